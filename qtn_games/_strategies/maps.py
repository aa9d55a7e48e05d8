"""The maps of the strategy sets, applied to every player of a packed batch."""

import numpy as np

from .._support.arrays import Array
from .derivatives import Projection
from .layout import Layout


def gibbs(
    layout: Layout, h: Array, temperature: float | Array, noise: Array | None = None
) -> Array:
    """Return every player's Gibbs state, exp(−H/T) / Tr exp(−H/T).

    Parameters
    ----------
    layout : Layout
        The packing of `h`.
    h : ndarray, shape (batch, layout.size)
        Packed Hamiltonians.
    temperature : float or ndarray, shape (batch, n_players)
        Any temperature from 0 to infinity.
    noise : ndarray, shape (n_players,), optional
        Levels this close to the lowest count as one with it. Otherwise cooling would turn a
        mixed limit into whichever pure state rounding favours.

    Returns
    -------
    ndarray, shape (batch, layout.size)
        Packed profiles.
    """
    if not isinstance(temperature, np.ndarray):
        temperature = np.full((len(h), len(layout)), float(temperature))
    noise = np.zeros(len(layout)) if noise is None else noise
    return layout._map(lambda kind, *own: kind.gibbs(*own), h, each=(temperature, noise))


def project(layout: Layout, z: Array) -> Array:
    """Return the strategies nearest, in Frobenius norm, to packed operators.

    Parameters
    ----------
    layout : Layout
        The packing of `z`.
    z : ndarray, shape (batch, layout.size)
        Packed operators.

    Returns
    -------
    ndarray, shape (batch, layout.size)
        Packed profiles.
    """
    return projected(layout, z, Projection())


def projected(layout: Layout, z: Array, projection: Projection) -> Array:
    """Return `project`, or a smoothed form of it."""
    return layout._map(lambda kind, own: kind.project(own, projection), z)


def as_operators(layout: Layout, x: Array) -> Array:
    """Return profiles packed as operators, which is how `project` takes them."""
    return x / layout.spread(layout._metrics)


def assess(layout: Layout, x: Array, h: Array) -> Array:
    """Return the payoffs −Tr(ρH), the regrets and the spreads of the levels of H, stacked."""
    return layout._measure(lambda kind, *own: kind.assess(*own), x, h)


def assess_and_gibbs(
    layout: Layout, x: Array, h: Array, temperature: Array, noise: Array
) -> tuple[Array, Array]:
    """Return `assess` and `gibbs`, diagonalising once."""
    shares = layout._split(x, h, each=(temperature, noise))
    assessed, states = zip(*[kind.assess_and_gibbs(*own) for kind, *own in shares], strict=True)
    return layout._join_numbers(assessed), layout._join(states)


def purities(layout: Layout, x: Array) -> Array:
    """Return each player's purity, which is 1 exactly for a pure strategy."""
    return layout._measure(lambda kind, own: kind.purities(own), x)


def leads(layout: Layout, x: Array, h: Array) -> Array:
    """Return by how much each strategy beats the next level; 0 for a mixture."""
    return layout._measure(lambda kind, *own: kind.leads(*own), x, h)


def magnitudes(layout: Layout, x: Array, h: Array, of: Array) -> Array:
    """Return the size of the numbers in `of` whose rounding reaches each regret."""
    return layout._measure(lambda kind, *own: kind.magnitudes(*own), x, h, of)


def logarithm(layout: Layout, x: Array, admixture: float) -> Array:
    """Return log ρ, packed, after mixing `admixture` of I/d into each singular state."""
    return layout._map(lambda kind, own: kind.logarithm(own, admixture), x)


def fluctuations(layout: Layout, x: Array, rng: np.random.Generator) -> Array:
    """Draw changes that shift each player's weight among what that player plays."""
    return layout._map(lambda kind, own: kind.fluctuations(own, rng), x)
