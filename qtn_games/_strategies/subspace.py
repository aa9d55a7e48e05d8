"""The directions in which each player's Hamiltonian can point: the unknowns of a Newton method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._support.arrays import Array, starts_of
from .basis import traceless_span
from .derivatives import Map
from .layout import Layout


class Span(NamedTuple):
    """Directions that some players of one strategy set have in common."""

    players: Array
    #: Orthonormal rows of leading coefficients, or a count: that many coordinates after I.
    basis: Array | int

    @property
    def rank(self) -> int:
        """The number of directions."""
        return self.basis if isinstance(self.basis, int) else len(self.basis)


def span_of(players: Array, operators: Array) -> Span:
    """Return the span of the traceless parts of `operators`, rows of leading coefficients."""
    return Span(players, traceless_span(operators))


class Subspace:
    """A set of directions for every player, numbered player by player."""

    def __init__(self, layout: Layout, spans: Sequence[Span]) -> None:
        self.layout = layout
        self.spans = [span for span in spans if span.rank and len(span.players)]
        self.ranks = np.zeros(len(layout), np.int64)
        for span in self.spans:
            self.ranks[span.players] = span.rank
        self.starts = starts_of(self.ranks)
        self.size = int(self.starts[-1])
        #: The player of each direction.
        self.owners = np.repeat(np.arange(len(layout)), self.ranks)
        #: The directions, as the columns of a sparse matrix.
        self.embedding = embedding = self._embedding()
        small = layout.size * self.size <= 2**14
        self._lift = embedding.toarray() if small else embedding
        self._restrict = self._lift.T if small else embedding.T.tocsr()

    def columns(self, span: Span) -> Array:
        """Return the numbers of the directions of each player in `span`."""
        return self.starts[span.players, None] + np.arange(span.rank)

    def lift(self, y: Array) -> Array:
        """Map a batch of vectors of the subspace to packed operators."""
        return np.ascontiguousarray((self._lift @ y.T).T)

    def restrict(self, h: Array) -> Array:
        """Map a packed batch to its components in the subspace."""
        return (self._restrict @ h.T).T

    def between(self, matrix: Array) -> Array:
        """Return the block of a matrix on packed vectors that lies between the directions."""
        return self.restrict(self.restrict(matrix).T).T

    def closed(self) -> "Subspace":
        """Return a subspace that contains this one, and every function of its elements."""
        spans = [self._closure(span) for span in self.spans]
        unchanged = all(new is old for new, old in zip(spans, self.spans, strict=True))
        return self if unchanged else Subspace(self.layout, spans)

    def derivative(self, y: Array, function: Map) -> list[Array]:
        """Return ∂x/∂y of ``x = function(y)``, for one y or a batch: a stack for each span."""
        stacks = []
        for span in self.spans:
            kind, own = self.layout.sets[span.players[0]], y[..., self.columns(span)]
            blocks = kind.derivative(own.reshape(-1, span.rank), span.basis, function)
            stacks.append(blocks.reshape(*own.shape, span.rank))
        return stacks

    def _closure(self, span: Span) -> Span:
        basis = self.layout.sets[span.players[0]].closure(span.basis)
        return span if basis is span.basis else Span(span.players, basis)

    def _embedding(self) -> sp.csr_array:
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for span in self.spans:
            if isinstance(span.basis, int):
                local = sp.eye_array(span.rank, span.rank + 1, k=1, format="coo")
            else:
                local = sp.coo_array(span.basis)
            rows.append((self.layout.starts[span.players, None] + local.col).ravel())
            columns.append((self.starts[span.players, None] + local.row).ravel())
            values.append(np.tile(local.data, len(span.players)))
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sp.csr_array(entries, shape=(self.layout.size, self.size))
