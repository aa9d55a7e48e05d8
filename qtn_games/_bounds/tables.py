"""A game as the three values see it: payoffs that are linear in the behaviour p(a|x)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._contraction.sharing.bayesian import NEEDS_FEW, answers_of, table_shape
from .._equilibria.finite.actions import MOST_ENTRIES, Finite
from .._errors import GameError
from .._game.game import Game, contraction_of, require_game
from .._game.readers.operations import without_source
from .._strategies.layout import Layout
from .._support.arrays import EPS, Array
from .._support.display import shown_count
from .._support.limits import joint_size, require_memory

#: Sums of payoffs that differ by less than this share of their terms are tied.
ROUNDING = 64 * EPS
MOST_PLAYERS = 31  # NumPy has 64 axes


class Objective(NamedTuple):
    """A weighted sum of payoffs, as a table in which the best answers earn 0, and a constant."""

    table: Array
    constant: float


@dataclass(frozen=True)
class Sizes:
    """The numbers of types and of answers, which tell a problem's cost before any table is made."""

    types: tuple[int, ...]
    answers: tuple[int, ...]

    @staticmethod
    def of(layout: Layout) -> "Sizes":
        """Return those of players who measure. A Source is not among them."""
        n = len(without_source(layout))
        shape = tuple(table_shape(layout, range(n)))
        return Sizes(shape[:n], shape[n:])

    @property
    def n_players(self) -> int:
        """The number of players who answer."""
        return len(self.types)

    @property
    def entries(self) -> int:
        """The size of one table."""
        return joint_size(self.types + self.answers)

    @cached_property
    def plans(self) -> list[int]:
        """Each player's number of maps from types to answers."""
        return [a**x for x, a in zip(self.types, self.answers, strict=True)]


@dataclass(frozen=True)
class Tables(Sizes):
    """Player i earns ``Σ values[i, x, a] p(a|x) + offsets[i]``. The prior is in the values."""

    values: Array
    offsets: Array
    #: By how much each player's payoffs may have been rounded when they were computed.
    errors: Array

    def payoffs(self, behaviour: Array) -> Array:
        """Return what each player earns."""
        terms = self.values[:, behaviour > 0] * behaviour[behaviour > 0]
        return np.array([*map(math.fsum, terms)]) + self.offsets

    def objective(self, weights: Array) -> Objective:
        """Return ``Σ weights[i] r_i``."""
        if not np.isfinite(self.offsets).all():
            raise OverflowError
        table = np.tensordot(weights, self.values, 1)
        best = table.max(tuple(range(self.n_players, table.ndim)), keepdims=True)
        table = (table - best) * (best - table > 4 * EPS * np.abs(best))
        return Objective(table, math.fsum([*best.ravel(), *(weights * self.offsets)]))


def require_few(sizes: Sizes) -> Sizes:
    """Refuse more players than a table has room for."""
    require_within(sizes.n_players, MOST_PLAYERS, "it has {} players", NEEDS_FEW)
    return sizes


def tables_of(game: Game, caller: str, finite: bool = False) -> Tables:
    """Return the tables of a Bayesian game, or with `finite` also those of a game with no types."""
    contraction = contraction_of(require_game(game))
    if answers := answers_of(contraction):
        sizes = require_few(Sizes.of(contraction.layout))
        values, constants = answers.weighted_tables()
        return Tables(sizes.types, sizes.answers, values, constants, np.zeros(len(values)))
    actions = Finite.of(contraction)
    if finite and actions:
        return _tables_of_actions(actions, caller)
    if actions:
        raise GameError(
            f"{caller} needs players with types, from bell_game or bayesian_game. With one type "
            "each, neither entanglement nor any other box adds anything: use classical_value."
        )
    raise GameError(
        f"{caller} needs payoff tables, but in this game players pick from "
        f"{'; '.join(dict.fromkeys(game.strategy_sets))}, and coherences may matter. Give a game "
        "from bell_game or bayesian_game"
        + ", or the classical game that this one was built from" * finite
        + "."
    )


def _tables_of_actions(actions: Finite, caller: str) -> Tables:
    n, count = len(actions.dims), joint_size(actions.dims.tolist())
    if count > MOST_ENTRIES or n > MOST_PLAYERS:
        raise GameError(
            f"This game is too large for {caller}: it has {n:,} players and {shown_count(count)} "
            f"profiles, and the limits are {MOST_PLAYERS} and {MOST_ENTRIES:,}. For equilibria "
            "without correlation, use find_equilibria."
        )
    require_memory(16 * (n + 2) * count, "Holding the payoff tables", "Use find_equilibria.")
    values = np.array([actions.table(i) for i in range(n)]).reshape(n, *[1] * n, *actions.dims)
    errors = actions.rounding(np.arange(n), np.zeros(n))
    return Tables((1,) * n, values.shape[n + 1 :], values, actions.game.offsets, errors)


def require_within(size: int, limit: int, what: str, fix: str) -> None:
    """Refuse a problem past its limit. `what` has a place for the size."""
    if size > limit:
        raise GameError(
            f"This game is too large: {what.format(shown_count(size))}, and the limit is "
            f"{shown_count(limit)}. {fix}"
        )


def by_player(table: Array, order: Any) -> Array:
    """Return a table with the axes (type, answer) of each player in `order`."""
    return table.transpose([axis for i in order for axis in (i, i + table.ndim // 2)])
