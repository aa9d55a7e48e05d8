"""The two maps from fields to strategies, and their derivatives by the Daleckii–Krein formula.

Both apply a function f to the eigenvalues λ of Y, shifted so that the trace is 1. In Y's eigenbasis
the derivative multiplies entry (j, k) by the *slope* (f_j − f_k) / (λ_j − λ_k), and removes what
would change the trace.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._support.arrays import Array
from .basis import diagonal_basis, pairs
from .kernels.multipliers import EXPONENTIAL
from .kernels.weights import simplex_rows

# A slope this far below the largest is lost in rounding anyway.
_NEGLIGIBLE = 1e-17
# Fewer levels than this are sorted in microseconds, which spares a small game the compilation.
_WORTH_COMPILING = 32


@dataclass(frozen=True)
class Exponentiation:
    """Y ↦ exp(Y) / Tr exp(Y)."""

    smoothing = EXPONENTIAL

    def slopes(self, levels: Array, a: Array, b: Array) -> Array:
        """Return the slopes between `a` and `b`, views with three axes of the rows of `levels`."""
        top = levels.max(1)[:, None, None]
        partition = np.exp(levels[:, None] - top).sum(2, keepdims=True)
        gap = np.maximum(np.abs(a - b), 1e-200)
        return np.exp(np.maximum(a, b) - top) / partition * -np.expm1(-gap) / gap


@dataclass(frozen=True)
class Projection:
    """Y ↦ the nearest strategy, with its kink rounded off over the width `smoothing`.

    With a `resolvent` ε, the derivative P gives way to P (1 + ε − P)⁻¹.
    """

    smoothing: float = 0.0
    resolvent: float = 0.0

    def weights(self, levels: Array) -> Array:
        """Return the eigenvalues of the strategy, for levels along the last axis."""
        return self._weights_and_cuts(levels)[0].reshape(levels.shape)

    def slopes(self, levels: Array, a: Array, b: Array) -> Array:
        """Return the slopes between `a` and `b`, views with three axes of the rows of `levels`."""
        top, cut = levels.max(1)[:, None, None], self._weights_and_cuts(levels)[1][:, None, None]
        a, b = a - top - cut, b - top - cut
        roots = np.hypot(a, 2 * self.smoothing) + np.hypot(b, 2 * self.smoothing)
        slopes = np.where(roots > 0, (1 + (a + b) / np.maximum(roots, 1e-300)) / 2, 1.0)
        return slopes / (1 + self.resolvent - slopes) if self.resolvent else slopes

    def _weights_and_cuts(self, levels: Array) -> tuple[Array, Array]:
        rows = np.ascontiguousarray(levels).reshape(-1, levels.shape[-1])
        if not self.smoothing and math.prod(levels.shape[-2:]) < _WORTH_COMPILING:
            rows = rows - rows.max(1, keepdims=True)
            cuts = ((np.sort(rows)[:, ::-1].cumsum(1) - 1) / np.arange(1, rows.shape[1] + 1)).max(1)
            return np.maximum(rows - cuts[:, None], 0), cuts
        weights, cuts = np.empty_like(rows), np.empty(len(rows))
        simplex_rows(rows, self.smoothing, weights, cuts)
        return weights, cuts


Map: TypeAlias = Exponentiation | Projection


def diagonal_blocks(levels: Array, diagonals: Array, function: Map) -> Array:
    """Return the derivatives at diagonal operators, between the directions `diagonals`."""
    slopes = function.slopes(levels, levels[:, None], levels[:, None])
    return (diagonals * slopes) @ diagonals.T - _trace_part(diagonals, slopes)


def sector_slopes(levels: Array, function: Map) -> Array:
    """Return the slopes within each sector, for levels with the axes (rows, sectors, side)."""
    n, sectors, d = levels.shape
    flat = levels.reshape(n, sectors * d)
    table = function.slopes(flat, flat[:, :, None], levels.repeat(d, axis=1))
    return table.reshape(n, sectors, d, d)


def matrix_blocks(levels: Array, vectors: Array, directions: Array, function: Map) -> Array:
    """Return the derivatives at a stack of eigensystems, between the matrices `directions`.

    Each matrix is a stack of sectors, along the second axis.
    """
    (n, sectors, d), rank = levels.shape, len(directions)
    table = sector_slopes(levels, function)[:, None]
    # V†σV for all directions σ, as two large products.
    half = directions.swapaxes(0, 1).reshape(sectors, -1, d) @ vectors
    half = half.reshape(n, sectors, rank, d, d).conj().swapaxes(3, 4).reshape(half.shape)
    rotated = (half @ vectors).reshape(n, sectors, rank, d, d).swapaxes(1, 2)
    # The table is symmetric, so Re + Im holds a Hermitian matrix in d² reals without loss.
    weighted = ((rotated.real + rotated.imag) * np.sqrt(table)).reshape(n, rank, sectors * d * d)
    diagonals = rotated.diagonal(0, 3, 4).real.reshape(n, rank, sectors * d)
    slopes = table.diagonal(0, 3, 4).reshape(n, 1, sectors * d)
    return weighted @ weighted.swapaxes(1, 2) - _trace_part(diagonals, slopes)


def matrix_factors(levels: Array, vectors: Array, function: Map) -> Array:
    """Return F with the derivative FᵀF in the coordinates of `basis`, for a stack of eigensystems.

    F has a row for each direction of the eigenbasis that has a slope, so it is thin at low rank.
    """
    d = levels.shape[1]
    table = function.slopes(levels, levels[:, :, None], levels[:, None, :])
    a, b = pairs(d)
    moving = table[:, a, b].max(0) > _NEGLIGIBLE * table.max()
    j, k = a[moving], b[moving]
    rows, columns = np.append(np.arange(d), a), np.append(np.arange(d), b)
    left, right = vectors.swapaxes(1, 2)[..., rows], vectors.swapaxes(1, 2)[..., columns].conj()
    # The entries on and above the diagonal of |j⟩⟨j|, and of |j⟩⟨k| ± |k⟩⟨j|.
    slopes, own = np.diagonal(table, axis1=1, axis2=2)[..., None], left * right
    own -= (slopes * own).sum(1, keepdims=True) / slopes.sum(1, keepdims=True)
    roots = np.sqrt(table[:, j, k, None] / 2)
    forth, back = roots * left[:, j] * right[:, k], roots * left[:, k] * right[:, j]
    entries = np.concatenate([np.sqrt(slopes) * own, forth + back, 1j * (forth - back)], axis=1)
    above = np.sqrt(2 * d) * entries[..., d:]
    diagonal = entries[..., :d].real @ diagonal_basis(d)[1:].T
    return np.concatenate([diagonal, above.real, -above.imag], axis=2)


def _trace_part(diagonals: Array, slopes: Array) -> Array:
    mean = (diagonals * slopes).sum(-1)
    return mean[:, :, None] * mean[:, None, :] / slopes.sum(-1, keepdims=True)
