"""Recognising penalties: the one place that tells a game's ordinary payoffs from far larger ones.

Every test here is a ratio between one player's numbers, so none depends on the units.

Payoffs of 1 beside a penalty of 1e16 are the same numbers as errors of 1e-16 beside payoffs of 1.
What tells them apart is that a penalty is avoided: the large numbers are the ordinary ones if a
player can earn them where the others respond best.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._strategies.layout import Layout
from .._strategies.maps import assess, gibbs
from .._strategies.sets.base import StrategySet
from .._support.arrays import EPS, Array, chunks

#: A level this many times farther from the best than the one before it is a penalty.
PENALTY = 50.0
# Differences below this share of the largest number are on a scale of their own.
_FINE = 1e-10
# The errors of arithmetic on a payoff lie within this factor of its last digit, either way.
_NEAR_THE_LAST_DIGIT = 1e3
# Numbers that differ by less than this share of themselves are one, but for rounding.
_ERRORS = 16 * EPS
# So many payoffs of a table show its ordinary ones.
_SAMPLE = 2**16


class KnowsItsInput:
    """A structure that can say what its Hamiltonians do not show of the numbers it was built from.

    Attributes
    ----------
    fine_range : ndarray or float
        For each player, the `fine_range` of the payoffs as they were given.
    near_ties : ndarray or float
        For each player, the `near_ties` of a table that is held exactly.
    exact_table : bool
        Whether it is a classical game that holds the very payoffs that were given.
    rounded_at : ndarray or float
        For each player, the size of the rewards that went through a change of basis, even if no
        strategy can earn them.
    source : Contraction or None
        The game whose rewards were converted to make these, and rounded as a whole.
    """

    fine_range: Array | float = 0.0
    near_ties: Array | float = 0.0
    exact_table = False
    rounded_at: Array | float = 0.0
    source: Any = None


def input_of(game: Any) -> KnowsItsInput:
    """Return what `game` knows of its input, which may be nothing."""
    return game if isinstance(game, KnowsItsInput) else KnowsItsInput()


def first_input_of(game: Any) -> KnowsItsInput:
    """Return the same of the game that `game` was made from, in however many steps."""
    given = input_of(game)
    return given if given.source is None else first_input_of(given.source)


def rounded_size(given: KnowsItsInput) -> Array | float:
    """Return the size of the numbers that rounded each player's rewards before any play."""
    if given.source is None:
        return given.rounded_at
    # Even an outcome that no strategy can bring about counts.
    return given.rounded_at + given.source.survey.swing


class Ranges(NamedTuple):
    """The size of the largest number in each of some arrays, and its `fine_range`."""

    largest: Array
    fine: Array

    @classmethod
    def of(cls, rows: Array) -> "Ranges":
        """Measure each row of payoffs."""
        halves = np.sort(_sample(rows) / 2)  # no gap overflows
        gaps, largest = np.diff(halves), np.maximum(rows.max(-1), -rows.min(-1))
        fine = (gaps < _FINE * largest[..., None]) & (gaps > _ERRORS * np.abs(halves[..., 1:]))
        return cls(largest, 2 * gaps.sum(-1, where=fine))

    @classmethod
    def of_operators(cls, stack: Array) -> "Ranges":
        """Measure each matrix."""
        coherences = np.zeros(stack.shape[:-2])
        for part in chunks(stack.shape[-1], stack.size // stack.shape[-1]):
            off = np.arange(stack.shape[-1]) != np.arange(part.start, part.stop)[:, None]
            rows = np.abs(stack[..., part, :]).max((-2, -1), initial=0, where=off)
            coherences = np.maximum(coherences, rows)
        return cls.of(np.diagonal(stack, 0, -2, -1).real).beside(coherences)

    def beside(self, coherences: Array) -> "Ranges":
        """Go from diagonals to their matrices. Large coherences have rounded fine payoffs away."""
        largest, fine = self
        return Ranges(np.maximum(largest, coherences), fine * (coherences < _FINE * largest))

    def summed(self, owners: Array, count: int) -> Array:
        """Return the `fine_range` of `count` sums, given the sum that each array is a term of."""
        largest, fine = np.zeros((2, count))
        np.maximum.at(largest, owners, self.largest)
        wholly = self.largest < _FINE * largest[owners]
        np.maximum.at(fine, owners, np.where(wholly, self.largest, self.fine))
        return fine


def fine_range(payoffs: Array) -> float:
    """Return how much the payoffs differ on a scale far below the largest; 0 if they do not."""
    return float(Ranges.of(payoffs.ravel()).fine)


def fine_ranges_of_mpos(mpos: Sequence[Sequence[Array]], powers: Array) -> Array:
    """Return each `fine_range`, given log₂ of its factor and its cores (left, right, row, column).

    A block is a term, times the largest product of blocks on either side. That does not depend on
    which of its tensors carries a factor.
    """
    alike, fine = defaultdict(list), np.zeros(len(mpos))
    for n, mpo in enumerate(mpos):
        alike[tuple(core.shape for core in mpo)].append(n)
    for members in alike.values():
        blocks = [
            Ranges.of_operators(np.array(site))
            for site in zip(*(mpos[n] for n in members), strict=True)
        ]
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            logs = [np.log(site.largest) for site in blocks]
            lefts, rights = [np.log(2) * powers[members, None]], [np.zeros((1, 1))]
            for ahead, behind in zip(logs[:-1], logs[:0:-1], strict=True):
                lefts.append((lefts[-1][:, :, None] + ahead).max(1))
                rights.append((behind + rights[-1][:, None]).max(2))
            terms = [
                np.exp(np.log(site) + left[:, :, None] + right[:, None]).reshape(
                    2, len(members), -1
                )
                for site, left, right in zip(blocks, lefts, rights[::-1], strict=True)
            ]
        largest, own = np.nan_to_num(np.concatenate(terms, axis=2))
        owners = np.arange(len(members)).repeat(largest.shape[1])
        fine[members] = Ranges(largest.ravel(), own.ravel()).summed(owners, len(members))
    return fine


def near_ties(payoffs: Array) -> float:
    """Return the largest difference between two payoffs that could be an error of arithmetic."""
    values = np.unique(_sample(payoffs.ravel()) / 2)
    gaps, sizes = np.diff(values), np.sort(np.abs(values))
    most = _NEAR_THE_LAST_DIGIT * EPS * sizes[len(sizes) // 2]
    return 2 * float(gaps.max(initial=0, where=gaps < most))


def _sample(rows: Array) -> Array:
    return rows[..., :: rows.shape[-1] // _SAMPLE | 1]


class Penalties(NamedTuple):
    """What is recognised of each player's payoffs.

    Attributes
    ----------
    ordinary : ndarray
        The spread of the levels without those that are penalties.
    fine : ndarray
        The range of the ordinary payoffs if they are far below the largest numbers, and else 0.
    errors : ndarray
        The errors of arithmetic that show in the player's table, as in ``0.1 + 0.2`` beside 0.3.
    """

    ordinary: Array
    fine: Array
    errors: Array


def recognise(
    hamiltonians: Callable[[Array], Array],
    layout: Layout,
    offsets: Array,
    given: KnowsItsInput,
    h: Array,
    seen: Any,
) -> Penalties:
    """Look at the input, at the Hamiltonians `h` of random profiles, and at the replies to those.

    `seen` is the survey so far, with each player's `scale`, `swing`, `size` and `noise`.
    """
    fine = np.maximum(given.fine_range, _fine_coordinates(layout, h[:1], seen))
    replies = hamiltonians(gibbs(layout, h[:1], 0.0))
    ordinary = _ordinary_spreads(layout, replies, seen)
    if np.any(ordinary < seen.scale / PENALTY) or np.any(fine) or np.any(given.near_ties):
        replies = np.vstack([replies, hamiltonians(gibbs(layout, h[1:4], 0.0))])
        ordinary = _ordinary_spreads(layout, replies, seen)
    fine = np.where(ordinary < _FINE * seen.scale, np.maximum(fine, ordinary), fine)
    errors: Array = np.zeros(len(layout))
    if np.any(fine) or np.any(given.near_ties):
        later = hamiltonians(gibbs(layout, replies, 0.0))
        earnings = _earnings(layout, np.vstack([replies, later]), offsets, seen)
        fine = fine * (fine > _FINE * earnings)
        digit = EPS * earnings
        plausible = (given.near_ties > digit / _NEAR_THE_LAST_DIGIT) & (
            given.near_ties < _FINE * earnings
        )
        errors = given.near_ties * plausible
    if given.source is not None:
        fine = np.maximum(fine, given.source.survey.penalties.fine)
    ordinary = np.where(ordinary > 0, np.minimum(ordinary, seen.scale), seen.scale)
    return Penalties(ordinary, fine, errors)


def _fine_coordinates(layout: Layout, h: Array, seen: Any) -> Array:
    """Return the size of what a penalty leaves exact in a Hamiltonian, where that is far smaller.

    One on a basis level leaves the coherences, and a constant leaves all the rest.
    """
    if not layout.sets.plain:
        return np.zeros(len(layout))

    def largest(kind: StrategySet, own: Array) -> Array:
        return np.abs(own[0, :, kind.dim :]).max(-1, initial=0)

    coherences = layout.sets.measure(largest, h)
    coherences *= coherences < _FINE * seen.scale
    return np.where(seen.swing < _FINE * seen.size, seen.scale, coherences)


def _ordinary_spreads(layout: Layout, h: Array, seen: Any) -> Array:
    """Return each player's largest loss in the rows of `h` that is no penalty, or 0 if unseen."""

    def below_the_last_leap(kind: StrategySet, own: Array, noise: Array) -> Array:
        losses = np.sort(kind.losses(own).swapaxes(0, 1).reshape(len(noise), -1))
        losses *= losses > noise[:, None]
        # The last, since two levels may be close by chance.
        leaps = losses[:, 1:] / PENALTY > losses[:, :-1]
        below = losses[:, :-1].max(-1, initial=0, where=leaps)
        return np.where(below > 0, below, losses[:, -1])

    return layout.sets.measure(below_the_last_leap, h, each=(seen.noise / 8,))


def _earnings(layout: Layout, h: Array, offsets: Array, seen: Any) -> Array:
    """Return the largest gain that a best reply to the rows of `h` makes. A constant is none."""
    payoffs, regrets, _ = assess(layout, layout.maximally_mixed().repeat(len(h), 0), h)
    gains = (payoffs + regrets + offsets).max(0).clip(0, seen.swing)
    return gains * (gains > seen.noise)
