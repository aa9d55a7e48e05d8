"""Games from few-body terms."""

import math
import numbers
import operator
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from .._contraction.interface import Contraction
from .._contraction.structures.dense import centred_coefficients, centred_diagonal_coefficients
from .._contraction.structures.local import Local
from .._errors import GameError
from .._strategies.layout import Layout
from .._support.arguments import whole_number
from .._support.arrays import Array
from .._support.limits import require_memory
from .game import Game, require_game
from .inputs import (
    as_array,
    as_dims,
    as_hermitian,
    as_list,
    hermitian_defects,
    is_network,
    require_fit,
)

_CHUNK_ENTRIES = 2**20
# Operators up to this size are checked in stacks, and larger ones one at a time.
_SMALL = 64


def local_game(dims: Sequence[int], terms: Sequence[Sequence[tuple[Any, Any]]]) -> Game:
    """Build a game whose rewards are sums of few-body terms, at a cost linear in their number.

    Parameters
    ----------
    dims : sequence of int
        Each player's dimension.
    terms : sequence of sequence of (sites, operator)
        ``terms[i]`` lists the terms of player i's reward, and may be empty. Each operator is
        Hermitian, with its factors in the order of `sites`. The sites may be in any order, and
        need not include i. An object that appears several times is stored once.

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
    pool, owners, arities, all_sites, pooled = _Pool(), [], [], [], []
    for i, own in enumerate(lists):
        for t, term in enumerate(
            own if type(own) is list else as_list(own, f"terms for player {i}")
        ):
            sites, value = _read_term(term, len(dims), i, t)
            pooled.append(pool.add(value, tuple([dims[site] for site in sites]), i, t))
            owners.append(i)
            arities.append(len(sites))
            all_sites += sites
    which, owner, arity, site = (
        np.array(a, np.int64) for a in (pooled, owners, arities, all_sites)
    )
    values, positions, diagonal, constants = pool.convert()
    sizes = np.array(dims)[site] ** np.where(diagonal[which], 1, 2).repeat(arity)
    offsets = np.bincount(owner, constants[which], len(dims)).astype(float)
    return Game(Local(dims, values, positions[which], owner, arity, site, sizes, offsets))


def graph_game(edges: Any, game: Game, n_players: int | None = None) -> Game:
    """Build the game in which every edge of a graph plays one two-player game.

    Each player uses one strategy on all edges, and earns the sum.

    Parameters
    ----------
    edges : iterable of (int, int), or a networkx graph
        On edge ``(u, v)``, u is player 0 of `game` and v is player 1. A graph's nodes are the
        players: by number if they are 0 to N − 1, else in the graph's order and with their labels
        as names. Edge attributes are ignored.
    game : Game
        A game of two players.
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
    pairs = []
    for edge in as_list(edges, "edges"):
        ends = [
            whole_number(end, f"Each end of edge {edge}", 0) for end in as_list(edge, "two ends")
        ]
        if len(ends) != 2 or ends[0] == ends[1]:
            raise GameError(f"The edge {edge} must join two different players.")
        pairs.append(tuple(ends))
    needed = max(map(max, pairs), default=0) + 1
    n_players = needed if n_players is None else whole_number(n_players, "n_players", needed)
    require_memory(256 * n_players, f"A game of {n_players} players", "Number them from 0.")
    joined = np.array(pairs, np.int64).reshape(-1, 2)
    return Game(_on_edges(joined, game._contraction, n_players), player_names=names)


def _on_edges(ends: Array, edge: Contraction, n_players: int) -> Local:
    """Give both ends of every edge their reward in the two-player game `edge`."""
    roles, sets = np.zeros(n_players, np.int64), [edge.layout._set(0), edge.layout._set(1)]
    roles[ends[:, 1]] = 1
    if sets[0] != sets[1] and roles[ends[:, 0]].any():
        raise GameError(
            f"Player {ends[roles[ends[:, 0]].argmax(), 0]} takes both roles, whose dimensions "
            f"{tuple(edge.layout.dims.tolist())} or strategy sets differ. "
            "Point every edge from a player of the first kind to one of the second."
        )
    tensors = [_trimmed(edge.tensor(role)) for role in range(2)]
    order = np.argsort(ends.ravel(), kind="stable")
    owners, (edges, role) = ends.ravel()[order], np.divmod(order, 2)
    return Local(
        Layout._of(sets, roles),
        np.concatenate([tensor.ravel() for tensor in tensors]),
        role * tensors[0].size,
        owners,
        np.full(len(owners), 2),
        ends[edges].ravel(),
        np.array([tensor.shape for tensor in tensors])[role].ravel(),
        np.bincount(owners, edge.offsets[role], n_players).astype(float),
    )


def _trimmed(matrix: Array) -> Array:
    """Drop trailing rows and columns of zeros, so that a diagonal reward stays small."""
    rows, columns = np.nonzero(matrix)
    return matrix[: rows.max(initial=0) + 1, : columns.max(initial=0) + 1]


def _term_name(player: int, term: int) -> str:
    return f"Term {term} of player {player}'s reward"


def _read_term(term: Any, n_players: int, player: int, number: int) -> tuple[list[int], Any]:
    try:
        sites, value = term
        sites = [int(sites)] if isinstance(sites, numbers.Integral) else sites
        sites = list(map(operator.index, sites))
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
    return sites, value


class _Pool:
    """The distinct operators of all terms, checked and converted in stacks of one shape."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, tuple[int, ...]], int] = {}
        self._stacks: dict[Any, list[tuple[int, Array]]] = defaultdict(list)
        # Holding each object keeps its id from being reused.
        self._origins: list[tuple[Any, int, int]] = []

    def add(self, value: Any, dims: tuple[int, ...], player: int, term: int) -> int:
        number = self._numbers.setdefault((id(value), dims), len(self._numbers))
        if number == len(self._origins):
            self._origins.append((value, player, term))
            array = self._array(value, dims, _term_name(player, term))
            self._stacks[dims, array.ndim, array.dtype].append((number, array))
        return number

    @staticmethod
    def _array(value: Any, dims: tuple[int, ...], name: str) -> Array:
        """Return the matrix, or only the diagonal of a large sparse one that has nothing else."""
        if is_network(value):
            raise GameError(f"{name} is a network. Give a matrix, or give the network to Game.")
        size = math.prod(dims)
        if size > _SMALL:
            matrix = as_hermitian(value, name)
            require_fit(value, matrix.shape[0], dims, name)
            if sp.issparse(matrix) and np.array_equal(matrix.row, matrix.col):
                require_memory(32 * size, name, "Split it into terms on fewer players.")
                return matrix.diagonal().real
            require_memory(48 * size**2, name, "Split it into terms on fewer players.")
        array = as_array(value, name)
        if array.shape != (size, size):
            require_fit(value, as_hermitian(value, name).shape[0], dims, name)
        if isinstance(value, qutip.Qobj) and value.dims != [list(dims)] * 2:
            require_fit(value, size, dims, name)
        return array

    def convert(self) -> tuple[Array, Array, Array, Array]:
        """Return the pool, and each operator's position, diagonality and constant part."""
        count, used, blocks = len(self._origins), 0, [np.zeros(0)]
        positions, constants = np.zeros(count, np.int64), np.zeros(count)
        is_diagonal = np.zeros(count, bool)
        for (dims, *_), members in self._stacks.items():
            step = max(1, _CHUNK_ENTRIES // members[0][1].size)
            for first in range(0, len(members), step):
                chunk, arrays = map(np.array, zip(*members[first : first + step], strict=True))
                for subset, diagonal, (values, constant) in self._converted(chunk, arrays, dims):
                    positions[subset] = used + values.shape[1] * np.arange(len(values))
                    constants[subset], is_diagonal[subset] = constant, diagonal
                    used += values.size
                    blocks.append(values.ravel())
        return np.concatenate(blocks), positions, is_diagonal, constants

    def _converted(self, chunk: Array, arrays: Array, dims: tuple[int, ...]) -> list[Any]:
        arrays = arrays if arrays.dtype.kind in "fc" else arrays.astype(float)
        if arrays.ndim == 2:
            return [(chunk, True, centred_diagonal_coefficients(arrays, dims))]
        faulty = ~np.isfinite(arrays).all((1, 2))
        faulty = faulty if faulty.any() else hermitian_defects(arrays) > 0
        for number in chunk[faulty]:
            value, player, term = self._origins[number]
            as_hermitian(value, _term_name(player, term))  # raises, with the cause
        diagonals = np.diagonal(arrays, axis1=1, axis2=2)
        plain = np.count_nonzero(arrays, axis=(1, 2)) == np.count_nonzero(diagonals, axis=1)
        parts = []
        if plain.any():
            parts.append(
                (chunk[plain], True, centred_diagonal_coefficients(diagonals[plain].real, dims))
            )
        if not plain.all():
            parts.append((chunk[~plain], False, centred_coefficients(arrays[~plain], dims)))
        return parts
