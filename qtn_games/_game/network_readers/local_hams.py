"""Reading quimb's LocalHam1D, LocalHam2D, LocalHam3D and LocalHamGen: sums of two-site terms.

Only their `terms` are read. quimb has already put each pair's factors in the order of its key,
added the bonds that close a ring, and shared each one-site term among the pairs that cover it.
"""

import itertools
import math
import numbers
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._contraction.structures.local import Local
from ..._contraction.structures.shared_pairs import SharedPairs
from ..._errors import GameError
from ..._support.arrays import Array, distinct, ranges, starts_of
from ..readers.inputs import as_array
from ..readers.pool import Pool


def is_local_ham(value: Any) -> bool:
    """Say whether `value` is one of quimb's local Hamiltonians, without importing quimb."""
    module = sys.modules.get("quimb.tensor")
    return module is not None and isinstance(value, module.LocalHamGen)


class _Sum(NamedTuple):
    """Terms as `SharedPairs` holds them, and the fine range of their sum."""

    values: Array
    positions: Array
    pairs: Array
    sizes: Array
    constant: float
    fine_range: float


class QuimbTerms:
    """A quimb local Hamiltonian, with its sites numbered as players.

    A lattice's sites are numbered row by row, and a graph's in sorted order. If a game has more
    players than the graph has sites, those must be the players' numbers.
    """

    def __init__(self, ham: Any, name: str, n_players: int | None) -> None:
        self.name, self._keys = name, list(ham.terms)
        self.n_sites, player_of = _numbering(ham, n_players)
        if not self.n_sites:
            raise GameError(f"{name} has no terms, and so no sites. Give it at least one.")
        pairs = [[player_of(site) for site in key] for key in self._keys]
        for key, pair in zip(self._keys, pairs, strict=True):
            if len(pair) != 2 or pair[0] == pair[1] or None in pair:
                raise GameError(
                    f"{name} has a term on {key}. Each must join two different sites of its "
                    "lattice; a ring needs at least two sites in every direction."
                )
        self._pairs = np.array(pairs, np.int64).reshape(-1, 2)
        given = list(ham.terms.values())
        firsts, self._which = distinct(given)
        self._arrays = [as_array(given[t], self._term(t)) for t in firsts]

    @property
    def dims(self) -> dict[int, int]:
        """The dimension of each player that it acts on. To quimb a matrix has equal factors."""
        own = [a.shape[:2] if a.ndim == 4 else (round(a.size**0.25),) * 2 for a in self._arrays]
        for number, (array, factors) in enumerate(zip(self._arrays, own, strict=True)):
            if math.prod(factors) ** 2 != array.size:
                raise GameError(
                    f"{self._term(np.argmax(self._which == number))} has shape {array.shape}, "
                    "which does not show its sites' dimensions. Pass dims=[d_0, d_1, …]."
                )
        sizes = np.array(own, np.int64).reshape(-1, 2)[self._which]
        return dict(zip(self._pairs.ravel().tolist(), sizes.ravel().tolist(), strict=True))

    def pool(self, dims: Array) -> _Sum:
        """Check the terms on players of these dimensions, and convert each distinct one once."""
        if self.n_sites != len(dims):
            raise GameError(
                f"{self.name} has {self.n_sites} sites, but the game has {len(dims)} players. For "
                "terms on some players only, give a LocalHamGen whose sites are their numbers."
            )
        uses = np.column_stack([self._which, dims[self._pairs]])
        _, firsts, which = np.unique(uses, axis=0, return_index=True, return_inverse=True)
        pool, factors = Pool(self._term, "", keep_diagonals=False), uses[firsts, 1:]
        for n, (number, a, b) in enumerate(uses[firsts].tolist()):
            array = self._arrays[number]
            if array.shape not in ((a * b, a * b), (a, b, a, b)):
                raise GameError(
                    f"{self._term(firsts[n])} has shape {array.shape}, but those players' "
                    f"dimensions are {a} and {b}. Check dims and the order of the sites."
                )
            pool.add(array.reshape(a * b, -1), (a, b), firsts[n])
        values, which = pool.values(), which.ravel()
        sizes = factors ** (2 - np.asarray(pool.is_diagonal))[:, None]
        # Sweep directories know a game by its record, which has the blocks in this order.
        values = values[ranges(np.asarray(pool.positions), sizes.prod(1))]
        positions, constants = starts_of(sizes.prod(1))[which], np.asarray(pool.constants)[which]
        (fine,) = pool.ranges(np.arange(len(firsts))).summed(0 * firsts, 1)
        return _Sum(values, positions, self._pairs, sizes[which], math.fsum(constants), fine)

    def _term(self, t: Any) -> str:
        return f"{self.name} has a term on {self._keys[t]} that"


def shared_terms(dims: Sequence[int], sums: Sequence[QuimbTerms], which: Array) -> SharedPairs:
    """Return the structure in which all players whose `which` is 0 receive the one sum."""
    pool = sums[0].pool(np.array(dims))
    shared = SharedPairs(dims, *pool[:-1], np.flatnonzero(which == 0))
    shared.fine_range = (which == 0) * pool.fine_range
    return shared


def own_terms(dims: Sequence[int], sums: Sequence[QuimbTerms], which: Array) -> Local:
    """Return the structure in which player i alone receives ``sums[which[i]]``, or none if −1."""
    players, sizes_of = np.flatnonzero(which >= 0), np.array(dims)
    pools = [sums[n].pool(sizes_of) for n in which[players]]
    shifts = starts_of([len(pool.values) for pool in pools])
    owners, offsets = players.repeat([len(pool.pairs) for pool in pools]), np.zeros(len(dims))
    offsets[players] = [pool.constant for pool in pools]
    local = Local(
        dims,
        np.concatenate([pool.values for pool in pools]),
        np.concatenate([pool.positions + at for pool, at in zip(pools, shifts, strict=False)]),
        owners,
        np.full(len(owners), 2),
        np.concatenate([pool.pairs.ravel() for pool in pools]),
        np.concatenate([pool.sizes.ravel() for pool in pools]),
        offsets,
    )
    local.fine_range = np.bincount(players, [pool.fine_range for pool in pools], len(dims))
    return local


def _numbering(ham: Any, n_players: int | None) -> tuple[int, Any]:
    """Return how many sites there are, and a function from a site to its player or to None."""
    sides = [getattr(ham, side) for side in ("Lx", "Ly", "Lz") if hasattr(ham, side)]
    if sides:
        sites: list[Any] = list(itertools.product(*map(range, sides)))
    else:
        sites = sorted({site for key in ham.terms for site in key})
        count = getattr(ham, "L", None)
        numbered = all(isinstance(site, numbers.Integral) for site in sites)
        if count is None and numbered and len(sites) < (n_players or 0):
            count = n_players
        if count is not None:
            return count, {i: int(i) for i in sites if numbered and 0 <= i < count}.get
    return len(sites), {site: i for i, site in enumerate(sites)}.get
