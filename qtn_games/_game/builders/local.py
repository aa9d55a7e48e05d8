"""Games from few-body terms."""

import numbers
import operator
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._contraction.penalties import first_input_of, rounded_size
from ..._contraction.structure import Structure
from ..._contraction.structures.local import Local
from ..._contraction.structures.tabulated import MOST_CELLS, Tabulated
from ..._contraction.wrapper import as_structure
from ..._errors import GameError
from ..._strategies.layout import Layout
from ..._strategies.player_sets import PlayerSets
from ..._support.arguments import whole_number
from ..._support.arrays import Array
from ..._support.limits import joint_size, require_memory
from ..game import Game, contraction_of, require_game
from ..readers.inputs import TABLE_ADVICE, as_dims, as_items, as_list, is_unordered
from ..readers.pool import SAME_TO, Pool

# What one site of one term takes, at the peak of building.
_BYTES_PER_AXIS = 224


def local_game(dims: Sequence[int], terms: Sequence[Sequence[tuple[Any, Any]]]) -> Game:
    """Build a game whose rewards are sums of few-body terms, at a cost linear in their number.

    Parameters
    ----------
    dims : sequence of int
        Each player's dimension.
    terms : sequence of sequence of (sites, operator)
        ``terms[i]`` lists the terms of player i's reward, and may be empty. Each operator is
        Hermitian, with its factors in the order of `sites`. The sites may be in any order, and
        need not include i. They may be a set only if the operator is symmetric in them. An object
        that appears several times is stored once.

    Returns
    -------
    Game

    Examples
    --------
    >>> zz, n = qutip.tensor(qutip.sigmaz(), qutip.sigmaz()), 100
    >>> terms = [[((i, (i + 1) % n), zz), ((i,), qutip.sigmax())] for i in range(n)]
    >>> qg.local_game([2] * n, terms).n_players
    100
    """
    dims = as_dims(dims)
    lists = as_list(terms, "lists of terms, one per player")
    if len(lists) != len(dims):
        raise GameError(
            f"dims lists {len(dims)} players, but terms has {len(lists)} lists. "
            "Give one list for each player, empty if need be."
        )
    counted = sum(len(own) for own in lists if isinstance(own, list | tuple))
    require_memory(2 * _BYTES_PER_AXIS * counted, f"A game of {counted:,} terms", "Use fewer.")
    small = joint_size(dims) <= MOST_CELLS
    # Typed arrays, since lists of a million players' numbers would be five times as large.
    owners, arities, all_sites, pooled = (array("q") for _ in range(4))
    pool = Pool(_term_name, TABLE_ADVICE, keep_diagonals=small)
    for i, own in enumerate(lists):
        for t, term in enumerate(
            own if type(own) is list else as_items(own, f"terms for player {i}")
        ):
            sites, value, unordered = _read_term(term, len(dims), i, t)
            own_dims = tuple([dims[site] for site in sites])
            pooled.append(pool.add(value, own_dims, i, t))
            if unordered:
                pool.require_symmetric(value, own_dims, i, t)
            owners.append(i)
            arities.append(len(sites))
            all_sites.extend(sites)
    values = pool.values()
    which, owner, arity, site = (
        np.frombuffer(a, np.int64) for a in (pooled, owners, arities, all_sites)
    )
    powers = (2 - np.asarray(pool.is_diagonal)[which]).repeat(arity)
    fields = {
        "values": values,
        "positions": np.asarray(pool.positions)[which],
        "owners": owner,
        "arities": arity,
        "sites": site,
        "sizes": np.array(dims)[site] ** powers,
        "offsets": np.bincount(owner, np.asarray(pool.constants)[which], len(dims)).astype(float),
    }
    diagonals, starts = pool.diagonals()
    local = Tabulated(dims, diagonals, starts[which], **fields) if small else Local(dims, **fields)
    local.fine_range = pool.ranges(which).summed(owner, len(dims))
    return Game(local)


def graph_game(edges: Any, game: Game, n_players: int | None = None) -> Game:
    """Build the game in which every edge of a graph plays one two-player game.

    Each player uses one strategy on all edges, and earns the sum.

    Parameters
    ----------
    edges : iterable of (int, int), or a networkx graph
        On edge ``(u, v)``, u is player 0 of `game` and v is player 1. A graph's nodes are the
        players: by number if they are 0 to N − 1, else in the graph's order and with their labels
        as names. Edge attributes are ignored. An edge may be a set only if `game` is symmetric.
    game : Game
        A game of two players, who keep their strategy sets. If they share a state, each edge has
        its own copy.
    n_players : int, optional
        For a list of edges that leaves the last players out.

    Returns
    -------
    Game
    """
    if require_game(game).n_players != 2:
        raise GameError(f"The game on each edge must have two players, not {game.n_players}.")
    names = None
    if hasattr(edges, "nodes") and hasattr(edges, "edges"):
        nodes = list(edges.nodes)
        numbered = set(nodes) == set(range(len(nodes)))
        number = {node: int(node) if numbered else n for n, node in enumerate(nodes)}
        names = None if numbered else nodes
        edges, n_players = [(number[u], number[v]) for u, v in edges.edges()], len(nodes)
    pairs, edges = [], as_items(edges, "edges")
    for edge in edges:
        ends = [
            whole_number(end, f"Each end of edge {edge}", 0) for end in as_items(edge, "two ends")
        ]
        if len(ends) != 2 or ends[0] == ends[1]:
            raise GameError(f"The edge {edge} must join two different players.")
        pairs.append(tuple(ends))
    needed = max(map(max, pairs), default=0) + 1
    n_players = needed if n_players is None else whole_number(n_players, "n_players", needed)
    require_memory(
        256 * n_players + 4 * _BYTES_PER_AXIS * len(pairs),
        f"A game of {n_players:,} players on {len(pairs):,} edges",
        "Number the players from 0, or use fewer edges.",
    )
    joined = np.array(pairs, np.int64).reshape(-1, 2)
    on_each = as_structure(contraction_of(game))
    local = _on_edges(joined, on_each, n_players)
    if any(map(is_unordered, edges)) and not _has_one_role(on_each):
        raise GameError(
            "An edge is a set, which has no order, but the two players of the game differ. Give "
            "each edge as a tuple (u, v), in which u is player 0."
        )
    return Game(local, player_names=names)


def _has_one_role(edge: Structure) -> bool:
    """Say whether a game of two is the same when its players change places."""
    if edge.layout.sets[0] != edge.layout.sets[1]:
        return False
    first, second = edge.reward_tensor(0), edge.reward_tensor(1).T
    difference = first - second
    difference[0, 0] += edge.offsets[0] - edge.offsets[1]
    return bool(np.abs(difference).max() <= SAME_TO * np.abs(first).max())


def _on_edges(ends: Array, edge: Structure, n_players: int) -> Local:
    """Give both ends of every edge their reward in the two-player game `edge`."""
    roles, sets = np.zeros(n_players, np.int64), [edge.layout.sets[0], edge.layout.sets[1]]
    roles[ends[:, 1]] = 1
    if sets[0] != sets[1] and roles[ends[:, 0]].any():
        raise GameError(
            f"Player {ends[roles[ends[:, 0]].argmax(), 0]} takes both roles, whose dimensions "
            f"{tuple(edge.layout.dims.tolist())} or strategy sets differ. "
            "Point every edge from a player of the first kind to one of the second."
        )
    entries = sets[0].width * sets[1].width
    require_memory(112 * entries, "The game on each edge as a term", "Use smaller dimensions.")
    tensors = [_trimmed(edge.reward_tensor(role)) for role in range(2)]
    order = np.argsort(ends.ravel(), kind="stable")
    owners, (edges, role) = ends.ravel()[order], np.divmod(order, 2)
    layout = Layout(PlayerSets(sets, roles))
    fields = {
        "values": np.concatenate([tensor.ravel() for tensor in tensors]),
        "positions": role * tensors[0].size,
        "owners": owners,
        "arities": np.full(len(owners), 2),
        "sites": ends[edges].ravel(),
        "sizes": np.array([tensor.shape for tensor in tensors])[role].ravel(),
        "offsets": np.bincount(owners, edge.offsets[role], n_players).astype(float),
    }
    if joint_size(layout.dims.tolist()) > MOST_CELLS or not (layout.sets.plain or edge.diagonal):
        local = Local(layout, **fields)
    else:
        tables = np.array([edge.payoff_table(role) for role in range(2)])
        local = Tabulated(layout, tables.ravel(), role * tables[0].size, **fields)
    local.fine_range, local.near_ties, local.rounded_at = (
        np.bincount(owners, np.broadcast_to(own, 2)[role], n_players)
        for own in (first_input_of(edge).fine_range, edge.near_ties, rounded_size(edge))
    )
    return local


def _trimmed(matrix: Array) -> Array:
    """Drop trailing rows and columns of zeros, so that a diagonal reward stays small."""
    rows, columns = np.nonzero(matrix)
    return matrix[: rows.max(initial=0) + 1, : columns.max(initial=0) + 1]


def _term_name(player: int, term: int) -> str:
    return f"Term {term} of player {player}'s reward"


def _read_term(term: Any, n_players: int, player: int, number: int) -> tuple[list[int], Any, bool]:
    """Return the sites, the operator, and whether the sites came in no order."""
    try:
        given, value = term
        sites = list(map(operator.index, [given] if isinstance(given, numbers.Integral) else given))
    except (TypeError, ValueError):
        raise GameError(
            f"{_term_name(player, number)} must be a pair (sites, operator), with whole numbers "
            "as sites, such as ((0, 1), zz)."
        ) from None
    if not sites or min(sites) < 0 or max(sites) >= n_players or len(set(sites)) < len(sites):
        raise GameError(
            f"{_term_name(player, number)} has the sites {sites}. They must be one or more "
            f"different players, from 0 to {n_players - 1}."
        )
    return sites, value, is_unordered(given)
