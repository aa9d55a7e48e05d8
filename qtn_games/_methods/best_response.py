"""Best responses, one player after another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._contraction.wrapper import as_structure
from .._strategies.maps import project
from .._support.arrays import Array
from .._support.clock import checkpoint
from .base import Iterate, Method, Problem, in_own_coordinates

# A sweep that moves some coordinate farther than this is cycling or still far from its end.
_CREEP = 0.3


@dataclass(frozen=True)
class BestResponse(Method):
    """Players 0, 1, … respond best in turn; one iteration is one sweep over all of them.

    It never lowers a common payoff, so it suits common and potential games, where it ends at a
    local optimum. Elsewhere it may cycle. A player who cannot gain keeps the same strategy.
    """

    @in_own_coordinates
    def iterate(self, problem: Problem, x: Array) -> Iterator[Iterate]:
        """Yield the start, and the profile after each sweep."""
        yield problem.at(x, 0.0)
        yield from plain_sweeps(problem, x)


def plain_sweeps(problem: Problem, x: Array) -> Iterator[Iterate]:
    """Yield the profile after each sweep from `x`."""
    while True:
        checkpoint()
        x = x.copy()
        problem.game.sweep(x)
        yield problem.at(x, 0.0)


def accelerated_sweeps(problem: Problem, x: Array) -> Iterator[Iterate]:
    """Yield sweeps that start from an extrapolation, once plain ones have slowed to a creep.

    A soft mode, such as a drifting domain wall, would take plain sweeps the square of the time.
    This is Nesterov's momentum, dropped whenever a sweep pushes against it or a common payoff
    falls: round a symmetry's orbit it could otherwise circle for ever.
    """
    layout, survey = problem.game.layout, problem.game.survey
    player, payoff = survey.scale.argmax(), -np.inf
    dims, velocity, run, moved = layout.spread(layout.sets.metrics), np.zeros_like(x), 0, np.inf
    while True:
        ahead = project(layout, (x + run / (run + 3) * velocity) / dims) if run else x
        new = ahead.copy()
        as_structure(problem.game).relax(new)
        velocity, push, x = new - x, new - ahead, new
        before, moved = moved, np.abs(push).max()
        creeping = moved < _CREEP and (run > 0 or moved > 0.8 * before)
        run = run + 1 if creeping and np.sum(push * velocity) > 0 else 0
        point = problem.at(x, 0.0)
        if survey.common:
            earlier, payoff = payoff, problem._judge.assess(point.x, point.h)[0, 0, player]
            run *= bool(payoff >= earlier - survey.level_noise[player])
        yield point
