"""Payoff tables over types and answers, played by measuring a shared state."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._strategies.basis import diagonal_coefficients
from ..._strategies.layout import Layout
from ..._strategies.sets.measurements import MeasurementSet
from ..._strategies.subspace import Subspace
from ..._support.arrays import Array, chunks
from ..._support.limits import joint_size, require_memory
from ..._support.saved import require, require_indices, require_numbers, saved
from ..jacobian import hoisted
from ..penalties import fine_range
from ..structure import Structure

ASK_FOR_A_MARGINAL = "Ask for a marginal, with players=[…]."
NEEDS_FEW = "This needs whole tables, and so a few players."


class BellTerm(NamedTuple):
    """``Σ table(x, a) p(a|x)`` on some players, with their types' axes and then their answers'."""

    players: list[int]
    table: Array


class LocalTerms(NamedTuple):
    """What a search for the best classical play needs, where whole tables may be too large."""

    #: Gives terms that sum to ``Σ weights[i] r_i``.
    weighted: Callable[[Array], list[BellTerm]]
    #: Gives the payoffs if player i answers ``plans[i][x]`` to type x.
    payoffs: Callable[[Sequence[Array]], Array]


class Answered(ABC):
    """What every structure offers whose players have types and answers."""

    layout: Layout
    local: LocalTerms | None = None

    @abstractmethod
    def weighted_tables(self) -> tuple[Array, Array]:
        """Return the T_i and c_i for which player i earns ``Σ T_i(x, a) p(a|x) + c_i``."""

    def gain_tables(self) -> Array | None:
        """Return the T_i less what i's answer does not change, or None if that rounded nothing."""
        return None

    @abstractmethod
    def marginal(self, x: Array, players: Sequence[int]) -> Array:
        """Return the expectations of some players' shares, in their order."""

    def behaviour(self, x: Array, players: Sequence[int]) -> Array:
        """Return p(a|x) of some players, in a batch of one profile."""
        n, p = len(players), self.marginal(x, players)
        cells = joint_size(table_shape(self.layout, players))
        require_memory(32 * cells, "This behaviour", ASK_FOR_A_MARGINAL)
        for i in players:
            kind: Any = self.layout.sets[i]
            p = np.tensordot(p, kind.effects(x[0, self.layout.block(i)]), (0, 2))
        return p.transpose(*range(0, 2 * n, 2), *range(1, 2 * n, 2)).clip(0, 1)


def answers_of(game: object) -> Answered | None:
    """Return `game`, if its players have types and answers."""
    return game if isinstance(game, Answered) else None


@saved("bayesian", "state prior values which offsets", any_sets=True)
class Bayesian(Structure, Answered):
    """Payoffs ``Σ prior[x] values[which[i], x, a] Tr(σ E[x_0][a_0] ⊗ …) + offsets[i]``.

    `state` holds σ's expectations in the Hermitian basis, with one axis for each player.

    A strategy is read as a matrix. Its first row stands for the identity, and the others for the
    contrasts between one type's elements, with a column for each basis operator of the share. The
    tables are contracted with the rows and the state with the columns, so a Hamiltonian costs about
    one table's size for each such operator.
    """

    def __init__(
        self,
        layout: Layout,
        state: Array,
        prior: Array,
        values: Array,
        which: Array,
        offsets: Array,
    ) -> None:
        super().__init__(layout)
        self.state, self.prior, self.values = state, prior, values
        self.which, self.offsets = which, offsets
        self.fine_range = np.array([*map(fine_range, values)])[which]
        self.pair_blocks = self._pair_blocks
        self._tables = [by_contrasts(table, prior) for table in values]
        rows = self._tables[0].shape
        self._shapes = list(zip(rows, state.shape, strict=True))
        self._largest = math.prod(map(max, self._shapes))
        require_memory(
            24 * self._largest + 8 * len(layout) * (state.size + math.prod(rows)),
            "This Bayesian game",
            "Use fewer players, types or answers, or smaller shares.",
        )
        # Contracting first where that shrinks the state keeps the intermediate results small.
        order = sorted(range(len(layout)), key=lambda j: rows[j] / state.shape[j])
        self._others = [[j for j in order if j != i] for i in range(len(layout))]
        self._arranged = [self._arrange([i], others) for i, others in enumerate(self._others)]

    def hamiltonians(self, x: Array) -> Array:
        """Contract for one player after another."""
        return np.concatenate([self.hamiltonian(x, i) for i in range(len(self.layout))], axis=1)

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Weight the states to which the others' answers steer this player's share."""
        table, state = self._arranged[player]
        h = np.empty((len(x), self.layout.sets.widths[player]))
        for part in chunks(len(x), self._largest):
            field = table @ self._steered(state, x[part], self._others[player])
            field = field.reshape(len(field), -1)
            h[part, 0], h[part, 1:] = -field[:, 0], -field[:, self.state.shape[player] :]
        return h

    def _pair_blocks(self, x: Array) -> dict[tuple[int, int], Array]:
        """Leave two players' axes open."""
        blocks = {}
        for i, j in itertools.permutations(range(len(self.layout)), 2):
            others = [k for k in self._others[i] if k != j]
            table, state = self._arrange([i, j], others)
            field = table @ self._steered(state, x, others)[0]
            blocks[i, j] = -self._in_coordinates(field, [i, j])[1:, 1:]
        return blocks

    def jacobian(self, space: Subspace) -> Callable[[Array], Array]:
        """Assemble `_pair_blocks`. For two players they are constant."""
        free = [
            slice(own.start + 1, own.stop) for own in map(self.layout.block, range(self.prior.ndim))
        ]

        def jacobian(x: Array) -> Array:
            result = np.zeros((self.layout.size, self.layout.size))
            for (i, j), block in self._pair_blocks(x).items():
                result[free[i], free[j]] = block
            return space.between(result)

        return hoisted(jacobian, space, self.pairwise)

    def reward_tensor(self, player: int) -> Array:
        """Return the outer product of the table and the state."""
        table = self._tables[self.which[player]]
        what = f"Player {player}'s reward as one tensor"
        require_memory(32 * table.size * self.state.size, what, "Use game.payoffs.")
        return self._in_coordinates(np.outer(table, self.state), range(len(self.layout)))

    def weighted_tables(self) -> tuple[Array, Array]:
        """Multiply by the prior."""
        prior = self.prior.reshape(*self.prior.shape, *[1] * self.prior.ndim)
        return self.values[self.which] * prior, self.offsets

    def marginal(self, x: Array, players: Sequence[int]) -> Array:
        """Trace the others out."""
        return traced_to(self.state, players)

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"Bayesian tables on a shared state, {len(self.values)} stored"

    def _arrange(self, kept: list[int], others: list[int]) -> tuple[Array, Array]:
        """Return the first kept player's table as (kept, others), and the state the other way."""
        table = self._tables[self.which[kept[0]]].transpose(kept + others)
        rows = math.prod(table.shape[: len(kept)])
        return table.reshape(rows, -1), self.state.transpose(others + kept).ravel()

    def _steered(self, state: Array, x: Array, others: list[int]) -> Array:
        """Return what is left of the state for each row of the others, as (batch, rows, rest)."""
        result = state[None, None]
        for j in others:
            own, (rows, columns) = x[:, self.layout.block(j)], self._shapes[j]
            matrix = np.zeros((len(x), rows * columns))
            matrix[:, 0], matrix[:, columns:] = own[:, 0], own[:, 1:]
            result = result.reshape(*result.shape[:2], columns, -1)
            result = matrix.reshape(len(x), 1, rows, columns) @ result
            result = result.reshape(len(x), -1, result.shape[-1])
        return result

    def _in_coordinates(self, matrix: Array, players: Sequence[int]) -> Array:
        """Turn (the players' rows, their columns) into one axis of coordinates for each."""
        rows, columns = zip(*(self._shapes[j] for j in players), strict=True)
        tensor = matrix.reshape(*rows, *columns)
        for done, (height, width) in enumerate(zip(rows, columns, strict=True)):
            tensor = np.moveaxis(tensor, (0, len(rows) - done), (-2, -1))
            tensor = tensor.reshape(*tensor.shape[:-2], height * width)
            tensor = np.concatenate([tensor[..., :1], tensor[..., width:]], -1)
        return tensor

    @staticmethod
    def _check(
        layout: Layout, state: Array, prior: Array, values: Array, which: Array, offsets: Array
    ) -> None:
        sets: list[Any] = [layout.sets[i] for i in range(len(layout))]
        require([type(kind) is MeasurementSet for kind in sets])
        shape = table_shape(layout, range(len(sets)))
        require_numbers(state, *(kind.share**2 for kind in sets))
        require_numbers(prior, *shape[: len(sets)])
        require_numbers(values, len(values), *shape)
        require_indices(which, 0, len(values), len(sets))
        require_numbers(offsets, len(sets))


def traced_to(state: Array, players: Sequence[int]) -> Array:
    """Return the expectations of some players' shares, in their order."""
    others = [i for i in range(state.ndim) if i not in players]
    return state.transpose(*others, *players)[(0,) * len(others)]


def table_shape(layout: Layout, players: Sequence[int]) -> list[int]:
    """Return the numbers of types of some players, and then those of their answers."""
    sets: list[Any] = [layout.sets[i] for i in players]
    return [kind.types for kind in sets] + [kind.answers for kind in sets]


def by_contrasts(table: Array, prior: Array) -> Array:
    """Return the weighted table with one axis for each player: the rows of that player's matrix."""
    n = prior.ndim
    for _ in range(n):  # before the prior, so that what no answer changes cancels exactly
        table = diagonal_coefficients(np.moveaxis(table, n, -1))
    table = table * prior.reshape(*prior.shape, *[1] * n)
    for done in range(n):
        table = as_rows(np.moveaxis(table, (0, n - done), (-2, -1)))
    return table


def as_rows(table: Array) -> Array:
    """Join the last two axes, of types and of each one's coefficients, into one of rows."""
    contrasts = table[..., 1:].reshape(*table.shape[:-2], -1) * math.sqrt(table.shape[-2])
    return np.concatenate([table[..., 0].sum(-1, keepdims=True), contrasts], -1)
