"""A game as a system of equations in the fewest unknowns, with each reward in its own unit."""

import copy
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._contraction.interface import Contraction
from ..._contraction.jacobian import is_sparse
from ..._contraction.views.symmetric import Representative
from ..._strategies.derivatives import Map, Projection
from ..._strategies.subspace import Subspace
from ..._support.arrays import Array
from ..._support.clock import checkpoint
from ..._support.limits import memory_limit
from ..._support.threads import one_blas_thread
from ..base import Iterate, Problem
from .blocks import BlockDiagonal
from .elimination import Elimination
from .linear import Factors, Linearisation, elimination_cost, factorise, shifted

# One factorisation of this many operations takes a few seconds, and cannot be interrupted.
_MOST_DENSE_OPERATIONS = 2.2e11
_MOST_SPARSE_OPERATIONS = 2e10
# Operations per second on a slow core, to foresee a step that would overrun the timeout.
_DENSE_SPEED, _SPARSE_SPEED = 3e10, 2e9
# A path that is still going at this β may be deciding stakes far below the units, as between
# hard constraints. Newton's method then also gets units of this many temperatures.
_UNRESOLVED, _RESOLVED = 1e7, 100.0
# No step brings a level into play from this many units away.
_OUT_OF_PLAY = 1e3
# Below this many unknowns, BLAS threads cost more than they gain.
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
        self.problem, self.symmetric = problem, symmetric
        self.game: Contraction = Representative(problem.game) if symmetric else problem.game
        self.layout = self.game.layout
        self._span = Subspace(self.layout, self.game.spans())
        self.space = self._span.closed() if closed else self._span
        self.size = self.space.size
        self._scale(units)
        #: What turns each unknown of a strategy into that of an operator.
        self.dims = self.layout.sets.metrics[self.space.owners]

    def _scale(self, units: Array) -> None:
        survey = self.problem.game.survey
        weights = survey.weights(units)
        self.units, self._weights = units, weights[self.space.owners]
        #: The rounding error of the field.
        self.noise = float((survey.noise * weights).max())
        #: The inverse temperature at which the strongest field begins to matter.
        self.first_beta = 1 / max(1.0, float((survey.scale * weights).max()))
        self._separate = self.layout.sets.each(lambda kind: kind.separate_levels)[self.space.owners]
        self._large_shifts = bool(
            np.any(self._separate * (survey.swing * weights)[self.space.owners] > _OUT_OF_PLAY)
        )
        suits = Elimination.suits(self.game, self.space)
        self._elimination = Elimination(self.game, self.space, self._weights) if suits else None

    @cached_property
    def freedoms(self) -> int:
        """The number of unknowns that matter: a shift of all of a player's levels does not."""
        return self.size - int(self.layout.sets.each(lambda kind: kind.separate_levels).sum())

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
            return self._operations <= _MOST_SPARSE_OPERATIONS
        entries = self.size * (self._elimination.size if self._elimination else self.size)
        return self._operations <= _MOST_DENSE_OPERATIONS and 64 * entries <= memory_limit()

    @cached_property
    def sparse(self) -> bool:
        """Whether the Jacobian is a sparse matrix."""
        return is_sparse(self.space, self.game.dependencies())

    def cooled(self, beta: float) -> Iterator["System"]:
        """Yield this system, and again in finer units if a path at `beta` is far below these."""
        yield self
        if beta > _UNRESOLVED:
            finer, noise = copy.copy(self.closed), self.problem.game.survey.noise
            finer._scale(np.maximum(self.units * (_RESOLVED / beta), 2 * noise) * (self.units > 0))
            finer.closed = finer
            yield finer

    def threads(self) -> AbstractContextManager[None]:
        """Keep BLAS to one thread, unless the matrices are large."""
        size = self._elimination.size if self._elimination else self.size
        return one_blas_thread() if self.sparse or size < _THREADS_PAY_FROM else nullcontext()

    def field(self, h: Array) -> Array:
        """Return the scaled components of the packed Hamiltonians `h`."""
        levels = self.space.restrict(h)[0]
        return self._weights * self.unshifted(levels, -levels)

    def argument(self, point: Iterate) -> Array:
        """Return z = ρ − H, whose projection is this profile if it is an equilibrium."""
        x, h = point.x[:, : self.layout.size], point.h[:, : self.layout.size]
        return self.space.restrict(x)[0] / self.dims - self.field(h)

    def point(self, x: Array, h: Array, temperature: float) -> Iterate:
        """Return the whole game's iterate for this system's profile and Hamiltonians."""
        if self.symmetric:
            n = len(self.problem.game.layout)
            x, h = np.tile(x, n), np.tile(h, n)
        return Iterate(x, h, temperature)

    def unshifted(self, rows: Any, y: Array) -> Any:
        """Take from each separate level's row that of the player's level with the highest `y`.

        A shift of all of a player's levels moves no strategy, but one that the others' choices make
        huge would round away the rest.
        """
        if not self._large_shifts:
            return rows
        best = np.lexsort((y, self.space.owners))[self.space.starts[1:] - 1][self.space.owners]
        return rows - sp.diags_array(1.0 * self._separate) @ rows[best]

    def out_of_play(self, y: Array, gain: float = 1.0) -> Array:
        """Say which unknowns are levels of their own, so far from the best that they are idle."""
        if self.first_beta > 1 / _OUT_OF_PLAY:
            return np.zeros(self.size, bool)
        best = np.maximum.reduceat(y, self.space.starts[:-1].clip(None, self.size - 1))
        return self._separate & (y < best[self.space.owners] - _OUT_OF_PLAY * (1 + gain))

    def random_prior(self) -> Array:
        """Draw a tilt of the logit path."""
        return self.problem.rng.standard_normal(self.size) / self.dims

    def linearise(
        self, x: Array, y: Array, function: Map, gain: float = 1.0, damping: Any = 0.0
    ) -> Linearisation | None:
        """Factorise the derivative of ``y + gain · field(x)``, at ``x = function(y)``.

        For a projection, x itself is subtracted, as in Newton's residual. `damping` is added to
        the diagonal. A singular matrix gives None.
        """
        speed = _SPARSE_SPEED if self.sparse else _DENSE_SPEED
        checkpoint(self._operations / speed)
        if self._elimination and damping >= 0:  # or else its pivot may be singular
            return self._elimination.linearise(x, y, function, gain, damping)
        derivative = self._blocks.derivative(y, function)
        own = -1 / self.dims if isinstance(function, Projection) else 0.0
        # A penalty's row would round away the others in the factorisation, and moves no strategy.
        gains = gain * ~self.out_of_play(y, gain)
        matrix = shifted(
            self._product(self.unshifted(self.jacobian(x), y), derivative, gains, own),
            1.0 + damping,
        )
        checkpoint(self._operations / speed)
        factors = factorise(matrix) or Factors(lambda rhs: np.nan * rhs, lambda: 0.0)
        return Linearisation(*factors, derivative.__matmul__, matrix)

    def _product(
        self, jacobian: Any, derivative: Any, gain: Array | float, own: Array | float
    ) -> Any:
        weights = gain * self._weights
        if sp.issparse(jacobian):
            scaled = jacobian.data * weights.repeat(np.diff(jacobian.indptr))
            jacobian = sp.csr_array((scaled, jacobian.indices, jacobian.indptr), jacobian.shape)
            return (shifted(jacobian, own) if np.any(own) else jacobian) @ derivative
        transposed = jacobian.T * weights
        transposed.flat[:: self.size + 1] += own
        return (derivative @ transposed).T  # the derivative is symmetric

    @cached_property
    def _operations(self) -> float:
        """About what the longest step of one factorisation takes."""
        if self.sparse:
            return elimination_cost(self.game.dependencies(), int(self.space.ranks.max()))
        if self._elimination:
            return 2.0 * self._elimination.size**2 * self.size
        return float(self.size) ** 3

    @cached_property
    def jacobian(self) -> Callable[[Array], Any]:
        """The function that gives ∂H/∂x at a profile."""
        return self.game.jacobian(self.space)

    @cached_property
    def _blocks(self) -> BlockDiagonal:
        return BlockDiagonal(self.space, self.sparse)
