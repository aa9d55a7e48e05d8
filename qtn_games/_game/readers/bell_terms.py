"""Reading tables of types and answers that come as local terms or as quimb MPOs."""

import numbers
import operator
from collections.abc import Iterator, Mapping, MappingView, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._contraction.sharing.bayesian import BellTerm
from ..._contraction.trains import with_power
from ..._errors import GameError
from ..._support.arrays import Array
from ..._support.limits import memory_limit
from ..network_readers.diagrams import read_diagram
from ..network_readers.lines import lined_up
from .inputs import as_payoffs, is_network, is_unordered, require_room, shape_of

# Terms often come in these, which no table does.
_UNLISTED = Iterator | Mapping | MappingView


class BellMPO(NamedTuple):
    """A table on ascending `players`, as cores with the axes (left, type, answer, right)."""

    players: Array
    cores: list[Array]


def is_structured(table: Any) -> bool:
    """Say whether `table` is a network or pairs (players, table), and so no plain array."""
    if not isinstance(table, list | tuple):
        return is_network(table) or isinstance(table, _UNLISTED)
    return not table or any(map(_is_term, table))


def _is_term(item: Any) -> bool:
    """Tell it from two rows of a table, which would have one shape."""
    if not isinstance(item, list | tuple) or len(item) != 2:
        return False
    players, table = (len(shape_of(part)) for part in item)
    return players <= 1 and players < table


class BellReader:
    """Reads the tables of one game, and learns each player's numbers of types and answers."""

    def __init__(self, n_players: int) -> None:
        self._n = n_players
        #: For each player: the two numbers, and the name of what first gave them.
        self._sizes: dict[int, tuple[tuple[int, int], str]] = {}

    def read(self, table: Any, name: str) -> list[BellTerm] | BellMPO:
        """Return checked terms or an MPO. A whole table is one term."""
        if is_network(table):
            return self._mpo(table, name)
        if isinstance(table, Mapping):
            table = table.items()
        if not is_structured(table):
            return [self._term((range(self._n), table), name)]
        return [self._term(term, f"Term {t} of {name}") for t, term in enumerate(table)]

    def sizes(self) -> tuple[list[int], list[int]]:
        """Return every player's number of types, and of answers."""
        for i in range(self._n):
            if i not in self._sizes:
                raise GameError(
                    f"No term names player {i}, so that player's types and answers are unknown. "
                    f"The state has {self._n} shares: give each a term, of zeros if need be."
                )
        pairs = [self._sizes[i][0] for i in range(self._n)]
        return [types for types, _ in pairs], [answers for _, answers in pairs]

    def _term(self, term: Any, name: str) -> BellTerm:
        try:
            given, value = term
            players = list(
                map(operator.index, [given] if isinstance(given, numbers.Integral) else given)
            )
        except (TypeError, ValueError):
            raise GameError(
                f"{name} must be a pair (players, table), with whole numbers as players, such as "
                "((0, 1), table)."
            ) from None
        if is_unordered(given):
            raise GameError(f"{name} has its players in a set, which has no order. Give a tuple.")
        if not players or min(players) < 0 or max(players) >= self._n:
            raise GameError(
                f"{name} is on the players {players}, but the state has {self._n} shares."
            )
        if len(set(players)) < len(players):
            raise GameError(f"{name} names a player twice, in {players}. Each answers only once.")
        require_room(value, 48, name, "Split it into terms on fewer players.")
        table, k = as_payoffs(value, name), len(players)
        if table.ndim != 2 * k or not table.size:
            raise GameError(
                f"{name} has shape {table.shape}. On the players {players} it needs {2 * k} axes, "
                "none empty: each one's type, and then each one's answer."
            )
        for i, types, answers in zip(players, table.shape, table.shape[k:], strict=False):
            self._note(i, (types, answers), name)
        return BellTerm(players, table)

    def _mpo(self, network: Any, name: str) -> BellMPO:
        diagram, n_sites, tolerance = read_diagram(network, name, operator=True)
        if max(diagram.sites) >= self._n or len(diagram.sites) == n_sites != self._n:
            raise GameError(
                f"{name} has {n_sites} sites, but the state has {self._n} shares. For an MPO on "
                f"some players only, build it with sites=[…] and L={self._n}."
            )
        line = lined_up(diagram, memory_limit() // 128, ring=True)
        if line is None:
            raise GameError(f"{name} is too large as a line of players. Give it as local terms.")
        cores = with_power(*line)
        for i, core in zip(diagram.sites, cores, strict=True):
            self._note(i, (core.shape[1], core.shape[2]), name)
        if any(map(np.iscomplexobj, cores)) and _imaginary_share(cores) > tolerance * len(cores):
            raise GameError(
                f"{name} has complex entries, but payoffs are real. For its real part, give "
                "(mpo + mpo.conj()) / 2."
            )
        return BellMPO(np.array(list(diagram.sites), np.int64), [core.copy() for core in cores])

    def _note(self, player: int, sizes: tuple[int, int], name: str) -> None:
        known, source = self._sizes.setdefault(player, (sizes, name))
        if known != sizes:
            raise GameError(
                f"{name} gives player {player} {sizes[0]} types and {sizes[1]} answers, but "
                f"{source[0].lower()}{source[1:]} gives {known[0]} and {known[1]}. The axes are "
                "all the types and then all the answers; in an MPO the upper index is the type."
            )


def _imaginary_share(cores: Sequence[Array]) -> float:
    """Return the imaginary part of the table's products with random vectors, over their size."""
    rng = np.random.default_rng(0)
    products = np.tile(np.eye(len(cores[0]), dtype=complex), (4, 1, 1))
    for core in cores:
        vectors = rng.standard_normal((len(products), *core.shape[1:3]))
        products = products @ np.einsum("ltar,nta->nlr", core, vectors)
        products /= np.abs(products).max((1, 2), initial=1e-300, keepdims=True)
    return float(np.abs(np.trace(products, axis1=1, axis2=2).imag).max())
