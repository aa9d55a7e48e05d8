"""Sparse rewards, at the cost of their non-zero entries times the number of players."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from ..._strategies.basis import coefficients, matrices
from ..._strategies.layout import Layout
from ..._support.arrays import Array, starts_of
from ..._support.compilation import kernel
from ..._support.limits import joint_size, require_memory
from ..._support.saved import require_indices, require_numbers, saved
from ..penalties import Ranges
from ..structure import LineForm, Structure, exact_offset, real_if
from ..trains import Train, factorise
from .dense import tensor_of_matrix


@saved("sparse", "values rows columns counts which offsets")
class Sparse(Structure):
    """Matrices given by their entries: matrix m has the next ``counts[m]`` of them.

    Player i's reward is matrix ``which[i]`` plus ``offsets[i]``, or none here if that is −1.
    """

    def __init__(
        self,
        dims: Sequence[int],
        values: Array,
        rows: Array,
        columns: Array,
        counts: Array,
        which: Array,
        offsets: Array,
    ) -> None:
        super().__init__(dims)
        self.values, self.rows, self.columns = values, rows, columns
        self.counts, self.which, self.offsets = counts, which, offsets
        self._bounds = starts_of(counts)
        self.fine_range = np.array([*map(self._fine_range, range(len(counts))), 0])[which]
        self._size = joint_size(self.layout.dims.tolist())

    @classmethod
    def from_matrices(
        cls, dims: Sequence[int], operators: Sequence[sp.coo_array], which: Array
    ) -> "Sparse":
        """Copy the entries of `operators`, which have no duplicates."""
        require_memory(
            104 * sum(operator.nnz for operator in operators),
            f"Holding {len(operators)} sparse rewards",
            "Give them as MPOs or local terms.",
        )
        constants, entries = np.zeros(len(operators) + 1), []
        for n, operator in enumerate(operators):
            values, diagonal = operator.data.astype(complex), operator.row == operator.col
            if diagonal.sum() == operator.shape[0]:
                constants[n] = exact_offset(values[diagonal].real)
                values[diagonal] -= constants[n]
            entries.append((values, operator.row.astype(np.int64), operator.col.astype(np.int64)))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        counts = np.array([len(entry[0]) for entry in entries])
        return cls(dims, values, rows, columns, counts, which, constants[which])

    def hamiltonians(self, x: Array, player: int | None = None) -> Array:
        """Weight each entry by the other players' matrix elements."""
        layout = self.layout
        states = np.empty(x.shape, complex)
        for d, (_, columns) in layout.groups.items():
            states[:, columns] = matrices(x[:, columns] / d, d).reshape(len(x), -1, d * d)
        h = np.zeros_like(states)
        for m in range(len(self.counts)) if player is None else [self.which[player]]:
            _contract(*self._entries(m), layout.dims, layout.starts, self.which == m, states, h)
        for d, (_, columns) in layout.groups.items():
            h[:, columns] = coefficients(h[:, columns].reshape(len(x), -1, d, d))
        return real_if(h, x)

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Read only this player's matrix."""
        return self.hamiltonians(x, player)[:, self.layout.block(player)]

    def trains(self, player: int) -> list[Train]:
        """Split off one site after another, keeping only the columns that are not zero."""
        values, rows, columns = self._entries(self.which[player])
        if not len(values):
            return []
        rest, size, cores = values[None], self._size, []
        for d in self.layout.dims.tolist():
            size //= d
            (j, rows), (k, columns) = np.divmod(rows, size), np.divmod(columns, size)
            (rows, columns), tail = np.unique([rows, columns], axis=1, return_inverse=True)
            require_memory(
                48 * len(rest) * d * d * len(rows),
                f"Converting player {player}'s sparse reward to an MPO",
                "Build the MPO from its terms instead.",
            )
            block = np.zeros((len(rest), d, d, len(rows)), complex)
            block[:, j, k, tail.ravel()] = rest
            left, rest = factorise(block.reshape(-1, len(rows)))
            core = left.reshape(-1, d, d, len(rest)).transpose(0, 3, 1, 2)
            cores.append(coefficients(core).swapaxes(1, 2))
        cores[-1] = cores[-1] * rest
        return [Train(range(len(cores)), cores)]

    def operator(self, player: int) -> sp.csr_array:
        """Return the reward, still sparse."""
        require_memory(
            32 * self._size,
            f"The row index of player {player}'s sparse reward",
            f"Use game.reward_network({player}).",
        )
        values, rows, columns = self._entries(self.which[player])
        values = values + self.offsets[player] * (rows == columns)
        return sp.csr_array((values, (rows, columns)), shape=(self._size, self._size))

    def reward_tensor(self, player: int) -> Array:
        """Convert the matrix, since probing would take long."""
        matrix = self.operator(player).toarray()
        return tensor_of_matrix(matrix, self.layout.dims, self.offsets[player])

    def line_forms(self) -> list[LineForm]:
        """Return an MPO for each matrix."""
        return [LineForm(self.which, self.offsets, self.trains)]

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"sparse, {len(self.values):,} entries"

    def payoff_table(self, player: int) -> Array:
        """Read the diagonal from what is stored."""
        values, rows, columns = self._entries(self.which[player])
        table = np.bincount(rows[rows == columns], values[rows == columns].real, self._size)
        return table.reshape(self.layout.dims) + self.offsets[player]

    def _fine_range(self, m: int) -> float:
        values, rows, columns = self._entries(m)
        coherence = np.abs(values).max(initial=0, where=rows != columns)
        return float(Ranges.of(np.append(values[rows == columns].real, 0)).beside(coherence).fine)

    def _entries(self, m: int) -> tuple[Array, Array, Array]:
        part = slice(self._bounds[m], self._bounds[m + 1])
        return self.values[part], self.rows[part], self.columns[part]

    @staticmethod
    def _check(
        layout: Layout,
        values: Array,
        rows: Array,
        columns: Array,
        counts: Array,
        which: Array,
        offsets: Array,
    ) -> None:
        dims = layout.dims
        require_indices(counts, 0, len(values) + 1)
        require_numbers(values, counts.sum(), kinds=(complex,))
        for places in rows, columns:
            require_indices(places, 0, min(math.prod(dims.tolist()), 2**63 - 1), len(values))
        require_indices(which, -1, len(counts), len(dims))
        require_numbers(offsets, len(dims))


@kernel
def _contract(
    values: Array, rows: Array, columns: Array, dims: Array, starts: Array, owns: Array,
    states: Array, h: Array,
) -> None:  # fmt: skip
    """H_i[j_i, k_i] −= R[j, k] Π_{n≠i} ρ_n[k_n, j_n], with products from both ends."""
    n = len(dims)
    entry, transposed = np.empty(n, np.int64), np.empty(n, np.int64)
    after = np.empty(n + 1, np.complex128)
    for e in range(len(values)):
        row, column = np.uint64(rows[e]), np.uint64(columns[e])
        for i in range(n - 1, -1, -1):
            d = np.uint64(dims[i])
            j, k = np.int64(row % d), np.int64(column % d)
            row, column = row // d, column // d
            entry[i], transposed[i] = starts[i] + j * dims[i] + k, starts[i] + k * dims[i] + j
        for b in range(len(states)):
            after[n] = values[e]
            for i in range(n - 1, 0, -1):
                after[i] = after[i + 1] * states[b, transposed[i]]
            before = 1 + 0j
            for i in range(n):
                if owns[i]:
                    h[b, entry[i]] -= before * after[i + 1]
                before *= states[b, transposed[i]]
