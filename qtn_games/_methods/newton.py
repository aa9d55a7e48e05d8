"""The Newton finish: from near an equilibrium to rounding error in a few steps.

A profile is an equilibrium exactly if ρ = Π(ρ − H(ρ)), where Π projects onto density matrices.
With Z = ρ − H(ρ) as the unknown, that is the semismooth equation

    F(Z) = Z − Π(Z) + H(Π(Z)) = 0,

and every iterate Π(Z) is a valid profile.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._strategies.derivatives import Projection
from .._strategies.maps import gibbs, project, purities
from .._support.arrays import Array
from .base import Iterate, Problem
from .linear import damped_solution, factorise, shifted
from .system import System

_SOLVED = 1e-14
# A matrix that magnifies this much turns rounding into a long step along a continuum.
_SINGULAR = 1e7
# Stakes below this share of a player's unit mean that the equations are flat there.
_FLAT = 1e-6
# Purities from which a flat strategy is worth rounding. Among many alike, flatness sets in early.
_NEARLY_PURE, _LEANING = 0.9, 0.51


class _State(NamedTuple):
    z: Array
    x: Array
    h: Array
    residual: Array
    norm: float


def finish(
    system: System, start: Iterate, patience: int, reach: float = math.inf
) -> Iterate | None:
    """Return the end of Newton steps, if they are affordable and certify within `reach`."""
    problem = system.problem
    if not system.closed.affordable:
        return None
    end = newton(system, start, patience)
    if problem.game.layout.distances(end.x, start.x).max() > reach or not problem._settles(end):
        return None
    return sharpened(problem, end)


def sharpened(problem: Problem, point: Iterate) -> Iterate:
    """Make pure the strategies that only rounding keeps short of it, as near a quorum."""
    layout = problem.game.layout
    purity, stakes = purities(layout, point.x), problem._judge.verdict(point.x, point.h).stakes
    short = (purity > (_LEANING if problem.game.symmetric else _NEARLY_PURE)) & (purity < 1 - 1e-12)
    short &= stakes < _FLAT * problem.game.survey.units
    if not short.any():
        return point
    pure = problem.at(np.where(layout.spread(short), gibbs(layout, -point.x, 0.0), point.x), 0.0)
    return pure if problem.certifies(pure) else point


def newton(system: System, start: Iterate, patience: int = 0) -> Iterate:
    """Return the profile that Newton steps reach from `start`, which need not be certified.

    It gives up after `patience` steps that do not shrink the residual quickly.
    """
    system = system.closed
    with system.threads():
        state = _first_state(system, start)
        for _ in range(30 + patience):
            if state.norm <= _SOLVED:
                break
            better = _step(system, state)
            if better is None:
                break
            slow, state = better.norm > 0.7 * state.norm, better
            if slow and (patience := patience - 1) < 0:
                break
    return system.point(state.x, state.h, 0.0)


def is_isolated(system: System, point: Iterate) -> bool:
    """Say whether the equations are regular at an equilibrium, so that no other is near it."""
    system = system.closed
    if not system.size:
        return True
    with system.threads():
        state = _first_state(system, point)
        # Slightly inwards, so that a strategy that is only just unused counts as free to enter.
        factors = factorise(_matrix(system, state._replace(z=state.z * (1 - 1e-7))))
        if factors is None:
            return False
        probe = np.random.default_rng(0).standard_normal(system.size)
        growth, step = np.abs(factors.solve(np.stack([probe, state.residual], axis=1))).max(axis=0)
        # A long step is left where the equations are nearly flat, as at a critical point.
        return bool(growth < 1e5 and step < 1e-4)


def _first_state(system: System, point: Iterate) -> _State:
    x, h = (array[:, : system.layout.size] for array in (point.x, point.h))
    return _state(system, system.space.restrict(x)[0] / system.dims - system.field(h))


def _state(system: System, z: Array) -> _State:
    x = project(system.layout, system.space.lift(z[None]))
    h = system.game.hamiltonians(x)
    residual = z - system.space.restrict(x)[0] / system.dims + system.field(h)
    idle = system.buried(z) & system.buried(z - residual)  # their equations are met at no cost
    z, residual = z - residual * idle, residual * ~idle
    return _State(z, x, h, residual, float(np.linalg.norm(residual)))


def _matrix(system: System, state: _State) -> Any:
    blocks = system.space.derivative(state.z, Projection())
    return shifted(system.linearised(state.x, blocks, own=-1 / system.dims), 1.0)


def _step(system: System, state: _State) -> _State | None:
    linear = system.linearise(state.x, state.z, Projection())
    if linear is not None:
        both = linear.solve(np.stack([state.residual, np.cos(np.arange(system.size))], axis=1))
        move, growth = np.abs(linear.response(both) / system.dims[:, None]).max(axis=0)
        if growth < _SINGULAR and move < 2:
            for length in 1, 0.5:
                trial = _state(system, state.z - length * both[:, 0])
                if trial.norm < (1 - 0.3 * length) * state.norm:
                    return trial
    for step in _damped_steps(system, state, linear and linear.matrix):
        if step is not None and np.isfinite(step).all():
            trial = _state(system, state.z - step)
            if trial.norm < state.norm:
                return trial
    return None


def _damped_steps(system: System, state: _State, matrix: Any) -> Iterator[Array | None]:
    """Yield ever shorter steps: Levenberg–Marquardt's, or implicit ones if there is no matrix."""
    largest = np.abs(state.residual).max()
    for factor in 1, 20, 400, 8000:
        system.problem._require_time()
        if matrix is None:
            linear = system.linearise(state.x, state.z, Projection(), damping=factor * largest / 10)
            yield linear and linear.solve(state.residual)
        else:
            damping = max(0.1 * largest**2, 1e-15 * min(abs(matrix).max(), 1e3) ** 2, 1e-30)
            yield damped_solution(matrix, state.residual, factor * damping)
