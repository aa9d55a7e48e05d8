"""How the pinned components of states move with the multipliers, and how to solve for those.

In a state's eigenbasis, a change Λ of the field changes entry (j, k) by slopes[j, k] · Λ_jk. Here
the identity counts as the last pin, since the trace is held too.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_solve, lapack
from scipy.sparse.linalg import LinearOperator, cg, splu

from .._support.arrays import EPS, Array, chunks
from .._support.clock import checkpoint
from .._support.threads import one_blas_thread
from .derivatives import Map, matrix_blocks, sector_slopes
from .directions import Directions

# The columns that LAPACK's QR takes at a time.
_PANEL = 64
# What is left of a target that should be met exactly.
_EXACT = 1e-11


class Hessian:
    """That of a stack of states, given their eigenvectors as columns and their symmetric `slopes`.

    Both have the axes (rows, sectors, side, side), and the levels ascend.
    """

    def __init__(self, directions: Directions, vectors: Array, slopes: Array) -> None:
        self.directions, self.slopes = directions, slopes
        self._vectors, self._adjoints = vectors, vectors.conj().swapaxes(2, 3)
        #: No sector has more levels in use. Small sets count all, so no row depends on its batch.
        self._rank = slopes.shape[-1]
        if directions.is_large:
            self._rank = np.count_nonzero(slopes.diagonal(0, 2, 3), axis=2).max(initial=1)
        #: The rounding error of each row's matrix, from an estimate of its trace in one sector.
        self.noise = 16 * EPS * directions.most_local_pins * slopes.mean(2).sum((1, 2))

    def __getitem__(self, row: int) -> "Hessian":
        return Hessian(self.directions, self._vectors[row, None], self.slopes[row, None])

    def to_eigenbasis(self, stack: Array) -> Array:
        """Return V† M V."""
        return self._adjoints @ stack @ self._vectors

    def from_eigenbasis(self, stack: Array) -> Array:
        """Return V M V†."""
        return self._vectors @ stack @ self._adjoints

    def change(self, multipliers: Array) -> Array:
        """Return how each state moves, in its eigenbasis."""
        return self.slopes * self.to_eigenbasis(self.directions.held(multipliers))

    def components(self, changes: Array) -> Array:
        """Return the trace of each pin with matrices in the eigenbases."""
        return self.directions.traces(self.from_eigenbasis(changes))

    def solve(self, targets: Array, damping: float) -> Array:
        """Return the multipliers whose `change` has the pinned components `targets`."""
        dampings = damping + self.noise
        if self.directions.is_large:
            with one_blas_thread():
                rows = enumerate(zip(dampings, targets, strict=True))
                return np.array([Solver()(self[row], *own, _EXACT) for row, own in rows])
        factor = self._factor(self.directions.dense_pins)
        matrices = (factor @ factor.swapaxes(2, 3)).sum(1)
        matrices += dampings[:, None, None] * np.eye(targets.shape[1])
        return np.linalg.solve(matrices, targets[..., None])[..., 0]

    def factorised(self, damping: float) -> Callable[[Array], Array]:
        """Return the product with the inverse of a single damped matrix."""
        n = self.directions.n_pins + 1
        if not self.directions.is_sparse:
            # QR of the factor resolves soft directions that rounding erases from the matrix.
            (sectors,) = self._factor(self.directions.dense_pins)
            rows = np.hstack([*sectors, damping**0.5 * np.eye(n)])
            factors = lapack.dgeqrt(min(n, _PANEL), rows.T, overwrite_a=True)[0]
            return partial(cho_solve, (np.asfortranarray(factors[:n]), False), check_finite=False)
        numbers, pins = self.directions.local_pins
        (factor,), sectors = self._factor(pins), len(numbers)
        order, slots = np.arange(sectors + 1), np.arange(numbers.size + 1)
        blocks = sp.bsr_array((factor @ factor.swapaxes(1, 2), order[:-1], order)).tocsr()
        placed = sp.csr_array((np.ones(numbers.size), numbers.ravel(), slots), (numbers.size, n))
        matrix = placed.T.tocsr() @ blocks @ placed
        matrix = sp.csc_array(matrix + sp.diags_array(damping + 16 * EPS * matrix.diagonal()))
        return splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve

    @property
    def products_per_factorisation(self) -> float:
        """How many products with the matrix were measured to cost as much as factorising it."""
        if not self.directions.is_large:  # both are mostly overhead
            return 0
        side, width = self.slopes.shape[-1], self.directions.most_local_pins
        return 20 + width * self._rank / side * (0.5 + width / side / 15)

    def _factor(self, pins: Array) -> Array:
        """Return for each sector the F whose F Fᵀ is its part of the matrix, between its `pins`."""
        (sectors, width, side, _), rank = pins.shape, self._rank
        roots = np.sqrt(self.slopes[:, :, None, :, -rank:])
        factor = np.empty((len(roots), sectors, width, 2 * side - rank, rank))
        for part in chunks(width, self.slopes.size):
            checkpoint()
            half = pins[:, part].reshape(sectors, -1, side) @ self._vectors[..., -rank:]
            half = half.reshape(len(roots), sectors, -1, side, rank)
            rotated = roots * (self._adjoints[:, :, None] @ half)
            # Re + Im holds a Hermitian matrix without loss. The idle columns mirror the idle rows.
            factor[:, :, part, :side] = rotated.real + rotated.imag
            factor[:, :, part, side:] = rotated.real[..., :-rank, :] - rotated.imag[..., :-rank, :]
        return factor.reshape(*factor.shape[:3], -1)


def pinned_derivatives(levels: Array, vectors: Array, directions: Directions, f: Map) -> Array:
    """Return the derivatives between the free directions, less what the multipliers take back."""
    free = directions.n_free
    if not directions.is_large:
        both = matrix_blocks(levels, vectors, directions.every, f)
        rounding = 64 * EPS * np.trace(both, 0, 1, 2)[:, None, None] + 1e-200
        held = both[:, free:, free:] + rounding * np.eye(directions.n_pins)
        taken_back = both[:, :free, free:] @ np.linalg.solve(held, both[:, free:, :free])
        return both[:, :free, :free] - taken_back
    hessians = Hessian(directions, vectors, sector_slopes(levels, f))
    result = np.empty((len(levels), free, free))
    for row, matrix in enumerate(result):
        hessian = hessians[row]
        inverse = hessian.factorised(hessian.noise[0])
        for part in chunks(free, directions.identity.size):
            checkpoint()
            fields = directions.free(np.eye(part.stop - part.start, free, part.start))
            changes = hessian.slopes * hessian.to_eigenbasis(fields)
            changes -= hessian.change(inverse(hessian.components(changes).T).T)
            matrix[part] = directions.components(hessian.from_eigenbasis(changes))
    return result * directions.members.size


class Solver:
    """Solves with one Hessian after another, by conjugate gradients for as long as those are quick.

    If they are not, it factorises the matrix. That preconditions the later ones, and should spare
    `uses` of them most of their iterations.
    """

    def __init__(self, uses: int = 1) -> None:
        self._uses, self.factorisations = uses, 0
        self._inverse: Callable[[Array], Array] = np.copy
        self._factorised: Hessian | None = None

    def __call__(self, hessian: Hessian, damping: float, target: Array, accuracy: float) -> Array:
        """Return the multipliers that meet `target`, up to that share of it or to rounding."""

        def product(multipliers: Array) -> Array:
            checkpoint()
            return hessian.components(hessian.change(multipliers[None]))[0] + damping * multipliers

        if hessian is not self._factorised:
            if most := int(hessian.products_per_factorisation / self._uses):
                operator = partial(LinearOperator, (len(target),) * 2, dtype=float)
                matrix, inverse = operator(product), operator(self._inverse)
                found, failed = cg(matrix, target, rtol=accuracy, maxiter=most, M=inverse)
                if not failed:
                    return found
            self._inverse, self._factorised = hessian.factorised(damping), hessian
            self.factorisations += 1
        return self._inverse(target)
