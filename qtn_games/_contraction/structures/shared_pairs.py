"""Sums of terms that many players receive, at a cost linear in the number of terms.

Only the terms that touch player i move with ρ_i. The rest add to H_i a multiple of the identity:
the whole sum, less the terms that touch i.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._strategies.layout import Layout
from ..._strategies.subspace import Subspace
from ..._support.arrays import Array, ranges, starts_of
from ..._support.saved import require, require_indices, require_numbers, saved
from ..interface import Contraction
from ..kernels.terms import TermPool
from ..structure import LineForm
from ..trains import Train
from ..wrapper import Wrapper
from .local import Local, line_form_of, multilinear_chains, trains_of


class SharedTerms(Wrapper):
    """Player i receives every term in `pool` whose owner is the number ``which[i]``.

    The inner game, in which each player receives only those that touch that player, has the same
    best responses.
    """

    inner: Local

    def __init__(self, layout: Layout, pool: TermPool, which: Array) -> None:
        arities, sites, rewards = pool.arities, pool.sites, pool.owners

        def given_to(owners: Array, terms: Array) -> Local:
            order = np.argsort(owners, kind="stable")
            chosen = terms[order]
            axes = ranges(pool.bounds[chosen], arities[chosen])
            fields = pool.positions[chosen], owners[order], arities[chosen], sites[axes]
            return Local(layout, pool.values, *fields, pool.sizes[axes], np.zeros(len(layout)))

        term = np.arange(len(arities)).repeat(arities)
        received = which[sites] == rewards[term]
        super().__init__(given_to(sites[received], term[received]))
        # For the whole sums each term is contracted once more, by one of those who receive it.
        # That is spared if each has come up equally often already.
        labels, members, self._team = np.unique(which, return_index=True, return_inverse=True)
        self._by_team = np.argsort(which, kind="stable"), starts_of(np.bincount(self._team))[:-1]
        self._times, self._once = int(arities.max(initial=1)), None
        if received.sum() < self._times * len(arities):
            counters = members[np.searchsorted(labels, rewards)]
            counters[term[received]] = sites[received]
            self._once = given_to(counters, np.arange(len(arities)))
        self.which, self._pool = which, pool
        self.offsets, self.pairwise = np.zeros(len(layout)), self._times <= 2
        self.sweeps_in_relax = self.inner.sweeps_in_relax

    def hamiltonians(self, x: Array) -> Array:
        """Contract each term at its sites, and add the rest of the sum as a constant."""
        h, starts = self.inner.hamiltonians(x), self.layout.starts
        nearby = np.add.reduceat(x * h, starts, axis=1)
        if self._once is None:
            counted = nearby / self._times
        else:
            counted = np.add.reduceat(x * self._once.hamiltonians(x), starts, axis=1)
        order, firsts = self._by_team
        h[:, starts] += np.add.reduceat(counted[:, order], firsts, axis=1)[:, self._team] - nearby
        return h

    def sweep(self, x: Array) -> None:
        """Contract only the terms that touch each player."""
        self.inner.sweep(x)

    def relax(self, x: Array) -> None:
        """Likewise, in any order."""
        self.inner.relax(x)

    def jacobian(self, space: Subspace) -> Callable[[Array], Any]:
        """Leave out the constant, which is in no subspace."""
        return self.inner.jacobian(space)

    def trains(self, player: int) -> list[Train]:
        """Split every term."""
        return trains_of(self._pool, self.layout, self.which[player])

    def line_forms(self) -> list[LineForm]:
        """Return the terms."""
        return [line_form_of(self, self._pool, self.which)]

    def multilinear(self) -> Contraction:
        """Return one chain for each sum."""
        return multilinear_chains(self)


@saved("shared_pairs", "values positions pairs sizes constant owners")
class SharedPairs(SharedTerms):
    """The players `owners` all receive `constant` plus a sum of terms from the pool `values`.

    Term t acts on the two players ``pairs[t]``, and its matrix of coefficients starts at
    ``positions[t]`` and has the shape ``sizes[t]``.
    """

    def __init__(
        self,
        dims: Sequence[int],
        values: Array,
        positions: Array,
        pairs: Array,
        sizes: Array,
        constant: float,
        owners: Array,
    ) -> None:
        terms = np.zeros(len(pairs), np.int64), np.full(len(pairs), 2), pairs.ravel(), sizes.ravel()
        which = np.isin(np.arange(len(dims)), owners) - 1
        super().__init__(Layout(dims), TermPool(values, positions, *terms), which)
        self.values, self.positions, self.pairs, self.sizes = values, positions, pairs, sizes
        self.constant, self.owners = constant, owners
        self.offsets[owners] = constant

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"{len(self.pairs):,} shared terms on 2 players"

    @staticmethod
    def _check(
        layout: Layout,
        values: Array,
        positions: Array,
        pairs: Array,
        sizes: Array,
        constant: float,
        owners: Array,
    ) -> None:
        require_numbers(values, len(values))
        require(pairs.shape == sizes.shape == (len(positions), 2) and np.isfinite(constant))
        require_indices(pairs.ravel(), 0, len(layout))
        require(pairs[:, 0] != pairs[:, 1])
        require_indices(sizes.ravel(), 1, layout.dims[pairs.ravel()] ** 2 + 1)
        require_indices(positions, 0, len(values) - sizes.astype(float).prod(axis=1) + 1)
        require_indices(owners, 0, len(layout))
