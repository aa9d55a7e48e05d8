"""Where each player's coordinates sit in the one vector that holds a profile."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arrays import Array, starts_of
from .._support.limits import require_memory
from .basis import coefficients, matrices


class Layout:
    """The packing of one matrix per player into one real vector.

    Player ``i`` owns ``d_i²`` consecutive coordinates in a Hermitian basis whose first element
    is the identity (I, Z, X, Y for a qubit). States are packed as expectation values and
    operators as expansion coefficients, so ``Tr(ρH)`` is a dot product. Leading axes are batch
    axes.

    Parameters
    ----------
    dims : sequence of int
        Each player's dimension.

    Attributes
    ----------
    dims : ndarray
        Each player's dimension.
    starts : ndarray
        Each player's first coordinate, the one of the identity.
    size : int
        The length of a packed vector.
    """

    def __init__(self, dims: Sequence[int] | Array) -> None:
        require_memory(
            64 * np.square(np.asarray(dims, dtype=float)).sum(),
            "One density matrix per player",
            "Use smaller local dimensions.",
        )
        self.dims = np.array(dims, dtype=np.int64)
        bounds = starts_of(self.dims**2)
        self.starts, self.size = bounds[:-1], int(bounds[-1])

    def __len__(self) -> int:
        return len(self.dims)

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.dims,)

    def block(self, player: int) -> slice:
        """Return the coordinates of `player`."""
        start = int(self.starts[player])
        return slice(start, start + int(self.dims[player]) ** 2)

    def states(self, x: Array) -> list[Array]:
        """Unpack profiles into one array of density matrices, (…, d, d), per player."""
        return self.operators(x / self.spread(self.dims))

    def operators(self, h: Array) -> list[Array]:
        """Unpack operators into one array of shape (…, d, d) per player."""
        unpacked: dict[int, Array] = {}
        for d, (players, columns) in self.groups.items():
            stack = np.moveaxis(matrices(h[..., columns], d), -3, 0)
            unpacked.update(zip(players.tolist(), stack, strict=True))
        return [unpacked[i] for i in range(len(self))]

    def pack_states(self, states: Sequence[Array]) -> Array:
        """Pack one array of density matrices, (…, d, d), per player."""
        return self.pack_operators(states) * self.spread(self.dims)

    def pack_operators(self, operators: Sequence[Array]) -> Array:
        """Pack one array of Hermitian matrices, (…, d, d), per player."""
        return np.ascontiguousarray(self.pack_complex(operators).real)

    def pack_complex(self, operators: Sequence[Array]) -> Array:
        """Pack matrices that need not be Hermitian, as complex coefficients."""
        packed = np.empty((*np.shape(operators[0])[:-2], self.size), complex)
        for players, columns in self.groups.values():
            packed[..., columns] = coefficients(np.stack([operators[i] for i in players], -3))
        return packed

    @cached_property
    def groups(self) -> dict[int, tuple[Array, Array]]:
        """For each dimension, its players and their coordinates."""
        groups = {}
        for d in np.unique(self.dims).tolist():
            players = np.flatnonzero(self.dims == d)
            groups[d] = players, self.starts[players, None] + np.arange(d * d)
        return groups

    def spread(self, per_player: Array) -> Array:
        """Repeat one number per player over that player's coordinates."""
        return np.repeat(per_player, self.dims**2, axis=-1)

    def distances(self, x: Array, y: Array) -> Array:
        """Return each player's Frobenius distance between two profiles."""
        return np.sqrt(np.add.reduceat((x - y) ** 2, self.starts, axis=-1) / self.dims)

    def maximally_mixed(self) -> Array:
        """Return the profile in which everyone plays I/d, as a batch of one."""
        x = np.zeros((1, self.size))
        x[0, self.starts] = 1
        return x

    def random(self, rng: np.random.Generator, pure: bool = False, count: int = 1) -> Array:
        """Draw a batch of profiles: Haar if `pure`, else Hilbert–Schmidt.

        The first profiles are the same whatever the `count`.
        """
        x, used = np.empty((count, self.size)), 0
        normals = rng.standard_normal((count, 2 * (self.dims.sum() if pure else self.size)))
        for d, (players, columns) in self.groups.items():
            length = len(players) * d * (1 if pure else d)
            root = normals.view(complex)[:, used : used + length].reshape(
                count, len(players), d, -1
            )
            packed = coefficients(root @ root.conj().swapaxes(2, 3)).real
            x[:, columns], used = packed / packed[..., :1], used + length
        return x
