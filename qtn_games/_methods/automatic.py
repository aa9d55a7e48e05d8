"""The default: try the cheap thing first, finish with Newton, and fall back to the logit path.

Its choices rest on the survey, whose findings are the same for R and for aR + bI.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .._strategies.maps import assess
from .._support.arrays import Array
from .base import Iterate, Method, Problem
from .best_response import accelerated_sweeps
from .extragradient import extragradient
from .logit_path import follow
from .newton import newton
from .system import System

_RESTARTS = 12
# A Newton step on this many unknowns takes milliseconds.
_CHEAP_DENSE, _CHEAP_SPARSE = 300, 30_000


@dataclass(frozen=True)
class Automatic(Method):
    """The method of ``solve(game)``. ``result.stats["stages"]`` lists what it ran."""

    default_iterations = 200_000
    default_timeout = 120.0
    keeps_best = True

    def iterate(self, problem: Problem, x: Array) -> Iterator[Iterate]:
        """Run one stage after another, until one certifies."""
        start = problem.at(x)
        problem.stats["stages"] = []
        yield start
        for point in self._route(Stages(problem), start):
            yield point
            if not point.provisional or problem.expired():
                return

    def _route(self, stages: "Stages", start: Iterate) -> Iterator[Iterate]:
        return stages.run(start)


class Stages:
    """The stages of the default. Each yields provisional iterates, and one more if it certifies."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.survey = problem, problem.game.survey
        self.system = System(problem, self.survey.scale)
        self._symmetric: System | None = None
        if problem.game.symmetric:
            self._symmetric = System(problem, self.survey.scale, symmetric=True)

    def run(self, start: Iterate) -> Iterator[Iterate]:
        """Yield the iterates of all stages, cheapest first."""
        problem, system = self.problem, self.system
        if problem.warm:
            yield from self._warm_start(start)
        if self._symmetric is not None:
            yield from self.paths(self._symmetric, _RESTARTS)
        if not self.survey.zero_sum:
            yield from self.best_responses(start)
        if self.survey.zero_sum or not system.affordable:
            mixed = problem.at(problem.game.layout.maximally_mixed())
            yield from self.extragradient(start if problem.warm else mixed)
        yield from self.paths(system, _RESTARTS)
        for _ in range(_RESTARTS):
            start = problem.at(problem.game.layout.random(problem.rng, pure=True))
            yield from self.best_responses(start)
            yield from self.extragradient(start)

    def best_responses(self, start: Iterate) -> Iterator[Iterate]:
        """Sweep for as long as the regrets keep falling, which in a common game they must."""
        self.problem.note_stage("BestResponse")
        patience: float = 10 + min(len(self.problem.game.layout), 300)
        if self.survey.common:
            patience = 2000 if self.newton_is_cheap(start) else math.inf
        yield from self._descend(accelerated_sweeps(self.problem, start.x), patience, near=1e-4)

    def extragradient(self, start: Iterate, most: int | None = None) -> Iterator[Iterate]:
        """Take extragradient steps for as long as the regrets keep falling."""
        self.problem.note_stage("Extragradient")
        affordable = self.system.affordable
        steps = islice(extragradient(self.problem, start), most or (1000 if affordable else None))
        yield from self._descend(steps, 50 if affordable else 500, near=3e-3)

    def paths(self, system: System, restarts: int) -> Iterator[Iterate]:
        """Follow the logit path. If it stalls, tilt it by random priors, which undo branching."""
        for attempt in range(1 + restarts if system.affordable else 0):
            self.problem.note_stage("LogitPath" + " (tilted)" * (attempt > 0))
            prior = self.problem.rng.standard_normal(system.size) if attempt else None
            prior = None if prior is None else prior / system.dims
            yield from islice(follow(system, prior=prior), 1, None)

    def finish(self, point: Iterate, patience: int) -> Iterate | None:
        """Return the end of Newton steps from `point`, if they are affordable and certify."""
        system = self.system_at(point)
        if system.closed.affordable:
            end = newton(system, point, patience)
            if self.problem.certifies(end):
                self.problem.note_stage("Newton")
                return end
        return None

    def system_at(self, point: Iterate, symmetric: bool = True) -> System:
        """Return the equations at `point`: one player's if all play alike, and in fitting units."""
        if symmetric and self._symmetric is not None:
            states = point.x.reshape(len(self.problem.game.layout), -1)
            if np.abs(states - states[0]).max() < 1e-6:
                return self._symmetric
        spread = assess(self.problem.game.layout, point.x, point.h)[2][0]
        if np.any(spread / 100 > np.maximum(self.system.units, self.survey.noise)):
            self.system = System(self.problem, np.maximum(self.survey.scale, spread))
        return self.system

    def _warm_start(self, start: Iterate) -> Iterator[Iterate]:
        if not self.problem.certifies(start):
            cheap = self.newton_is_cheap(start) and not self.survey.common
            if cheap and (end := self.finish(start, patience=2)):
                yield end
        elif start.h.any() or not self.survey.common:
            yield start

    def newton_is_cheap(self, point: Iterate) -> bool:
        """Say whether a Newton step from `point` takes no more than milliseconds."""
        system = self.system_at(point).closed
        return system.size <= (_CHEAP_SPARSE if system.sparse else _CHEAP_DENSE)

    def _descend(
        self, points: Iterator[Iterate], patience: float, near: float
    ) -> Iterator[Iterate]:
        """Pass on `points` until they stall, trying Newton now and then once the gap is `near`."""
        system = self.system.closed
        # First iterate for about as long as Newton steps would take.
        next_try = 64 if system.sparse else 8 + system.size // 8 + system.size**3 // 4_000_000
        lowest, lowest_at, first_certified = math.inf, 0, None
        for k, point in enumerate(points, 1):
            relative = self.problem.relative_regrets(point)
            gap = relative.max()
            if relative.mean() < 0.9 * lowest:
                lowest, lowest_at = relative.mean(), k
            # Regrets that pass only as rounding error may still be falling.
            done = gap <= self.problem.tol or k > 2 * lowest_at + 10
            certified = done and self.problem.certifies(point)
            yield point._replace(provisional=True)
            # Regret is the square of a pure strategy's error, so go on past the tolerance.
            if certified and self.newton_is_cheap(point):
                yield self.finish(point, patience=0) or point
            elif certified:
                first_certified = first_certified or k
                if gap <= 1e-15 or k >= 2 * first_certified:
                    yield point
            elif gap <= near and k >= next_try:
                next_try = 2 * k
                if end := self.finish(point, patience=1):
                    yield end
            if k > 2 * lowest_at + patience:
                return
