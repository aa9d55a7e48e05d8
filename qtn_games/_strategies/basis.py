"""The Hermitian basis in which states and operators are real vectors.

For dimension d the basis is σ_0 = I, then the d − 1 diagonal, the real and the imaginary
Gell-Mann matrices, scaled to Tr(σ_j σ_k) = d δ_jk. For a qubit it is I, Z, X, Y.

An operator is held as its *coefficients*, H = Σ h_k σ_k, and a state as its *expectations*,
x_k = Tr(ρ σ_k), so that Tr(ρH) = x·h. The identity has a coordinate to itself, so a constant
added to a reward costs the other coordinates no digits. A diagonal operator needs only the
first d coordinates.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._support.arrays import Array


@lru_cache(maxsize=32)
def diagonal_basis(d: int) -> Array:
    """Return the diagonals of σ_0, …, σ_{d−1} as rows."""
    k = np.arange(1, d)
    rows = np.tri(d, k=-1)
    rows[k, k] = -k
    rows[1:] *= np.sqrt(d / (k * (k + 1)))[:, None]
    rows[0] = 1
    return rows


@lru_cache(maxsize=32)
def pairs(d: int) -> tuple[Array, ...]:
    """Return the rows and the columns above the diagonal."""
    return np.triu_indices(d, 1)


def diagonal_coefficients(diagonals: Array) -> Array:
    """Return the first d coefficients of diagonal operators, given along the last axis."""
    d = diagonals.shape[-1]
    # Differences first, so that a multiple of the identity gives exact zeros.
    first = diagonals[..., :1]
    result = (diagonals - first) @ diagonal_basis(d).T / d
    result[..., :1] += first
    return result


def coefficients(operators: Array) -> Array:
    """Map (…, d, d) to (…, d²): complex, and real exactly where the operator is Hermitian."""
    d = operators.shape[-1]
    j, k = pairs(d)
    upper, lower = operators[..., j, k], operators[..., k, j]
    weight = np.sqrt(d / 2) / d
    diagonal = diagonal_coefficients(np.diagonal(operators, axis1=-2, axis2=-1))
    return np.concatenate([diagonal, weight * (upper + lower), 1j * weight * (upper - lower)], -1)


def matrices(vectors: Array, d: int) -> Array:
    """Map coefficients (…, d²), or the leading ones alone, to operators (…, d, d)."""
    if vectors.shape[-1] < d * d:
        missing = np.zeros((*vectors.shape[:-1], d * d - vectors.shape[-1]))
        vectors = np.concatenate([vectors, missing], -1)
    j, k = pairs(d)
    real, imaginary = vectors[..., d : d + len(j)], vectors[..., d + len(j) :]
    result = np.empty((*vectors.shape[:-1], d, d), complex)
    result[..., range(d), range(d)] = vectors[..., :d] @ diagonal_basis(d)
    result[..., j, k] = np.sqrt(d / 2) * (real - 1j * imaginary)
    result[..., k, j] = np.sqrt(d / 2) * (real + 1j * imaginary)
    return result


def joint_coefficients(operators: Array, dims: Sequence[int]) -> Array:
    """Map a stack of operators on several sites to tensors of shape (n, d_0², d_1², …)."""
    tensor = operators.reshape(len(operators), *dims, *dims)
    for remaining in range(len(dims), 0, -1):
        tensor = coefficients(np.moveaxis(tensor, (1, 1 + remaining), (-2, -1)))
    return tensor


def joint_matrix(tensor: Array, dims: Sequence[int]) -> Array:
    """Map one tensor of coefficients back to its operator."""
    for d in dims:
        tensor = matrices(np.moveaxis(tensor, 0, -1), d)
    axes = range(2 * len(dims))
    size = int(np.prod(dims))
    return tensor.transpose(*axes[::2], *axes[1::2]).reshape(size, size)


def traceless_span(operators: Array) -> Array:
    """Return orthonormal rows that span the traceless parts of rows of leading coefficients."""
    traceless = operators.copy()
    traceless[:, 0] = 0
    _, values, rows = np.linalg.svd(traceless, full_matrices=False)
    rows[:, 0] = 0
    return rows[values > 1e-13 * np.abs(operators).max()]
