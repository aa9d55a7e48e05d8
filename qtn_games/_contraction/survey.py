"""What a few seeded random profiles reveal about any structure.

Scales follow the units of a reward, and rounding levels its constant too. How the payoffs relate
depends on neither, except that scaling many players unequally hides a constant sum.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from .._errors import GameError
from .._strategies.layout import Layout
from .._strategies.maps import gibbs, magnitudes, spreads_of
from .._strategies.subspace import Span
from .._support.arrays import EPS, Array
from .._support.clock import checkpoint
from .penalties import PENALTY, KnowsItsInput, Penalties, recognise, rounded_size

_PROBES = 6
#: The rounding error of a level, as a share of the numbers that it is made of.
ROUNDING = 8 * EPS
# The same with a margin, for profiles that were not seen.
_NOISE = 8 * ROUNDING
# Fields that differ this much between profiles have no one level of rounding.
_DECADES = 1e-4
# Random mixtures of many actions average out. Past this factor they say too little of the scale.
_AVERAGED = 30
# Probes that take longer than these seconds go one at a time, for the deadline and for memory.
_QUICK = 0.02
# Among this many players a constant sum is worth noticing, although rescaling one would hide it.
_MANY = 100
#: Payoffs this small lose digits to underflow.
TINY = 1e-290


class Survey:
    """Each player's payoff scale and rounding level, and how the payoffs relate.

    One from `known` Hamiltonians and their assessment evaluates nothing, and only ends a run.

    Attributes
    ----------
    scale : ndarray
        The largest spread of H_i's eigenvalues seen. It never exceeds R_i's spectral range.
    swing, size : ndarray
        How far the payoff varied, by anyone's choice, and how large it and its levels were.
    units : ndarray
        The scale, or the spread without penalties if that is far smaller.
    noise : ndarray
        The difference between two levels of H_i that rounding can explain.
    level_noise : ndarray
        The same, or 0 where the size of H_i varies too much for one such number.
    penalties : Penalties
        What tells the ordinary payoffs from the penalties.
    indifferent : ndarray
        Which players' choices made no difference to them beyond rounding.
    common, zero_sum : bool
        Whether all payoffs rise together, or cancel each other.
    spans : list of Span
        The diagonal, real or all matrices: whichever holds each player's Hamiltonians.
    """

    def __init__(
        self,
        hamiltonians: Callable[[Array], Array],
        layout: Layout,
        offsets: Array,
        equal: bool,
        given: KnowsItsInput,
        known: tuple[Array, Array] | None = None,
    ) -> None:
        hamiltonians = partial(_checked, hamiltonians)
        h, (payoffs, _, spreads) = known or _probe(hamiltonians, layout)
        self.scale = spreads.max(0)
        self.swing = self.scale + np.ptp(payoffs, axis=0)
        self.size = size = self.scale + np.abs(payoffs).max(0)
        if equal:
            self.scale[:], size[:] = self.scale.max(), size.max()
        self._constant_errors = _rounding_of_constants(offsets, self.swing)
        self.noise = _NOISE * size + self._constant_errors
        self.common, self.zero_sum = _relations(payoffs, self.noise)
        self.spans = _spans(layout, np.any(h != 0, axis=0))
        # Where payoffs range over many decades, as overlaps do, a tiny field is still a field.
        smallest = np.where(spreads > 0, spreads, np.inf).min(0)
        steady = smallest > _DECADES * self.scale
        if not known and any(kind.separate_levels for kind in layout.sets.distinct):
            steady &= self._play_sensibly(hamiltonians, layout, h[:2])
        self.level_noise = np.where(steady, self.noise, 0.0)
        self.indifferent = self.weights(self.scale) == 0
        self.penalties = Penalties(self.scale, *np.zeros((2, len(layout))))
        if not known:
            self.penalties = recognise(hamiltonians, layout, offsets, given, h, self)
        self._input_errors = 2 * self.penalties.errors + ROUNDING * rounded_size(given)
        ordinary = self.penalties.ordinary
        ordinary = np.full_like(ordinary, ordinary.max()) if equal else ordinary
        # A method needs no finer unit for a player whose only other level is a penalty.
        finer = (layout.dims > 2) & (ordinary > 4 * self.noise) & (ordinary < self.scale / PENALTY)
        self.units = np.where(finer, ordinary, self.scale)

    def _play_sensibly(
        self, hamiltonians: Callable[[Array], Array], layout: Layout, h: Array
    ) -> Array:
        """Find the rounding of separate levels where all respond best, so no penalty is paid.

        Return whose levels are of that size at other pure profiles too.
        """
        pure = layout.random(np.random.default_rng(1), pure=True, count=_PROBES)
        x = np.concatenate([gibbs(layout, h, 0.0), pure])
        fields = hamiltonians(x)
        sizes, spreads = magnitudes(layout, x, fields, fields), spreads_of(layout, fields)
        size, spread = sizes[: len(h)].max(0), spreads[: len(h)].max(0)
        separate = layout.sets.each(lambda kind: kind.separate_levels)
        noise = _NOISE * size + self._constant_errors
        self.noise = np.where(separate, np.minimum(self.noise, noise), self.noise)
        self.scale = np.where(spread / _AVERAGED > self.scale, spread, self.scale)
        smallest = np.min(np.maximum(sizes, spreads), axis=0, where=spreads > 0, initial=np.inf)
        return ~separate | (smallest > _DECADES * size)

    def units_at(self, spreads: Array) -> Array:
        """Return the units, grown in step with `spreads` where those exceed what was seen."""
        return np.maximum(spreads * ((self.units + TINY) / (self.scale + TINY)), self.units)

    def rounding(self, sizes: Array) -> Array:
        """Return the error of levels made of numbers of these `sizes`, with that of the input."""
        # Numbers far below a constant's last digit are not its error, so then there was none.
        constants = self._constant_errors * (sizes > _DECADES * self._constant_errors)
        return ROUNDING * sizes.clip(None, 1e308) + constants + self._input_errors

    def without_penalties(self, spreads: Array) -> Array:
        """Return what `spreads` of all levels are likely to be without the penalties."""
        ordinary = self.penalties.ordinary
        return np.maximum(spreads * ((ordinary + TINY) / (self.scale + TINY)), ordinary)

    def weights(self, units: Array | None = None) -> Array:
        """Return 1 over each player's unit, by default `units`; 0 where that is mere rounding."""
        units = self.units if units is None else units
        real = units > np.maximum(self.noise, TINY)
        return real / np.where(real, units, 1)


def _rounding_of_constants(offsets: Array, swing: Array) -> Array:
    """Return the error that a constant left in the rewards before it was set aside.

    Rewards that vary by little more than that are taken exactly as they are.
    """
    error = ROUNDING / 2 * np.abs(offsets)
    return error * (swing > _NOISE * np.abs(offsets))


def _checked(hamiltonians: Callable[[Array], Array], x: Array) -> Array:
    checkpoint()
    return hamiltonians(x)


def _probe(hamiltonians: Callable[[Array], Array], layout: Layout) -> tuple[Array, Array]:
    """Return the Hamiltonians at random profiles, and their assessment without regrets."""
    rng, done, count = np.random.default_rng(0), 0, 1
    h, assessed = np.empty((_PROBES, layout.size)), np.zeros((3, _PROBES, len(layout)))
    while done < _PROBES:
        began, x, rows = (
            time.perf_counter(),
            layout.sets.probes(rng, count),
            slice(done, done + count),
        )
        fields = hamiltonians(x)
        require_hamiltonians(fields, x, layout)
        h[rows], assessed[2, rows], done = fields, spreads_of(layout, fields), rows.stop
        assessed[0, rows] = -np.add.reduceat(x * fields, layout.starts, axis=1)
        count = _PROBES - done if time.perf_counter() - began < _QUICK else 1
    return h, assessed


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


def _spans(layout: Layout, used: Array) -> list[Span]:
    spans = []
    for kind, players, columns in layout.sets.parts:
        widths = kind.span_widths(used[columns])
        spans += [Span(players[widths == w], w - 1) for w in np.unique(widths).tolist()]
    return spans
