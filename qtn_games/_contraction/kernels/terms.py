"""The compiled contraction of a list of small tensors with the players' vectors.

A term adds to its owner's Hamiltonian

    h[k] −= Σ_ab u[a] T[a, k, b] v[b],

where u and v are the Kronecker products of the vectors on the axes before and after the owner's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._strategies.kernels.respond import respond
from ..._strategies.layout import Layout
from ..._support.arrays import Array, starts_of
from ..._support.compilation import inline, kernel

# Unsigned indices spare the compiled code a test for negative ones at every access.
_ONE, _TWO = np.uint64(1), np.uint64(2)

# A move this small changes a pure strategy's regret by far less than rounding.
_STILL = 1e-11
#: For each player, where the players who depend on that one start; and those players.
Readers: TypeAlias = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class TermPool:
    """Tensors stored in the one pool `values`, each use of which is a term.

    Term t belongs to ``owners[t]``, in ascending order, starts at ``positions[t]`` and has
    ``arities[t]`` axes. `sites` and `sizes` list the axes of all terms: a size is how many of the
    player's leading coordinates the term reads, such as d for a diagonal term on states.
    """

    values: Array
    positions: Array
    owners: Array
    arities: Array
    sites: Array
    sizes: Array

    @cached_property
    def bounds(self) -> Array:
        """Where each term's axes start."""
        return starts_of(self.arities)

    def terms_of(self, owner: int) -> range:
        """Return the numbers of one owner's terms."""
        return range(*np.searchsorted(self.owners, [owner, owner + 1]))

    def term(self, t: int) -> tuple[Array, list[int]]:
        """Return a term's tensor and its sites."""
        axes = slice(self.bounds[t], self.bounds[t + 1])
        tensor = self.values[self.positions[t] :][: self.sizes[axes].prod()]
        return tensor.reshape(self.sizes[axes]), self.sites[axes].tolist()


class Terms:
    """Contracts a pool whose owners are players, whose vectors begin at `starts`."""

    def __init__(self, pool: TermPool, starts: Array) -> None:
        owners, sites, sizes, bounds = pool.owners, pool.sites, pool.sizes, pool.bounds
        # An owner who is not among the sites has no axis, and receives a constant.
        own = bounds[1:].copy()
        term_of_axis = np.repeat(np.arange(len(owners)), pool.arities)
        owned = np.flatnonzero(sites == owners[term_of_axis])
        own[term_of_axis[owned]] = owned
        self.values = pool.values
        self.table = np.stack([pool.positions, bounds[:-1], own, bounds[1:], starts[owners]], 1)
        self.table = self.table.astype(np.uint64)
        self.axes = np.stack([starts[sites], sizes], 1).astype(np.uint64)
        self._first = np.searchsorted(owners, np.arange(len(starts) + 1))
        self._room = int(np.multiply.reduceat(sizes, bounds[:-1]).max()) if len(owners) else 1

    def contract(self, x: Array, player: int | None = None) -> Array:
        """Return the Hamiltonians of all players, or of `player` alone, for a batch."""
        terms = self.table
        if player is not None:
            terms = terms[self._first[player] : self._first[player + 1]]
        h = np.zeros(x.shape, x.dtype)
        contract_terms(self.values, terms, self.axes, x, h, np.empty((2, self._room), x.dtype))
        return h

    def sweep(
        self,
        layout: Layout,
        noise: Array,
        x: Array,
        readers: Readers | None = None,
        sweeps: int = 1,
    ) -> None:
        """Let the players respond best in turn; `x` is a batch of one packed profile.

        With `readers`, those whose field changes respond again, for the work of `sweeps` in all.
        """
        h, room, responders = np.zeros_like(x), np.empty((2, self._room)), layout.sets.responders()
        if responders is not None:
            bounds, n = np.append(layout.starts, layout.size), len(layout)
            first, others = readers or (np.zeros(n + 1), np.zeros(0))
            queue = first.astype(np.int64), others.astype(np.int64), np.arange(n), np.ones(n, bool)
            terms = self.values, self.table, self.axes, self._first
            _sweep(*terms, bounds, noise, x, x.copy(), h, room, *responders, *queue, sweeps * n)
            return
        for i in range(len(layout)):
            own, block = self.table[self._first[i] : self._first[i + 1]], layout.block(i)
            contract_terms(self.values, own, self.axes, x, h, room)
            layout.sets[i].respond(h[0, block], noise[i], x[0, block])


@inline
def kronecker(axes: Array, first: int, last: int, x: Array, out: Array) -> np.uint64:
    """Write the Kronecker product of the vectors on some axes, and return its length."""
    out[0], length = 1, _ONE
    for back in range(last - first):
        start, size = axes[last - _ONE - back, 0], axes[last - _ONE - back, 1]
        for down in range(size):  # descending, so that the source is overwritten last
            k = size - _ONE - down
            factor = x[start + k]
            for a in range(length):
                out[k * length + a] = factor * out[a]
        length *= size
    return length


@kernel
def contract_terms(
    values: Array, terms: Array, axes: Array, xs: Array, hs: Array, room: Array
) -> None:
    """Add the terms to the Hamiltonians `hs`, with two rows of `room` as scratch."""
    u, v = room[0], room[1]
    for row in range(len(xs)):
        x, h = xs[row], hs[row]
        for t in range(len(terms)):
            at, first, own, last = terms[t, 0], terms[t, 1], terms[t, 2], terms[t, 3]
            target = terms[t, 4]
            m = axes[own, 1] if own < last else _ONE
            if last - first == _TWO and own < last:  # a matrix: no products to form
                other = first + _ONE if own == first else first
                start, n = axes[other, 0], axes[other, 1]
                own_stride, stride = (n, _ONE) if own == first else (_ONE, m)
                for k in range(m):
                    total = 0.0
                    for b in range(n):
                        total += values[at + k * own_stride + b * stride] * x[start + b]
                    h[target + k] -= total
                continue
            n_before = kronecker(axes, first, own, x, u)
            n_after = kronecker(axes, min(own + _ONE, last), last, x, v)
            for a in range(n_before):
                for k in range(m):
                    total = 0.0
                    for b in range(n_after):
                        total += values[at + b] * v[b]
                    h[target + k] -= u[a] * total
                    at += n_after


@kernel
def _sweep(
    values: Array, terms: Array, axes: Array, first: Array, bounds: Array, noise: Array,
    x: Array, told: Array, h: Array, room: Array, codes: Array, response_room: Array | None,
    first_reader: Array, readers: Array, queue: Array, queued: Array, most: int,
) -> None:  # fmt: skip
    """Serve a queue of players. `told` is each strategy as its readers last heard of it."""
    head, waiting = 0, len(queue)
    for _ in range(most):
        if not waiting:
            return
        i = queue[head]
        head, waiting, queued[i] = (head + 1) % len(queue), waiting - 1, False
        start, stop, moved = bounds[i], bounds[i + 1], 0.0
        for k in range(start, stop):
            h[0, k] = 0.0
        contract_terms(values, terms[first[i] : first[i + 1]], axes, x, h, room)
        respond(h[0, start:stop], codes[i], noise[i], x[0, start:stop], response_room)
        for k in range(start, stop):
            moved = max(moved, abs(x[0, k] - told[0, k]))
        if moved > _STILL:
            for k in range(start, stop):
                told[0, k] = x[0, k]
            for reader in readers[first_reader[i] : first_reader[i + 1]]:
                if not queued[reader]:
                    queue[(head + waiting) % len(queue)], queued[reader] = reader, True
                    waiting += 1
