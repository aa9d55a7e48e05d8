"""A game as a system of equations in the fewest unknowns, with each reward in its own unit."""

from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._contraction.interface import Contraction
from .._contraction.jacobian import is_sparse
from .._contraction.structures.symmetric import Representative
from .._strategies.subspace import Subspace
from .._support.arrays import Array
from .._support.limits import memory_limit
from .base import Iterate, Problem
from .linear import elimination_cost, one_blas_thread

# One factorisation of this many operations takes a few seconds, and cannot be interrupted.
_MOST_DENSE_OPERATIONS = 2.2e11
_MOST_SPARSE_OPERATIONS = 2e10
_THREADS_PAY_FROM = 1500


class System:
    """The field ``H_i / unit_i``, and its Jacobian, within the span of the Hamiltonians.

    Parameters
    ----------
    problem : Problem
    units : ndarray
        What to divide each player's reward by.
    symmetric : bool
        Solve for one player, whom the others copy.
    closed : bool
        Widen the span until it holds the states too, as the projection needs.
    """

    def __init__(
        self, problem: Problem, units: Array, symmetric: bool = False, closed: bool = False
    ) -> None:
        self.problem, self.units, self.symmetric = problem, units, symmetric
        self.game: Contraction = Representative(problem.game) if symmetric else problem.game
        self.layout = self.game.layout
        self._span = Subspace(self.layout, self.game.spans())
        self.space = self._span.closed() if closed else self._span
        self.size = self.space.size
        survey = problem.game.survey
        weights = survey.weights(units)
        self._weights = weights[self.space.owners]
        #: The rounding error of the field.
        self.noise = 8 * float((survey.floor * weights).max())
        #: What turns each unknown of a strategy into that of an operator.
        self.dims = self.layout._metrics[self.space.owners]

    @cached_property
    def freedoms(self) -> int:
        """The number of unknowns that matter: a shift of all of a player's levels does not."""
        return self.size - int(self.layout._each(lambda kind: kind.separate_levels).sum())

    @cached_property
    def closed(self) -> "System":
        """The same system in a span that holds the states too."""
        if self._span.closed() is self.space:
            return self
        return System(self.problem, self.units, self.symmetric, closed=True)

    @cached_property
    def affordable(self) -> bool:
        """Whether one Newton step fits in memory and in a few seconds."""
        if self.sparse:
            cost = elimination_cost(self.game.dependencies(), int(self.space.ranks.max()))
            return cost <= _MOST_SPARSE_OPERATIONS
        return self.size**3 <= _MOST_DENSE_OPERATIONS and 40 * self.size**2 <= memory_limit()

    @cached_property
    def sparse(self) -> bool:
        """Whether the Jacobian is a sparse matrix."""
        return is_sparse(self.space, self.game.dependencies())

    def threads(self) -> AbstractContextManager[None]:
        """Keep BLAS to one thread, unless the matrices are large."""
        return one_blas_thread() if self.sparse or self.size < _THREADS_PAY_FROM else nullcontext()

    def field(self, h: Array) -> Array:
        """Return the scaled components of the packed Hamiltonians `h`."""
        return self._weights * self.space.restrict(h)[0]

    def point(self, x: Array, h: Array, temperature: float) -> Iterate:
        """Return the whole game's iterate for this system's profile and Hamiltonians."""
        if self.symmetric:
            n = len(self.problem.game.layout)
            x, h = np.tile(x, n), np.tile(h, n)
        return Iterate(x, h, temperature)

    def linearised(self, x: Array, blocks: list[Array], own: Array | float = 0.0) -> Any:
        """Return (∂field/∂x + diag(own)) · ∂x/∂y, where `blocks` holds the last factor."""
        jacobian, own = self._jacobian(x), np.broadcast_to(own, self.size)
        if sp.issparse(jacobian):
            order, indices, bounds = self._block_pattern
            values = np.concatenate([stack.ravel() for stack in blocks])[order]
            derivative = sp.csr_array((values, indices, bounds), shape=jacobian.shape)
            jacobian = sp.diags_array(self._weights) @ jacobian
            return (jacobian + sp.diags_array(own) if own.any() else jacobian) @ derivative
        transposed = jacobian.T * self._weights
        transposed.flat[:: self.size + 1] += own
        for span, stack in zip(self.space.spans, blocks, strict=True):
            columns = self.space.columns(span)
            transposed[columns] = stack @ transposed[columns]  # the blocks are symmetric
        return transposed.T

    @cached_property
    def _jacobian(self) -> Any:
        return self.game.jacobian(self.space)

    @cached_property
    def _block_pattern(self) -> tuple[Array, Array, Array]:
        """How the entries of the stacks of blocks make one block-diagonal CSR matrix."""
        grids = [self.space.columns(span) for span in self.space.spans]
        rows = np.concatenate([grid.repeat(grid.shape[1]) for grid in grids])
        columns = np.concatenate([np.tile(grid, grid.shape[1]).ravel() for grid in grids])
        order = np.argsort(rows, kind="stable")
        return order, columns[order], np.searchsorted(rows[order], np.arange(self.size + 1))
