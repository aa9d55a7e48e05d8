"""Checks that a file's arrays fit together, since the compiled kernels trust their indices.

Each takes a record's fields by name, and raises ValueError.
"""

import math
from typing import Any

import numpy as np

from .._contraction.interface import Contraction
from .._solve.history import History
from .._support.arrays import Array, starts_of


def _require(condition: Any) -> None:
    if not np.all(condition):
        raise ValueError("its arrays do not fit together")


def indices(array: Array, low: Any, stop: Any, length: int | None = None) -> None:
    """Require a vector of integers in [low, stop)."""
    _require(array.dtype == np.int64 and array.ndim == 1 and length in (None, len(array)))
    _require((low <= array) & (array < stop))


def _numbers(array: Array, *shape: int, kinds: Any = (float,)) -> None:
    _require(array.dtype in kinds and array.shape == shape and np.isfinite(array))


def _part(part: Any, dims: Any) -> None:
    _require(isinstance(part, Contraction) and np.array_equal(part.layout.dims, dims))


def _tensors(dims: Array, values: Array, which: Array, offsets: Array, shape: list[int]) -> None:
    _numbers(values, len(values), math.prod(shape))
    indices(which, -1, len(values), len(dims))
    _numbers(offsets, len(dims))


def dense(dims: Array, values: Array, which: Array, offsets: Array) -> None:
    """Check dense rewards."""
    _tensors(dims, values, which, offsets, (dims**2).tolist())


def table(dims: Array, values: Array, which: Array, offsets: Array, effects: Any) -> None:
    """Check payoff tables."""
    if effects is not None:
        for rows, d in zip(effects, dims.tolist(), strict=True):
            _numbers(rows, max(len(rows), 1), d * d)
    _tensors(dims, values, which, offsets, list(map(len, effects)) if effects else dims.tolist())


def sparse(
    dims: Array,
    values: Array,
    rows: Array,
    columns: Array,
    counts: Array,
    which: Array,
    offsets: Array,
) -> None:
    """Check sparse rewards."""
    indices(counts, 0, len(values) + 1)
    _numbers(values, counts.sum(), kinds=(complex,))
    for places in rows, columns:
        indices(places, 0, min(math.prod(dims.tolist()), 2**63 - 1), len(values))
    indices(which, -1, len(counts), len(dims))
    _numbers(offsets, len(dims))


def local(
    dims: Array,
    values: Array,
    positions: Array,
    owners: Array,
    arities: Array,
    sites: Array,
    sizes: Array,
    offsets: Array,
) -> None:
    """Check local terms."""
    _numbers(values, len(values))
    indices(owners, 0, len(dims))
    _require(np.diff(owners) >= 0)
    indices(arities, 1, len(dims) + 1, len(owners))
    indices(sites, 0, len(dims), arities.sum())
    indices(sizes, 1, dims[sites] ** 2 + 1, len(sites))
    entries = np.multiply.reduceat(sizes.astype(float), starts_of(arities)[:-1])
    indices(positions, 0, len(values) - entries + 1, len(owners))
    _numbers(offsets, len(dims))


def chains(
    dims: Array,
    values: Array,
    blocks: Array,
    counts: Array,
    shapes: Array,
    cores: Array,
    sites: Array,
    lengths: Array,
    which: Array,
) -> None:
    """Check MPOs."""
    indices(lengths, 1, len(dims) + 1)
    indices(sites, 0, len(dims), lengths.sum())
    indices(cores, 0, len(shapes), len(sites))
    indices(shapes.ravel(), 1, 2**20 + dims.max() ** 2, 3 * len(counts))
    indices(counts, 0, len(blocks) + 1, len(shapes))
    _numbers(blocks, counts.sum(), 2, kinds=(np.uint32,))
    _require(blocks < shapes[:, ::2].repeat(counts, axis=0))
    _numbers(values, int(counts @ shapes[:, 1]), kinds=(float, complex))
    left, width, right = shapes[cores].T
    bounds, following = starts_of(lengths), np.arange(1, len(sites) + 1)
    following[bounds[1:] - 1] = bounds[:-1]
    _require((right == left[following]) & (width <= dims[sites] ** 2))
    indices(which, -1, len(lengths), len(dims))


def anonymous(dims: Array, effects: Array, payoff: Array) -> None:
    """Check an anonymous game."""
    _require(dims == dims[0])
    _numbers(effects, 2, dims[0] ** 2)
    _numbers(payoff, 2, len(dims))


def network(dims: Array, arrays: Any, labels: Any, exponent: float, owners: Array) -> None:
    """Check a general network."""
    sizes = dict(enumerate(dims.repeat(2).tolist()))
    for array, axes in zip(arrays, labels, strict=True):
        indices(axes, 0, 2**62, array.ndim)
        shape = [sizes.setdefault(a, n) for a, n in zip(axes.tolist(), array.shape, strict=True)]
        _numbers(array, *shape, kinds=(complex,))
    names, uses = np.unique(np.concatenate(labels), return_counts=True)
    _require(len(names) == len(sizes) and math.isfinite(exponent))
    _require((uses == 1) == (names < 2 * len(dims)))
    indices(owners, 0, len(dims))


def mixed(dims: Array, parts: Any, which: Array) -> None:
    """Check rewards of several kinds."""
    for part in parts:
        _part(part, dims)
    indices(which, 0, len(parts), len(dims))


def zero_sum(dims: Array, shared: Any) -> None:
    """Check a zero-sum game."""
    _require(len(dims) == 2)
    _part(shared, dims)


def ewl(dims: Array, classical: Any, entanglement: float, generator: str) -> None:
    """Check an EWL game."""
    _require(dims == 4)
    _part(classical, dims // 2)
    _require(math.isfinite(entanglement) and generator in ("x", "y", "z"))


def game(dims: Array, contraction: Any, **names: Any) -> None:
    """Check a game. Its names are checked when it is built."""
    _require(len(dims) > 0)
    _part(contraction, dims)


def history(
    dims: Array,
    iterations: Array,
    payoffs: Array,
    nash_gap: Array,
    temperature: Array,
    profiles: Array,
    **rest: Any,
) -> None:
    """Check a history."""
    _require(iterations.shape == nash_gap.shape == temperature.shape == (len(payoffs),))
    _require(payoffs.shape[1:] == dims.shape and profiles.shape[1:] == ((dims**2).sum(),))


def result(
    dims: Array,
    payoffs: Array,
    regrets: Array,
    tolerances: Array,
    profile: Array,
    player_names: Any,
    action_names: Any,
    **rest: Any,
) -> None:
    """Check a result."""
    _require(payoffs.shape == regrets.shape == tolerances.shape == dims.shape)
    _numbers(profile, (dims**2).sum())
    kinds = {"status": str, "iterations": int, "method": str, "stats": dict, "history": History}
    _require([isinstance(rest[name], kind) for name, kind in kinds.items()])
    _require(player_names is None or len(player_names) == len(dims))
    _require(action_names is None or list(map(len, action_names)) == dims.tolist())
