"""Linear algebra for Newton steps, the same for dense and sparse matrices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..._support.arrays import Array

# This share of their diagonal keeps the normal equations regular, whatever their rounding.
_REGULAR = 1e-13


class Factors(NamedTuple):
    """An LU factorisation: how to solve with it, and how to get the sign of its determinant."""

    solve: Callable[[Array], Array]
    sign: Callable[[], float]


class Linearisation(NamedTuple):
    """Newton's matrix at one point."""

    solve: Callable[[Array], Array]
    sign: Callable[[], float]
    #: Maps a change of the unknowns to the change of the strategies.
    response: Callable[[Array], Array]
    #: The matrix itself, if it was formed.
    matrix: Any = None


def factorise(matrix: Any, pivoting: float = 1e-3) -> Factors | None:
    """Return the factors of `matrix`, or None if that fails, as it may if it is singular."""
    if sp.issparse(matrix):
        # SuperLU misbehaves on an empty diagonal. Preferring that diagonal limits a hub's fill.
        regular = sp.csc_matrix(shifted(matrix, 1e-100))
        try:
            lu = splu(regular, "MMD_AT_PLUS_A", diag_pivot_thresh=pivoting)
        except (RuntimeError, MemoryError):
            return None
        return Factors(
            lu.solve, lambda: np.sign(lu.U.diagonal()).prod() * _parity(lu.perm_r[lu.perm_c])
        )
    # LAPACK wants Fortran order, which is that of the transpose.
    packed, pivots, singular = lapack.dgetrf(matrix.T)
    if singular:
        return None
    swaps = np.count_nonzero(pivots != np.arange(len(pivots)))
    return Factors(
        lambda rhs: lapack.dgetrs(packed, pivots, rhs, trans=1)[0],
        lambda: np.sign(packed.diagonal()).prod() * (-1) ** swaps,
    )


def damped_solution(matrix: Any, rhs: Array, damping: Any) -> Any:
    """Return Levenberg–Marquardt's step, the s that minimises |matrix · s − rhs|² + damping · |s|².

    Unlike Newton's, it also converges onto a continuum. Dense matrices may come as a batch, with a
    column of dampings. A sparse one that cannot be factorised gives None.
    """
    if not sp.issparse(matrix):
        transposed = matrix.swapaxes(-1, -2)
        normal = transposed @ matrix
        diagonal = np.einsum("...ii->...i", normal)
        diagonal += damping + _REGULAR * (1 + diagonal)
        return np.linalg.solve(normal, transposed @ rhs[..., None])[..., 0]
    # The normal equations of a graph with a hub are dense. These stay sparse, and need no pivoting.
    diagonal = np.sqrt(damping) * sp.eye_array(len(rhs))
    factors = factorise(sp.block_array([[diagonal, matrix], [matrix.T, -diagonal]]), pivoting=0)
    return None if factors is None else factors.solve(np.append(rhs, 0 * rhs))[len(rhs) :]


def shifted(matrix: Any, amount: float | Array) -> Any:
    """Return `matrix` + diag(`amount`)."""
    if sp.issparse(matrix):
        return matrix + sp.diags_array(np.broadcast_to(amount, matrix.shape[:1]), format="csr")
    result = matrix.copy()
    result.flat[:: len(result) + 1] += amount
    return result


def _parity(permutation: Array) -> int:
    n = len(permutation)
    graph = sp.csr_array((np.ones(n), permutation, np.arange(n + 1)), shape=(n, n))
    return (-1) ** (n - connected_components(graph, directed=False)[0])


def elimination_cost(dependencies: sp.csr_array, block: int) -> float:
    """Estimate the operations of a sparse LU with `block` unknowns on each node of a graph."""
    graph = sp.csr_matrix(dependencies + dependencies.T)
    n = graph.shape[0]
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    permuted = (graph[order][:, order] + sp.eye(n)).tocsr()
    widths = np.arange(n) - np.minimum.reduceat(permuted.indices, permuted.indptr[:-1])
    # A tree has a wide profile but no fill, and each further edge adds at most one to its width.
    cycles = graph.nnz // 2 - n + connected_components(graph, directed=False)[0]
    profile = min(np.square(widths + 1.0).sum(), 4.0 * n + float(cycles) ** 3)
    # Probing the Jacobian grows with the square of a hub's degree.
    return float(block**3 * (profile + np.square(np.diff(graph.indptr), dtype=float).sum()))
