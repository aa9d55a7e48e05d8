"""MPO rewards: open or cyclic, shared or one per player, each on its own support."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._limits import require_memory
from .._support import Array, starts_of
from .chain_sweeps import contract_chains, respond_along_chain
from .interface import Contraction, real_if
from .jacobian import dependency_matrix
from .trains import Train, padded

# Long chains with short bonds earn a kernel compiled for their bond dimension.
_UNROLL_FROM_NODES, _UNROLL_UP_TO_BOND = 64, 8


class Chains(Contraction):
    """Tensor trains whose cores lie in the one pool `values`.

    Chain c has ``lengths[c]`` consecutive nodes. Node n sits on ``sites[n]``, and its core of shape
    ``shapes[n]`` starts at ``positions[n]``. Player i's reward is chain ``which[i]``, or none here
    if that is −1.
    """

    def __init__(
        self,
        dims: Sequence[int],
        values: Array,
        positions: Array,
        shapes: Array,
        sites: Array,
        lengths: Array,
        which: Array,
    ) -> None:
        super().__init__(dims)
        self.values, self.positions, self.shapes = values, positions, shapes
        self.sites, self.lengths, self.which = sites, lengths, which
        self.pairwise = bool(lengths.max() <= 2)
        self._bounds = starts_of(lengths)
        chain = np.repeat(np.arange(len(lengths)), lengths)
        owned = which[sites] == chain
        # Owners outside their chain's support receive its value as a constant.
        self._outsiders = np.setdiff1d(np.flatnonzero(which >= 0), sites[owned])
        lanes = shapes[self._bounds[:-1], 0][chain]
        ends = np.cumsum(lanes * shapes[:, 0])
        environments = ends - np.concatenate([[0], ends])[self._bounds[:-1]][chain]
        columns = self.layout.starts[sites], environments, owned * self.layout.dims[sites]
        self._nodes = np.column_stack([positions, shapes, *columns]).astype(np.uint64)
        self._environment_size = int((environments + lanes * shapes[:, 2]).max())
        self._room_size = int((lanes * shapes[:, 1] * shapes[:, [0, 2]].max(1)).max())
        require_memory(
            16 * (self._environment_size + 3 * self._room_size),
            "Holding this MPO's environments",
            "Use smaller bonds, or an open MPO.",
        )
        self._unrolled = (0,) * self._common_bond()

    @classmethod
    def from_trains(cls, dims: Sequence[int], trains: Sequence[Train], which: Array) -> "Chains":
        """Pool the cores of `trains`, storing once each that appears several times."""
        cores = [core for train in trains for core in train.cores]
        distinct = {id(core): core for core in cores}
        starts = starts_of([core.size for core in distinct.values()]).tolist()
        position = dict(zip(distinct, starts, strict=False))
        values = np.concatenate([core.ravel() for core in distinct.values()])
        return cls(
            dims,
            values if values.imag.any() else values.real.copy(),
            np.array([position[id(core)] for core in cores]),
            np.array([core.shape for core in cores]),
            np.concatenate([train.sites for train in trains]),
            np.array([len(train.sites) for train in trains]),
            which,
        )

    def hamiltonians(self, x: Array) -> Array:
        """Serve all owners of each chain with one pair of sweeps."""
        return real_if(self.complex_hamiltonians(x, rescaled=False), x)

    def complex_hamiltonians(self, x: Array, rescaled: bool = True) -> Array:
        """Return Hamiltonians with their imaginary parts; if `rescaled`, up to powers of two."""
        h, totals = self._contract(x, self._bounds, rescaled)
        if len(self._outsiders):
            h[:, self.layout.starts[self._outsiders]] = -totals[:, self.which[self._outsiders]]
        return h

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Sweep only this player's chain."""
        chain = self.which[player]
        h, totals = self._contract(x, self._bounds[chain : chain + 2], False)
        own = h[0, self.layout.block(player)]
        if not own.any():
            own[0] = -totals[0, 0]
        return real_if(own, x)

    def sweep(self, x: Array) -> None:
        """Reuse the environments when all players share the chain."""
        if len(self.lengths) > 1:
            return super().sweep(x)
        h = np.empty(self.layout.dims.max() ** 2)
        respond_along_chain(self.values, self._nodes, x[0], *self._scratch(self.values.dtype), h)
        return None

    def dependencies(self) -> sp.csr_array | None:
        """Return the supports, unless they cover much of the game."""
        owners = np.flatnonzero(self.which >= 0)
        counts = self.lengths[self.which[owners]]
        if counts.sum() > len(self.layout) ** 2 / 8:
            return None
        supports = [self.sites[self._bounds[c] : self._bounds[c + 1]] for c in self.which[owners]]
        return dependency_matrix(owners.repeat(counts), np.concatenate(supports), len(self.layout))

    def trains(self, player: int) -> list[Train]:
        """Return the player's chain."""
        return [self._train(self.which[player])]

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

    def _train(self, chain: int) -> Train:
        nodes = slice(self._bounds[chain], self._bounds[chain + 1])
        places = zip(self.positions[nodes].tolist(), self.shapes[nodes].tolist(), strict=True)
        cores = [self.values[at : at + a * k * b].reshape(a, k, b) for at, (a, k, b) in places]
        return Train(self.sites[nodes].tolist(), cores)

    def _contract(self, x: Array, bounds: Array, rescaled: bool) -> tuple[Array, Array]:
        dtype = np.promote_types(self.values.dtype, x.dtype)
        h, totals = np.zeros(x.shape, dtype), np.empty((len(x), len(bounds) - 1), dtype)
        arrays = self.values, self._nodes, bounds, x, h, totals, *self._scratch(dtype)
        contract_chains(*arrays, self._unrolled, rescaled)
        return h, totals

    def _scratch(self, dtype: np.dtype) -> tuple[Array, Array, Array]:
        rights, room = (
            np.empty(self._environment_size, dtype),
            np.empty((3, self._room_size), dtype),
        )
        return rights, room, np.empty(len(self.layout), np.int64)

    def _common_bond(self) -> int:
        left, width, right = self.shapes.T
        square = left[(left == right) & (width == 4) & (left <= _UNROLL_UP_TO_BOND)]
        counts = np.bincount(square, minlength=1)
        return int(counts.argmax()) if counts.max() >= _UNROLL_FROM_NODES else 0
