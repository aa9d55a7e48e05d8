"""The classical value, the no-signalling value and the quantum bound."""

import math
import warnings
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._contraction.sharing.bayesian import LocalTerms
from .._equilibria.finite.actions import Finite
from .._errors import ConvergenceWarning
from .._game.game import Game, contraction_of, layout_of
from .._game.profiles import Strategies
from .._support.arrays import Array
from .._support.clock import OutOfTimeError, checkpoint
from .._support.display import Summary
from . import boxes, plans
from .bound import Bound
from .elimination import Elimination
from .linear import minimise_linear
from .moments import Moments, moments_of, read_level
from .semidefinite import Program
from .tables import MOST_PLAYERS, Sizes, require_within
from .task import MOST_TERMS, Task, refusing_overflow

# Each limit is some minutes' work.
_MOST_SUMS = 10**11
_MOST_PROBABILITIES = 10**5
# Work on a quantum bound ends once it is this near to the solver's value, as a share of the range
# of the ordinary payoffs. A degenerate problem counts as converged at the second share.
_TIGHT, _CONVERGED = 1e-8, 1e-6
_CLASSICAL = "Classical value", "all strategies with shared randomness"


@refusing_overflow()
def classical_value(
    game: Game,
    *,
    weights: Any = None,
    equilibrium: bool = False,
    timeout: float | None = None,
    progress_bar: bool = False,
) -> Bound:
    """Return exactly the most that players can earn with shared randomness and no entanglement.

    The game's state plays no part. For a Bell expression this is the local bound. Local terms may
    have any number of players, on a graph of small treewidth.

    Parameters
    ----------
    game : Game
        From `bell_game` or `bayesian_game`, or any game with finitely many actions.
    weights : array_like, optional
        Maximise ``Σ w_i r_i``; by default the mean. A `Source` takes no weight.
    equilibrium : bool
        Give the best correlated equilibrium: a mediator recommends a plan to each player, which is
        an answer for each type, and nobody gains by following another.
    timeout : float, optional
        Seconds. By default there is no limit.
    progress_bar : bool
        Show a tqdm bar.

    Returns
    -------
    Bound
        With the deterministic `strategies`, or with the equilibrium's `distribution`.

    Raises
    ------
    GameError
        If the game has no tables or is too large, or if the time runs out.

    Examples
    --------
    >>> qg.classical_value(qg.catalog.chsh()).value
    0.75
    >>> chicken = qg.classical_game([[[6, 2], [7, 0]], [[6, 7], [2, 0]]])
    >>> qg.classical_value(chicken, equilibrium=True).distribution.round(9)
    array([[0.5 , 0.25],
           [0.25, 0.  ]])
    """
    task = Task(game, "classical_value", weights, equilibrium, timeout, progress_bar)
    if task.answers and task.answers.local and not task.equilibrium:
        return _classical_value_of_terms(task, game, task.answers.local)
    if task.equilibrium:
        fix = "Without equilibrium=True the value is an upper bound, and find_equilibria a lower."
        what = "its correlated equilibria have {} terms in their conditions"
        require_within(plans.obedience_terms(task.sizes), MOST_TERMS, what, fix)
        tables = task.tables
        with task.running() as bar:
            costs = -plans.normal_form(task.objective.table)
            total = sp.csr_array(np.ones((1, len(costs))))
            found = minimise_linear(costs, plans.obedience(task.gains), total, bar, task.remaining)
        distribution = found.reshape(tables.plans)
        behaviour = plans.behaviour_of_mixture(tables, distribution)
        title, over = "Best correlated equilibrium", "all correlated equilibria"
        return task.solved(title, over, behaviour, distribution=distribution)
    fix = "no_signalling_value and quantum_bound are upper bounds, and find_equilibria on a "
    fix += "product state gives a lower one."
    sums = plans.search_size(task.sizes)
    require_within(sums, _MOST_SUMS, "its classical value takes {} sums", fix)
    tables = task.tables
    with task.running(sums) as bar:
        best = plans.best_plans(tables, task.objective.table, bar)
    behaviour, strategies = plans.behaviour_of_plans(tables, best), _deterministic(task, game, best)
    return task.attained(*_CLASSICAL, behaviour, best, strategies=strategies)


@refusing_overflow()
def no_signalling_value(
    game: Game,
    *,
    weights: Any = None,
    equilibrium: bool = False,
    timeout: float | None = None,
    progress_bar: bool = False,
) -> Bound:
    """Return exactly the most that players can earn if no answers reveal another player's type.

    The game's state plays no part. No quantum strategy earns more.

    Parameters
    ----------
    game : Game
        From `bell_game` or `bayesian_game`.
    weights, timeout, progress_bar
        As in `classical_value`.
    equilibrium : bool
        Give the best belief-invariant equilibrium: nobody gains by putting in another type, and
        relabelling the answer that comes out.

    Returns
    -------
    Bound
        With the `behaviour` that attains it.

    Raises
    ------
    GameError
        If the game has no types or is too large, or if the time runs out.

    Examples
    --------
    >>> qg.no_signalling_value(qg.catalog.chsh()).value
    1.0
    """
    task = Task(game, "no_signalling_value", weights, equilibrium, timeout, progress_bar)
    size, fix = task.sizes.entries, "Use fewer players, types or answers."
    require_within(size, _MOST_PROBABILITIES, "its behaviours have {} probabilities", fix)
    with task.running() as bar:
        limits = task.incentives(sp.eye_array(size))
        equations = boxes.no_signalling_equations(task.tables)
        equations.resize(equations.shape[0], limits.shape[1])
        costs = np.pad(-task.objective.table.ravel(), (0, limits.shape[1] - size))
        found = minimise_linear(costs, limits, equations, bar, task.remaining)
    title, over = "No-signalling value", "all behaviours that do not signal"
    if task.equilibrium:
        title, over = "Best belief-invariant equilibrium", "all equilibria that do not signal"
    return task.solved(title, over, found[:size].reshape(task.objective.table.shape))


@refusing_overflow()
def quantum_bound(
    game: Game,
    *,
    level: int | str | None = None,
    weights: Any = None,
    equilibrium: bool = False,
    timeout: float | None = None,
    progress_bar: bool = False,
) -> Bound:
    """Return a number that no quantum strategy exceeds, with any state of any dimension.

    It is a level of the NPA hierarchy. The bound is proved from the solver's dual solution, so an
    inaccurate solve, a timeout or Ctrl-C makes it weaker and never wrong.

    Parameters
    ----------
    game : Game
        From `bell_game` or `bayesian_game`. Its state plays no part.
    level : int or str, optional
        A number k takes all products of up to k projectors. Text such as ``"1+AB"`` or
        ``"2+AAB+ABB"`` adds more, with a letter for each player. By default the products of at most
        one projector for each player, which for two is ``"1+AB"``.
    weights, timeout, progress_bar
        As in `classical_value`.
    equilibrium : bool
        Bound only the equilibria, by the conditions of `no_signalling_value`.

    Returns
    -------
    Bound

    Raises
    ------
    GameError
        If the game has no types, or the level is too large, or too low for so many players.

    Warns
    -----
    ConvergenceWarning
        If the solver stopped early, so that the bound may be above that of the level.

    Examples
    --------
    >>> round(qg.quantum_bound(qg.catalog.chsh()).value, 6)
    0.853553
    """
    task = Task(game, "quantum_bound", weights, equilibrium, timeout, progress_bar)
    chosen = read_level(level, task.sizes.n_players)
    moments = moments_of(task.sizes.types, task.sizes.answers, chosen)
    value, gap, stop = _least_bound(task, moments)
    task.require_no_cancellation(value)
    if not stop and task.is_far_below_the_best(value):
        stop = "some payoffs that are out of reach dwarf the others"
    size = len(moments.labels)
    slack = f"may be loose, since {stop}" if stop else f"is within about {gap:.0e} of the level"
    facts = [
        ("over", f"all quantum {'equilibria' if task.equilibrium else 'strategies'}, in any state"),
        ("NPA level", f"{chosen.name} ({size} × {size} moments)"),
        ("accuracy", f"a proved upper bound, which {slack}"),
    ]
    if stop:
        message = f"quantum_bound stopped early: {stop}. The bound holds, but may be loose."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    summary = Summary(f"Quantum bound: at most {_rounded_up(value)}", [task.fact(), *facts])
    return Bound(value, task.weights, converged=not stop, _summary=summary)


def _classical_value_of_terms(task: Task, game: Game, terms: LocalTerms) -> Bound:
    sizes = Sizes.of(layout_of(game))
    search = Elimination(terms.weighted(task.weights), sizes)
    with task.running(search.sums) as bar:
        best = search.best_plans(bar)
    small = sizes.n_players <= MOST_PLAYERS and sizes.entries <= _MOST_PROBABILITIES
    behaviour = plans.behaviour_of_plans(sizes, best) if small else None
    payoffs, strategies = terms.payoffs(best), _deterministic(task, game, best)
    return task.exact(*_CLASSICAL, payoffs, behaviour, best, strategies=strategies)


def _least_bound(task: Task, moments: Moments) -> tuple[float, float, str]:
    """Return the best proved bound, about how loose it is, and why the solver stopped if early."""
    limits = task.incentives(moments.behaviour)
    table, constant = task.objective
    worst = -table.reshape(math.prod(task.tables.types), -1).min(1)
    if not worst.any():
        return constant, 0.0, ""
    ordinary = np.quantile(-table[table < 0], 0.25)  # the rest may be penalties
    stakes = min(worst.sum(), len(worst) * ordinary)
    gains = moments.behaviour.T @ table.ravel()
    scale = worst.max()
    gains = np.pad(gains, (0, limits.shape[1] - len(gains))) / scale
    program = Program(gains, moments.labels, limits)
    best, gap, stop = math.inf, math.inf, "the solver converges slowly"
    with task.running() as bar:
        try:
            for estimate in program.estimates(bar, task.remaining):
                best = min(best, scale * estimate.bound)
                gap = min(gap, scale * abs(estimate.bound - estimate.value))
                bar.update(note=f"at most {constant + best:.9g}")
                if gap <= _TIGHT * stakes:
                    break
            checkpoint()
        except OutOfTimeError:
            stop = "it reached its timeout"
        except KeyboardInterrupt:
            stop = "it was interrupted"
    if gap <= _CONVERGED * stakes:
        return math.nextafter(constant + best, math.inf), gap, ""
    # No behaviour earns more than the best answers do.
    return math.nextafter(constant + min(best, 0.0), math.inf), gap, stop


def _rounded_up(value: float) -> str:
    return f"{float(Context(9, ROUND_CEILING).create_decimal(value)):.9g}"


def _deterministic(task: Task, game: Game, answers: Sequence[Array]) -> Strategies:
    """Return the profile in which everyone gives these answers, whatever their share."""
    layout = layout_of(game)
    if not task.answers:
        return Strategies(layout, Finite(contraction_of(game)).play(np.transpose(answers))[0])
    x = layout.maximally_mixed()[0].copy()
    for i, plan in enumerate(answers):
        kind: Any = layout.sets[i]
        effects = np.zeros((kind.types, kind.answers, kind.share**2))
        effects[range(kind.types), plan, 0] = 1
        x[layout.block(i)] = kind.pack_effects(effects)
    return Strategies(layout, x)
