"""The stages of the default. Each yields provisional iterates, until one is fit to end the run."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from ..._contraction.views.symmetric import are_alike
from ..._contraction.wrapper import as_structure
from ..._strategies.maps import gibbs
from ..._verdict.judge import Appeals
from ..base import Iterate, Problem
from ..best_response import BestResponse, accelerated_sweeps
from ..equations.newton import finish
from ..equations.system import System
from ..logit_path import follow
from ..stall import Stall
from .ascent import gradient_ascent
from .extragradient import extragradient
from .linear_program import restricted_programs
from .stopping import Cycle, NewtonTurn, Polish, effort_of, newton_cost

#: How often a stage that can fail starts again with new random numbers.
RESTARTS = 12
# From this many players on, one global path has too many turning points.
_LARGE_GRAPH = 150
# A Newton step on this many unknowns takes milliseconds.
_CHEAP_DENSE, _CHEAP_SPARSE = 300, 30_000
# Beyond this many, the sets' derivatives alone cost more than any sweep.
_NEVER_CHEAP = 1000
# Relative regrets from which Newton's method usually converges.
_NEAR_AFTER_SWEEPS, _NEAR_AFTER_GRADIENTS = 1e-4, 3e-3
# A change may have to pass along every player and action before regrets fall, up to this many.
_LONGEST_CASCADE = 300
# Sweeps without progress: in any game, and in a common one, whose payoff still rises meanwhile.
_PATIENCE, _PATIENCE_IF_COMMON = 10, 2000
# The most extragradient steps and the patience: where a path would be quicker, and where not.
_GRADIENTS_BEFORE_A_PATH, _GRADIENTS_ALONE = (150, 50), (None, 500)
# On a graph a step costs little beside a path.
_GRADIENTS_ON_A_GRAPH = 1000
# Units this far off are the wrong ones.
_WRONG_UNITS = 100
# Most stages end within this many steps. After them, each step is joined by plain sweeps.
_STEPS_ALONE, _SWEEPS_PER_STEP = 64, 4
# A factorising step counts as several once a try of Newton's method costs this many sweeps.
_COSTLY_STEP = 32


class Stages:
    """What the default can run on one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.survey = problem, problem.game.survey
        self._sweeps: Iterator[Iterate] | None = None

    @cached_property
    def system(self) -> System:
        """The equations of all players."""
        return System(self.problem, self.survey.units)

    def centre(self) -> Iterate:
        """Return the profile in which everyone plays I/d."""
        return self.problem.at(self.problem.game.layout.maximally_mixed())

    def is_large_graph(self) -> bool:
        """Say whether there are many players, each of whom depends on few."""
        many = len(self.problem.game.layout) >= _LARGE_GRAPH
        return many and self.system.closed.sparse and self.system.closed.affordable

    def stay_near(self, start: Iterate) -> Iterator[Iterate]:
        """Keep the user's start if it is certified. Outside common games, try Newton's method."""
        if self.problem.certifies(start):
            if start.h.any() or not self.survey.common:  # or nobody earns anything there
                yield start
        elif not self.survey.common and self.newton_is_cheap(start):
            yield from filter(None, [self.finish(start, patience=2)])

    def all_alike(self) -> Iterator[Iterate]:
        """Seek a symmetric equilibrium: by one player's path, then among the pure profiles."""
        problem, layout = self.problem, self.problem.game.layout
        yield from self.paths(self._symmetric, restarts=0)
        problem.note_stage("BestResponse (all alike)")
        for _ in range(RESTARTS):
            point = problem.at(layout.sets.all_alike(problem.rng), 0.0)
            yield point._replace(provisional=not problem._settles(point))
            first = point.h[:, layout.block(0)]  # the others' differ by rounding
            point = problem.at(gibbs(layout, np.tile(first, len(layout)), 0.0), 0.0)
            yield point._replace(provisional=not problem._settles(point))
        yield from self.paths(self._symmetric, RESTARTS, tilted=True)

    def climb_alike(self, start: Iterate) -> Iterator[Iterate]:
        """Raise a common payoff among the profiles in which all play alike."""
        self.problem.note_stage("Gradient (all alike)")
        steps = gradient_ascent(self.problem, start)
        yield from self._descend(steps, Stall(_PATIENCE_IF_COMMON), _NEAR_AFTER_SWEEPS)

    def best_responses(self, start: Iterate) -> Iterator[Iterate]:
        """Sweep while the regrets fall, and longer in a common game, whose payoff still rises."""
        self.problem.note_stage("BestResponse")
        game = self.problem.game
        links = game.layout.sets.each(lambda kind: kind.dim if kind.separate_levels else 1).sum()
        patience = _PATIENCE + min(links, _LONGEST_CASCADE) / as_structure(game).sweeps_in_relax
        if self.survey.common:
            patience = _PATIENCE_IF_COMMON if self.newton_is_cheap(start) else math.inf
        sweeps = accelerated_sweeps(self.problem, start.x)
        yield from self._descend(sweeps, Stall(patience), _NEAR_AFTER_SWEEPS)

    def extragradient(self, start: Iterate, most: int | None = None) -> Iterator[Iterate]:
        """Take extragradient steps while the regrets fall, and fewer if a path can follow."""
        self.problem.note_stage("Extragradient")
        limit, patience = _GRADIENTS_BEFORE_A_PATH if self.system.affordable else _GRADIENTS_ALONE
        limit = _GRADIENTS_ON_A_GRAPH if limit and self.system.sparse else limit
        steps = islice(extragradient(self.problem, start), most or limit)
        yield from self._descend(steps, Stall(patience), _NEAR_AFTER_GRADIENTS)

    def linear_programs(self, start: Iterate) -> Iterator[Iterate]:
        """Solve a zero-sum table on the actions that are good at `start`."""
        self.problem.note_stage("Linear program")
        for point in restricted_programs(self.problem, start):
            yield point._replace(provisional=not self.problem._settles(point))
            if self.problem.relative_regrets(point).max() <= _NEAR_AFTER_SWEEPS:
                yield from filter(None, [self.finish(point, patience=1)])

    def paths(self, system: System, restarts: int, tilted: bool = False) -> Iterator[Iterate]:
        """Follow the logit path. If it stalls, tilt it by random priors, which undo branching."""
        for attempt in range(tilted, 1 + restarts if system.affordable else 0):
            self.problem.note_stage("LogitPath" + " (tilted)" * (attempt > 0))
            prior = system.random_prior() if attempt else None
            yield from islice(follow(system, prior=prior), 1, None)

    def beside_sweeps(
        self, points: Iterator[Iterate], start: Iterate, factorising: bool = True
    ) -> Iterator[Iterate]:
        """Pass on `points`, while plain sweeps go on unseen: they may be long, and still end."""
        cost = max(1, int(factorising * newton_cost(self.problem.game) / _COSTLY_STEP))
        sweeps = math.ceil(_SWEEPS_PER_STEP * cost / effort_of(self.problem.game))
        if self._sweeps is None:
            self._sweeps = self._plain_sweeps(start)
            yield from self._sweep_on(min(sweeps, _SWEEPS_PER_STEP))
        for step, point in enumerate(points):
            yield point
            if step * cost >= _STEPS_ALONE:
                yield from self._sweep_on(sweeps if factorising else 1)

    def finish(self, point: Iterate, patience: int) -> Iterate | None:
        """Return the end of Newton steps from `point`, if they are affordable and certify."""
        end = finish(self.system_at(point), point, patience)
        if end is not None:
            self.problem.note_stage("Newton")
        return end

    def system_at(self, point: Iterate, symmetric: bool = True) -> System:
        """Return the equations at `point`: one player's if all play alike, and in fitting units."""
        game = self.problem.game
        if symmetric and game.symmetric and are_alike(game.layout, point.x):
            return self._symmetric
        units = self.survey.units_at(self.problem._judge.assess(point.x, point.h)[2, 0])
        if np.any(units / _WRONG_UNITS > np.maximum(self.system.units, self.survey.noise)):
            self.system = System(self.problem, units)
        return self.system

    def newton_is_cheap(self, point: Iterate) -> bool:
        """Say whether a Newton step from `point` takes milliseconds, or less than a sweep."""
        if len(self.problem.game.layout) > _CHEAP_SPARSE and not self.problem.game.symmetric:
            return False
        system = self.system_at(point).closed
        dense = min(_CHEAP_DENSE * effort_of(self.problem.game) ** (1 / 3), _NEVER_CHEAP)
        return system.size <= (_CHEAP_SPARSE if system.sparse else dense)

    @cached_property
    def _symmetric(self) -> System:
        return System(self.problem, self.survey.units, symmetric=True)

    def _sweep_on(self, count: int) -> Iterator[Iterate]:
        for swept in islice(self._sweeps or (), count):
            if self.problem._settles(swept):
                self.problem.note_stage("BestResponse")
                yield self.finish(swept, patience=0) or swept

    def _plain_sweeps(self, start: Iterate) -> Iterator[Iterate]:
        cycle, method = Cycle(), BestResponse()
        for point in islice(method.iterate(self.problem, start.x), method.default_iterations):
            if cycle.reached(point.x):
                return
            yield point

    def _descend(self, points: Iterator[Iterate], stall: Stall, near: float) -> Iterator[Iterate]:
        """Pass on `points` until one certifies or they get nowhere, with Newton's help."""
        problem, cycle, polish, appeals = self.problem, Cycle(), Polish(), Appeals(1)
        newton = NewtonTurn(near, newton_cost(problem.game))
        for step, point in enumerate(points, 1):
            regrets = problem.relative_regrets(point)
            worst = regrets.max()
            yield point._replace(provisional=True)
            if stall.reached(regrets.mean()) or cycle.reached(point.x):
                yield from self._conclude(point, last=True)
                return
            small = worst <= problem.tol and appeals.due(worst, step)
            if small and (self.newton_is_cheap(point) or polish.reached(step, worst)):
                yield from self._conclude(point, last=False)
                appeals.note(np.array([0]), worst, problem._judge.verdict(point.x, point.h), step)
            elif newton.reached(step, worst) and (end := self.finish(point, patience=1)):
                yield end

    def _conclude(self, point: Iterate, last: bool) -> Iterator[Iterate]:
        """Yield the answer that `point` is or leads to, if its regrets are small."""
        problem = self.problem
        if not problem._judge.may_pass(point.x, point.h):
            return
        if self.newton_is_cheap(point) and (end := self.finish(point, patience=0)):
            yield end
        verdict = problem._judge.verdict(point.x, point.h)
        # Where these steps end in underflow, no other stage would see more.
        if problem._settles(point) or (last and verdict.causes[0]):
            yield point
