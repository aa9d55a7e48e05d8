"""Where each player's coordinates sit in the one vector that holds a profile."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._support.arrays import Array, starts_of
from .._support.limits import require_memory
from .kernels.respond import response_room
from .sets.base import StrategySet
from .sets.qubits import states_of


class Part(NamedTuple):
    """The players who have one strategy set, and their coordinates."""

    set: StrategySet
    players: Array
    columns: Array


class Layout:
    """The packing of one matrix per player into one real vector.

    Player ``i`` owns ``d_i²`` consecutive coordinates in a Hermitian basis whose first element
    is the identity (I, Z, X, Y for a qubit). States are packed as expectation values and
    operators as expansion coefficients, so ``Tr(ρH)`` is a dot product. Leading axes are batch
    axes. A player who picks a channel or a measurement owns fewer: only those that can vary.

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
        _require_room(np.square(np.asarray(dims, dtype=float)).sum())
        distinct, which = np.unique(np.array(dims, dtype=np.int64), return_inverse=True)
        self._assign([states_of(d) for d in distinct.tolist()], which)

    @classmethod
    def _of(cls, sets: Sequence[StrategySet], which: Array | None = None) -> "Layout":
        """Return the layout in which player i has ``sets[which[i]]``, by default ``sets[i]``."""
        which = np.arange(len(sets)) if which is None else which
        used = np.unique(which).tolist()
        ordered = sorted(dict.fromkeys(sets[n] for n in used), key=lambda kind: kind.dim)
        number = {kind: n for n, kind in enumerate(ordered)}
        layout = cls.__new__(cls)
        layout._assign(ordered, np.array([number.get(kind, 0) for kind in sets], np.int64)[which])
        return layout

    def _assign(self, sets: Sequence[StrategySet], which: Array) -> None:
        self._sets, self._which = tuple(sets), which
        _require_room(self._each(lambda kind: float(kind.width)).sum())
        self.dims = self._each(lambda kind: kind.dim).astype(np.int64)
        self._widths = self._each(lambda kind: kind.width).astype(np.int64)
        bounds = starts_of(self._widths)
        self.starts, self.size = bounds[:-1], int(bounds[-1])

    def __len__(self) -> int:
        return len(self.dims)

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout._of, (self._sets, self._which)

    def block(self, player: int) -> slice:
        """Return the coordinates of `player`."""
        start = int(self.starts[player])
        return slice(start, start + int(self._widths[player]))

    def states(self, x: Array) -> list[Array]:
        """Unpack profiles into one array of density matrices, (…, d, d), per player."""
        return self._unpacked(x, lambda kind, own: kind.states(own))

    def operators(self, h: Array) -> list[Array]:
        """Unpack operators into one array of shape (…, d, d) per player."""
        return self._unpacked(h, lambda kind, own: kind.operators(own))

    def pack_states(self, states: Sequence[Array]) -> Array:
        """Pack one array of density matrices, (…, d, d), per player."""
        return self._packed(states, float, lambda kind, own: kind.pack_states(own))

    def pack_operators(self, operators: Sequence[Array]) -> Array:
        """Pack one array of Hermitian matrices, (…, d, d), per player."""
        return np.ascontiguousarray(self.pack_complex(operators).real)

    def pack_complex(self, operators: Sequence[Array]) -> Array:
        """Pack matrices that need not be Hermitian, as complex coefficients."""
        return self._packed(operators, complex, lambda kind, own: kind.pack_operators(own))

    @cached_property
    def groups(self) -> dict[int, tuple[Array, Array]]:
        """For each dimension, its players and their coordinates, where all players pick states."""
        return {kind.dim: (players, columns) for kind, players, columns in self._parts}

    def spread(self, per_player: Array) -> Array:
        """Repeat one number per player over that player's coordinates."""
        return np.repeat(per_player, self._widths, axis=-1)

    def distances(self, x: Array, y: Array) -> Array:
        """Return each player's Frobenius distance between two profiles."""
        return np.sqrt(np.add.reduceat((x - y) ** 2, self.starts, axis=-1) / self._metrics)

    def maximally_mixed(self) -> Array:
        """Return the profile in which everyone plays I/d, as a batch of one."""
        x = np.zeros((1, self.size))
        return self._map(lambda kind, own: own + kind.centre(), x)

    def random(self, rng: np.random.Generator, pure: bool = False, count: int = 1) -> Array:
        """Draw a batch of profiles: Haar if `pure`, else Hilbert–Schmidt.

        The first profiles are the same whatever the `count`.
        """
        return self._drawn(rng, pure, count, lambda kind, normals: kind.random(normals, pure))

    # What follows is for the package's own layers.

    def _probes(self, rng: np.random.Generator, count: int) -> Array:
        """Draw profiles that are far apart, but at which nothing coincides by chance."""
        return self._drawn(rng, True, count, lambda kind, normals: kind.probe(normals))

    def _all_alike(self, rng: np.random.Generator) -> Array:
        """Draw one pure strategy for each set, a basis state if it has any, for all to play."""

        def copied(kind: StrategySet, own: Array) -> Array:
            return kind.corners(own[:, :1], rng).repeat(own.shape[1], axis=1)

        return self._map(copied, self.random(rng, pure=True))

    def _drawn(
        self, rng: np.random.Generator, pure: bool, count: int, draw: Callable[..., Array]
    ) -> Array:
        players = np.bincount(self._which)
        needs = players * [kind.normals(pure) for kind in self._sets]
        shares = np.split(rng.standard_normal((count, needs.sum())), needs.cumsum()[:-1], axis=1)
        parts = zip(self._sets, players, shares, strict=True)
        return self._join(
            [draw(kind, np.ascontiguousarray(s).reshape(count, n, -1)) for kind, n, s in parts]
        )

    def _set(self, player: int) -> StrategySet:
        return self._sets[self._which[player]]

    def _each(self, number: Callable[[StrategySet], Any]) -> Array:
        """Return a number of each player's set."""
        return np.array([number(kind) for kind in self._sets])[self._which]

    def _same(self, other: "Layout") -> bool:
        if self is other or len(self) != len(other):
            return self is other
        place = self._each(lambda kind: other._sets.index(kind) if kind in other._sets else -1)
        return bool(np.array_equal(place, other._which))

    @cached_property
    def _plain(self) -> bool:
        """Whether every player has all states, in their d² coordinates."""
        return all(kind == states_of(kind.dim) for kind in self._sets)

    @cached_property
    def _metrics(self) -> Array:
        return self._each(lambda kind: float(kind.metric))

    @cached_property
    def _parts(self) -> list[Part]:
        parts = []
        for n, kind in enumerate(self._sets):
            players = np.flatnonzero(self._which == n)
            parts.append(Part(kind, players, self.starts[players, None] + np.arange(kind.width)))
        return parts

    def _responders(self) -> tuple[Array, Array | None] | None:
        """Return each player's code and the room for the compiled `respond`, if it serves all."""
        codes = [kind.code for kind in self._sets]
        if None in codes:
            return None
        largest = max(code or 0 for code in codes)
        return np.array(codes)[self._which], response_room(largest) if largest > 0 else None

    def _split(self, *packed: Array, each: Sequence[Array] = ()) -> list[tuple[Any, ...]]:
        """Return each set with its share of packed batches, and of numbers for `each` player.

        A packed share has the axes (batch, players, width).
        """
        if len(self._sets) == 1:
            shape = -1, len(self.dims), self.size // len(self.dims)
            return [(self._sets[0], *[array.reshape(shape) for array in packed], *each)]
        return [
            (kind, *[a.take(columns, 1) for a in packed], *[a.take(players, -1) for a in each])
            for kind, players, columns in self._parts
        ]

    def _join(self, shares: Sequence[Array]) -> Array:
        """Return the packed batch of each set's share."""
        if len(shares) == 1:
            return shares[0].reshape(len(shares[0]), self.size)
        return np.concatenate([s.reshape(len(s), -1) for s in shares], 1).take(self._orders[0], 1)

    def _join_numbers(self, shares: Sequence[Array]) -> Array:
        """Return the numbers of all players, along the last axis, from each set's share."""
        return (
            shares[0] if len(shares) == 1 else np.concatenate(shares, -1).take(self._orders[1], -1)
        )

    def _map(
        self, function: Callable[..., Array], *packed: Array, each: Sequence[Array] = ()
    ) -> Array:
        """Return the packed batch of ``function(set, *shares)``."""
        return self._join([function(*shares) for shares in self._split(*packed, each=each)])

    def _measure(
        self, function: Callable[..., Array], *packed: Array, each: Sequence[Array] = ()
    ) -> Array:
        """Return each player's numbers from ``function(set, *shares)``."""
        return self._join_numbers([function(*shares) for shares in self._split(*packed, each=each)])

    @cached_property
    def _orders(self) -> tuple[Array, Array]:
        columns = np.concatenate([part.columns.ravel() for part in self._parts])
        return np.argsort(columns), np.argsort(np.concatenate([p.players for p in self._parts]))

    def _unpacked(self, packed: Array, unpack: Callable[..., Array]) -> list[Array]:
        unpacked: dict[int, Array] = {}
        for kind, players, columns in self._parts:
            stack = np.moveaxis(unpack(kind, packed[..., columns]), -3, 0)
            unpacked.update(zip(players.tolist(), stack, strict=True))
        return [unpacked[i] for i in range(len(self))]

    def _packed(self, matrices: Sequence[Array], dtype: Any, pack: Callable[..., Array]) -> Array:
        packed = np.empty((*np.shape(matrices[0])[:-2], self.size), dtype)
        for kind, players, columns in self._parts:
            packed[..., columns] = pack(kind, np.stack([matrices[i] for i in players], -3))
        return packed


#: The players' dimensions, if all pick states; else their layout.
Players: TypeAlias = Sequence[int] | Array | Layout


def _require_room(coordinates: float) -> None:
    require_memory(64 * coordinates, "One strategy per player", "Use smaller local dimensions.")
