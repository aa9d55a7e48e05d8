"""The memory limit, checked before any large dense object is allocated."""

import math
import os
from collections import Counter
from collections.abc import Iterable

from .._errors import GameError

_VARIABLE = "QTN_GAMES_MAX_GIB"
_DEFAULT_GIB = 4.0


def memory_limit() -> int:
    """Return the most bytes that one step, such as building a game, may allocate."""
    text = os.environ.get(_VARIABLE, _DEFAULT_GIB)
    try:
        return int(float(text) * 2**30)
    except (ValueError, OverflowError):
        raise GameError(f"{_VARIABLE} must be a number of GiB, not {text!r}.") from None


def require_memory(n_bytes: float, what: str, fix: str) -> None:
    """Refuse `what` if it needs more than the limit."""
    limit = memory_limit()
    if n_bytes > limit:
        raise GameError(
            f"{what} is too large: it needs {_gibibytes(n_bytes)} of memory, and the limit is "
            f"{_gibibytes(limit)} (the environment variable {_VARIABLE} sets it). {fix}"
        )


def joint_size(dims: Iterable[int]) -> int:
    """Return the product of `dims`, which one by one would take seconds for a million players."""
    return math.prod(int(d) ** count for d, count in Counter(dims).items())


def _gibibytes(n_bytes: float) -> str:
    # The size of a joint Hilbert space does not fit in a float.
    digits = math.log10(max(n_bytes, 1)) - math.log10(2**30)
    return f"{10**digits:.3g} GiB" if digits < 6 else f"about 1e{digits:.0f} GiB"
