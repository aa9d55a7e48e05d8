"""The directions in which each player's Hamiltonian can point: the unknowns of a Newton method."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._support.arrays import Array, starts_of
from .basis import coefficients, matrices
from .layout import Layout


class Span(NamedTuple):
    """Traceless directions that some players of one dimension have in common."""

    players: Array
    #: Orthonormal rows of leading coefficients, or a count: that many coordinates after I.
    basis: Array | int

    @property
    def rank(self) -> int:
        """The number of directions."""
        return self.basis if isinstance(self.basis, int) else len(self.basis)

    def rows(self) -> Array:
        """Return the basis as rows of leading coefficients."""
        return np.eye(self.basis + 1)[1:] if isinstance(self.basis, int) else self.basis


def span_of(players: Array, operators: Array) -> Span:
    """Return the span of the traceless parts of `operators`, rows of leading coefficients."""
    traceless = operators.copy()
    traceless[:, 0] = 0
    _, values, rows = np.linalg.svd(traceless, full_matrices=False)
    rows[:, 0] = 0
    return Span(players, rows[values > 1e-13 * np.abs(operators).max()])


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

    def closed(self) -> "Subspace":
        """Return a subspace that contains this one, and every function of its elements."""
        spans = [self._closure(span) for span in self.spans]
        unchanged = all(new is old for new, old in zip(spans, self.spans, strict=True))
        return self if unchanged else Subspace(self.layout, spans)

    def _closure(self, span: Span) -> Span:
        d = int(self.layout.dims[span.players[0]])
        if isinstance(span.basis, int) or d == 2:
            return span
        if span.basis.shape[1] <= d:
            return Span(span.players, d - 1)
        generic = np.random.default_rng(0).standard_normal((2, span.rank)) @ span.basis
        a, b = matrices(generic, d)
        if np.abs(a @ b - b @ a).max() > 1e-12 * np.abs(a).max() * np.abs(b).max():
            return Span(span.players, d * d - 1)
        vectors = np.linalg.eigh(a)[1].T
        projectors = vectors[:, :, None] * vectors[:, None, :].conj()
        return span_of(span.players, coefficients(projectors).real)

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
