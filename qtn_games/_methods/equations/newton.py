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

from ..._strategies.derivatives import Projection
from ..._strategies.maps import gibbs, projected, purities
from ..._support.arrays import Array
from ..._support.clock import checkpoint
from ..base import Iterate, Problem
from .linear import damped_solution
from .system import System

_EXACT = Projection()
#: A residual this small is rounding error for certain.
SOLVED = 1e-14
# A matrix that magnifies this much turns rounding into a long step along a continuum.
_SINGULAR = 1e7
# Where Newton's own step fails: the dampings to try, over the squared error, which counts as at
# least the root of rounding; and that of an implicit step, over the error.
_DAMPINGS, _LEAST_ERROR, _IMPLICIT_DAMPING = (0.1, 2, 40, 800), 1e-7, 0.3
# Stakes below this share of a player's unit mean that the equations are flat there.
_FLAT = 1e-6
# Purities from which a flat strategy is worth rounding. Among many alike, flatness sets in early.
_NEARLY_PURE, _LEANING = 0.9, 0.51


class Residual(NamedTuple):
    """F(z), with the profile and the Hamiltonians that it comes from."""

    z: Array
    x: Array
    h: Array
    value: Array
    norm: float

    @classmethod
    def at(cls, system: System, z: Array, projection: Projection = _EXACT) -> "Residual":
        """Evaluate F at `z`."""
        checkpoint()
        x = projected(system.layout, system.space.lift(z[None]), projection)
        h = system.game.hamiltonians(x)
        value = z - system.space.restrict(x)[0] / system.dims + system.field(h)
        value = system.unshifted(value, z)
        # The equations of levels that stay out of play are met at no cost.
        idle = system.out_of_play(z) & system.out_of_play(z - value)
        z, value = z - value * idle, value * ~idle
        return cls(z, x, h, value, float(np.linalg.norm(value)))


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
        state = Residual.at(system, system.argument(start))
        for _ in range(30 + patience):
            if state.norm <= SOLVED:
                break
            better = _step(system, state)
            if better is None:
                break
            slow, state = better.norm > 0.7 * state.norm, better
            if slow and (patience := patience - 1) < 0:
                break
    return system.point(state.x, state.h, 0.0)


def _step(system: System, state: Residual) -> Residual | None:
    linear = system.linearise(state.x, state.z, _EXACT)
    if linear is not None:
        both = linear.solve(np.stack([state.value, np.cos(np.arange(system.size))], axis=1))
        move, growth = np.abs(linear.response(both) / system.dims[:, None]).max(axis=0)
        if growth < _SINGULAR and move < 2:
            for length in 1, 0.5:
                trial = Residual.at(system, state.z - length * both[:, 0])
                if trial.norm < (1 - 0.3 * length) * state.norm:
                    return trial
    for step in _damped_steps(system, state, linear and linear.matrix):
        if step is not None and np.isfinite(step).all():
            trial = Residual.at(system, state.z - step)
            if trial.norm < state.norm:
                return trial
    return None


def _damped_steps(system: System, state: Residual, matrix: Any) -> Iterator[Array | None]:
    """Yield ever shorter steps: Levenberg–Marquardt's, or an implicit one if there is no matrix."""
    error = np.abs(state.value).max()
    if matrix is None:
        yield implicit_step(system, state, _IMPLICIT_DAMPING * error)
        return
    for share in _DAMPINGS:
        checkpoint()
        yield damped_solution(matrix, state.value, share * max(error, _LEAST_ERROR) ** 2)


def implicit_step(
    system: System, state: Residual, damping: Array | float, projection: Projection = _EXACT
) -> Array | None:
    """Return the s with (F′ + diag(`damping`)) s = F: a time step of dz/dt = −F(z)."""
    linear = system.linearise(state.x, state.z, projection, damping=damping)
    return None if linear is None else linear.solve(state.value)
