"""One qubit's or one distribution's Gibbs state and regret."""

import math

from ..._support.arrays import EPS, Array
from ..._support.compilation import inline
from .weights import boltzmann, extremes

# An action this unlikely is not played, so that it leaves the others exactly indifferent.
_NEVER = EPS**2


@inline
def length(a: float, b: float, c: float) -> float:
    """Return the length of a vector, without overflow or underflow."""
    square = a * a + b * b + c * c
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    return math.hypot(math.hypot(a, b), c)


@inline
def qubit_pull(field: float, temperature: float, noise: float) -> float:
    """Return the Gibbs state's Bloch vector over h: −tanh(|h|/T) / |h|."""
    if not field > max(noise / 2, 1e-300):
        return 0.0
    decay = 0.0 if field > 20 * temperature else math.exp(-2 * field / temperature)
    return (decay - 1) / ((decay + 1) * field)


@inline
def standing(energy: float, constant: float, low: float, high: float) -> tuple[float, float, float]:
    """Return the payoff, the regret and the spread, from the energy and the extreme levels."""
    return 0.0 - (energy + constant), 0.0 if energy < low else energy - low, high - low


@inline
def distribution_standing(x: Array, h: Array) -> tuple[float, float, float]:
    """Return the same for a distribution, adding up each action's loss times its probability."""
    low, high = extremes(h[1:])
    energy, regret = h[0], 0.0
    for k in range(1, len(h)):
        energy += x[k] * h[k]
        regret += x[k] * (h[k] - low)
    return 0.0 - energy, regret, high - low


@inline
def distribution_gibbs(h: Array, temperature: float, noise: float, x: Array) -> None:
    """Write the Gibbs distribution to `x`."""
    x[0] = 1.0
    boltzmann(h[1:], temperature, noise, 0.0, x[1:])
    for k in range(1, len(x)):
        x[k] = x[k] if x[k] > _NEVER else 0.0
