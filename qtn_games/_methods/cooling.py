"""The paper's five cooling schedules, T_k = T_0 F(k) with F(0) = 1."""

import math
from dataclasses import dataclass

from .._support.arguments import positive, real_number
from .._support.arrays import Array


def _require_fraction(value: float, name: str) -> None:
    real_number(value, name, "between 0 and 1, exclusive", lambda a: 0 < a < 1)


@dataclass(frozen=True)
class Geometric:
    """Geometric cooling, ``F(k) = α^k``.

    Parameters
    ----------
    alpha : float
        The cooling rate, in (0, 1). Nearer to 1 is slower.
    """

    alpha: float

    def __post_init__(self) -> None:
        _require_fraction(self.alpha, "The geometric cooling rate alpha")

    def __call__(self, k: int) -> float:
        """Return F(k)."""
        return self.alpha**k


@dataclass(frozen=True)
class Logarithmic:
    """Logarithmic cooling, ``F(k) = log α / log(k + α)``.

    Parameters
    ----------
    alpha : float
        The cooling rate, above 1. Larger is slower.
    """

    alpha: float

    def __post_init__(self) -> None:
        name = "The logarithmic cooling rate alpha"
        real_number(self.alpha, name, "above 1", lambda a: 1 < a < math.inf)

    def __call__(self, k: int) -> float:
        """Return F(k)."""
        return math.log(self.alpha) / math.log(k + self.alpha)


@dataclass(frozen=True)
class Linear:
    """Linear cooling, ``F(k) = 1 − αk``. Past ``k = 1/α`` the temperature stays at 0.

    Parameters
    ----------
    alpha : float
        The cooling rate, in (0, 1). Smaller is slower.
    """

    alpha: float

    def __post_init__(self) -> None:
        _require_fraction(self.alpha, "The linear cooling rate alpha")

    def __call__(self, k: int) -> float:
        """Return F(k)."""
        return max(0.0, 1 - self.alpha * k)


@dataclass(frozen=True)
class Exponential:
    """Exponential cooling, ``F(k) = exp(−αk)``.

    Parameters
    ----------
    alpha : float
        The cooling rate, above 0. Smaller is slower.
    """

    alpha: float

    def __post_init__(self) -> None:
        positive(self.alpha, "The exponential cooling rate alpha")

    def __call__(self, k: int) -> float:
        """Return F(k)."""
        return math.exp(-self.alpha * k)


@dataclass(frozen=True)
class Adaptive:
    """Adaptive cooling, ``F(k) = (1 − α_k) F(k − 1)``: fast at rest, slow while strategies move.

    The paper leaves the feedback open. Here ``α_k = slowest + (fastest − slowest) / (1 + m/step)``,
    where m is the farthest that a strategy has just moved, in Frobenius norm.

    Parameters
    ----------
    slowest, fastest : float
        The range of α_k, within (0, 1).
    step : float
        The movement at which α_k is half way.
    """

    slowest: float = 0.002
    fastest: float = 0.2
    step: float = 0.01

    def __post_init__(self) -> None:
        _require_fraction(self.slowest, "The slowest cooling rate")
        rule = "from the slowest up to 1"
        real_number(self.fastest, "The fastest cooling rate", rule, lambda a: self.slowest <= a < 1)
        positive(self.step, "step")

    def rate(self, movement: Array) -> Array:
        """Return α_k for each run, from how far its strategies have just moved."""
        return self.slowest + (self.fastest - self.slowest) / (1 + movement / self.step)
