"""What a few seeded random profiles reveal about any structure.

A reward R and aR + bI give the same findings, so they lead the default method to the same choices.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._errors import GameError
from .._strategies.layout import Layout
from .._strategies.maps import assess, gibbs, magnitudes
from .._strategies.sets.base import StrategySet
from .._strategies.subspace import Span
from .._support.arrays import EPS, Array

_PROBES, _SENSIBLE_PROBES = 6, 4
# A level this many times farther from the best than the one before it is a penalty.
_PENALTY = 50.0
# Among this many players a constant sum is worth noticing, although rescaling one would hide it.
_MANY = 100
#: Payoffs this small lose digits to underflow.
TINY = 1e-290
#: Stakes below this share of the numbers that they are computed from are as good as lost.
BLUR = 100 * EPS


class Survey:
    """Each player's payoff scale and rounding level, and how the payoffs relate.

    Attributes
    ----------
    scale : ndarray
        The largest spread of H_i's eigenvalues seen. It never exceeds R_i's spectral range.
    noise : ndarray
        The difference between two levels of H_i that rounding can explain.
    level_noise : ndarray
        The same, or 0 where the size of H_i varies too much for one such number.
    floor : ndarray
        The most regret that rounding may excuse at any profile.
    indifferent : ndarray
        Which players' choices made no difference to them beyond rounding.
    blurred : ndarray
        Whose stakes showed signs of being real, but no larger than rounding.
    common, zero_sum : bool
        Whether all payoffs rise together, or cancel each other.
    spans : list of Span
        The diagonal, real or all matrices: whichever holds each player's Hamiltonians.
    """

    def __init__(
        self, hamiltonians: Callable[[Array], Array], layout: Layout, offsets: Array, equal: bool
    ) -> None:
        self._hamiltonians, self._layout, self._equal = hamiltonians, layout, equal
        x = layout.random(np.random.default_rng(0), pure=True, count=_PROBES)
        h = hamiltonians(x)
        require_hamiltonians(h, x, layout)
        payoffs, _, spreads = assess(layout, x, h)
        self.scale = spreads.max(0)
        size = self.scale + np.abs(payoffs).max(0)
        if equal:
            self.scale[:], size[:] = self.scale.max(), size.max()
        given = 4 * EPS * np.abs(offsets)
        self.noise = 64 * EPS * size + given
        self.common, self.zero_sum = _relations(payoffs, self.noise)
        self.spans = _spans(layout, np.any(h != 0, axis=0))
        self.blurred = _swamped(payoffs, self.scale)
        separate = layout._each(lambda kind: kind.separate_levels)
        if separate.any():  # their rounding is that of sensible play, in which no penalty is paid
            sensible = gibbs(layout, h[:2], 0.0)
            fields = hamiltonians(sensible)
            sizes = magnitudes(layout, sensible, fields, fields).max(0)
            self.noise = np.where(
                separate, np.minimum(self.noise, 64 * EPS * sizes + given), self.noise
            )
            self.scale = np.maximum(self.scale, assess(layout, sensible, fields)[2].max(0))
        # Where payoffs range over many decades, as overlaps do, a tiny field is still a field.
        smallest = np.where(spreads > 0, spreads, np.inf).min(0)
        self.level_noise = np.where(smallest > 1e-4 * self.scale, self.noise, 0.0)
        self.indifferent = self.weights(self.scale) == 0
        self.floor = np.maximum(np.where(self.indifferent, self.noise, 8 * EPS * size), TINY)
        if layout._plain:
            crowded = layout._measure(_crowded, h, each=(size, given))
            self.blurred |= crowded & ~self.indifferent

    @cached_property
    def units(self) -> Array:
        """Each player's scale, or the spread without penalties if that is far smaller."""
        layout, rng = self._layout, np.random.default_rng(1)
        if layout.dims.max() <= 2:  # a penalty would leave no choice
            return self.scale
        units = np.zeros(len(layout))
        for _ in range(_SENSIBLE_PROBES):
            h = self._hamiltonians(layout.random(rng, pure=True))
            h = self._hamiltonians(gibbs(layout, h, 0.0))
            units = np.maximum(
                units, layout._measure(_spreads_below_penalties, h, each=(self.noise,))[0]
            )
            if np.all(units > self.scale / _PENALTY):
                return self.scale
        units = np.full(len(layout), units.max()) if self._equal else units
        return np.where(
            (units > 4 * self.noise) & (units < self.scale / _PENALTY), units, self.scale
        )

    def units_at(self, spreads: Array) -> Array:
        """Return the units, grown in step with `spreads` where those exceed what was seen."""
        return np.where(spreads > self.scale, spreads * self._unpenalised, self.units)

    @cached_property
    def _unpenalised(self) -> Array:
        return np.where(self.units < self.scale, self.units / np.maximum(self.scale, TINY), 1.0)

    def weights(self, units: Array | None = None) -> Array:
        """Return 1 over each player's unit, by default `units`; 0 where that is mere rounding."""
        units = self.units if units is None else units
        real = units > np.maximum(self.noise, TINY)
        return real / np.where(real, units, 1)


def require_hamiltonians(h: Array, x: Array, layout: Layout) -> None:
    """Refuse what cannot be the Hamiltonians of the profiles `x`."""
    if not isinstance(h, np.ndarray) or h.shape != x.shape or h.dtype != float:
        raise GameError(
            f"hamiltonians() must return a real array of shape {x.shape}, like its argument. "
            "Pack the matrices with self.layout.pack_operators."
        )
    finite = np.logical_and.reduceat(np.isfinite(h).all(0), layout.starts)
    if not finite.all():
        raise GameError(
            f"Player {finite.argmin()}'s payoffs are NaN or overflow double precision. "
            "Scale the reward down."
        )


def _relations(payoffs: Array, noise: Array) -> tuple[bool, bool]:
    changes = payoffs - payoffs.mean(0)
    sizes = np.abs(changes).max(0)
    varying = sizes > noise
    shapes = changes[:, varying] / sizes[varying]
    slack = 1e-6 + (noise[varying] / sizes[varying]).max(initial=0)
    common = bool(np.all(np.abs(shapes - shapes[:, :1]) <= slack))
    opposed = shapes.shape[1] == len(sizes) == 2 and np.abs(shapes.sum(1)).max() <= slack
    if len(sizes) > _MANY and varying.any():
        opposed = np.abs(changes.sum(1)).max() <= noise.sum()
    return common, bool(opposed)


def _spreads_below_penalties(kind: StrategySet, h: Array, noise: Array) -> Array:
    losses = kind.losses(h)
    leaps = (losses[..., :-1] > noise[:, None]) & (losses[..., 1:] / _PENALTY > losses[..., :-1])
    # The last leap, since two levels may be close by chance.
    below = np.where(leaps, losses[..., :-1], 0).max(-1, initial=0)
    return np.where(below > 0, below, losses[..., -1])


def _swamped(payoffs: Array, scale: Array) -> Array:
    """Say whose stakes lie below the rounding of a constant that could not be set aside."""
    constant = np.abs(payoffs).min(0)
    return (scale > 0) & (scale < 8 * BLUR * constant) & (np.ptp(payoffs, axis=0) < 1e-6 * constant)


def _crowded(kind: StrategySet, h: Array, size: Array, given: Array) -> Array:
    """Say whose best levels differ, but only by about the rounding that a far level causes.

    Differences smaller still cannot be told from an exact tie, unless they are coherences beside a
    diagonal, which keep their digits.
    """
    if kind.dim <= 2:
        apart = np.zeros(len(size), bool)
    else:
        losses = np.median(kind.losses(h[:3])[..., 1], axis=0)
        apart = (losses > 6 * EPS * size + 2 * given) & (losses < 2 * BLUR * size)
    largest = np.abs(h).max(0)
    strong = kind.span_widths(largest > BLUR * size[:, None])
    faint = (strong == kind.dim) & (kind.span_widths(largest > 0) > kind.dim)
    return apart | faint


def _spans(layout: Layout, used: Array) -> list[Span]:
    spans = []
    for kind, players, columns in layout._parts:
        widths = kind.span_widths(used[columns])
        spans += [Span(players[widths == w], w - 1) for w in np.unique(widths).tolist()]
    return spans
