"""The block-diagonal derivative of all players' strategies, in the form that is quickest to use."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._contraction.jacobian import DENSE_UP_TO
from ..._strategies.derivatives import Map
from ..._strategies.subspace import Subspace
from ..._support.arrays import Array


class BlockDiagonal:
    """Turns the stacks of `Subspace.derivative` into something to multiply by."""

    def __init__(self, space: Subspace, sparse: bool = False) -> None:
        self._space, self._size, self._sparse = space, space.size, sparse
        self._places = [space.columns(span) for span in space.spans]

    def derivative(self, y: Array, function: Map) -> Any:
        """Return a sparse matrix, a small dense one, or else the blocks: also for a batch of y."""
        stacks = self._space.derivative(y, function)
        if y.ndim > 1 or (not self._sparse and self._size > DENSE_UP_TO):
            return _Stacks(self._places, stacks)
        rows, columns, order, bounds = self._pattern
        values, shape = np.concatenate([stack.ravel() for stack in stacks]), (self._size,) * 2
        if self._sparse:
            return sp.csr_array((values[order], columns[order], bounds), shape=shape)
        matrix = np.zeros(shape)
        matrix[rows, columns] = values
        return matrix

    @cached_property
    def _pattern(self) -> tuple[Array, Array, Array, Array]:
        """The row and column of each entry of the stacks, and their order and bounds as CSR."""
        rows = np.concatenate([grid.repeat(grid.shape[1]) for grid in self._places])
        columns = np.concatenate([np.tile(grid, grid.shape[1]).ravel() for grid in self._places])
        order = np.argsort(rows, kind="stable")
        return rows, columns, order, np.searchsorted(rows[order], np.arange(self._size + 1))


class _Stacks:
    def __init__(self, places: list[Array], stacks: list[Array]) -> None:
        self._parts = list(zip(places, stacks, strict=True))

    def __matmul__(self, other: Array) -> Array:
        columns = other[:, None] if other.ndim == 1 else other
        result = np.empty(columns.shape)
        for rows, stack in self._parts:
            result[..., rows, :] = stack @ columns[..., rows, :]
        return result.reshape(other.shape)
