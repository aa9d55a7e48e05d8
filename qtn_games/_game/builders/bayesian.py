"""Bayesian games: each player learns a type, measures a share of a state, and answers."""

import math
from functools import reduce
from typing import Any

import numpy as np
import qutip

from ..._contraction.sharing.bayesian import Bayesian
from ..._contraction.sharing.sourced import SourcedMeasurements
from ..._contraction.sharing.states import require_joint
from ..._contraction.structure import exact_offset
from ..._errors import GameError
from ..._strategies.layout import Layout
from ..._strategies.player_sets import PlayerSets
from ..._strategies.sets.measurements import MeasurementSet
from ..._support.arrays import Array, distinct
from ..game import Game
from ..network_readers.diagrams import read_diagram
from ..readers.bell_terms import is_structured
from ..readers.inputs import as_list, as_payoffs, is_network, require_room
from ..readers.physical import nearest_probabilities
from ..readers.shared_states import as_shared_state
from .bayesian_lines import independent_priors, many_player_game
from .source import Source, any_state, with_source


def bayesian_game(state: Any, payoffs: Any, prior: Any = None) -> Game:
    """Build a game in which each player learns a type, measures a shared state, and answers.

    Player i learns the type ``x_i`` and nothing else, measures their share of `state` with a POVM
    of their choice for that type, and answers its outcome ``a_i``. Nonlocal games such as CHSH are
    those in which all players have the same payoffs.

    A strategy is one POVM for each type, as ``[type][answer]``; ``result.measurements`` holds one
    for each player. Payoffs and regrets are averages over `prior`.

    Parameters
    ----------
    state : Qobj, a quimb MPS or MPO, or Source
        A ket or a density matrix with one subsystem for each player. A product state gives the
        classical game.
    payoffs : sequence of array_like
        One table for each player, with the axes ``(x_0, …, x_{N-1}, a_0, …, a_{N-1})``. The players
        may differ in their numbers of types and answers. toqito has the answers' axes first. For
        many players a table may be local terms or an MPO, as in `bell_game`; one object that
        several players receive is then contracted once.
    prior : array_like, optional
        The probabilities of the types, with the axes ``(x_0, …, x_{N-1})``. Uniform by default.
        A list with one distribution for each player makes the types independent.
        The measurement of a type that never occurs has no effect, so any is a best response.

    Returns
    -------
    Game

    Raises
    ------
    GameError
        If `state` is no state, `prior` is no distribution, or the shapes do not fit together.

    Examples
    --------
    >>> import numpy as np
    >>> x, y, a, b = np.indices((2, 2, 2, 2))
    >>> win = (a ^ b) == (x & y)
    >>> chsh = qg.bayesian_game(qutip.bell_state("00"), [win, win])
    >>> qg.find_equilibria(chsh)[0].payoffs.round(6)
    array([0.853553, 0.853553])
    """
    if isinstance(state, Source):
        return with_source(
            bayesian_game(any_state(state), payoffs, prior), state, SourcedMeasurements
        )
    payoffs = as_list(payoffs, "payoff tables, one per player")
    if any(map(is_structured, payoffs)):
        return many_player_game(state, _subsystems(state), payoffs, prior, weighted=True)
    if payoffs and is_structured(payoffs):
        raise GameError(
            "payoffs looks like one list of terms. Give a list of terms for each player; if all "
            "earn the same, [terms] * n_players."
        )
    shares = _shares_of(state)
    values, which = _read_tables(payoffs, state, shares)
    types, answers = values.shape[1 : len(shares) + 1], values.shape[len(shares) + 1 :]
    return _game_of(state, shares, values, which, _read_prior(prior, types, answers), 1)


def bell_game(state: Any, coefficients: Any) -> Game:
    """Build the game in which all players earn a Bell expression, ``Σ c(x, a) p(a|x)``.

    It is a `bayesian_game` with one table and no prior, so the coefficients are those that a paper
    prints. A term on one player's marginal goes under any one type of each other player.

    Parameters
    ----------
    state : Qobj, a quimb MPS or MPO, or Source
        A ket or a density matrix with one subsystem for each player.
    coefficients : array_like, list of (players, table), or quimb MPO
        The table c, with the axes ``(x_0, …, x_{N-1}, a_0, …, a_{N-1})``: the settings, and then
        the outcomes. Local terms add, and each has such a table on its own players. An MPO has a
        site for each player, whose upper index is the setting and whose lower the outcome. With
        those two, an MPS or MPO as `state` is never made dense.

    Returns
    -------
    Game

    Raises
    ------
    GameError
        If `state` is no state, or the table does not fit it.

    Examples
    --------
    >>> import numpy as np
    >>> x, y, a, b = np.indices((2, 2, 2, 2))
    >>> chsh = qg.bell_game(qutip.bell_state("00"), (-1.0) ** (a + b + x * y))
    >>> qg.find_equilibria(chsh)[0].payoffs.round(6)
    array([2.828427, 2.828427])
    """
    if isinstance(state, Source):
        return with_source(bell_game(any_state(state), coefficients), state, SourcedMeasurements)
    if is_structured(coefficients):
        shares = _subsystems(state)
        return many_player_game(state, shares, [coefficients] * len(shares), None, weighted=False)
    shares = _shares_of(state)
    table = _read_coefficients(coefficients, state, shares)
    each = np.ones(table.shape[: len(shares)])
    return _game_of(state, shares, table[None], np.zeros(len(shares), np.int64), each, each.size)


def _game_of(
    state: Any, shares: list[int], values: Array, which: Array, prior: Array, total: int
) -> Game:
    """Build a game from tables that may be overwritten, and weights that add up to `total`."""
    answers = values.shape[len(shares) + 1 :]
    layout = Layout(PlayerSets(list(map(MeasurementSet, shares, prior.shape, answers))))
    expectations = np.ascontiguousarray(as_shared_state(state, shares).joint)
    constants = np.array([exact_offset(table[prior > 0]) for table in values])
    for table, constant in zip(values, constants, strict=True):
        table[prior == 0] = constant
        table -= constant
    return Game(Bayesian(layout, expectations, prior, values, which, total * constants[which]))


def _shares_of(state: Any) -> list[int]:
    """Return the dimension of each share of a state that is small enough to hold whole."""
    shares = _subsystems(state)
    fix = "Whole tables are for a few players. For many, give local terms or MPOs, and an MPS."
    require_joint(shares, 12, "state as one density matrix", fix)
    return shares


def _subsystems(state: Any) -> list[int]:
    """Return the dimension of each subsystem, which nothing but the state can tell."""
    if is_network(state):
        diagram, n_sites, _ = read_diagram(state, "state", hasattr(state, "upper_ind"))
        if len(diagram.sites) != n_sites:
            raise GameError("state leaves out some of its sites. Give it one for each player.")
        return [diagram.sizes[labels[0]] for labels in diagram.sites.values()]
    if not isinstance(state, qutip.Qobj):
        raise GameError(
            f"state must be a Qobj or a quimb MPS, which say what each player's share is, not a "
            f"{type(state).__name__}. For an array, give qutip.Qobj(rho, dims=[[2, 2], [2, 2]]) or "
            "qutip.Qobj(ket, dims=[[2, 2], [1]]), with your dimensions."
        )
    if state.type not in ("ket", "oper", "scalar"):
        raise GameError(f"state must be a ket or a density matrix, not a {state.type!r}.")
    return list(state.dims[0])


def _read_tables(given: list[Any], state: Any, shares: list[int]) -> tuple[Array, Array]:
    """Return a new stack of the distinct tables, and which of them is each player's."""
    n, (firsts, which) = len(shares), distinct(given)
    for i in firsts:
        fix = "Use fewer players, types or answers."
        require_room(given[i], 8 * (2 * len(firsts) + 4), "Holding the payoff tables", fix)
    tables = [as_payoffs(given[i], f"Player {i}'s payoff table") for i in firsts]
    if tables and all(table.ndim == 2 * n - 1 for table in tables):
        raise GameError(
            f"payoffs looks like one table with {2 * n} axes. Give a list with a table for each "
            f"player; if all earn the same, [table] * {n}."
        )
    if len(given) != n:
        raise GameError(
            f"The state has {n} subsystem{'s' * (n != 1)}, but there are {len(given)} payoff "
            f"tables. Give one of each to every player.{_merging(state, shares, len(given))}"
        )
    for i, table in zip(firsts, tables, strict=True):
        if table.ndim != 2 * n or not table.size:
            raise GameError(
                f"Player {i}'s payoff table has shape {table.shape}. It needs {2 * n} axes, none "
                "empty: each player's type, and then each player's answer."
            )
        if table.shape != tables[0].shape:
            raise GameError(
                f"Player {i}'s payoff table has shape {table.shape}, but player 0's has "
                f"{tables[0].shape}. In all tables the axes are in the players' order."
            )
    return np.array(tables), which


def _read_coefficients(coefficients: Any, state: Any, shares: list[int]) -> Array:
    """Return a Bell expression's table, in a new array."""
    n = len(shares)
    require_room(coefficients, 48, "Holding the coefficients", "Use fewer types or answers.")
    table = np.array(as_payoffs(coefficients, "coefficients"))
    if table.ndim != 2 * n or not table.size:
        hint = _merging(state, shares, table.ndim // 2)
        if table.ndim == 2 * n + 1:
            hint = " Give one table; for a table each, use bayesian_game."
        elif table.ndim == n:
            hint = (
                " If these weigh correlators of answers ±1, take np.multiply.outer(table, [1, -1]) "
                "once for each player." + hint * (n > 2)
            )
        raise GameError(
            f"coefficients has shape {table.shape}, but the state has {n} "
            f"subsystem{'s' * (n != 1)}. It needs {2 * n} axes, none empty: each player's type, "
            f"and then each player's answer.{hint}"
        )
    return table


def _merging(state: Any, dims: list[int], n: int) -> str:
    """Say how to make n shares of the subsystems, in both orders in which they usually come."""
    if not isinstance(state, qutip.Qobj) or not 0 < n < len(dims) or len(dims) % n:
        return ""
    places = np.arange(len(dims))

    def merged(groups: Array) -> str:
        shares = np.array(dims)[groups].prod(1).tolist()
        permuted = f".permute({groups.ravel().tolist()})" * any(groups.ravel() != places)
        columns = [1] if state.isket else shares
        return f"qutip.Qobj(state{permuted}.full(), dims={[shares, columns]})"

    return (
        " To make several qubits one share: if the players' subsystems take turns, as in "
        f"tensor(pair, pair), give {merged(places.reshape(-1, n).T)}; if each player's are "
        f"together, give {merged(places.reshape(n, -1))}."
    )


def _read_prior(prior: Any, types: tuple[int, ...], answers: tuple[int, ...]) -> Array:
    if prior is None:
        return np.full(types, 1 / math.prod(types))
    # np.eye(2) is far more likely a joint prior that lacks its factor than two players' own.
    joint = isinstance(prior, np.ndarray) and prior.shape == types
    if not joint and (each := independent_priors(prior, types)) is not None:
        return reduce(np.multiply.outer, each)
    prior, n = as_payoffs(prior, "prior"), len(types)
    if prior.shape != types:
        exchanged = (
            " Or, if the tables have the answers' axes first, as in toqito, give "
            f"table.transpose{(*range(n, 2 * n), *range(n))} for each."
        )
        raise GameError(
            f"prior has shape {prior.shape}, but the tables have types of shape {types}. Give the "
            "probability of each combination of types, or a list with each player's distribution."
            + exchanged
            * (prior.shape == answers)
        )
    return nearest_probabilities(prior, "prior").copy()
