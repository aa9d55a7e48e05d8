"""The best state under pins, by a primal-dual interior-point method.

It maximises Tr(XY) over X ⪰ 0 that meet the pins, and minimises λ with Z = λ − Y − Λ ⪰ 0. Its steps
are Mehrotra's, in the scaling of Nesterov and Todd: X = G D G† and Z = G⁻† D G⁻¹ with D diagonal.
Where weights and losses range over many decades, it is surer than a cold Gibbs state.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._support.arrays import EPS, Array
from .._support.clock import checkpoint
from .._support.threads import one_blas_thread
from .directions import Directions
from .hessians import Hessian, Solver

_MOST_STEPS = 60
# A step aims at no less than this share of the duality gap, and stops this far from the boundary.
_LEAST_AIM, _MARGIN = 1e-3, 0.05
# By how much a step may miss the pins, as a share of the gap. The predictor only guides it.
_INEXACT = 0.1
# A factorisation stays a good preconditioner for about this many solves.
_USES = 2
# A solve gains at most this factor, and is then refined.
_ONE_SOLVE, _REFINEMENTS = 1e-9, 3


class Point(NamedTuple):
    """X and Y + Λ, as batches of one, and the duality gap Tr(XZ)."""

    state: Array
    field: Array
    gap: float


@one_blas_thread()
def central_path(y: Array, directions: Directions) -> list[Point]:
    """Return the points for a batch of one Y of size 1, until rounding ends their progress."""
    points: list[Point] = []
    with suppress(np.linalg.LinAlgError):
        for point in islice(_points(y, directions), _MOST_STEPS):
            points.append(point)
    return points


def _points(y: Array, directions: Directions) -> Iterator[Point]:
    n, solver = directions.members.size, Solver(_USES)
    trace = np.eye(1, directions.n_pins + 1, directions.n_pins)
    levels, vectors = np.linalg.eigh(y)
    losses, multipliers = levels.max() + 1 - levels, np.zeros((1, directions.n_pins))
    d, g = np.sqrt(losses / n), vectors * (n * losses[..., None, :]) ** -0.25
    while True:
        checkpoint()
        hessian, gap = Hessian(directions, g, np.ones(y.shape)), float(np.square(d).sum())
        scaled = d[..., None] * directions.identity
        state = hessian.from_eigenbasis(scaled)
        missing = trace - directions.traces(state)
        if np.square(missing).sum() > gap:  # rounding drives X off, and repair loses that square
            return
        yield Point(state, y + directions.pinned(multipliers), gap)
        if gap < 4 * EPS * y.shape[-1]:
            return
        step = _Step(hessian, solver, missing)
        dx, dz = step.split(-scaled, _INEXACT * min(gap, 1) ** 0.5)
        reached = np.vdot(scaled + _length(d, dx) * dx, scaled + _length(d, dz) * dz).real
        aim, product = np.clip((reached / gap) ** 2, _LEAST_AIM, 1) * gap / n, dx @ dz
        curvature = (product + _adjoint(product)) / (d[..., None] + d[..., None, :])
        total = (aim / d - d)[..., None] * directions.identity - curvature
        dx, dz = step.split(total, max(_INEXACT * min(gap, 1), 64 * EPS))
        primal, dual = _length(d, dx), _length(d, dz)
        multipliers -= dual * step.multipliers[:, :-1]
        left, right = np.linalg.cholesky([scaled + primal * dx, scaled + dual * dz])
        _, d, turn = np.linalg.svd(_adjoint(right) @ left)
        g = g @ left @ _adjoint(turn) / np.sqrt(d[..., None, :])


class _Step:
    """Splits a scaled change into that of X, which brings it onto the pins, and that of Z."""

    def __init__(self, hessian: Hessian, solver: Solver, missing: Array) -> None:
        self._hessian, self._solver, self._missing = hessian, solver, missing
        self.multipliers, self._dz = np.zeros_like(missing), np.zeros(hessian.slopes.shape, complex)

    def split(self, total: Array, error: float) -> tuple[Array, Array]:
        """Refine the last split, until X misses the pins by at most `error`."""
        for _ in range(_REFINEMENTS):
            (rest,) = self._hessian.components(total - self._dz) - self._missing
            if (size := float(np.linalg.norm(rest))) <= error:
                break
            change = self._solver(self._hessian, 0.0, rest, max(error / size, _ONE_SOLVE))[None]
            dz = self._hessian.change(change)
            self.multipliers += change
            self._dz = self._dz + (dz + _adjoint(dz)) / 2  # G magnifies its rounding
        return total - self._dz, self._dz


def _length(d: Array, change: Array) -> float:
    """Return the share of `change`, up to 1, that keeps the diagonal matrix `d` positive."""
    lowest = np.linalg.eigvalsh(change / np.sqrt(d[..., None] * d[..., None, :])).min()
    return 1 / max(-lowest / (1 - _MARGIN), 1)


def _adjoint(stack: Array) -> Array:
    return stack.conj().swapaxes(-1, -2)
