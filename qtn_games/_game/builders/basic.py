"""Games from one operator, from POVMs and from payoff tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._contraction.penalties import fine_range, input_of
from ..._contraction.structure import exact_offset
from ..._contraction.structures.anonymous import Anonymous
from ..._contraction.structures.composite import ZeroSum
from ..._contraction.structures.table import Table, classical_layout
from ..._errors import GameError
from ..._strategies.layout import Layout
from ..._support.arguments import whole_number
from ..._support.arrays import Array
from ..._support.limits import require_memory
from ..game import Game, contraction_of
from ..profiles import Strategies, read_profile
from ..readers.inputs import as_list, as_payoffs, require_fit
from ..readers.povms import as_povm, effects_of, povm_size
from ..readers.rewards import find_dims, shared_structure
from ..readers.tables import per_player, read_tables

# Beyond this, one contraction takes seconds, during which Ctrl-C is not heard.
_MOST_ANONYMOUS = 250_000


def common_game(reward: Any, dims: Sequence[int] | None = None) -> Game:
    """Build the game in which everyone receives the same operator.

    Parameters
    ----------
    reward : Qobj, array_like, sparse matrix, or quimb operator network or LocalHam
        A Hermitian operator on all players. It is stored once.
    dims : sequence of int, optional
        Each player's dimension, where `reward` does not carry it.

    Returns
    -------
    Game
    """
    return Game(shared_structure(reward, dims))


def zero_sum_game(reward: Any, dims: Sequence[int] | None = None) -> Game:
    """Build the two-player game with rewards R and −R.

    Parameters
    ----------
    reward : Qobj, array_like, sparse matrix, or quimb operator network or LocalHam
        Player 0's Hermitian reward R. It is stored once.
    dims : sequence of int, optional
        The two dimensions, where `reward` does not carry them.

    Returns
    -------
    Game
    """
    shared = shared_structure(reward, dims, n_players=2)
    return Game(ZeroSum(shared.layout.dims.tolist(), shared))


def povm_game(povm: Sequence[Any], payoffs: Any, dims: Sequence[int] | None = None) -> Game:
    """Build the game of one joint measurement: ``R_i = Σ_ω payoffs[i][ω] povm[ω]``.

    Parameters
    ----------
    povm : sequence of Qobj, array_like or sparse matrix
        POVM elements on all players: positive, and summing to the identity.
    payoffs : array_like, shape (n_players, outcomes)
        What each player earns for each outcome.
    dims : sequence of int, optional
        Each player's dimension, where the elements do not carry it.

    Returns
    -------
    Game
    """
    given = as_list(povm, "POVM elements")
    size, entries = povm_size(given, "The POVM")
    rows, which, _ = per_player(payoffs, (len(given),))
    require_memory(
        (24 * len(rows) + 48) * (size**2 if entries is None else entries + size),
        f"Summing the POVM into {len(rows)} rewards",
        "Use local_povm_game or local_game.",
    )
    elements = as_povm(given, "The POVM")
    dims = find_dims(given, elements, dims, len(which))
    for k, element in enumerate(given):
        require_fit(element, size, dims, f"Element {k} of the POVM")
    # The constant part goes on the exact identity, since the elements sum to it up to rounding.
    identity = sp.eye_array(size, format="csr")
    rewards = []
    for row in rows:
        constant = exact_offset(row)
        reward = sum(((p - constant) * e for p, e in zip(row, elements, strict=True)), 0 * identity)
        rewards.append((reward + reward.conj().T) / 2 + constant * identity)
    game = Game([rewards[n] for n in which], dims)
    input_of(contraction_of(game)).fine_range = np.array([*map(fine_range, rows)])[which]
    return game


def local_povm_game(
    povms: Sequence[Sequence[Any]], payoffs: Any, player_axis: int | None = None
) -> Game:
    """Build the game in which each player is measured separately.

    The rewards are never expanded, so the cost is that of the payoff tables.

    Parameters
    ----------
    povms : sequence of sequence of Qobj or array_like
        ``povms[k]`` is player k's POVM, with ``m_k`` elements.
    payoffs : sequence of array_like
        ``payoffs[i]`` has shape ``(m_0, …, m_{N-1})``, or is that table flat, with the last
        player's outcome changing fastest.
    player_axis : {0, -1}, optional
        As in `classical_game`: -1 if `payoffs` is one table of payoff tuples.

    Returns
    -------
    Game
    """
    given, names = list[list[Any]](), list[str]()
    for k, povm in enumerate(as_list(povms, "POVMs, one per player")):
        given.append(as_list(povm, f"elements for player {k}'s POVM"))
        names.append(f"Player {k}'s POVM")
    # Sizes first, since checking a large POVM takes long.
    layout = Layout([size for size, _ in map(povm_size, given, names)])
    tables, which, _ = read_tables(payoffs, player_axis, tuple(map(len, given)))
    effects = list(map(effects_of, given, names))
    if len(which) != len(effects):
        raise GameError(
            f"There are POVMs for {len(effects)} players, but payoffs for {len(which)}. "
            "Give one POVM and one payoff table for each player."
        )
    return Game(Table.from_tables(layout, tables, which, effects))


def classical_game(
    tables: Any,
    player_axis: int | None = None,
    *,
    player_names: Sequence[str] | None = None,
    action_names: Sequence[Sequence[str]] | None = None,
    title: str = "",
) -> Game:
    """Build a classical game: an action is a basis state, and a mixed strategy a diagonal.

    Parameters
    ----------
    tables : sequence of array_like, or array_like
        One table per player, ``tables[i][a_0, …, a_{N-1}]``, or one table of payoff tuples,
        ``tables[a_0]…[a_{N-1}][i]``. DataFrames are aligned by their labels, which name the
        actions.
    player_axis : {0, -1}, optional
        0 for one table per player, and -1 for a table of tuples. By default whichever fits the
        shape, and 0 if both do.
    player_names : sequence of str, optional
        Shown in results.
    action_names : sequence of sequence of str, optional
        A name for each action of each player. Shown in results.
    title : str, optional
        Shown in summaries, and kept in files.

    Returns
    -------
    Game

    Warns
    -----
    UserWarning
        If both readings fit, `player_axis` is not given, and `tables` looks like tuples.

    Examples
    --------
    >>> game = qg.classical_game([[[3, 0], [5, 1]], [[3, 5], [0, 1]]])
    >>> qg.solve(game).payoffs
    array([1., 1.])
    >>> pairs = [[(3, 3), (0, 5)], [(5, 0), (1, 1)]]
    >>> qg.classical_game(pairs, player_axis=-1).payoff_table(0).tolist()
    [[3.0, 0.0], [5.0, 1.0]]
    """
    if action_names is not None:
        lists = as_list(action_names, "lists of action names")
        action_names = [as_list(names, "action names") for names in lists]
    arrays, which, labels = read_tables(tables, player_axis, order=action_names)
    shape = arrays[0].shape
    if len(shape) == 1 and len(which) > 1:
        raise GameError(
            "This is one matrix, but each of the two players needs a table. Give [A, B]: for a "
            "zero-sum game [A, -A], and for a symmetric one [A, A.T]."
        )
    if len(shape) != len(which) or 0 in shape:
        raise GameError(
            f"There are payoff tables for {len(which)} players, but player 0's has shape {shape}. "
            "Each table needs one axis for each player, with at least one action."
        )
    if action_names is None and labels is not None and len(labels) == len(shape):
        action_names = labels
    structure = Table.from_tables(classical_layout(shape), arrays, which)
    return Game(structure, player_names=player_names, action_names=action_names, title=title)


def anonymous_game(n: int, povm: Sequence[Any], payoff: Any) -> Game:
    """Build a game whose payoffs depend on one's own outcome and on a count of the others'.

    Parameters
    ----------
    n : int
        The number of players, at most 250,000.
    povm : sequence of two Qobj or array_like
        The measurement of every player, with outcomes 0 and 1.
    payoff : array_like, shape (2, n)
        ``payoff[own outcome, k]``, where k others got outcome 1.

    Returns
    -------
    Game
    """
    n = anonymous_players(n)
    given, name = as_list(povm, "elements for the players' POVM"), "The players' POVM"
    if len(given) != 2:
        raise GameError(f"An anonymous game needs a POVM with two outcomes, not {len(given)}.")
    layout = Layout([povm_size(given, name)[0]] * n)
    table = as_payoffs(payoff, "payoff")
    if table.shape != (2, n):
        raise GameError(
            f"payoff has shape {table.shape}, but {n} players need (2, {n}): one row for each own "
            f"outcome, and one column for each count of others, 0 to {n - 1}."
        )
    return Game(Anonymous(layout.dims.tolist(), effects_of(given, name), table.copy()))


def anonymous_players(n: Any) -> int:
    """Check the number of players of an anonymous game."""
    n = whole_number(n, "n", 1)
    if n > _MOST_ANONYMOUS:
        raise GameError(
            f"An anonymous game of {n:,} players is too large: the limit is {_MOST_ANONYMOUS:,}. "
            "Use fewer, or local_game if each player meets only a few others."
        )
    return n


def outcome_probabilities(povm: Sequence[Any], strategies: Any) -> Array:
    """Return the probability of each outcome of a POVM, without forming a joint state.

    Parameters
    ----------
    povm : sequence of Qobj, array_like or sparse matrix
        The elements of a joint measurement, or of one player's.
    strategies : Qobj, or sequence of Qobj or array_like
        The states that it measures: a whole profile, or one player's Qobj.

    Returns
    -------
    ndarray, shape (outcomes,)
    """
    layout, x = read_profile(strategies)
    dims, profile = layout.dims.tolist(), Strategies(layout, x[0])
    given = as_list(povm, "POVM elements")
    probabilities = []
    for k, element in enumerate(as_povm(given, "The POVM")):
        require_fit(given[k], element.shape[0], dims, f"Element {k} of the POVM")
        hermitian = (element + element.conj().T) / 2
        probabilities.append(common_game(hermitian, dims).payoffs(profile)[0])
    return np.clip(probabilities, 0, 1)
