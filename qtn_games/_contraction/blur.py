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
#: Numbers of this size are rounded by about a hundredth.
HIDES_UNITY = 3e13
# So many payoffs of a table show its ordinary ones.
_SAMPLE = 10_000


def swamped(payoffs: Array, scale: Array) -> Array:
    """Say whose stakes lie below the rounding of a constant that could not be set aside."""
    constant = np.abs(payoffs).min(0)
    steady = np.ptp(payoffs, axis=0) < 1e-6 * constant
    return steady & (scale > 0) & (scale < 8 * BLUR * constant)


def drowned(sizes: Array, visible: Array) -> Array:
    """Say where nothing `visible` rises above a rounding that would hide payoffs of order 1.

    Such a game cannot be told from an honest tie that pays 0 in very small units. A wrong
    certificate is worse than a needless warning, so this one rule assumes the usual units.
    """
    return (sizes > HIDES_UNITY) & (visible <= BLUR * sizes)


def crowded(kind: StrategySet, h: Array, size: Array, given: Array) -> Array:
    """Say whose best levels differ, but only by about the rounding that a far level causes.

    `size` bounds the levels of `h`, and `given` is the rounding of the input. Differences that are
    smaller still cannot be told from an exact tie.
    """
    if kind.dim <= 2:
        return np.zeros(len(size), bool)
    losses = np.median(kind.losses(h)[..., 1], axis=0)
    return (losses > 6 * EPS * size + 2 * given) & (losses < 2 * BLUR * size)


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
