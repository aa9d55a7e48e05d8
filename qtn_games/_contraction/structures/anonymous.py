"""Payoffs that depend on a player's own outcome and on how many others got outcome 1."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._strategies.basis import matrices
from ..._strategies.layout import Layout
from ..._strategies.subspace import Span, span_of
from ..._support.arrays import EPS, Array, starts_of
from ..._support.limits import require_memory
from ..._support.saved import require, require_numbers, saved
from ..kernels.counts import expected_payoffs, gains_in_turn
from ..payoff_tables import outcomes_of_basis_states
from ..penalties import fine_range
from ..structure import LineForm, Structure, exact_offset
from ..survey import TINY
from ..trains import mpo_from_arrays


@saved("anonymous", "effects payoff")
class Anonymous(Structure):
    """``payoff[own outcome, others with outcome 1]``, for one POVM given as two rows `effects`."""

    symmetric = True

    def __init__(self, dims: Sequence[int], effects: Array, payoff: Array) -> None:
        super().__init__(dims)
        self.effects, self.payoff = effects, payoff
        self.offsets[:] = exact_offset(payoff)
        self._centred = payoff - self.offsets[0]
        self.fine_range = fine_range(self._centred)

    def hamiltonians(self, x: Array) -> Array:
        """Serve all players with one sweep up the tree and one down."""
        n = len(self.layout)
        probabilities = x.reshape(len(x), n, -1) @ self.effects.T
        return (expected_payoffs(self._centred, probabilities) @ -self.effects).reshape(x.shape)

    def sweep(self, x: Array) -> None:
        """Find which outcome each player prefers in turn. There are only two best responses."""
        states, d = x.reshape(len(self.layout), -1), int(self.layout.dims[0])
        answers = np.tile(np.eye(1, d * d), (2, 1))
        for answer, effect in zip(answers, self.effects, strict=True):
            self.layout.sets[0].respond(-effect, 0.0, answer)
        ones, (least, most) = states @ self.effects[1], answers @ self.effects[1]
        if most <= least:  # the measurement tells nothing
            return
        noise = self.survey.level_noise[0] / (most - least)
        gains = gains_in_turn(self._centred[1] - self._centred[0], ones, (least, most), noise)
        for answer, sign, end in zip(answers, (-1, 1), (least, most), strict=True):
            moves = sign * gains > noise
            if answer @ answer < d - 0.5:  # mixed, so one of many: who has another one stays
                moves &= np.abs(end - ones) > 64 * EPS
            states[moves] = answer

    def underflows(self, x: Array) -> Array:
        """Look for a payoff that some count can reach, but that adds nothing even in size."""
        probabilities = (x.reshape(1, len(self.layout), -1) @ self.effects.T).clip(0)
        may_miss, may_hit = (probabilities[0] > 4 * EPS).T
        fewest, most = (~may_miss).sum() - ~may_miss, may_hit.sum() - may_hit
        paying = starts_of(self._centred.any(0))
        sizes = expected_payoffs(np.abs(self._centred), probabilities)[0].max(1)
        return (paying[most + 1] > paying[fewest]) & (sizes < TINY)

    def spans(self) -> list[Span]:
        """Return the one direction that tells the two outcomes apart."""
        return [span_of(np.arange(len(self.layout)), self.effects[1:])]

    def describe(self) -> str:
        """Name the structure in a few words."""
        return "anonymous"

    def network(self, player: int) -> Any:
        """Return an MPO whose bonds count outcomes from both ends towards the player."""
        n, d = len(self.layout), int(self.layout.dims[0])
        require_memory(24 * (n * d) ** 2, "The counting MPO", "Use fewer players.")
        return mpo_from_arrays(counting_cores(matrices(self.effects, d), self.payoff, player))

    def line_forms(self) -> list[LineForm]:
        """Return the count."""
        return [
            LineForm(
                np.arange(len(self.layout)),
                self.offsets,
                self.trains,
                counts=(self.effects, self._centred),
            )
        ]

    def payoff_table(self, player: int) -> Array:
        """Read the diagonal from what is stored."""
        outcomes = outcomes_of_basis_states(self.effects, int(self.layout.dims[0]))
        # The last axis counts the players who have no axis yet.
        table = outcomes.T @ self.payoff
        for _ in range(len(self.layout) - 1):
            missed = table[..., None, :-1] * outcomes[0, :, None]
            table = missed + table[..., None, 1:] * outcomes[1, :, None]
        return np.moveaxis(table[..., 0], 0, player)

    @staticmethod
    def _check(layout: Layout, effects: Array, payoff: Array) -> None:
        dims = layout.dims
        require(dims == dims[0])
        require_numbers(effects, 2, dims[0] ** 2)
        require_numbers(payoff, 2, len(dims))


def counting_cores(elements: Array, payoff: Array, player: int) -> list[Array]:
    """Return cores (left, right, an element's axes) that count from both ends to the player."""
    n = payoff.shape[1]
    counter = np.zeros((n, n, *elements.shape[1:]), elements.dtype)
    counter[range(n), range(n)] = elements[0]
    counter[range(n - 1), range(1, n)] = elements[1]
    counter.flags.writeable = False  # the other sites are all views of it
    others = np.add.outer(np.arange(player + 1), np.arange(n - player))
    left = [counter[: k + 1, : k + 2] for k in range(player)]
    right = [counter[: k + 1, : k + 2].swapaxes(0, 1) for k in range(n - player - 1)]
    return [*left, np.tensordot(payoff[:, others], elements, (0, 0)), *right[::-1]]
