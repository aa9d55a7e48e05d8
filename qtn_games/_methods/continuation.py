"""Pseudo-arclength continuation of the logit curve, y = prior − β H(ρ(y)), ρ = exp(y)/Tr exp(y)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._strategies.derivatives import Exponentiation
from .._strategies.maps import gibbs
from .._support.arrays import Array
from .linear import Factors, factorise, shifted
from .system import System

_LARGEST_MOVE = 0.2  # of a strategy in one step, in Frobenius norm
_LARGEST_CORRECTION = 0.3  # of the step
_SHARPEST_TURN = 0.85  # the cosine between successive tangents
_LARGEST_BETA = 1e13


class CurvePoint(NamedTuple):
    """A point (y, β), with its profile and Hamiltonians."""

    u: Array
    x: Array
    h: Array
    field: Array

    @property
    def beta(self) -> float:
        """The inverse temperature."""
        return float(self.u[-1])


class Curve:
    """The branch that starts at β = 0, followed through turning points and bifurcations.

    `care` divides the limits on each step, and multiplies the patience.
    """

    def __init__(self, system: System, prior: Array | None = None, care: float = 1) -> None:
        self._system, self._care = system, care
        self._prior = np.zeros(system.size) if prior is None else prior
        self.turning_points = self.bifurcations = 0

    def points(self, last_beta: float, stride: float) -> Iterator[CurvePoint]:
        """Yield points along the curve until it reaches `last_beta`, or cannot be followed.

        No step changes β by much more than `stride` · (1 + β).
        """
        point = self._point(np.append(self._prior, 0.0))
        yield point
        tangent = np.append(-point.field, 1.0)
        tangent /= np.linalg.norm(tangent)
        step, orientation, growth = 0.3 / tangent[-1], 1.0, 2.0
        # A step that jumps to a closed loop of logit equilibria would circle for ever.
        patience = self._care * (200 + 50 * len(self._system.layout))
        record, record_at, steps = 0.0, 0, 0
        while point.beta < min(last_beta, _LARGEST_BETA) and not self._system.problem.expired():
            step = min(step, stride * (1 + point.beta) / max(abs(tangent[-1]), 1e-300))
            landing = point.beta + step * tangent[-1] >= last_beta
            length = (last_beta - point.beta) / tangent[-1] if landing else step
            tiny = length < 1e-4 + 1e-9 * point.beta
            with self._system.threads():
                found = self._advance(point, tangent, length, last_beta if landing else None)
            overshot = found is not None and found[0].beta > last_beta
            # A flipped determinant means a jump to another branch, unless the step is tiny.
            if found is None or overshot or (found[2] != orientation and not tiny):
                step, growth = length / 2, 1.0
                if step < 1e-10 + 1e-15 * point.beta:
                    return
                continue
            self.bifurcations += found[2] != orientation
            self.turning_points += bool(found[1][-1] * tangent[-1] < 0)
            point, tangent, orientation, strain = found
            step, growth = length * min(growth, 0.7 / max(self._care * strain, 1e-3)), 2.0
            steps += 1
            if point.beta > 1.01 * record:
                record, record_at = point.beta, steps
            if point.beta < 0 or steps > 2 * record_at + patience:
                return
            yield point

    def _advance(
        self, start: CurvePoint, tangent: Array, step: float, beta: float | None
    ) -> tuple[CurvePoint, Array, float, float] | None:
        """Predict and correct, at fixed `beta` if given.

        Return the new point, its tangent and orientation, and how near the step came to the limits.
        """
        normal = tangent if beta is None else np.eye(1, len(tangent), len(tangent) - 1)[0]
        u = start.u + step * tangent
        u[-1] = u[-1] if beta is None else beta
        point = self._point(u)
        if self._moved(point, start) > 2 * _LARGEST_MOVE:
            return None
        limit, strain = _LARGEST_CORRECTION * step + 1e-12 * (1 + abs(u[-1])), None
        for _ in range(8):
            factors = self._linearise(point)
            if factors is None:
                return None
            # Block elimination of the border keeps a sparse matrix sparse.
            slope = np.append(-factors.solve(point.field), 1.0)
            for reuse in range(4):  # the same factors serve while they contract well
                correction = np.append(-factors.solve(self._residual(point)), 0.0)
                with np.errstate(all="ignore"):
                    correction -= slope * (normal @ correction) / (normal @ slope)
                size = float(np.linalg.norm(correction))
                if not size <= (0.3 * limit if reuse else limit):
                    if reuse:
                        break
                    return None
                strain = size / limit if strain is None else strain
                point, limit = self._point(point.u + correction), 0.7 * size
                if self._on_curve(point, size, step):
                    return self._accepted(start, tangent, point, strain)
        return None

    def _accepted(
        self, start: CurvePoint, tangent: Array, point: CurvePoint, strain: float
    ) -> tuple[CurvePoint, Array, float, float] | None:
        moved = self._moved(point, start)
        factors = self._linearise(point) if moved <= _LARGEST_MOVE else None
        if factors is None:
            return None
        slope = np.append(-factors.solve(point.field), 1.0)
        slope /= np.linalg.norm(slope)
        cosine = float(slope @ tangent)
        if not abs(cosine) >= _SHARPEST_TURN:
            return None
        direction = math.copysign(1.0, cosine)
        turn = math.acos(min(abs(cosine), 1.0)) / math.acos(_SHARPEST_TURN)
        strain = max(strain, turn, moved / _LARGEST_MOVE)
        return point, direction * slope, direction * factors.sign(), strain

    def _on_curve(self, point: CurvePoint, correction: float, step: float) -> bool:
        rounding = 1e-14 * (1 + abs(point.beta)) ** 2
        noise = self._system.noise * (1 + abs(point.beta))
        small = np.abs(self._residual(point)).max() <= 1e-10 + rounding + noise
        return (
            bool(small and correction <= 1e-3 * step + rounding + noise) or correction <= rounding
        )

    def _point(self, u: Array) -> CurvePoint:
        system = self._system
        x = gibbs(system.layout, system.space.lift(-u[None, :-1]), 1.0)
        h = system.game.hamiltonians(x)
        return CurvePoint(u, x, h, system.field(h))

    def _residual(self, point: CurvePoint) -> Array:
        return point.u[:-1] - self._prior + point.beta * point.field

    def _linearise(self, point: CurvePoint) -> Factors | None:
        blocks = [
            point.beta * block
            for block in self._system.space.derivative(point.u[:-1], Exponentiation())
        ]
        return factorise(shifted(self._system.linearised(point.x, blocks), 1.0))

    def _moved(self, point: CurvePoint, start: CurvePoint) -> float:
        return float(self._system.layout.distances(point.x, start.x).max())
