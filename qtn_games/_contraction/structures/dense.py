"""Dense rewards, held as real tensors of coefficients: half the size of the complex matrices."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._strategies.basis import diagonal_coefficients, joint_coefficients, joint_matrix
from ..._strategies.layout import Layout
from ..._strategies.subspace import Subspace
from ..._support.arrays import Array
from ..._support.saved import saved
from ..interface import Contraction
from ..kernels.tensors import Tensors, require_tensors
from ..trains import Train, split


@saved("dense", "values which offsets")
class Dense(Contraction):
    """Rewards ``Σ values[which[i], k_0 k_1 …] σ_k0 ⊗ σ_k1 ⊗ … + offsets[i]``.

    `values` has one flat row per distinct reward. A player whose `which` is −1 has none here.
    """

    def __init__(self, dims: Sequence[int], values: Array, which: Array, offsets: Array) -> None:
        super().__init__(dims)
        self.values, self.which, self.offsets = values, which, offsets
        self._shape = (self.layout.dims**2).tolist()
        self._tensors = Tensors(values, which, self._shape, self.layout.starts)

    @classmethod
    def from_matrices(
        cls, dims: Sequence[int], operators: Sequence[Array], which: Array
    ) -> "Dense":
        """Convert the Hermitian parts of `operators`."""
        values = np.empty((len(operators), operators[0].size))
        constants = np.zeros(len(operators) + 1)
        for n, operator in enumerate(operators):
            tensor, constant = centred_coefficients(operator[None], dims)
            values[n], constants[n] = tensor[0], constant[0]
        return cls(dims, values, which, constants[which])

    def hamiltonians(self, x: Array) -> Array:
        """Contract each tensor in one read."""
        return self._tensors.contract(x)

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Read only this player's tensor."""
        return self._tensors.contract(x, player)[:, self.layout.block(player)]

    def jacobian(self, space: Subspace) -> Callable[[Array], Array]:
        """Leave two axes of each tensor open."""
        return lambda x: space.restrict(space.restrict(self._tensors.jacobian(x[0])).T).T

    def trains(self, player: int) -> list[Train]:
        """Split the tensor without truncation."""
        return [split(self._tensor(player), range(len(self.layout)))]

    def operator(self, player: int) -> Array:
        """Undo the change of basis."""
        self.require_dense(player)
        matrix = joint_matrix(self._tensor(player), self.layout.dims.tolist())
        matrix[np.diag_indices(len(matrix))] += self.offsets[player]
        return matrix

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"dense, {len(self.values)} stored"

    def _tensor(self, player: int) -> Array:
        return self.values[self.which[player]].reshape(self._shape)

    @staticmethod
    def _check(layout: Layout, values: Array, which: Array, offsets: Array) -> None:
        dims = layout.dims
        require_tensors(values, which, offsets, (dims**2).tolist())


def centred_coefficients(operators: Array, dims: Sequence[int]) -> tuple[Array, Array]:
    """Return the flat real coefficients of a stack of operators, and their constant parts."""
    # Taking the constant out first keeps it from rounding the rest.
    constants = operators[:, 0, 0].real.astype(float)
    shifted = operators.astype(complex)
    diagonal = np.arange(operators.shape[1])
    shifted[:, diagonal, diagonal] -= constants[:, None]
    wide = [d for d in dims if d > 1]
    return _set_aside(joint_coefficients(shifted, wide).real.copy(), constants)


def centred_diagonal_coefficients(diagonals: Array, dims: Sequence[int]) -> tuple[Array, Array]:
    """Return the same for a stack of real diagonals, with d coefficients on each site."""
    constants = diagonals[:, 0].astype(float)
    tensor = (diagonals - constants[:, None]).reshape(len(diagonals), *dims)
    for _ in dims:
        tensor = diagonal_coefficients(np.moveaxis(tensor, 1, -1))
    return _set_aside(tensor, constants)


def _set_aside(tensors: Array, constants: Array) -> tuple[Array, Array]:
    """Flatten `tensors`, and move each one's coefficient of the identity to `constants`."""
    values = tensors.reshape(len(tensors), -1)
    constants += values[:, 0]
    values[:, 0] = 0
    return values, constants
