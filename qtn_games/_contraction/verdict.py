"""The verdict on a profile: each regret against what is at stake there, and against rounding.

Nothing here looks at other profiles than those that the answer itself makes likely, so an action
that nobody plays has no say in it. The survey only ever tightens a tolerance.
"""

from typing import NamedTuple

import numpy as np

from .._strategies.maps import assess, fluctuations, leads, magnitudes
from .._strategies.sets.base import StrategySet
from .._support.arrays import EPS, Array
from .blur import BLUR, drowned
from .interface import Contraction
from .survey import TINY, rounding_of_input

# Small enough for the response of a million factors to be linear, and far above rounding.
_NUDGE = 2.0**-30
# In units of the numbers that make up a level: its error, and the width of a tie.
_ROUNDING, _TIE = 8 * EPS, 16 * EPS

# Without constraints, the players' stakes are shares of their scales that differ up to so much.
_USUAL_SPREAD = 100.0


class Verdict(NamedTuple):
    """Arrays with one row for each profile, and one column for each player."""

    #: Without the structure's offsets.
    payoffs: Array
    regrets: Array
    #: What each regret must meet; NaN where rounding or underflow hides the stakes.
    tolerances: Array
    #: How much the player's own choice matters there.
    stakes: Array
    #: The difference between two levels that rounding can explain.
    ties: Array
    #: For each profile "rounding" or "underflow", if only that keeps it from passing; else "".
    causes: Array

    @property
    def certified(self) -> Array:
        """Whether each profile is an equilibrium."""
        return np.all(self.regrets <= self.tolerances, axis=1)

    def rows(self, chosen: Array) -> "Verdict":
        """Return the verdict on some of the profiles."""
        return Verdict(*(column[chosen] for column in self))


def judge(
    game: Contraction,
    x: Array,
    h: Array,
    tol: float,
    assessed: Array | None = None,
    probe: bool = True,
) -> Verdict:
    """Return the verdict on the profiles `x`, at the cost of up to five more contractions.

    Without `probe` those are spared and the tolerances are rough, which is for profiles that are
    known to fail.
    """
    layout, survey = game.layout, game.survey
    payoffs, regrets, spreads = assess(layout, x, h) if assessed is None else assessed
    rng, chance = np.random.default_rng(0), np.zeros_like(regrets)
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = magnitudes(layout, x, h, h)
        if probe:
            chance, chance_sizes = _stakes_of_chance(game, x, h, rng)
            sizes = np.fmax(np.fmax(sizes, chance_sizes), _cancelled_sizes(game, x, h, rng))
    sizes = sizes.clip(game._hidden_sizes, 1e308)
    ties = _TIE * sizes + rounding_of_input(game.offsets, sizes)
    nearest, next_best = layout._measure(_alternatives, h, each=(ties,)) if probe else [spreads] * 2
    earned = np.abs(payoffs + game.offsets)

    indifferent = (np.maximum(spreads, chance) <= ties) | survey.indifferent
    floors = np.where(
        indifferent, np.maximum(ties, survey.noise * survey.indifferent), _ROUNDING * sizes
    )
    ceilings = np.maximum(survey.floor, _ROUNDING * game._hidden_sizes)
    floors = np.minimum(floors, np.maximum(ceilings, tol * np.maximum(survey.scale, spreads)))

    # A mistake is at stake, unless it costs far more than the payoff or breaks a constraint.
    mistakes = np.minimum(
        next_best, _below_constraints(np.maximum(chance, next_best), survey.scale)
    )
    mistakes = np.minimum(mistakes, survey.units_at(spreads))
    stakes = np.maximum(chance, np.minimum(mistakes, earned))
    failing = np.any(regrets > np.maximum(tol * stakes, floors), axis=1)
    close = np.all(regrets <= np.maximum(tol * np.maximum(stakes, mistakes), floors), axis=1)
    for row in np.flatnonzero(probe & failing & close):
        stakes[row] = np.maximum(
            stakes[row], mistakes[row] * _earn_nothing(game, x[row], ties[row])
        )
    tolerances = np.maximum(tol * stakes, floors)

    blurred = np.maximum(nearest, chance / 16) <= BLUR * sizes  # tied, as far as can be seen
    if blurred.any():
        blurred &= (
            survey.blurred
            | (game._ordinary_stakes < BLUR * sizes)
            | (drowned(sizes, np.maximum(earned, chance)) & (spreads > 0))
        )
    vanished = _underflowed(game, x, np.maximum(np.abs(payoffs), spreads))
    passed = np.all(regrets <= np.maximum(tolerances, TINY + BLUR * sizes * blurred), axis=1)
    tolerances[blurred | vanished] = np.nan
    causes = np.where(vanished.any(1), "underflow", np.where(blurred.any(1), "rounding", ""))
    return Verdict(payoffs, regrets, tolerances, stakes, ties, np.where(passed, causes, ""))


def are_strict(game: Contraction, x: Array, h: Array, ties: Array) -> Array:
    """Say at which equilibria every deviation loses by more than rounding.

    A lead that comes only from the others' small errors is gone once they respond exactly.
    """
    layout = game.layout
    lead = leads(layout, x, h)
    strict = np.all(lead > 2 * ties, axis=1)
    if strict.any():
        cold, exact = np.zeros(lead[strict].shape), np.zeros(len(layout))
        best = layout._map(lambda kind, *own: kind.gibbs(*own), h[strict], each=(cold, exact))
        after = leads(layout, best, game.hamiltonians(best))
        alike = (after >= 0.9 * lead[strict]) & (0.9 * after <= lead[strict])
        strict[strict] = alike.all(axis=1)
    return strict


def _stakes_of_chance(
    game: Contraction, x: Array, h: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return how far own luck moves each payoff as everyone's luck varies, and the levels' size."""
    layout = game.layout
    stakes, sizes = np.zeros((2, len(x), len(layout)))
    changes = [fluctuations(layout, x, rng)]
    if not changes[0].any():  # everyone is pure
        return stakes, sizes
    changes.append(fluctuations(layout, x, rng))
    for change in changes:
        field = game.hamiltonians(x + change)
        sizes = np.fmax(sizes, magnitudes(layout, x, h, field))
        for own in changes:
            swing = 2 * np.abs(np.add.reduceat(own * field, layout.starts, axis=1))
            stakes = np.where(swing < np.inf, np.maximum(stakes, swing), stakes)
    return stakes, sizes


def _below_constraints(stakes: Array, scale: Array) -> Array:
    """Bound each player's stakes by the smallest share of a scale that anyone's stakes are.

    Where one player's stakes are a billionth of that player's scale, the scales are those of hard
    constraints, and a player who is merely blocked by one has no more at stake than the rest.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        shares = np.min(stakes / (scale + TINY), axis=1, where=stakes > 0, initial=1, keepdims=True)
        return np.where(_USUAL_SPREAD * shares < 1, _USUAL_SPREAD * shares * scale, np.inf)


def _earn_nothing(game: Contraction, x: Array, ties: Array) -> Array:
    """Say whose payoff is exactly 0 once all have responded, so that it is no measure at all."""
    y = x[None].copy()
    game.sweep(y)
    energies = np.add.reduceat(y * game.hamiltonians(y), game.layout.starts, axis=1)[0]
    return np.abs(game.offsets - energies) <= ties


def _cancelled_sizes(game: Contraction, x: Array, h: Array, rng: np.random.Generator) -> Array:
    """Return the size of the numbers that were added to make each level, cancelled or not.

    It shows in how the levels respond when each coordinate is nudged in proportion to its own
    rounding error: at random, and all alike as in a symmetric profile.
    """
    layout = game.layout
    sizes = np.zeros((len(x), len(layout)))
    nudges = _NUDGE * layout._map(lambda kind, own: kind.precisions(own), x)
    for signs in rng.uniform(-1, 1, layout.size), rng.uniform(-1, 1, layout.size), 1:
        change = game.hamiltonians(x + nudges * signs) - h
        sizes = np.fmax(sizes, magnitudes(layout, x, h, change) / _NUDGE)
    return sizes


def _alternatives(kind: StrategySet, h: Array, ties: Array) -> Array:
    """Return the loss of the second level, and of the first that is not tied with the best."""
    losses = kind.losses(h)
    nearest = losses[..., 1] if losses.shape[-1] > 1 else np.full(ties.shape, np.inf)
    untied = np.where(losses > ties[..., None], losses, np.inf).min(-1)
    return np.stack([nearest, np.where(untied < np.inf, untied, 0)])


def _underflowed(game: Contraction, x: Array, sizes: Array) -> Array:
    vanished = (sizes < TINY) & (game.layout.dims > 1)
    for row in np.flatnonzero((sizes == 0).any(1)):
        vanished[row] &= (sizes[row] > 0) | game._underflows(x[row : row + 1])
    return vanished
