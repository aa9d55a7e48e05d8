"""Signs that a player has real stakes, but none larger than rounding.

At one profile such stakes look like a tie, so the signs come from the game as a whole.
"""

import numpy as np

from .._strategies.sets.base import StrategySet
from .._support.arrays import EPS, Array

#: Stakes below this share of the numbers that they are computed from are as good as lost.
BLUR = 100 * EPS
# Ratios of a gap between payoffs to the next smaller gap: from which it is a penalty, and from
# which the smaller may be the rounding of an intended zero.
_PENALTY, _NOISE = 1e11, 1e15
# So many payoffs of a table show its ordinary ones.
_SAMPLE = 10_000


def swamped(payoffs: Array, scale: Array) -> Array:
    """Say whose stakes lie below the rounding of a constant that could not be set aside."""
    constant = np.abs(payoffs).min(0)
    steady = np.ptp(payoffs, axis=0) < 1e-6 * constant
    return steady & (scale > 0) & (scale < 8 * BLUR * constant)


def crowded(kind: StrategySet, h: Array, size: Array, given: Array) -> Array:
    """Say whose best levels differ, but only by about the rounding that a far level causes.

    `size` bounds the levels of `h`, and `given` is the rounding of the input. Differences that are
    smaller still cannot be told from an exact tie, unless they are coherences beside a diagonal,
    which keep their digits.
    """
    apart = np.zeros(len(size), bool)
    if kind.dim > 2:
        losses = np.median(kind.losses(h)[..., 1], axis=0)
        apart = (losses > 6 * EPS * size + 2 * given) & (losses < 2 * BLUR * size)
    largest = np.abs(h).max(0)
    strong = kind.span_widths(largest > BLUR * size[:, None])
    return apart | ((strong == kind.dim) & (kind.span_widths(largest > 0) > kind.dim))


def ordinary_range(payoffs: Array) -> float:
    """Return the range of a table without its penalties, or infinity if it has none."""
    values = np.unique(payoffs.ravel()[:: payoffs.size // _SAMPLE | 1]) / 2
    gaps = np.diff(values)
    real = gaps > 16 * EPS * np.abs(values[1:])
    ordered = np.sort(gaps[real])
    leaps = np.flatnonzero(ordered[1:] / _PENALTY > ordered[:-1])
    if not len(leaps):
        return np.inf
    largest, penalty = ordered[leaps[-1] : leaps[-1] + 2]
    if penalty / _NOISE > largest and not (real[-1] and gaps[-1] <= largest):
        return np.inf  # and not even the best payoffs are among those that differ so little
    return 2 * float(ordered[: leaps[-1] + 1].sum())
