"""Small pieces that every layer uses: array types, compilation, seeds and argument checks."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from ._errors import GameError

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

EPS = float(np.finfo(float).eps)

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc"},
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call, and keep the machine code on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` into each kernel that calls it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def starts_of(sizes: Any) -> Array:
    """Return where each of a row of blocks starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def distinct(values: Sequence[Any]) -> tuple[Array, Array]:
    """Return where each distinct object first appears, and which of them each value is."""
    number: dict[int, int] = {}
    which = np.array([number.setdefault(id(value), len(number)) for value in values], np.int64)
    return np.unique(which, return_index=True)[1], which


def seed_sequence(seed: Seed, *path: int) -> np.random.SeedSequence:
    """Return the independent stream of `seed` that `path` names, without spawning from it."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    if not isinstance(seed, np.random.SeedSequence):
        seed = np.random.SeedSequence(None if seed is None else whole_number(seed, "seed", 0))
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *path))


def generator(seed: Seed, *path: int) -> np.random.Generator:
    """Return a random generator on the stream of `seed` that `path` names."""
    return np.random.default_rng(seed_sequence(seed, *path))


def whole_number(value: Any, name: str, least: int) -> int:
    """Check that an argument is an integer of at least `least`; 1e4 counts as one."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise GameError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def real_number(
    value: Any, name: str, rule: str = "", holds: Callable[[float], bool] = math.isfinite
) -> float:
    """Check that an argument is a real number that `holds`, which `rule` says in words."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if (
        not real
        or (isinstance(value, int) and value.bit_length() > 1023)
        or not holds(float(value))
    ):
        raise GameError(f"{name} must be a number {rule or 'that is finite'}, not {value!r}.")
    return float(value)


def flag(value: Any, name: str) -> bool:
    """Check that an argument is True or False, since any text would count as true."""
    if not isinstance(value, numbers.Integral | np.bool_) or value not in (0, 1):
        raise GameError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def non_negative(value: Any, name: str) -> float:
    """Check that an argument is a finite number of at least 0."""
    return real_number(value, name, "of at least 0", lambda v: 0 <= v < math.inf)


def positive(value: Any, name: str) -> float:
    """Check that an argument is a finite number above 0."""
    return real_number(value, name, "above 0", lambda v: 0 < v < math.inf)
