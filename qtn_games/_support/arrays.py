"""Array types and small index helpers."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

EPS = float(np.finfo(float).eps)


def starts_of(sizes: Any) -> Array:
    """Return where each of a row of blocks starts, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def distinct(values: Sequence[Any]) -> tuple[Array, Array]:
    """Return where each distinct object first appears, and which of them each value is."""
    number: dict[int, int] = {}
    which = np.array([number.setdefault(id(value), len(number)) for value in values], np.int64)
    return np.unique(which, return_index=True)[1], which
