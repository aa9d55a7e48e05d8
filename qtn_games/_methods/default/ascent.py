"""In a common game, the rule that the default never ends below a payoff that it has passed."""

from collections.abc import Iterator

import numpy as np

from ..._contraction.survey import TINY
from ..._strategies.maps import project
from ..._support.arrays import Array
from ..._support.clock import checkpoint
from ..base import Iterate, Problem
from ..best_response import plain_sweeps

# However small `tol` is, two payoffs that agree to this share are the same.
_SAME = 1e-12


class Ascent:
    """Keeps the best paid iterate of a common game, and lets no lower one be the answer.

    Attributes
    ----------
    top : Iterate
        The best paid so far.
    """

    def __init__(self, problem: Problem, start: Iterate) -> None:
        self._problem, self._player = problem, problem.game.survey.scale.argmax()
        self.top = self._swept = start
        self._payoffs, self._common = self._assess(start)[0], True

    def watch(self, points: Iterator[Iterate]) -> Iterator[Iterate]:
        """Pass on `points`. One that pays less than an earlier one is only provisional."""
        for point in points:
            payoffs = self._assess(point)[0]
            if payoffs[self._player] > self._payoffs[self._player]:
                self.top, self._swept, self._payoffs = point, point, payoffs
            elif not point.provisional and self._losers(point, self._payoffs)[self._player]:
                point = point._replace(provisional=self._still_common())
            yield point

    def _still_common(self) -> bool:
        """Take one more sweep from the top, and say whether nobody has lost by any.

        Somebody does if the game only seemed common, as beside a huge penalty that all share.
        """
        before = self._assess(self._swept)[0]
        self._swept = next(plain_sweeps(self._problem, self._swept.x))
        self._common &= not self._losers(self._swept, before).any()
        return self._common

    def _losers(self, point: Iterate, before: Array) -> Array:
        """Say who earns less than `before`, by more than the tolerance and rounding."""
        problem, (payoffs, _, spreads) = self._problem, self._assess(point)
        sizes = np.abs(payoffs) + np.minimum(spreads, problem.game.survey.units)
        slack = max(problem.tol, _SAME) * sizes + problem.game.survey.level_noise
        return payoffs < before - slack

    def _assess(self, point: Iterate) -> Array:
        return self._problem._judge.assess(point.x, point.h)[:, 0]


def gradient_ascent(problem: Problem, point: Iterate) -> Iterator[Iterate]:
    """Yield steps ρ ← Π(ρ − ηH) that all players of a symmetric common game take together."""
    layout, own = problem.game.layout, problem.game.layout.block(0)
    metric, rate = layout.sets.metrics[0], 1 / max(problem.game.survey.units[0], TINY)
    while True:
        z = point.x[:, own] / metric - rate * point.h[:, own]
        trial = problem.at(project(layout, np.tile(z, len(layout))))
        # Their energy must fall, and still be falling at the end of the step.
        lower = trial.x[0, own] @ trial.h[0, own] <= point.x[0, own] @ point.h[0, own]
        if lower and (trial.x - point.x)[0, own] @ trial.h[0, own] <= 0:
            point, rate = trial, 1.5 * rate
            yield point
        elif np.abs(trial.x - point.x).max() < _SAME:
            yield point
        else:
            checkpoint()
            rate /= 2
