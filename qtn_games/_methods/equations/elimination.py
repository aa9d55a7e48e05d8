"""Newton's matrix with its largest player eliminated first.

No Hamiltonian depends on its owner's strategy, so that player's own block is a function of the
derivative of the player's strategy alone, which is diagonal in the player's eigenbasis. What is
left to factorise has only the others' unknowns, so one player may be of almost any size.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._contraction.interface import Contraction
from ..._contraction.wrapper import as_structure
from ..._strategies.derivatives import Map, Projection
from ..._strategies.subspace import Subspace
from ..._support.arrays import Array
from ..._support.clock import checkpoint
from .linear import Linearisation, factorise, shifted

# Below this many unknowns in the largest block, the extra calls cost more than they save.
_PAYS_FROM = 60
#: The own block of a projection is singular on the support, so it is shifted by at least this.
LEAST_DAMPING = 1e-8


class Elimination:
    """The matrices of `System.linearise`, for a structure that has `pair_blocks`."""

    def __init__(self, game: Contraction, space: Subspace, weights: Array) -> None:
        self._game, self._space, self._weights = game, space, weights
        self._pair_blocks: Any = as_structure(game).pair_blocks
        self._player = int(space.ranks.argmax())
        self._own = slice(*space.starts[self._player : self._player + 2])
        self._rest = np.flatnonzero(space.owners != self._player)
        #: The number of unknowns that are left.
        self.size = len(self._rest)

    @staticmethod
    def suits(game: Contraction, space: Subspace) -> bool:
        """Say whether one player is large, and has a good share of all unknowns."""
        largest = space.ranks.max()
        leading = all(isinstance(span.basis, int) for span in space.spans)
        large = largest >= _PAYS_FROM and 4 * largest > space.size > largest
        return bool(as_structure(game).pair_blocks and leading and large)

    def linearise(
        self, x: Array, y: Array, function: Map, gain: float, damping: float
    ) -> Linearisation | None:
        """Factorise the Schur complement."""
        projecting, metrics = isinstance(function, Projection), self._space.layout.sets.metrics
        damping = max(damping, LEAST_DAMPING) if projecting else damping
        respond = {i: self._response(i, y, function) for i in self._rows}
        own_response = self._response(self._player, y, function)
        # Maps the right side of the player's own rows to the change of that player's strategy.
        resolved = own_response
        if isinstance(function, Projection):
            resolved = self._response(self._player, y, replace(function, resolvent=damping))
        to_own, from_own, among = self._constant_blocks if self._game.pairwise else self._blocks(x)
        checkpoint()
        moves = resolved(to_own)
        played = moves.any(axis=1)  # an action that is not played does not move
        active = slice(None) if played.all() else played
        # Transposed, so that it is rows that are gathered, here and by the derivatives.
        coupling = moves[active].T @ (-(gain**2) * from_own.T[active])
        if len(self._rows) > 1:
            coupling += gain * among.T
        checkpoint()
        if projecting:
            coupling.flat[:: self.size + 1] -= 1 / metrics[self._space.owners[self._rest]]

        def rest_response(columns: Array) -> Array:
            return np.concatenate([respond[i](columns[rows]) for i, rows in self._rows.items()])

        schur = rest_response(coupling).T  # the derivatives are symmetric
        checkpoint()
        factors = factorise(shifted(schur, 1 + damping))
        if factors is None:
            return None

        def solve(rhs: Array) -> Array:
            result, own = np.empty_like(rhs), rhs[self._own]
            rest = factors.solve(rhs[self._rest] - gain * (from_own @ resolved(own)))
            own = own - gain * (to_own @ rest_response(rest))
            if projecting:
                own = own + resolved(own) / metrics[self._player]
            result[self._own], result[self._rest] = own / (1 + damping), rest
            return result

        def response(change: Array) -> Array:
            result = np.empty_like(change)
            result[self._own] = own_response(change[self._own])
            result[self._rest] = rest_response(change[self._rest])
            return result

        return Linearisation(solve, factors.sign, response)

    def _response(self, player: int, y: Array, function: Map) -> Callable[[Array], Array]:
        own = y[slice(*self._space.starts[player : player + 2])]
        return self._space.layout.sets[player].response(own, function)

    @cached_property
    def _rows(self) -> dict[int, slice]:
        """Where each of the other players' unknowns lie among the rest."""
        owners = self._space.owners[self._rest]
        players = np.unique(owners).tolist()
        return {i: slice(*np.searchsorted(owners, [i, i + 1])) for i in players}

    @cached_property
    def _constant_blocks(self) -> tuple[Array, Array, Array]:
        return self._blocks(self._space.layout.maximally_mixed())

    def _blocks(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the Jacobian's blocks (own, rest), (rest, own) and (rest, rest)."""
        ranks, big = self._space.ranks, self._player
        to_own, from_own = np.zeros((ranks[big], self.size)), np.zeros((ranks[big], self.size)).T
        among, rows = np.zeros((self.size, self.size)), self._rows | {big: slice(None)}
        for (i, j), block in self._pair_blocks(x).items():
            if ranks[i] and ranks[j]:
                target = to_own if i == big else from_own if j == big else among
                target[rows[i], rows[j]] = block[: ranks[i], : ranks[j]]
        rest = self._weights[self._rest, None]
        return (
            self._weights[self._own, None] * to_own,
            np.asfortranarray(rest * from_own),
            rest * among,
        )
