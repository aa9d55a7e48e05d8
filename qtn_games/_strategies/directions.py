"""The free and the pinned directions of a set, as sparse matrices in sectors.

Where every direction is zero between two groups of basis states, as between the values of a
classical register, the groups are *sectors*. A matrix is then held as the stack of its sectors.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._support.arrays import Array
from .._support.compilation import kernel
from .kernels.multipliers import Pins

# Up to this many entries in all pins, finding the multipliers costs little beside the calls.
_CHEAP_PINS = 1000
# From this many operations to form the multipliers' Hessian, it pays to do without.
_LARGE = 1e8
# A sparse factorisation pays if no more than this share of the pins reach any one sector.
_SPARSE = 1 / 3


def products(*factors: Array | Sequence[Array] | sp.sparray) -> sp.csr_array:
    """Return each Kronecker product of one matrix from every stack, as a flattened row.

    The first stack's index runs slowest. A stack may be such sparse rows itself.
    """
    stacks = [sp.coo_array(f if sp.issparse(f) else np.reshape(f, (len(f), -1))) for f in factors]
    rows, places, values, n = np.zeros(1, int), np.zeros((2, 1), int), np.ones(1), 1
    for stack in stacks:
        count, side = stack.shape[0], math.isqrt(stack.shape[1])
        rows, own = np.add.outer(rows * count, stack.row).ravel(), np.divmod(stack.col, side)
        places = (places[:, :, None] * side + np.array(own)[:, None]).reshape(2, -1)
        values, n = np.outer(values, stack.data).ravel(), n * side
    shape = math.prod(stack.shape[0] for stack in stacks), n * n
    return sp.csr_array((values, (rows, places[0] * n + places[1])), shape)


class Directions:
    """Converts between the components along some directions and stacks of sectors.

    Attributes
    ----------
    members : ndarray, shape (sectors, side)
        The basis states of each sector.
    shape : tuple
        That of one matrix: (sectors, side, side).
    n_free, n_pins : int
    effort : float
        The work of finding the multipliers, and 1 if that is little.
    is_large : bool
        Whether there are too many pins for the compiled, dense Newton steps.
    """

    def __init__(self, free: Any, pinned: Any, n: int) -> None:
        free, pinned = (
            sp.csr_array(d if sp.issparse(d) else d.reshape(-1, n * n), dtype=complex)
            for d in (free, pinned)
        )
        self.members = members = _sectors(np.append(free.indices, pinned.indices), n)
        self.shape = (*members.shape, members.shape[1])
        self.n_free, self.n_pins = free.shape[0], pinned.shape[0]
        self.identity = np.tile(np.eye(self.shape[1], dtype=complex), (len(members), 1, 1))
        self.effort = max(1.0, self.n_pins * self.identity.size / _CHEAP_PINS)
        self.is_large = self.identity.size * self.n_pins**2 > _LARGE
        entries = (members[:, :, None] * n + members[:, None]).ravel()
        free, pinned = _columns(free, entries), _columns(pinned, entries)
        self._held = sp.vstack([pinned, self.identity.reshape(1, -1)], "csr")
        free, held = _as_real(free), _as_real(self._held)
        self._of_free, self._to_free = _Product(free), _Product(free.T / n)
        self._of_held, self._to_held = _Product(held), _Product(held.T)
        places = pinned.T.tocsr().tocoo()
        sectors, rows, columns = np.unravel_index(places.row, self.shape)
        self.pins = Pins(
            np.searchsorted(sectors, np.arange(len(members) + 1)),
            np.column_stack([places.col, rows, columns]),
            places.data,
        )

    def free(self, components: Array) -> Array:
        """Return the combination of the free directions for each row."""
        return self._of_free(components).view(complex).reshape(-1, *self.shape)

    def held(self, components: Array) -> Array:
        """Return the combination of the pinned directions and the identity for each row."""
        return self._of_held(components).view(complex).reshape(-1, *self.shape)

    def pinned(self, components: Array) -> Array:
        """Return the combination of the pinned directions for each row."""
        return self.held(np.column_stack([components, np.zeros(len(components))]))

    def components(self, stack: Array) -> Array:
        """Undo `free`. Only the Hermitian parts count."""
        return self._to_free(self._flat(stack))

    def traces(self, stack: Array) -> Array:
        """Return the real part of the trace with each pinned direction, and with the identity."""
        return self._to_held(self._flat(stack))

    @cached_property
    def every(self) -> Array:
        """The free directions, and then the pinned ones, as one dense stack."""
        return np.concatenate([self.free(np.eye(self.n_free)), self.pinned(np.eye(self.n_pins))])

    @cached_property
    def dense_pins(self) -> Array:
        """The pinned directions and the identity, with the axes (sectors, pins, side, side)."""
        return self.held(np.eye(self.n_pins + 1)).swapaxes(0, 1).copy()

    @cached_property
    def local_pins(self) -> tuple[Array, Array]:
        """The numbers of those that reach each sector, and their matrices there, padded with 0."""
        (entries, sector, slots), side = self._slots, self.shape[1]
        numbers = np.zeros((self.shape[0], self.most_local_pins), int)
        matrices = np.zeros((*numbers.shape, side * side), complex)
        numbers[sector, slots] = entries.row
        matrices[sector, slots, entries.col % side**2] = entries.data
        return numbers, matrices.reshape(*numbers.shape, side, side)

    @cached_property
    def most_local_pins(self) -> int:
        """How many of those reach one sector at most."""
        return int(self._slots[-1].max()) + 1

    @property
    def is_sparse(self) -> bool:
        """Whether the multipliers' Hessian is."""
        return self.most_local_pins <= _SPARSE * (self.n_pins + 1)

    @cached_property
    def _slots(self) -> tuple[sp.coo_array, Array, Array]:
        """Their entries, each with its sector and with its pin's place among that sector's."""
        entries = self._held.tocoo()
        sector = entries.col.astype(np.int64) // self.shape[1] ** 2
        keys, places = np.unique(sector * (self.n_pins + 1) + entries.row, return_inverse=True)
        return entries, sector, places - np.searchsorted(keys, sector * (self.n_pins + 1))

    def _flat(self, stack: Array) -> Array:
        return np.ascontiguousarray(stack, complex).reshape(-1, self.identity.size).view(float)


class _Product:
    """Multiplies rows by a sparse matrix, at a tenth of the overhead of SciPy's product."""

    def __init__(self, matrix: Any) -> None:
        entries, self._width = matrix.tocoo(), matrix.shape[1]
        self._entries = entries.row.astype(np.uint64), entries.col.astype(np.uint64), entries.data

    def __call__(self, rows: Array) -> Array:
        result = np.zeros((len(rows), self._width))
        _add_products(np.ascontiguousarray(rows), *self._entries, result)
        return result


@kernel
def _add_products(rows: Array, sources: Array, targets: Array, values: Array, out: Array) -> None:
    for n in range(len(rows)):
        for e in range(len(values)):
            out[n, targets[e]] += values[e] * rows[n, sources[e]]


def _columns(rows: sp.csr_array, kept: Array) -> sp.csr_array:
    """Return ``rows[:, kept]``, which holds every entry, at no cost for the empty columns."""
    order = np.argsort(kept)
    columns = order[np.searchsorted(kept, rows.indices, sorter=order)]
    return sp.csr_array((rows.data, columns, rows.indptr), (rows.shape[0], len(kept)))


def _as_real(rows: sp.csr_array) -> sp.csr_array:
    """Put each entry's real and imaginary part side by side, as NumPy does."""
    columns = (2 * rows.indices[:, None] + [0, 1]).ravel()
    shape = rows.shape[0], 2 * rows.shape[1]
    result = sp.csr_array((rows.data.view(float).copy(), columns, 2 * rows.indptr), shape)
    result.eliminate_zeros()
    return result


def _sectors(entries: Array, n: int) -> Array:
    """Return the groups of basis states that `entries` join, or one group if their sizes differ."""
    joined = sp.csr_array((np.ones(len(entries)), np.divmod(entries, n)), (n, n))
    count, labels = connected_components(joined, connection="strong")
    if np.ptp(np.bincount(labels)):
        return np.arange(n)[None]
    return np.argsort(labels, kind="stable").reshape(count, -1)
