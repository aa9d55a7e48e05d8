"""Operations on a shared line, under rewards that are lines too."""

import itertools
from abc import abstractmethod
from collections.abc import Collection, Sequence

import numpy as np
import scipy.sparse as sp

from ..._support.arrays import Array, chunks
from ..._support.limits import require_memory
from ..environments import Sites, respond, walk
from ..jacobian import graph_of_supports
from ..structure import Structure
from ..trains import Train, in_hermitian_basis, require_cores
from .actions import Actions
from .lines import Line

# Profiles are contracted together as long as their environments have about this many chunks' room.
_CHUNKS = 16


class RewardLine(Sites):
    """One reward on the shared state, whose operators are transfer matrices."""

    state: Line
    #: The players whose operations it feels.
    support: Array
    #: Those who receive it: with an operation that it feels, and without. The latter get its value
    #: from its first site, which must then be wanted.
    owners: Collection[int]
    bystanders: Sequence[int] = ()
    #: The room that one profile's walk takes.
    entries: int

    @abstractmethod
    def cores(self, player: int) -> list[Array]:
        """Return the player's reward on `sites`, with the axes (left, right, coefficients)."""

    def underflows(self, transfers: Sequence[Array]) -> Array | bool:
        """Say whose fields may vanish although the walk keeps a power of two."""
        return False


class Lined(Structure):
    """Player i's reward is ``lines[which[i]]``, or none here if that is −1."""

    def __init__(self, actions: Actions, lines: Sequence[RewardLine], which: Array) -> None:
        super().__init__(actions.layout)
        self._actions, self._lines, self._which = actions, lines, which
        self.pairwise = max(len(line.support) for line in lines) <= 2
        self._entries = max(line.entries for line in lines)
        fix = "Use smaller bonds, or fewer players."
        require_memory(16 * self._entries, "Contracting the state with this reward", fix)

    def hamiltonians(self, x: Array) -> Array:
        """Walk along each line."""
        return np.ldexp(*self._rescaled(x, self._lines))

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Walk along this player's line alone."""
        h, powers = self._rescaled(x, [self._lines[self._which[player]]])
        return np.ldexp(h[:, self.layout.block(player)], powers[:, self.layout.block(player)])

    def sweep(self, x: Array) -> None:
        """Extend the left environment with each new operation, for as long as the line is one."""
        transfers = self._actions.transfers(x)
        for number, group in itertools.groupby(range(len(self.layout)), self._which.__getitem__):
            players, line = list(group), self._lines[number]
            for i, field, power, *_ in walk(line, transfers, 1):
                if i > players[-1]:
                    break
                if i >= players[0] and i in line.owners:
                    respond(self, x, i, self._actions.hamiltonian(i, field)[0], power[0])
                    transfers[i] = self._actions.transfer(i, x)

    def underflows(self, x: Array) -> Array:
        """Look at the Hamiltonians without their powers of two."""
        h, transfers = self._rescaled(x, self._lines)[0][0], self._actions.transfers(x)
        found = np.logical_or.reduceat(h != 0, self.layout.starts)
        for line in self._lines:
            found |= line.underflows(transfers)
        return found

    def dependencies(self) -> sp.csr_array | None:
        """Return the supports, unless they cover much of the game."""
        return graph_of_supports([line.support for line in self._lines], self._which)

    def trains(self, player: int) -> list[Train]:
        """Lay the state's cores on the reward's."""
        line = self._lines[self._which[player]]
        return [_on_operations(self._actions, line.state, line.sites, line.cores(player))]

    def _rescaled(self, x: Array, lines: Sequence[RewardLine]) -> tuple[Array, Array]:
        """Return the Hamiltonians as mantissas and powers of two."""
        h, powers = np.zeros(x.shape), np.zeros(x.shape, np.int32)
        for rows in chunks(len(x), self._entries // _CHUNKS):
            transfers = self._actions.transfers(x[rows])
            for line in lines:
                for i, field, power, *_ in walk(line, transfers, len(x[rows])):
                    own, block = self._actions.hamiltonian(i, field), self.layout.block(i)
                    if i in line.owners:
                        h[rows, block], powers[rows, block] = own, power[:, None]
                    if i == line.sites.start and line.bystanders:
                        energies = (own * x[rows, block]).sum(1, keepdims=True)
                        constants = self.layout.starts[list(line.bystanders)]
                        h[rows, constants], powers[rows, constants] = energies, power[:, None]
        return h, powers


def _on_operations(actions: Actions, state: Line, sites: range, cores: Sequence[Array]) -> Train:
    """Return the train, on the players' strategies, of cores (left, right, coefficients)."""
    state, joined = state.one_layer(), []
    require_cores(
        sum(
            core[..., 0].size * state.cores[site][:, 0].size * actions.layout.dims[site] ** 2.0
            for site, core in zip(sites, cores, strict=True)
        )
    )
    for site, core in zip(sites, cores, strict=True):
        own, maps = state.cores[site], actions.maps(site)[:, : core.shape[2]]
        if core.shape[2] == 1:
            maps = np.eye(1, own.shape[1])[None]
        if site == sites[0]:
            own = np.tensordot(state.lefts[site], own, 1)[None]
        if site == sites[-1]:
            own = own @ state.rights[site + 1][:, None]
        both = np.einsum("lra,xab,mbn->lmxrn", core, maps, own, optimize=True)
        joined.append(both.reshape(len(core) * len(own), len(maps), -1))
    return in_hermitian_basis(Train(sites, joined), actions.layout)
