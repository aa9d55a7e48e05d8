"""The one interface between rewards and methods."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._strategies.layout import Layout, Players
from .._strategies.subspace import Span, Subspace
from .._support.arrays import Array
from .._support.clock import checkpoint
from .._support.limits import joint_size, require_memory
from .jacobian import probed_jacobian, probed_tensor
from .penalties import input_of
from .survey import Survey
from .trains import Train, summed, to_mpo, train_of_tensor

#: A reward is diagonal if its coherences are below this share of its size.
DIAGONAL = 1e-12


class Contraction(ABC):
    """Rewards, as methods see them: a map from product profiles to effective Hamiltonians.

    A new structure implements `hamiltonians`, and then works with every method through
    ``Game(structure)``. The other methods have defaults built on it, to override for speed.

    Parameters
    ----------
    dims : sequence of int
        Each player's dimension.

    Attributes
    ----------
    layout : Layout
        Converts between packed vectors and matrices.
    offsets : ndarray
        A constant part of each reward that `hamiltonians` leaves out, so that it costs no
        digits. Zero unless set.
    symmetric : bool
        Whether the players are interchangeable, so that a symmetric equilibrium is wanted.
    pairwise : bool
        Whether no term of any reward joins more than two players, so that `jacobian` is constant.
    """

    symmetric = False

    def __init__(self, dims: Players) -> None:
        self.layout = dims if isinstance(dims, Layout) else Layout(dims)
        self.offsets = np.zeros(len(self.layout))
        self.pairwise = len(self.layout) <= 2

    @abstractmethod
    def hamiltonians(self, x: Array) -> Array:
        """Return every player's ``H_i = −Tr_{-i}(R_i ρ_{-i})`` for a batch of profiles.

        Parameters
        ----------
        x : ndarray, shape (batch, layout.size)
            Packed profiles. They have unit trace, but need not be positive.

        Returns
        -------
        ndarray, shape (batch, layout.size)
            Packed Hamiltonians, in a new C-ordered array.
        """

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Return one player's columns of `hamiltonians`."""
        return self.hamiltonians(x)[:, self.layout.block(player)]

    def sweep(self, x: Array) -> None:
        """Let the players respond best one after another, in place, in a batch of one profile."""
        for player in range(len(self.layout)):
            checkpoint()
            h, own = self.hamiltonian(x, player)[0], x[0, self.layout.block(player)]
            self.layout.sets[player].respond(h, self.survey.level_noise[player], own)

    def dependencies(self) -> sp.csr_array | None:
        """Return a sparse matrix that marks (i, j) if H_i depends on ρ_j, or None if all may."""
        return None

    def spans(self) -> list[Span]:
        """Return the directions in which the players' Hamiltonians can point."""
        return self.survey.spans

    def jacobian(self, space: Subspace) -> Callable[[Array], Any]:
        """Return a function that gives the blocks ∂H_i/∂ρ_j at a profile, within `space`."""
        return probed_jacobian(self.hamiltonians, space, self.dependencies(), self.pairwise)

    @cached_property
    def diagonal(self) -> bool:
        """Whether every reward is diagonal: no Hamiltonian has coherences, or notices any."""
        layout = self.layout
        if not layout.sets.plain:
            return all(kind.separate_levels for kind in layout.sets.distinct)
        classical = np.arange(layout.size) < layout.spread(layout.starts + layout.dims)
        x = layout.random(np.random.default_rng(0), pure=True)
        h, dephased = self.hamiltonians(np.concatenate([x, x * classical]))
        slack = DIAGONAL * self.survey.scale + 16 * self.survey.noise
        return bool(np.all(np.abs(h - dephased * classical) <= layout.spread(slack)))

    def multilinear(self) -> "Contraction":
        """Return the same rewards, linear in every player's vector, whatever its trace or phase.

        Every player then has the d² coordinates of a state. `ewl_game` checks what this returns.
        If it is no such function, for complex vectors too, the rewards are read off `hamiltonians`.
        That serves about 16 players, or many if the structure is `pairwise` or has few
        `dependencies`.
        """
        return self

    def trains(self, player: int) -> list[Train]:
        """Return tensor trains that sum to the player's reward, less its offset."""
        tensor = probed_tensor(self.hamiltonians, self.layout, player)
        return [train_of_tensor(tensor, range(len(self.layout)), self.layout)]

    def network(self, player: int) -> Any:
        """Return the player's reward as a quimb operator network."""
        trains = self.trains(player)
        if self.offsets[player] or not trains:
            trains = [*trains, Train([player], [np.full((1, 1, 1), self.offsets[player])])]
        return to_mpo(summed(trains), self.layout.dims)

    def operator(self, player: int) -> Any:
        """Return the player's reward as a dense or sparse matrix."""
        self.require_dense(player)
        return np.asarray(self.network(player).to_dense(optimize="greedy"))

    def describe(self) -> str:
        """Name the structure in a few words."""
        return type(self).__name__

    def require_dense(self, player: int) -> None:
        """Refuse if the player's reward is too large to be one dense matrix."""
        require_memory(
            48 * joint_size(self.layout.dims.tolist()) ** 2,
            f"Player {player}'s reward as one matrix",
            f"Use game.reward_network({player}).",
        )

    @cached_property
    def survey(self) -> Survey:
        """What a few seeded random profiles show: scales, rounding levels and shared payoffs."""
        return Survey(self.hamiltonians, self.layout, self.offsets, self.symmetric, input_of(self))


def surveyed_at(game: Contraction, h: Array, assessed: Array) -> Contraction:
    """Return a copy surveyed at these profiles alone, to end a run with no time for more."""
    twin = copy.copy(game)
    twin.survey = Survey(
        game.hamiltonians, game.layout, game.offsets, game.symmetric, input_of(game), (h, assessed)
    )
    return twin
