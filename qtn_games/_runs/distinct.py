"""Reducing what a search found to distinct equilibria, and a continuum to a few of its points."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._methods.base import Problem
from .._methods.newton import is_isolated
from .._methods.stages import Stages
from .._solve.result import Result

_SAME_STATE = 1e-3
_SAME_PAYOFF = 1e-6


def distinct_equilibria(problem: Problem, results: Sequence[Result]) -> list[Result]:
    """Return the results that differ, the highest total payoff first."""
    stages, kept = Stages(problem), list[_Point]()
    for result in results:
        point = _Point(stages, result)
        twin = next((other for other in kept if other.stands_for(point)), point)
        twin.starts.add(result.stats["start"])
        if twin is point:
            kept.append(point)
    chosen: set[Result] = set()
    families: dict[Any, list[Result]] = defaultdict(list)
    for point in kept:
        point.result.stats["isolated"] = point.isolated
        # Payoffs that several starts agree on are no arbitrary sample of a continuum.
        if point.isolated or len(point.starts) >= 3:
            chosen.add(point.result)
        if not point.isolated:
            families[point.family].append(point.result)
    for family in families.values():
        chosen.update(_representatives(family))
    ordered = [point.result for point in kept if point.result in chosen]
    return sorted(ordered, key=lambda result: -result.payoffs.sum())


def _representatives(family: list[Result]) -> list[Result]:
    totals = np.array([result.payoffs.sum() for result in family])
    inequality = np.array([result.payoffs.std() for result in family])
    tie = len(family[0].payoffs) * _payoff_resolution(family[0]).max()
    extremes = (
        totals >= totals.max() - tie,
        totals <= totals.min() + tie,
        np.ones(len(family), bool),
    )
    picks = {int(np.where(among, inequality, np.inf).argmin()) for among in extremes}
    return [family[n] for n in sorted(picks)]


def _payoff_resolution(result: Result) -> Any:
    return result.tolerances * max(1.0, _SAME_PAYOFF / max(result.stats["tol"], 1e-15))


class _Point:
    def __init__(self, stages: Stages, result: Result) -> None:
        self.result, self._stages = result, stages
        self.starts: set[int] = set()
        # Coherences that no measurement sees do not make another equilibrium.
        self._seen = stages.system.space.restrict(result._profile[None])

    def stands_for(self, other: "_Point") -> bool:
        """Say whether `other` is this equilibrium, or on its continuum with the same payoffs."""
        resolution = np.maximum(_payoff_resolution(self.result), _payoff_resolution(other.result))
        change = np.abs(self.result.payoffs - other.result.payoffs)
        if np.abs(self._seen - other._seen).max(initial=0) <= _SAME_STATE:
            return bool(np.all(change <= 1e3 * resolution))
        if np.any(change > resolution) or self.isolated:
            return False
        problem = self._stages.problem
        between = problem.at((self.result._profile + other.result._profile)[None] / 2)
        return self.family == other.family or problem.certifies(between)

    @cached_property
    def isolated(self) -> bool:
        """Whether no other equilibrium is near. Too large a game is judged by strictness alone."""
        point = self._stages.problem.at(self.result._profile[None])
        system = self._stages.system_at(point, symmetric=False)
        return is_isolated(system, point) if system.closed.affordable else self.result.is_strict

    @cached_property
    def family(self) -> Any:
        """Which continua are told apart: pure from mixed, and each classical pure profile."""
        game = self._stages.problem.game
        if game.diagonal and not game.symmetric:
            actions = self.result.probabilities
            certain = all(p.max() > 1 - _SAME_PAYOFF for p in actions)
            return certain and tuple(p.argmax() for p in actions)
        return self.result.is_pure
