"""What a few seeded random profiles reveal about any structure.

A reward R and aR + bI give the same findings, so they lead the default method to the same choices.
"""

from collections.abc import Callable

import numpy as np

from .._errors import GameError
from .._strategies.layout import Layout
from .._strategies.maps import regrets
from .._strategies.subspace import Span
from .._support.arrays import EPS, Array

_PROBES = 6
# Among this many players a constant sum is worth noticing, although rescaling one would hide it.
_MANY = 100
# Payoffs this small lose digits to underflow.
_TINY = 1e-290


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
        The regret that counts as zero at any tolerance.
    indifferent : ndarray
        Which players' choices made no difference to them beyond rounding.
    common, zero_sum : bool
        Whether all payoffs rise together, or cancel each other.
    spans : list of Span
        The diagonal, real or all matrices: whichever holds each player's Hamiltonians.
    """

    def __init__(
        self, hamiltonians: Callable[[Array], Array], layout: Layout, offsets: Array, equal: bool
    ) -> None:
        x = layout.random(np.random.default_rng(0), pure=True, count=_PROBES)
        h = hamiltonians(x)
        require_hamiltonians(h, x, layout)
        payoffs, _, spreads = regrets(layout, x, h)
        self.scale = spreads.max(0)
        size = self.scale + np.abs(h[:, layout.starts]).max(0)
        if equal:
            self.scale[:], size[:] = self.scale.max(), size.max()
        self.noise = 64 * EPS * size + 4 * EPS * np.abs(offsets)
        # Where payoffs range over many decades, as overlaps do, a tiny field is still a field.
        smallest = np.where(spreads > 0, spreads, np.inf).min(0)
        self.level_noise = np.where(smallest > 1e-4 * self.scale, self.noise, 0.0)
        self.indifferent = self.weights() == 0
        self.floor = np.where(self.indifferent, np.maximum(self.noise, _TINY), 8 * EPS * size)
        self.common, self.zero_sum = _relations(payoffs, self.noise)
        self.spans = _spans(layout, np.any(h != 0, axis=0))

    def weights(self, units: Array | None = None) -> Array:
        """Return 1 over each player's unit, by default the scale; 0 where that is mere rounding."""
        units = self.scale if units is None else units
        real = units > np.maximum(self.noise, _TINY)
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


def _spans(layout: Layout, used: Array) -> list[Span]:
    spans = []
    for d, (players, columns) in layout.groups.items():
        real = d * (d + 1) // 2
        seen = used[columns]
        # A Hamiltonian that vanished on every probe may have underflowed: assume nothing.
        general = seen[:, real:].any(1) | ~seen.any(1)
        widths = np.where(general, d * d, np.where(seen[:, d:].any(1), real, d))
        spans += [Span(players[widths == w], w - 1) for w in np.unique(widths).tolist()]
    return spans
