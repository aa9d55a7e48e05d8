"""The package's own structures: the interface, with shortcuts that stay private."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.saved import require
from .interface import Contraction
from .jacobian import probed_tensor
from .payoff_tables import network_diagonal
from .penalties import KnowsItsInput
from .trains import IDENTITY, Train, summed, train_of_tensor


class TermList(NamedTuple):
    """Few-body terms. Term t is part of the reward ``rewards[t]``, and has ``arities[t]`` sites."""

    rewards: Array
    arities: Array
    sites: Array
    #: Each term's tensor, with an axis of leading coefficients for each site. Read them once.
    tensors: Iterator[Array]


class LineForm(NamedTuple):
    """Rewards that can be passed player by player: as trains, and perhaps in a better way."""

    #: Each player's reward, as a number; −1 is none. Players with one number share one reward.
    which: Array
    offsets: Array
    #: Gives a player's `Contraction.trains`.
    trains: Callable[[int], list[Train]]
    terms: TermList | None = None
    #: The POVM's two rows and the payoffs, if all that matters is a count of outcomes.
    counts: tuple[Array, Array] | None = None

    def distinct_trains(self) -> tuple[list[Train], Array]:
        """Return each distinct reward as one train, and which is each player's."""
        owners, which = np.flatnonzero(self.which >= 0), np.full(len(self.which), -1)
        _, firsts, which[owners] = np.unique(self.which[owners], True, return_inverse=True)
        each = (self.trains(i) or [Train([i], [0 * IDENTITY])] for i in owners[firsts].tolist())
        return list(map(summed, each)), which


class Structure(Contraction, KnowsItsInput):
    """A `Contraction` with more ways to be quick or exact. Each has a default.

    Nothing checks its `multilinear`: override that unless every entry meets every player's vector.
    """

    #: About how many sweeps one call of `relax` may cost.
    sweeps_in_relax = 1
    #: Unless None, about how many operations one Hamiltonian takes.
    work: float | None = None
    #: Unless None, gives each ∂H_i/∂ρ_j at one profile, on the coordinates after the constants.
    pair_blocks: Callable[[Array], dict[tuple[int, int], Array]] | None = None

    def relax(self, x: Array) -> None:
        """Let the players respond best in any order that is quick, each at least once."""
        self.sweep(x)

    def underflows(self, x: Array) -> Array:
        """Say which players' Hamiltonians at one profile, where they are 0, only seem to be."""
        return np.zeros(len(self.layout), bool)

    def reward_tensor(self, player: int) -> Array:
        """Return the player's reward, less its offset, with an axis of coordinates per player."""
        return probed_tensor(self.hamiltonians, self.layout, player)

    def trains(self, player: int) -> list[Train]:
        """Split `reward_tensor`."""
        return [train_of_tensor(self.reward_tensor(player), range(len(self.layout)), self.layout)]

    def payoff_table(self, player: int) -> Array:
        """Return the reward's diagonal, in a new array with an axis for each player."""
        return network_diagonal(self.network(player), len(self.layout))

    def final_state(self, x: Array) -> tuple[Any, list[int]] | None:
        """Return the state that the players act on, and its dims, after a batch of one profile."""
        return None

    def line_forms(self) -> list[LineForm]:
        """Return forms that together hold all rewards, or none if only whole tensors are cheap."""
        return []


def owners_of(which: Array, count: int) -> list[Array]:
    """Return who receives each of `count` rewards, if player i has ``which[i]``, or none if −1."""
    ends = np.cumsum(np.bincount(which + 1, minlength=count + 1))
    return np.split(np.argsort(which, kind="stable"), ends)[1:-1]


def exact_offset(payoffs: Array) -> float:
    """Return a constant that dominates `payoffs` and subtracts from them exactly, or else 0."""
    low, high = float(payoffs.min()), float(payoffs.max())
    # Sterbenz's lemma: the difference of floats within a factor of two is exact.
    return low if (low > 0 and high <= 2 * low) or (high < 0 and low >= 2 * high) else 0.0


def real_if(h: Array, x: Array) -> Array:
    """Drop the imaginary rounding noise of `h`, unless the vectors `x` are complex."""
    return h if np.iscomplexobj(x) or not np.iscomplexobj(h) else np.ascontiguousarray(h.real)


def require_part(part: object, dims: Array) -> None:
    """Check that what a file gives as a part of a structure is one, on these dimensions."""
    require(isinstance(part, Structure) and np.array_equal(part.layout.dims, dims))
