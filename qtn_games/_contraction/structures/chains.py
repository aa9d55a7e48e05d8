"""MPO rewards: open or cyclic, shared or one per player, each on its own support."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._strategies.layout import Layout, Players
from ..._support.arrays import Array, distinct, starts_of
from ..._support.limits import require_memory
from ..._support.saved import require, require_indices, require_numbers, saved
from ..interface import DIAGONAL, Contraction
from ..jacobian import graph_of_supports
from ..kernels.chain_sweeps import contract_chains, respond_along_chain
from ..kernels.filled_sweeps import FilledCores
from ..structure import LineForm, Structure, TermList
from ..trains import Train, padded, require_cores, whole_tensor


@saved("chains", "values blocks counts shapes cores sites lengths which")
class Chains(Structure):
    """Tensor trains, with the non-zero blocks of all their cores in one pool.

    Core c has the shape ``shapes[c]`` and the next ``counts[c]`` rows of `blocks`: each a pair of
    bond values, whose coefficients come next in `values`. Chain m has the next
    ``lengths[m]`` nodes, and node n puts core ``cores[n]`` on ``sites[n]``. Player i's reward is
    chain ``which[i]``, or none here if that is −1. Chains are contracted in the coordinates of any
    sets, but are exported and saved only where the players pick states.
    """

    def __init__(
        self,
        dims: Players,
        values: Array,
        blocks: Array,
        counts: Array,
        shapes: Array,
        cores: Array,
        sites: Array,
        lengths: Array,
        which: Array,
    ) -> None:
        super().__init__(dims)
        self.values, self.blocks, self.counts, self.shapes = values, blocks, counts, shapes
        self.cores, self.sites, self.lengths, self.which = cores, sites, lengths, which
        self.pairwise = bool(lengths.max() <= 2)
        self._bounds = starts_of(lengths)
        chain = np.repeat(np.arange(len(lengths)), lengths)
        owned = which[sites] == chain
        # Owners outside their chain's support receive its value as a constant.
        self._outsiders = np.setdiff1d(np.flatnonzero(which >= 0), sites[owned])
        left, _, right = shapes[cores].T
        lanes = left[self._bounds[:-1]][chain]
        ends = starts_of(lanes * left)
        environments = ends[1:] - ends[self._bounds[:-1]][chain]
        self._first_block, self._first_value = starts_of(counts), starts_of(counts * shapes[:, 1])
        first_line = starts_of(shapes[:, 0] + shapes[:, 2])
        self._lines = values, *self._index_lines(first_line)
        columns = self.layout.starts[sites], environments, owned * self.layout.dims[sites]
        self._nodes = np.column_stack([first_line[cores], shapes[cores], *columns])
        self._nodes = self._nodes.astype(np.uint64)
        self._room = (
            int((environments + lanes * right).max()),
            2 * int((lanes * np.maximum(left, right)).max()),
            int(self.layout.sets.widths.max()),
        )
        fix = "Use smaller bonds, or an open MPO."
        require_memory(16 * sum(self._room), "Holding this MPO's environments", fix)

    @classmethod
    def from_trains(cls, dims: Players, trains: Sequence[Train], which: Array) -> "Chains":
        """Pool the cores of `trains`, storing once each that appears several times."""
        nodes = [core for train in trains for core in train.cores]
        firsts, cores = distinct(nodes)
        used = [nodes[n].any(axis=1) for n in firsts]
        values = np.concatenate(
            [nodes[n].swapaxes(1, 2)[mask].ravel() for n, mask in zip(firsts, used, strict=True)]
        )
        return cls(
            dims,
            values if values.imag.any() else values.real.copy(),
            np.concatenate([np.argwhere(mask) for mask in used]).astype(np.uint32, order="C"),
            np.array([np.count_nonzero(mask) for mask in used], np.int64),
            np.array([nodes[n].shape for n in firsts]),
            cores,
            np.concatenate([train.sites for train in trains]),
            np.array([len(train.sites) for train in trains]),
            which,
        )

    def hamiltonians(self, x: Array) -> Array:
        """Serve all owners of each chain with one pair of sweeps."""
        return self._with_outsiders(*self._contract(x, self._bounds, x.dtype))

    def complex_hamiltonians(self, x: Array) -> Array:
        """Return Hamiltonians with their imaginary parts, each up to a power of two."""
        return self._with_outsiders(*self._contract(x, self._bounds, complex, rescaled=True))

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Sweep only this player's chain."""
        if (chain := self.which[player]) < 0:
            return np.zeros_like(x[:, self.layout.block(player)])
        h, totals = self._contract(x, self._bounds[chain : chain + 2], x.dtype)
        own = h[:, self.layout.block(player)]
        if not own.any():  # the player is outside the chain
            own[:, 0] = -totals[:, 0]
        return own

    def sweep(self, x: Array) -> None:
        """Reuse the environments when all players share the chain."""
        responders = self.layout.sets.responders()
        if len(self.lengths) > 1 or responders is None or not self.layout.sets.plain:
            return super().sweep(x)
        arrays = self.survey.level_noise[self.sites], x[0], np.empty(self._room[-1])
        arguments = *arrays, *self._scratch(x, float), responders[1]
        if self._filled:
            return self._filled.respond(*arguments)
        respond_along_chain(self._lines, self._nodes, *arguments)
        return None

    def underflows(self, x: Array) -> Array:
        """Look at the Hamiltonians without their powers of two."""
        return np.logical_or.reduceat(self.complex_hamiltonians(x)[0].real != 0, self.layout.starts)

    def dependencies(self) -> sp.csr_array | None:
        """Return the supports, unless they cover much of the game."""
        return graph_of_supports(np.split(self.sites, self._bounds[1:-1]), self.which)

    @cached_property
    def diagonal(self) -> bool:
        """Look at the cores: on a long chain a probe would miss what is exponentially small."""
        for c, d in set(
            zip(self.cores.tolist(), self.layout.dims[self.sites].tolist(), strict=True)
        ):
            blocks = np.abs(self._coefficients(c))
            if blocks[:, d:].max(initial=0) > DIAGONAL * blocks.max(initial=0):
                return False
        return True

    def trains(self, player: int) -> list[Train]:
        """Return the player's chain."""
        return [self._train(self.which[player])]

    def line_forms(self) -> list[LineForm]:
        """Return each chain as one term, which is worth it if they are short."""
        chains = np.arange(len(self.lengths))
        tensors = (whole_tensor(self._train(chain)) for chain in chains.tolist())
        return [
            LineForm(
                self.which,
                self.offsets,
                self.trains,
                TermList(chains, self.lengths, self.sites, tensors),
            )
        ]

    def multilinear(self) -> Contraction:
        """Return the chains extended over all players."""
        n = len(self.layout)
        require_memory(
            256 * n * len(self.lengths),
            "Extending every reward over all players",
            "Use fewer players, or a reward that they share.",
        )
        trains = [padded(self._train(chain), range(n)) for chain in range(len(self.lengths))]
        return Chains.from_trains(self.layout.dims.tolist(), trains, self.which)

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"MPO, {len(self.lengths):,} stored, bond up to {self.shapes[:, 0].max()}"

    def _index_lines(self, first_line: Array) -> tuple[Array, Array]:
        """List every block twice: in its core's row, and in its core's column."""
        core = np.repeat(np.arange(len(self.counts)), self.counts)
        at, (a, b) = starts_of(self.shapes[core, 1])[:-1], self.blocks.T
        line = np.concatenate([first_line[core] + a, first_line[core] + self.shapes[core, 0] + b])
        entries = np.column_stack([np.tile(at, 2), np.concatenate([b, a])])
        bounds = starts_of(np.bincount(line, minlength=first_line[-1]))
        index = np.uint32 if len(self.values) < 2**31 else np.uint64
        return bounds.astype(index), entries[np.argsort(line, kind="stable")].astype(index)

    def _coefficients(self, core: int) -> Array:
        values = self.values[self._first_value[core] : self._first_value[core + 1]]
        return values.reshape(-1, self.shapes[core, 1])

    def _train(self, chain: int) -> Train:
        nodes = slice(self._bounds[chain], self._bounds[chain + 1])
        require_cores(self.shapes[self.cores[nodes]].astype(float).prod(1).sum())
        return Train(self.sites[nodes].tolist(), [self._core(c) for c in self.cores[nodes]])

    def _core(self, core: int) -> Array:
        array = np.zeros(self.shapes[core], self.values.dtype)
        a, b = self.blocks[self._first_block[core] : self._first_block[core + 1]].T
        array[a, :, b] = self._coefficients(core)
        return array

    @cached_property
    def _filled(self) -> FilledCores | None:
        """A dense copy of the cores, where that is faster."""
        if not FilledCores.suit(self.shapes, self.counts):
            return None
        cores = (self._core(c).swapaxes(0, 1) for c in range(len(self.counts)))
        return FilledCores(cores, self._nodes, self.cores, self._bounds)

    def _contract(
        self, x: Array, bounds: Array, dtype: Any, rescaled: bool = False
    ) -> tuple[Array, Array]:
        h, totals = np.zeros(x.shape, dtype), np.empty((len(x), len(bounds) - 1), dtype)
        arrays = bounds, x, h, totals, *self._scratch(x, dtype)
        if h.dtype == float and self._filled:
            self._filled.contract(*arrays)
        else:
            contract_chains(self._lines, self._nodes, *arrays, rescaled)
        return h, totals

    def _with_outsiders(self, h: Array, totals: Array) -> Array:
        if len(self._outsiders):
            h[:, self.layout.starts[self._outsiders]] = -totals[:, self.which[self._outsiders]]
        return h

    def _scratch(self, x: Array, dtype: Any) -> tuple[Array, ...]:
        """Return room for R, for L, for one Hamiltonian, and for the powers of two."""
        inner, (rights, lefts, field) = np.promote_types(self.values.dtype, x.dtype), self._room
        powers = np.empty(len(self.layout), np.int64)
        return np.empty(rights, inner), np.empty(lefts, inner), np.empty(field, dtype), powers

    @staticmethod
    def _check(
        layout: Layout,
        values: Array,
        blocks: Array,
        counts: Array,
        shapes: Array,
        cores: Array,
        sites: Array,
        lengths: Array,
        which: Array,
    ) -> None:
        dims = layout.dims
        require_indices(lengths, 1, len(dims) + 1)
        require_indices(sites, 0, len(dims), lengths.sum())
        require_indices(cores, 0, len(shapes), len(sites))
        require_indices(shapes.ravel(), 1, 2**20 + dims.max() ** 2, 3 * len(counts))
        require_indices(counts, 0, len(blocks) + 1, len(shapes))
        require_numbers(blocks, counts.sum(), 2, kinds=(np.uint32,))
        require(blocks < shapes[:, ::2].repeat(counts, axis=0))
        require_numbers(values, int(counts @ shapes[:, 1]), kinds=(float, complex))
        left, width, right = shapes[cores].T
        bounds, following = starts_of(lengths), np.arange(1, len(sites) + 1)
        following[bounds[1:] - 1] = bounds[:-1]
        require((right == left[following]) & (width <= dims[sites] ** 2))
        require_indices(which, -1, len(lengths), len(dims))
