"""The record of a run, thinned evenly so that it stays small."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import qutip

from .._game.states import Strategies
from .._spectral.layout import Layout
from .._support import Array

# For each run. Stored strategies were asked for, and get more room.
_BYTES, _BYTES_WITH_STRATEGIES = 2**22, 2**28
_FEWEST_ENTRIES = 32


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """The course of a run, from its start at entry 0 to its last iterate.

    Every iteration is kept until the record takes 4 MiB (256 MiB with stored strategies). After
    that only every second is, then every fourth, and so on.

    Attributes
    ----------
    iterations : ndarray, shape (entries,)
        The iteration of each entry.
    payoffs : ndarray, shape (entries, n_players)
    nash_gap : ndarray, shape (entries,)
    temperature : ndarray, shape (entries,)
        MEFPIA's T_k, or the temperature on the logit path. NaN for a step that has none.
    expect : list or dict of ndarray
        One array for each of `e_ops`, with the entries along its first axis.
    strategies : list of sequence of Qobj
        The profile of each entry, if `store_strategies` was set; else empty.
    """

    iterations: Array
    payoffs: Array
    nash_gap: Array
    temperature: Array
    expect: Any
    _layout: Layout
    _profiles: Array

    @property
    def strategies(self) -> list[Sequence[qutip.Qobj]]:
        """The profile of each entry, if `store_strategies` was set; else empty."""
        return [Strategies(self._layout, x) for x in self._profiles]

    def __len__(self) -> int:
        return len(self.iterations)

    def __repr__(self) -> str:
        return f"<History of {len(self):,} entries>"


class Recorder:
    """Columns of entries for a batch of runs. Each value has the runs along its first axis."""

    def __init__(self, first: Sequence[Array], generous: bool) -> None:
        size = 8 + sum(value[0].nbytes for value in first)
        self._most = max(_FEWEST_ENTRIES, (_BYTES_WITH_STRATEGIES if generous else _BYTES) // size)
        self._most -= self._most % 2
        self._columns = [np.empty((16, *value.shape), value.dtype) for value in first]
        self._count, self._stride = 0, 1

    def wants(self, iteration: int) -> bool:
        """Say whether this iteration gets an entry."""
        return iteration % self._stride == 0

    def append(self, values: Sequence[Any]) -> None:
        """Add the entry of the next wanted iteration."""
        if self._count == self._most:
            self._count, self._stride = self._most // 2, 2 * self._stride
            for column in self._columns:
                column[: self._count] = column[::2]
        elif self._count == len(self._columns[0]):
            for n, column in enumerate(self._columns):
                rows = min(4 * self._count, self._most)
                self._columns[n] = np.empty((rows, *column.shape[1:]), column.dtype)
                self._columns[n][: self._count] = column
        for column, value in zip(self._columns, values, strict=True):
            column[self._count] = value
        self._count += 1

    def extract(self, run: int, iteration: int, last: Sequence[Array]) -> list[Array]:
        """Return one run's iterations and columns, ending with the values `last` at `iteration`."""
        earlier = np.arange(0, iteration, self._stride)
        pairs = zip(self._columns, last, strict=True)
        columns = [np.concatenate([c[: len(earlier), run], value[run, None]]) for c, value in pairs]
        return [np.append(earlier, iteration), *columns]
