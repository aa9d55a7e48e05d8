"""The one sweep along a line of sites: environments from the right, then a walk from the left.

Each profile's environments keep a separate power of two, so that no length of line overflows or
underflows them. The compiled sweeps in `kernels` are the same walk, for lines on which NumPy's
calls would cost more than their arithmetic.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.clock import checkpoint
from .._support.compilation import kernel
from .interface import Contraction


class Sites(ABC):
    """How to absorb one site of a line. All arrays have the profiles along their first axis."""

    sites: range
    #: The sites whose fields are wanted.
    wanted: Container[int]

    @abstractmethod
    def ends(self) -> tuple[Array, Array]:
        """Return the environments beyond the left end and the right, for one profile."""

    @abstractmethod
    def from_right(self, site: int, right: Array, operator: Array) -> Array:
        """Return the environment that holds `site`, on which `operator` acts, and `right`."""

    @abstractmethod
    def opened(self, site: int, left: Array) -> Array:
        """Return `left` with all of `site` but its operator."""

    @abstractmethod
    def field(self, site: int, opened: Array, right: Array) -> Array:
        """Return the derivative of the whole line by the site's operator."""

    @abstractmethod
    def closed(self, site: int, opened: Array, operator: Array) -> Array:
        """Return the environment on the left of the next site."""


class Visit(NamedTuple):
    """A site's field, the power of two that it leaves out, and the environments that made it."""

    site: int
    field: Array
    power: Array
    left: Array
    right: Array


def walk(line: Sites, operators: Sequence[Array], batch: int) -> Iterator[Visit]:
    """Visit the wanted sites in order.

    The caller may replace ``operators[site]`` during its visit, and the later sites then see that.
    """
    power = np.zeros(batch, np.int64)
    left, right = (np.repeat(environment[None], batch, 0) for environment in line.ends())
    rights = [(right, power)]
    for site in line.sites[:0:-1]:
        right, beyond = rights[-1]
        rights.append(rescaled(line.from_right(site, right, operators[site]), beyond))
    for site in line.sites:
        opened, (right, beyond) = line.opened(site, left), rights.pop()
        if site in line.wanted:
            yield Visit(site, line.field(site, opened, right), power + beyond, left, right)
        left, power = rescaled(line.closed(site, opened, operators[site]), power)


def rescaled(stack: Array, powers: Array) -> tuple[Array, Array]:
    """Divide a power of two out of each item of a new `stack`, and add it to `powers`."""
    stack, powers = np.ascontiguousarray(stack), powers.astype(np.int64)
    _rescale(stack.reshape(len(stack), -1).view(float), powers)
    return stack, powers


@kernel
def _rescale(rows: Array, powers: Array) -> None:
    """In NumPy this would be a third of a walk along small sites."""
    for n in range(len(rows)):
        largest = 0.0
        for k in range(rows.shape[1]):
            largest = max(largest, abs(rows[n, k]))
        extra = max(math.frexp(largest)[1], -1000)
        factor = math.ldexp(1.0, -extra)
        for k in range(rows.shape[1]):
            rows[n, k] *= factor
        powers[n] += extra


def respond(game: Contraction, x: Array, player: int, h: Array, power: float) -> None:
    """Let a player of the one profile `x` respond best to `h` times two to the `power`."""
    checkpoint()
    # A best response needs only the direction of H, so payoffs may lie below 1e-308.
    tie = float(game.survey.level_noise[player]) * 2.0 ** min(-float(power), 1000)
    game.layout.sets[player].respond(h, tie, x[0, game.layout.block(player)])
