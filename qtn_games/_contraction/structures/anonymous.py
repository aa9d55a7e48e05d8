"""Payoffs that depend on a player's own outcome and on how many others got outcome 1.

The distribution of a count is the product of the polynomials p_j(0) + p_j(1)·t. One sweep up a
binary tree multiplies them. One sweep down averages the payoff table over each sibling's count,
and reaches every leaf with that player's expected payoffs. This takes O(N²) time and O(N log N)
memory, and divides by nothing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._strategies.basis import matrices
from ..._strategies.layout import Layout
from ..._strategies.maps import respond
from ..._strategies.subspace import Span, span_of
from ..._support.arrays import Array
from ..._support.compilation import kernel
from ..._support.limits import require_memory
from ..._support.saved import require, require_numbers, saved
from ..interface import Contraction, exact_offset
from ..trains import mpo_from_arrays


@saved("anonymous", "effects payoff")
class Anonymous(Contraction):
    """``payoff[own outcome, others with outcome 1]``, for one POVM given as two rows `effects`."""

    symmetric = True

    def __init__(self, dims: Sequence[int], effects: Array, payoff: Array) -> None:
        super().__init__(dims)
        self.effects, self.payoff = effects, payoff
        self.offsets[:] = exact_offset(payoff)
        self._centred = payoff - self.offsets[0]

    def hamiltonians(self, x: Array) -> Array:
        """Serve all players with one sweep up the tree and one down."""
        n = len(self.layout)
        probabilities = x.reshape(len(x), n, -1) @ self.effects.T
        expected = np.empty_like(probabilities)
        counts = np.empty(((n - 1).bit_length() + 1, 2 * n), x.dtype)
        _expected_payoffs(
            self._centred, probabilities, expected, counts, np.empty((2, 2, n), x.dtype)
        )
        return (expected @ -self.effects).reshape(x.shape)

    def sweep(self, x: Array) -> None:
        """Walk the tree from left to right, so that each count is built once on each level."""
        states = x.reshape(len(self.layout), -1)
        d, noise = int(self.layout.dims[0]), self.survey.level_noise[0]

        def count(first: int, stop: int) -> Array:
            if stop - first == 1:
                return self.effects @ states[first]
            middle = (first + stop) // 2
            return np.convolve(count(first, middle), count(middle, stop))

        def visit(first: int, stop: int, payoff: Array) -> None:
            if stop - first == 1:
                respond(-payoff[:, 0] @ self.effects, d, noise, states[first])
                return
            middle = (first + stop) // 2
            for mine, others in (
                ((first, middle), (middle, stop)),
                ((middle, stop), (first, middle)),
            ):
                weights = count(*others)
                visit(*mine, np.array([np.correlate(row, weights) for row in payoff]))

        visit(0, len(states), self._centred)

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
        elements = matrices(self.effects, d)
        counter = np.zeros((n, n, d, d), complex)
        counter[range(n), range(n)] = elements[0]
        counter[range(n - 1), range(1, n)] = elements[1]
        counter.flags.writeable = False  # the other sites are all views of it
        others = np.add.outer(np.arange(player + 1), np.arange(n - player))
        own = np.einsum("olr,ojk->lrjk", self.payoff[:, others], elements)
        left = [counter[: k + 1, : k + 2] for k in range(player)]
        right = [counter[: k + 1, : k + 2].swapaxes(0, 1) for k in range(n - player - 1)]
        return mpo_from_arrays([*left, own, *right[::-1]])

    @staticmethod
    def _check(layout: Layout, effects: Array, payoff: Array) -> None:
        dims = layout.dims
        require(dims == dims[0])
        require_numbers(effects, 2, dims[0] ** 2)
        require_numbers(payoff, 2, len(dims))


@kernel
def _expected_payoffs(
    payoff: Array, probabilities: Array, expected: Array, counts: Array, tables: Array
) -> None:
    """Fill ``expected[batch, player, own outcome]``.

    On level l, the node of the players from `first` on has its count at ``counts[l, 2·first:]``
    and its averaged payoffs at ``tables[l % 2, :, first:]``.
    """
    n, top = payoff.shape[1], len(counts) - 1
    for row in range(len(probabilities)):
        for i in range(n):
            for outcome in range(2):
                counts[0, 2 * i + outcome] = probabilities[row, i, outcome]
                tables[top % 2, outcome, i] = payoff[outcome, i]
        for level in range(1, top):
            half = 1 << (level - 1)
            for first in range(0, n, 2 * half):
                middle, stop = min(first + half, n), min(first + 2 * half, n)
                left = counts[level - 1, 2 * first : first + middle + 1]
                product = counts[level, 2 * first : first + stop + 1]
                product[:] = 0
                for b in range(stop - middle + 1):
                    weight = counts[level - 1, 2 * middle + b] if stop > middle else 1.0
                    shifted = product[b:]
                    for a in range(len(left)):
                        shifted[a] += weight * left[a]
        for level in range(top, 0, -1):
            half = 1 << (level - 1)
            for child in range(0, n, half):
                sibling, first = child ^ half, child & ~half
                size, other = min(half, n - child), max(0, min(half, n - sibling))
                weights = counts[level - 1, 2 * sibling : 2 * sibling + other + 1]
                for outcome in range(2):
                    source = tables[level % 2, outcome]
                    for a in range(size):
                        window = source[first + a :]
                        total = 0.0 if other else window[0]
                        for b in range(len(weights)):
                            total += weights[b] * window[b]
                        tables[1 - level % 2, outcome, child + a] = total
        for i in range(n):
            for outcome in range(2):
                expected[row, i, outcome] = tables[0, outcome, i]
