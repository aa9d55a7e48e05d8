"""Best responses under pins, and the bound on what any state earns.

Whatever Λ is, no state that meets the pins earns more than the top level of Y + Λ. Both come from
a cold Gibbs state, or else, where that loses its way, from the `central_path`.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._support.arrays import EPS, Array
from .directions import Directions
from .interior import central_path
from .kernels.multipliers import EXPONENTIAL
from .pinned_maps import COLDEST, Solved, followed, inside, normalise

# A level is tied with the top if its loss is below this share of that a hundred times warmer.
_VANISHED, _WARMER = 0.1, 100.0
# While its duality gap is above this for each level, a Gibbs state is cooled by these factors.
_TIGHT, _COLDER = 2 * EPS, (100.0, 1e4)
# A Gibbs state has lost its way if it leaves this duality gap, or once it has taken more large,
# dense factorisations than the central path usually does.
_LOST, _PATIENCE = 1e-12, 3


class Best(NamedTuple):
    """A best response's free components, the ascending levels of Y + Λ, and their duality gap."""

    components: Array
    levels: Array
    gap: float


def are_coldest(ys: Array, scales: Array) -> bool:
    """Say whether all Gibbs states at these `scales` are as good as best responses."""
    sizes = np.abs(ys.view(float)).max((1, 2, 3))
    return bool(np.all(scales > COLDEST / np.maximum(sizes, 1e-290)))


def best_responses(ys: Array, directions: Directions) -> Array:
    """Return the free components of the best state for each Y."""
    normalise(ys)
    return np.array([_best(y.tobytes(), directions).components for y in ys])


def least_top_levels(ys: Array, directions: Directions) -> Array:
    """Return the ascending levels of each Y + Λ, with the lowest top level that was found."""
    sizes, n = normalise(ys), directions.members.size
    if directions.effort == 1 or not len(ys):
        _, levels, gaps = _cold(ys, directions, COLDEST)
    else:
        each = [_best(y.tobytes(), directions) for y in ys]
        levels, gaps = np.array([best.levels for best in each]), np.array([b.gap for b in each])
    for colder in () if directions.is_large else _COLDER:
        (rows,) = np.nonzero(gaps > _TIGHT * n)
        if len(rows):
            _, found, gaps[rows] = _cold(ys[rows], directions, colder * COLDEST)
            levels[rows] = _lower(levels[rows], found)
    return levels * sizes[:, None]


@lru_cache(maxsize=8)
def _best(field: bytes, directions: Directions) -> Best:
    """A response and its regret often ask for the same field."""
    y = np.frombuffer(field, complex).reshape(1, *directions.shape).copy()
    solved, levels, _ = _cold(y, directions, COLDEST)
    cold = _best_of(y, [solved.states], levels, directions)
    if cold.gap <= _LOST or not np.isfinite(y).all():
        return cold
    *earlier, last = points = central_path(y, directions)
    warm = next((point for point in reversed(earlier) if point.gap > _WARMER * last.gap), last)
    levels = _lower(_tied(_levels(last.field), _levels(warm.field)), levels)
    return _best_of(y, [*(point.state for point in points[-2:]), solved.states], levels, directions)


def _best_of(y: Array, states: list[Array], levels: Array, directions: Directions) -> Best:
    components = np.concatenate([inside(state, directions) for state in states])
    earned = np.nan_to_num(levels.size * components @ directions.components(y)[0], nan=-np.inf)
    return Best(components[earned.argmax()], levels[0], levels[0, -1] - earned.max())


def _cold(ys: Array, directions: Directions, s: float) -> tuple[Solved, Array, Array]:
    """Return the Gibbs states at `s`, the levels of Y + Λ that they show, and the duality gaps."""
    patience = np.inf if directions.is_sparse else _PATIENCE
    solved = followed(ys, np.full(len(ys), np.inf), s, 0.0, directions, EXPONENTIAL, patience)
    # Λ/s is off by 1/s. The tangent is off by 1/s², unless the best response is degenerate.
    warm = np.sort(solved.levels.reshape(len(ys), directions.members.size)) / s
    levels = _tied(_levels(ys + directions.pinned(solved.tangents)), warm)
    reached = np.einsum("rcjj,rcj->r", solved.rotated.real, solved.levels) / s
    gaps = levels[:, -1] - reached
    loose = gaps[:, None] > _TIGHT * directions.members.size
    return solved, np.where(loose, _lower(levels, warm), levels), gaps


def _levels(fields: Array) -> Array:
    """Return the ascending levels of each field, or NaN if it has overflowed."""
    levels, finite = np.full(fields.shape[:3], np.nan), np.isfinite(fields).all((1, 2, 3))
    levels[finite] = np.linalg.eigvalsh(fields[finite])
    return np.sort(levels.reshape(len(fields), fields.shape[1] * fields.shape[2]))


def _tied(levels: Array, warm: Array) -> Array:
    """Raise to the top the levels of small weight, whose ties show in a loss that keeps falling."""
    tied = levels[:, -1:] - levels < _VANISHED * (warm[:, -1:] - warm)
    return np.sort(np.where(tied, levels[:, -1:], levels))


def _lower(levels: Array, others: Array) -> Array:
    """Return in each row the levels with the lower top, which are the first unless they lose."""
    return np.where(others[:, -1:] < levels[:, -1:], others, levels)
