"""Which few points stand for a continuum."""

from collections.abc import Sequence

import numpy as np

from .._methods.base import Problem
from .._solve.result import Result
from .._support.arrays import EPS, Array

# As a share of the stakes: what the steps onto a continuum leave of an error in the payoffs.
_SAME_PAYOFF = 1e-6


def resolution(problem: Problem, result: Result) -> Array:
    """Return by how much each player's payoff may differ from this result's and be the same."""
    game = problem.game
    # Where a player earns nothing, the error is still in proportion to what could be earned.
    stakes = np.maximum(np.abs(result.payoffs - game.offsets), 1e-3 * game.survey.units)
    return _SAME_PAYOFF * stakes + result.tolerances + 4 * EPS * np.abs(game.offsets)


def extremes(family: Sequence[Result], tie: Array) -> list[Result]:
    """Return those with the highest total payoff, the lowest, and the most equal payoffs."""
    payoffs = np.array([result.payoffs for result in family])
    totals, inequality = payoffs.sum(1), payoffs.std(1)
    groups = totals >= totals.max() - tie.sum(), totals <= totals.min() + tie.sum(), True
    picks: list[int] = []
    for group in groups:
        n = int(np.where(group, inequality, np.inf).argmin())
        if all(np.any(np.abs(payoffs[n] - payoffs[other]) > tie) for other in picks):
            picks.append(n)
    return [family[n] for n in picks]
