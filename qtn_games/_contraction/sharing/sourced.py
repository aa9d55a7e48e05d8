"""A game on a shared state, in which one more player picks that state."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..._strategies.layout import Layout
from ..._strategies.player_sets import PlayerSets
from ..._strategies.sets.joint_states import JointStates
from ..._support.arrays import EPS, Array, chunks, starts_of
from ..._support.limits import joint_size, require_memory
from ..._support.saved import require, require_numbers, saved
from ..penalties import first_input_of, rounded_size
from ..structure import Structure
from ..wrapper import as_structure
from .actions import Actions, shares_of
from .bayesian import Answered, by_contrasts, traced_to
from .joint import applied, gradient
from .rewards import distinct_rewards
from .shared_state import SharedState
from .states import final_dims, final_matrix


class Sourced(Structure):
    """The players of `game`, whose own state is ignored, and last a source who earns by `weights`.

    Player i earns ``W_i · (T_0 ⊗ T_1 ⊗ …) s`` as in `Joint`, for the source's expectations s.
    """

    def __init__(
        self,
        layout: Layout,
        game: Any,
        weights: Array,
        actions: Actions,
        rewards: Sequence[Array],
        offsets: Array,
    ) -> None:
        super().__init__(layout)
        self.game, self.weights, self._n, self._actions = game, weights, len(weights), actions
        self._states: Any = layout.sets[self._n]
        self._largest = math.prod(map(max, rewards[0].shape, shares_of(game.layout) ** 2))
        require_memory(32 * self._largest, "This game with a Source", "Use smaller shares.")
        self.work = self._largest * sum(share**2 for share in self._actions.shares)
        terms = [w * reward for w, reward in zip(weights, rewards, strict=True)]
        total = np.sum(terms, axis=0)
        # Where the players' payoffs cancel, the source must not play for the rounding.
        self._total = total * (np.abs(total) > 4 * EPS * np.abs(terms).sum(0))
        self._rewards = [np.moveaxis(reward, i, 0).copy() for i, reward in enumerate(rewards)]
        self.offsets = np.append(offsets, math.fsum(weights * offsets))

    @cached_property
    def fine_range(self) -> Array:  # type: ignore[override]
        """That of the game without the source."""
        return self._with_the_sources(first_input_of(self.game).fine_range)

    @cached_property
    def rounded_at(self) -> Array:  # type: ignore[override]
        """That of the game without the source."""
        return self._with_the_sources(rounded_size(self.game))

    def _with_the_sources(self, sizes: Array | float) -> Array:
        """Return the players' sizes, and for the source the largest of them, weighted."""
        own = sizes * np.ones(self._n)
        return np.append(own, (np.abs(self.weights) * own).max())

    def hamiltonians(self, x: Array) -> Array:
        """Contract for one player after another."""
        return self._fields(x, list(range(self._n + 1)))

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Contract for one player."""
        return self._fields(x, [player])

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"{self.game.describe()}, with a source"

    def _fields(self, x: Array, players: list[int]) -> Array:
        bounds = starts_of(self.layout.sets.widths[players])
        h = np.empty((len(x), bounds[-1]))
        for rows in chunks(len(x), self._largest):
            transfers = {
                j: self._actions.transfer(j, x[rows])[:, :reads]
                for j, reads in enumerate(self._total.shape)
                if players != [j]
            }
            states = self._expectations(x[rows]) if players != [self._n] else None
            for i, (first, last) in zip(players, pairwise(bounds), strict=True):
                h[rows, first:last] = self._field(i, transfers, states)
        return h

    def _field(self, player: int, transfers: Any, states: Any) -> Array:
        others = [j for j in range(self._n) if j != player]
        if player == self._n:
            adjoints = [transfers[j].swapaxes(1, 2) for j in others]
            return -self._states.pull_back(applied(self._total[None], adjoints, others))
        states = applied(states, transfers, others)
        return self._actions.hamiltonian(player, gradient(self._rewards[player], states, player))

    def _expectations(self, x: Array) -> Array:
        return self._states.expectations(x[:, self.layout.block(self._n)])

    @staticmethod
    def _check(layout: Layout, game: Any, weights: Array) -> None:
        require(layout.sets == with_a_source(game.layout).sets)
        require_numbers(weights, len(game.layout))


@saved("sourced_operations", "game weights", any_sets=True)
class SourcedOperations(Sourced):
    """A source for the players of a `SharedState`."""

    def __init__(self, layout: Layout, game: SharedState, weights: Array) -> None:
        rewards, which = distinct_rewards(as_structure(game.referee), game.readout)
        each = [rewards[m] for m in which]
        super().__init__(layout, game, weights, game.actions, each, game.offsets)

    def final_state(self, x: Array) -> tuple[Any, list[int]]:
        """Return the density matrix that the referee receives, in a batch of one profile."""
        dims = final_dims(shares_of(self.game.layout))
        state, transfers = self._expectations(x)[0], self._actions.transfers(x)
        return final_matrix(state, transfers, self.game.readout), dims

    @staticmethod
    def _check(layout: Layout, game: Any, weights: Array) -> None:
        require(isinstance(game, SharedState))
        Sourced._check(layout, game, weights)


@saved("sourced_measurements", "game weights", any_sets=True)
class SourcedMeasurements(Sourced, Answered):
    """A source for the players of a Bayesian game."""

    def __init__(self, layout: Layout, game: Answered, weights: Array) -> None:
        n, (tables, offsets) = len(weights), game.weighted_tables()
        rewards = [by_contrasts(table, np.ones(table.shape[:n])) for table in tables]
        super().__init__(layout, game, weights, Actions(game.layout), rewards, offsets)

    def weighted_tables(self) -> tuple[Array, Array]:
        """Return those of the players who answer."""
        return self.game.weighted_tables()

    def gain_tables(self) -> Array | None:
        """Likewise."""
        return self.game.gain_tables()

    def marginal(self, x: Array, players: Sequence[int]) -> Array:
        """Trace the others out of the source's state."""
        return traced_to(self._expectations(x)[0], players)

    @staticmethod
    def _check(layout: Layout, game: Any, weights: Array) -> None:
        require(isinstance(game, Answered) and not isinstance(game, Sourced))
        Sourced._check(layout, game, weights)


def with_a_source(layout: Layout) -> Layout:
    """Return the layout of these players and their source."""
    shares = tuple(shares_of(layout).tolist())
    source = JointStates(joint_size(shares), shares)
    return Layout(PlayerSets([*(layout.sets[i] for i in range(len(layout))), source]))
