"""The Newton finish: from near an equilibrium to rounding error in a few steps.

A profile is an equilibrium exactly if ρ = Π(ρ − H(ρ)), where Π projects onto density matrices.
With Z = ρ − H(ρ) as the unknown, that is the semismooth equation

    F(Z) = Z − Π(Z) + H(Π(Z)) = 0,

and every iterate Π(Z) is a valid profile.
"""

from typing import Any, NamedTuple

import numpy as np

from .._strategies.derivatives import Projection
from .._strategies.maps import project
from .._support.arrays import Array
from .base import Iterate
from .linear import damped_solution, factorise, shifted
from .system import System

_SOLVED = 1e-14


class _State(NamedTuple):
    z: Array
    x: Array
    h: Array
    residual: Array
    norm: float


def newton(system: System, start: Iterate, patience: int = 0) -> Iterate:
    """Return the profile that Newton steps reach from `start`, which need not be certified.

    It gives up after `patience` steps that do not shrink the residual quickly.
    """
    system = system.closed
    with system.threads():
        state = _first_state(system, start)
        for _ in range(30 + patience):
            if state.norm <= _SOLVED or system.problem.expired():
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
    return _State(z, x, h, residual, float(np.linalg.norm(residual)))


def _matrix(system: System, state: _State) -> Any:
    blocks = system.space.derivative(state.z, Projection())
    return shifted(system.linearised(state.x, blocks, own=-1 / system.dims), 1.0)


def _step(system: System, state: _State) -> _State | None:
    matrix = _matrix(system, state)
    factors = factorise(matrix)
    if factors is not None:
        # A singular matrix turns rounding into a long step along a continuum of equilibria.
        probe = np.cos(np.arange(system.size))
        step, growth = factors.solve(np.stack([state.residual, probe], axis=1)).T
        if np.abs(growth).max() < 1e8 and np.abs(step).max() < 2:
            for length in 1, 0.5:
                trial = _state(system, state.z - length * step)
                if trial.norm < (1 - 0.3 * length) * state.norm:
                    return trial
    # Levenberg–Marquardt: least squares where singular, and shorter steps where far away.
    damping = max(0.1 * np.abs(state.residual).max() ** 2, 1e-15 * abs(matrix).max() ** 2, 1e-30)
    for _ in range(4):
        step = damped_solution(matrix, state.residual, damping)
        if step is not None and (trial := _state(system, state.z - step)).norm < state.norm:
            return trial
        damping *= 20
    return None
