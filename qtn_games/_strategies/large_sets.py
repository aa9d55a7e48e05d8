"""The linear algebra of the `path` to a state's multipliers in NumPy, for sets with many pins.

It seldom forms a Hessian, and then in a size that is linear in the sectors if pins are local.
"""

import math
from contextlib import suppress

import numpy as np

from .._support.arrays import EPS, Array
from .._support.threads import one_blas_thread
from .directions import Directions
from .hessians import Hessian, Solver
from .kernels.multipliers import select, weigh
from .kernels.path import follower

# The relative error of an inexact Newton step.
_INEXACT = 0.03
# A factorisation stays a good preconditioner for about this many steps.
_USES = 4


class _LostError(Exception):
    """The path has taken more factorisations than it was allowed."""


class _Dual:
    """One Y on its path, with the eigensystem of sY + Λ."""

    def __init__(self, y: Array, directions: Directions, smoothing: float, patience: float) -> None:
        self._patience = patience
        self._y, self._directions, self._smoothing = y, directions, smoothing
        self.multipliers, self.step, self.tangent, self.earlier = np.zeros((4, directions.n_pins))
        self._weights, self._solver = np.empty(y.shape[:2]), Solver(_USES)

    def evaluate(self, s: float) -> float:
        """Diagonalise sY + Λ, and return the convex function."""
        matrix = s * self._y + self._directions.pinned(self.multipliers[None])[0]
        self.levels, self.vectors = np.linalg.eigh(matrix)
        # The Hessian's soft directions are about 1/s, and magnify a residual by that.
        self._accuracy = _INEXACT / math.sqrt(1 + s)
        objective, self._cut = weigh(self.levels.ravel(), self._smoothing, self._weights.ravel())
        return objective

    def linearise(self, idle: float) -> float:
        """Find the gradient and the Hessian, and return the former's norm."""
        levels, weights = self.levels.ravel(), self._weights.ravel()
        used = np.empty(len(levels), np.int64)
        roots, table = np.zeros((2, len(levels), self._side))
        count = select(levels, self._cut, self._smoothing, idle, weights, used, roots)
        table[used[:count]] = roots[:count] ** 2
        table = table.reshape(1, *self._y.shape)
        slopes = (table + table.swapaxes(2, 3)) / 2
        self._hessian = Hessian(self._directions, self.vectors[None], slopes)
        self._gradient = self._hessian.components((slopes > 0) * self._diagonal(self._weights))[0]
        self._gradient[-1] = 0
        return float(np.linalg.norm(self._gradient))

    def solve(self, damping: float) -> float:
        """Write Newton's step, and return the square of its decrement."""
        self._damping = damping + self._hessian.noise[0]
        self._whole_step = self._solved(-self._gradient, self._accuracy)
        self.step[:] = self._whole_step[:-1]
        return float(-self._gradient @ self._whole_step)

    def differentiate(self, s: float) -> None:
        """Write the tangent dl/ds, less l/s. It uses that sY is the levels less Λ."""
        hessian = self._hessian
        levels = hessian.slopes * self._diagonal(self.levels - self._cut)
        changes = levels + hessian.change(self._whole_step[None]) * np.eye(self._side)
        self.tangent[:] = self._solved(hessian.components(changes)[0], self._accuracy)[:-1] / -s

    def state(self) -> Array:
        """Return ρ in the eigenbasis, with the last step made exact: then it meets the pins."""
        accuracy = EPS / (np.linalg.norm(self._gradient) + EPS)
        step = self._solved(-self._gradient, accuracy)
        return self._diagonal(self._weights) + self._hessian.change(step[None])[0]

    @property
    def _side(self) -> int:
        return self._y.shape[-1]

    def _diagonal(self, entries: Array) -> Array:
        return entries[..., None] * np.eye(self._side)

    def _solved(self, target: Array, accuracy: float) -> Array:
        found = self._solver(self._hessian, self._damping, target, accuracy)
        if self._solver.factorisations > self._patience:
            raise _LostError
        return found


def _add(vector: Array, factor: float, other: Array) -> None:
    vector += factor * other


_follow = follower(_Dual.evaluate, _Dual.linearise, _Dual.solve, _Dual.differentiate, _add)


@one_blas_thread()
def large_state(
    y: Array,
    goal: float,
    warmth: float,
    directions: Directions,
    smoothing: float,
    patience: float,
) -> tuple[Array, ...]:
    """Return the eigensystem of sY + Λ at `goal` with the vectors as rows, ρ in it, and dl/ds.

    They are NaN if Y has overflowed, or if the path takes more than `patience` factorisations.
    """
    if np.isfinite(y).all():
        with suppress(_LostError):
            _follow(dual := _Dual(y, directions, smoothing, patience), goal, warmth, smoothing)
            return dual.levels, dual.vectors.swapaxes(1, 2), dual.state(), dual.tangent
    return (np.full(1, np.nan),) * 4
