"""Rewards that are sums of few-body terms on any graph."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._strategies.layout import Layout, Players
from ..._support.arrays import Array, starts_of
from ..._support.saved import require, require_indices, require_numbers, saved
from ..interface import Contraction
from ..jacobian import colours, dependency_matrix
from ..kernels.terms import TermPool, Terms
from ..structure import LineForm, Structure, TermList
from ..trains import Train, hermitian_tensor, train_of_tensor
from .chains import Chains

# Enough for most regions of a potential game to come to rest between two looks at the regrets.
_SWEEPS_IN_RELAX = 16


@saved("local", "values positions owners arities sites sizes offsets", any_sets=True)
class Local(Structure):
    """Each player earns an offset, and that player's terms in the `TermPool` of the rest."""

    def __init__(
        self,
        dims: Players,
        values: Array,
        positions: Array,
        owners: Array,
        arities: Array,
        sites: Array,
        sizes: Array,
        offsets: Array,
    ) -> None:
        super().__init__(dims)
        self.values, self.positions, self.owners = values, positions, owners
        self.arities, self.sites, self.sizes, self.offsets = arities, sites, sizes, offsets
        self.pairwise = bool(arities.max(initial=0) <= 2)
        self._pool = TermPool(values, positions, owners, arities, sites, sizes)
        self._compiled = all(kind.code is not None for kind in self.layout.sets.distinct)
        self.sweeps_in_relax = _SWEEPS_IN_RELAX if self._compiled else 1
        self._terms = Terms(self._pool, self.layout.starts)

    def hamiltonians(self, x: Array) -> Array:
        """Run the compiled loop over all terms."""
        return self._terms.contract(x)

    def sweep(self, x: Array) -> None:
        """Contract each player's own terms just before that player responds."""
        self._terms.sweep(self.layout, self.survey.level_noise, x)

    def relax(self, x: Array) -> None:
        """Sweep again and again, over only those players whose field has changed."""
        if not self._compiled:
            self._respond_by_colours(x)
            return
        readers = self._readers.indptr, self._readers.indices
        self._terms.sweep(self.layout, self.survey.level_noise, x, readers, self.sweeps_in_relax)

    def dependencies(self) -> sp.csr_array:
        """Return the graph of the terms."""
        return self._readers.T.tocsr()

    def _respond_by_colours(self, x: Array) -> None:
        """Let all players of one colour respond at once, since none depends on another."""
        for colour in range(self._colours.max() + 1):
            h = self.hamiltonians(x)[0]
            for kind, players, columns in self.layout.sets.parts:
                if (chosen := self._colours[players] == colour).any():
                    own, noise = x[0, columns[chosen]], self.survey.level_noise[players[chosen]]
                    kind.respond_all(h[columns[chosen]], noise, own)
                    x[0, columns[chosen]] = own

    @cached_property
    def _colours(self) -> Array:
        return colours(self.dependencies() + sp.eye_array(len(self.layout), format="csr"))

    @cached_property
    def _readers(self) -> sp.csr_array:
        """Row j marks the players whose Hamiltonians depend on player j."""
        return dependency_matrix(self.sites, np.repeat(self.owners, self.arities), len(self.layout))

    def trains(self, player: int) -> list[Train]:
        """Split each of the player's terms."""
        return trains_of(self._pool, self.layout, player)

    def line_forms(self) -> list[LineForm]:
        """Return the terms."""
        return [line_form_of(self, self._pool, np.arange(len(self.layout)))]

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"{len(self.owners):,} local terms on up to {self.arities.max(initial=0)} players"

    def multilinear(self) -> Contraction:
        """Return one chain per player."""
        return multilinear_chains(self)

    @staticmethod
    def _check(
        layout: Layout,
        values: Array,
        positions: Array,
        owners: Array,
        arities: Array,
        sites: Array,
        sizes: Array,
        offsets: Array,
    ) -> None:
        dims = layout.dims
        require_numbers(values, len(values))
        require_indices(owners, 0, len(dims))
        require(np.diff(owners) >= 0)
        require_indices(arities, 1, len(dims) + 1, len(owners))
        require_indices(sites, 0, len(dims), arities.sum())
        require_indices(sizes, 1, layout.sets.widths[sites] + 1, len(sites))
        entries = np.multiply.reduceat(sizes.astype(float), starts_of(arities)[:-1])
        require_indices(positions, 0, len(values) - entries + 1, len(owners))
        require_numbers(offsets, len(dims))


def trains_of(pool: TermPool, layout: Layout, owner: int) -> list[Train]:
    """Split each term of one owner."""
    return [train_of_tensor(*pool.term(t), layout) for t in pool.terms_of(owner)]


def line_form_of(game: Structure, pool: TermPool, which: Array) -> LineForm:
    """Return the form of a game in which player i earns the terms of the owner ``which[i]``."""
    tensors = (hermitian_tensor(*pool.term(t), game.layout) for t in range(len(pool.owners)))
    terms = TermList(pool.owners, pool.arities, pool.sites, tensors)
    return LineForm(which, game.offsets, game.trains, terms)


def multilinear_chains(game: Structure) -> Contraction:
    """Return one chain for each sum of terms, since each term must meet every player's trace."""
    (form,) = game.line_forms()
    return Chains.from_trains(game.layout.dims.tolist(), *form.distinct_trains()).multilinear()
