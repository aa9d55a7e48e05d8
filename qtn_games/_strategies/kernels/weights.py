"""From levels to the weights of a state: Boltzmann's, and those of the nearest distribution."""

import math

from ..._support.arrays import EPS, Array
from ..._support.compilation import inline, kernel

#: Eigenvalues that differ by less than this share of their spread may differ by rounding alone.
TIE = 32 * EPS


@inline
def extremes(levels: Array) -> tuple[float, float]:
    """Return the lowest and the highest level."""
    low = high = levels[0]
    for k in range(len(levels)):
        low, high = min(low, levels[k]), max(high, levels[k])
    return low, high


@inline
def boltzmann(levels: Array, temperature: float, noise: float, tie: float, weights: Array) -> None:
    """Write exp(−level/T), normalised. Levels within `noise`, or `tie` of the spread, are tied."""
    low, high = extremes(levels)
    noise, total = max(noise, tie * high - tie * low), 0.0
    for n in range(len(levels)):
        gap = levels[n] - low
        weights[n] = 1.0 if gap <= noise else math.exp(-gap / temperature)
        total += weights[n]
    for n in range(len(levels)):
        weights[n] /= total


@inline
def hinge(t: float, smoothing: float) -> float:
    """Return max(t, 0), rounded off so that w(w − t) = smoothing²."""
    if smoothing == 0:
        return max(t, 0.0)
    root = math.sqrt(t * t + 4 * smoothing * smoothing)
    return (t + root) / 2 if t > 0 else 2 * smoothing * smoothing / (root - t)


@inline
def simplex(levels: Array, smoothing: float, weights: Array) -> float:
    """Write hinge(level − cut), with the cut at which they sum to 1, and return cut − top level."""
    top, cut = extremes(levels)[1], -1.0
    for _ in range(len(levels) + 100):  # Newton's method on a convex sum: the cut only rises
        total, slope = 0.0, 0.0
        for n in range(len(levels)):
            w = weights[n] = hinge(levels[n] - top - cut, smoothing)
            total += w
            slope += w * w / (w * w + smoothing * smoothing) if w * w > 0 else 0.0
        if not total - 1 > 2 * EPS or cut + (total - 1) / slope == cut:
            break
        cut += (total - 1) / slope
    for n in range(len(levels)):
        weights[n] /= total
    return cut


@kernel
def boltzmann_rows(
    levels: Array, temperature: Array, noise: Array, tie: float, weights: Array
) -> None:
    """Apply `boltzmann` to levels of shape (batch, players, n), with one `noise` per player."""
    for b in range(len(levels)):
        for i in range(levels.shape[1]):
            boltzmann(levels[b, i], temperature[b, i], noise[i], tie, weights[b, i])


@kernel
def simplex_rows(levels: Array, smoothing: float, weights: Array, cuts: Array) -> None:
    """Apply `simplex` to each row."""
    for row in range(len(levels)):
        cuts[row] = simplex(levels[row], smoothing, weights[row])
