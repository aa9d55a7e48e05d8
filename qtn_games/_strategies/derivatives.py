"""Derivatives of the Gibbs state and of the projection, by the Daleckii–Krein formula.

Both maps apply a function f to the eigenvalues λ of Y, shifted so that the trace is 1. In Y's
eigenbasis the derivative multiplies entry (j, k) by (f_j − f_k) / (λ_j − λ_k), and removes
what would change the trace.
"""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Array
from .basis import diagonal_basis, matrices
from .subspace import Subspace

#: Maps levels to divided differences: elementwise for `a` and `b`, views of those levels.
_Slopes = Callable[[Array, Array, Array], Array]


def gibbs_derivative(space: Subspace, y: Array) -> list[Array]:
    """Return ∂x/∂y for ρ = exp(Y) / Tr exp(Y): one stack of blocks for each span."""
    return _blocks(space, y, _exponential_slopes)


def projection_derivative(space: Subspace, y: Array) -> list[Array]:
    """Return ∂x/∂y for the density matrix nearest to Y: one stack of blocks for each span."""
    return _blocks(space, y, _hinge_slopes)


def _exponential_slopes(levels: Array, a: Array, b: Array) -> Array:
    top = levels.max(1)[:, None, None]
    partition = np.exp(levels[:, None] - top).sum(2, keepdims=True)
    gap = np.maximum(np.abs(a - b), 1e-200)
    return np.exp(np.maximum(a, b) - top) / partition * -np.expm1(-gap) / gap


def _hinge_slopes(levels: Array, a: Array, b: Array) -> Array:
    descending = np.sort(levels, axis=1)[:, ::-1]
    cuts = (descending.cumsum(1) - 1) / np.arange(1, levels.shape[1] + 1)
    cut = cuts.max(1)[:, None, None]
    high, low = np.maximum(a, b) - cut, np.minimum(a, b) - cut
    straddles = (high > 0) & (low < 0)
    return np.where(straddles, high / np.where(straddles, high - low, 1), low >= 0)


def _blocks(space: Subspace, y: Array, slopes: _Slopes) -> list[Array]:
    blocks = []
    for span in space.spans:
        d = int(space.layout.dims[span.players[0]])
        local, basis = y[space.columns(span)], span.rows()
        if d == 2:
            blocks.append(_qubit_blocks(local, slopes))
        elif basis.shape[1] <= d:
            diagonals = basis @ diagonal_basis(d)[: basis.shape[1]]
            levels = local @ diagonals
            weights = slopes(levels, levels[:, None], levels[:, None])
            block = (diagonals * weights) @ diagonals.T
            blocks.append(block - _trace_part(diagonals, weights))
        else:
            blocks.append(_matrix_blocks(local, basis, d, slopes))
    return blocks


def _qubit_blocks(local: Array, slopes: _Slopes) -> Array:
    length = np.linalg.norm(local, axis=1, keepdims=True)
    axis = local / np.maximum(length, 1e-200)
    levels = length * [1, -1]
    table = slopes(levels, levels[:, :, None], levels[:, None, :])
    up, down, across = table[:, :1, :1], table[:, 1:, 1:], 2 * table[:, :1, 1:]
    along = 4 * up * down / (up + down)
    return across * np.eye(local.shape[1]) + (along - across) * axis[:, :, None] * axis[:, None, :]


def _matrix_blocks(local: Array, basis: Array, d: int, slopes: _Slopes) -> Array:
    n, rank = local.shape
    levels, vectors = np.linalg.eigh(matrices(local @ basis, d))
    table = slopes(levels, levels[:, :, None], levels[:, None, :])
    # V†σV for all directions σ, as two large products.
    half = (matrices(basis, d).reshape(-1, d) @ vectors).reshape(n, rank, d, d)
    rotated = (half.conj().swapaxes(2, 3).reshape(n, -1, d) @ vectors).reshape(n, rank, d * d)
    # The table is symmetric, so Re + Im holds a Hermitian matrix in d² reals without loss.
    weighted = (rotated.real + rotated.imag) * np.sqrt(table).reshape(n, 1, d * d)
    weights = np.diagonal(table, axis1=1, axis2=2)[:, None]
    return weighted @ weighted.swapaxes(1, 2) - _trace_part(rotated[..., :: d + 1].real, weights)


def _trace_part(diagonals: Array, weights: Array) -> Array:
    mean = (diagonals * weights).sum(-1)
    return mean[:, :, None] * mean[:, None, :] / weights.sum(-1, keepdims=True)
