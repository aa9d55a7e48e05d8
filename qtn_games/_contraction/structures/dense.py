"""Dense rewards, held as real tensors of coefficients: half the size of the complex matrices."""

import math
from collections.abc import Sequence

import numpy as np

from ..._strategies.basis import (
    diagonal_basis,
    diagonal_coefficients,
    joint_coefficients,
    joint_matrix,
)
from ..._strategies.layout import Layout
from ..._support.arrays import Array, chunks
from ..._support.limits import require_memory
from ..._support.saved import saved
from ..kernels.tensors import require_tensors
from ..payoff_tables import along_each_axis
from ..penalties import Ranges
from ..structure import Structure
from ..trains import hermitian_tensor
from .full import Full


@saved("dense", "values which offsets")
class Dense(Full):
    """Rewards ``Σ values[which[i], k_0 k_1 …] σ_k0 ⊗ σ_k1 ⊗ … + offsets[i]``."""

    def __init__(self, dims: Sequence[int], values: Array, which: Array, offsets: Array) -> None:
        super().__init__(dims, values, which)
        self.offsets, self.pair_blocks = offsets, self._pair_blocks

    @classmethod
    def from_matrices(
        cls, dims: Sequence[int], operators: Sequence[Array], which: Array
    ) -> "Dense":
        """Convert the Hermitian parts of `operators`."""
        size = operators[0].size
        require_memory(
            (8 * len(operators) + 16) * size + _working_bytes(dims),
            f"Holding {len(operators)} dense rewards",
            "Give them as sparse matrices, MPOs or local terms.",
        )
        values, constants = np.empty((len(operators), size)), np.zeros(len(operators) + 1)
        for n, operator in enumerate(operators):
            constants[n] = _convert(operator, dims, values[n])
        dense = cls(dims, values, which, constants[which])
        dense.fine_range = np.array([*(Ranges.of_operators(r).fine for r in operators), 0])[which]
        return dense

    def _pair_blocks(self, x: Array) -> dict[tuple[int, int], Array]:
        """Leave two axes of each tensor open."""
        return {pair: block[1:, 1:] for pair, block in self._tensors.pair_blocks(x[0]).items()}

    def operator(self, player: int) -> Array:
        """Undo the change of basis."""
        return matrix_of_tensor(self, player)

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"dense, {len(self.values)} stored"

    def payoff_table(self, player: int) -> Array:
        """Read the diagonal from what is stored."""
        dims = self.layout.dims.tolist()
        leading = self.reward_tensor(player)[tuple(map(slice, dims))]
        return along_each_axis(leading, list(map(diagonal_basis, dims))) + self.offsets[player]

    @staticmethod
    def _check(layout: Layout, values: Array, which: Array, offsets: Array) -> None:
        dims = layout.dims
        require_tensors(values, which, offsets, (dims**2).tolist())


def squarest_cut(shape: Sequence[int]) -> int:
    """Return how many axes go to the rows of the squarest matrix that a tensor makes."""
    return min(range(len(shape) + 1), key=lambda c: max(math.prod(shape[:c]), math.prod(shape[c:])))


def _halves(dims: Sequence[int]) -> tuple[list[int], list[int]]:
    """Split the sites that have a choice where the two joint dimensions are nearest."""
    wide = [d for d in dims if d > 1]
    cut = squarest_cut(wide)
    return wide[:cut], wide[cut:]


def _working_bytes(dims: Sequence[int]) -> int:
    return 96 * max(map(math.prod, _halves(dims))) ** 2


def _convert(operator: Array, dims: Sequence[int], out: Array) -> float:
    """Do what `centred_coefficients` does, for half of the sites at a time and piece by piece."""
    if len(chunks(operator.size, 1)) == 1:
        out[:], constants = centred_coefficients(operator[None], dims)
        return float(constants[0])
    head, tail = _halves(dims)
    m, n, constant = math.prod(head), math.prod(tail), float(operator[0, 0].real)
    blocks, halfway = operator.reshape(m, n, m, n), np.empty((n * n, m * m), complex)
    for part in chunks(n * n, m * m):
        rows, columns = np.divmod(np.arange(part.start, part.stop), n)
        stack = blocks[:, rows, :, columns].astype(complex, copy=False)
        stack[:, range(m), range(m)] -= constant * (rows == columns)[:, None]
        halfway[part] = joint_coefficients(stack, head).reshape(len(stack), -1)
    for part in chunks(m * m, n * n):
        stack = halfway[:, part].T.reshape(-1, n, n)
        out.reshape(m * m, -1)[part] = joint_coefficients(stack, tail).real.reshape(len(stack), -1)
    constant, out[0] = constant + out[0], 0
    return constant


def centred_coefficients(operators: Array, dims: Sequence[int]) -> tuple[Array, Array]:
    """Return the flat real coefficients of a stack of operators, and their constant parts."""
    # Taking the constant out first keeps it from rounding the rest.
    constants = operators[:, 0, 0].real.astype(float)
    shifted = operators.astype(complex)
    diagonal = np.arange(operators.shape[1])
    shifted[:, diagonal, diagonal] -= constants[:, None]
    wide = [d for d in dims if d > 1]
    return _set_aside(joint_coefficients(shifted, wide).real.copy(), constants)


def matrix_of_tensor(game: Structure, player: int) -> Array:
    """Return a player's reward as a matrix, from its `reward_tensor`."""
    game.require_dense(player)
    tensor = hermitian_tensor(game.reward_tensor(player), range(len(game.layout)), game.layout)
    matrix = joint_matrix(tensor, game.layout.dims.tolist())
    matrix[np.diag_indices(len(matrix))] += game.offsets[player]
    return matrix


def tensor_of_matrix(matrix: Array, dims: Array, offset: float) -> Array:
    """Return the coefficients of `matrix` less `offset`, with an axis for each site."""
    values, constants = centred_coefficients(matrix[None], dims.tolist())
    values[0, 0] = constants[0] - offset
    return values.reshape(dims**2)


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
