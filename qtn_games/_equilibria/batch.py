"""Sweeps and Newton steps from many starts at once, which spares a small game most overhead.

An equilibrium is a zero of G(ρ) = ρ − Π(ρ − c H(ρ)) for every c > 0, where Π projects onto the
strategies. Which zero Newton's method reaches depends on c as well as on the start. Magnifying the
argument of Π leaves the pure equilibria as they are, and makes their ties regular.
"""

from collections.abc import Container

import numpy as np

from .._contraction.interface import Contraction
from .._methods.equations.blocks import BlockDiagonal
from .._methods.equations.linear import damped_solution
from .._methods.equations.newton import SOLVED
from .._strategies.derivatives import Projection
from .._strategies.layout import Layout
from .._strategies.maps import project
from .._strategies.player_sets import PlayerSets
from .._strategies.subspace import Subspace
from .._support.arrays import EPS, Array, chunks
from .._support.clock import checkpoint

# Residuals: rounding if it stops falling, worth a verdict, worth more steps.
_TINY, _NEARLY, _PROMISING = 1e-11, 1e-7, 1e-3
#: The magnification that makes a tie of a pure strategy a clear lead.
SHARP = 4.0
# Longer or bolder steps converge more often, but to fewer different equilibria.
STEPS, _LONGEST_STEP, _DAMPING = 30, 1.0, 0.02


class Alike(Contraction):
    """A stand-in for all players at once, when all have one strategy.

    What is best for each is best for their mean, so its equilibria include the symmetric ones.
    """

    def __init__(self, game: Contraction) -> None:
        super().__init__(Layout(PlayerSets([game.layout.sets[0]])))
        self._game, weights = game, game.survey.weights()
        self._weights = weights / len(weights)

    def hamiltonians(self, x: Array) -> Array:
        """Return the mean of the Hamiltonians, each in its own unit."""
        n = len(self._weights)
        each = (
            self._game.hamiltonians(np.tile(x[part], n)) for part in chunks(len(x), n * x.shape[1])
        )
        return np.concatenate([self._weights @ h.reshape(len(h), n, -1) for h in each])


class Batch:
    """The steps, for one game. A profile's path does not depend on the others in its batch.

    Unless the Hamiltonians are `affine` in each strategy, the Jacobian takes short differences.
    """

    def __init__(self, game: Contraction, affine: bool = True) -> None:
        self.game, self.layout = game, game.layout
        self.space = space = Subspace(self.layout, game.spans()).closed()
        self.per_unit = game.survey.weights()
        self._weights = self.per_unit[space.owners]
        self._metrics = self.layout.sets.metrics[space.owners]
        self._directions, self._blocks = space.lift(np.eye(space.size)), BlockDiagonal(space)
        self._probe, self._constant = (1.0, game.pairwise) if affine else (1e-7, False)

    def sweeps(
        self, x: Array, most: int, still: float, held: Container[int] = ()
    ) -> tuple[Array, Array]:
        """Return where best responses lead, and the largest gain of the last sweep, in units.

        A profile rests once that gain is below `still`. The `held` players do not move.
        """
        x, gains, rows = x.copy(), np.zeros(len(x)), np.arange(len(x))
        players = [player for player in range(len(self.layout)) if player not in held]
        for _ in range(most):
            checkpoint()
            moving = x[rows]
            each = [self._respond(moving, player) for player in players]
            x[rows], gains[rows] = moving, np.max(each, axis=0)
            rows = rows[gains[rows] > still]
            if not len(rows):
                break
        return x, gains

    def newton(
        self, x: Array, pull: Array, sharpness: Array, steps: int = STEPS
    ) -> tuple[Array, Array]:
        """Return where Newton steps lead, and whether that is a zero.

        For each start, `pull` is c in the players' units, and `sharpness` the magnification. A
        promising start gets twice the `steps`. With none, the starts are only projected.
        """
        y, ends = self.space.restrict(x).copy(), x.copy()
        errors, rows = np.full(len(x), np.inf), np.arange(len(x))
        for step in range(2 * steps + 1 if len(x) else 0):
            checkpoint()
            x = self._packed(y)
            h, weights = self.game.hamiltonians(x), pull[rows, None] * self._weights
            z = sharpness[rows, None] * (y / self._metrics - weights * self.space.restrict(h))
            ends[rows] = project(self.layout, self.space.lift(z))
            residual = y - self.space.restrict(ends[rows])
            error = np.abs(residual).max(1, initial=0)
            done = error <= np.where(error > errors[rows] / 2, _TINY, SOLVED)
            errors[rows] = error
            go = ~done & (error < (np.inf if step < steps else _PROMISING))
            if not go.any() or step == 2 * steps:
                break
            rows = rows[go]
            fields = weights[go, :, None] * self._jacobians(x[go], h[go])
            inner = sharpness[rows, None, None] * (np.diag(1 / self._metrics) - fields)
            derivative = self._blocks.derivative(z[go], Projection())
            matrices = np.eye(self.space.size) - derivative @ inner
            move = damped_solution(matrices, residual[go], _DAMPING * error[go, None] ** 2)
            y = y[go] - move / np.maximum(np.abs(move).max(1, keepdims=True) / _LONGEST_STEP, 1)
        return ends, errors < _NEARLY

    def _respond(self, x: Array, player: int) -> Array:
        """Let one player respond in each profile, and return the gains."""
        kind, own = self.layout.sets[player], x[:, self.layout.block(player)]
        h = np.ascontiguousarray(self.game.hamiltonian(x, player))
        noise = self.game.survey.level_noise[player : player + 1]
        new = kind.improve(np.ascontiguousarray(own[:, None]), h[:, None], noise)[:, 0]
        gains = ((own - new) * h)[:, 1:].sum(1)
        own[:] = new
        # Among many players a field can be exponentially small, and must still be followed.
        sizes = np.abs(h[:, 1:]).sum(1)
        shares = np.clip(sizes * self.per_unit[player], 1e-300, 1)
        return gains * (gains > np.maximum(noise, 4 * EPS * sizes)) * self.per_unit[player] / shares

    def _packed(self, y: Array) -> Array:
        x = self.space.lift(y)
        x[:, self.layout.starts] = 1
        return x

    def _jacobians(self, x: Array, h: Array) -> Array:
        x, h = (x[:1], h[:1]) if self._constant else (x, h)
        probes = x[:, None] + self._probe * self._directions
        changes = self.game.hamiltonians(probes.reshape(-1, x.shape[1])).reshape(probes.shape)
        return self._directions @ (changes - h[:, None]).swapaxes(1, 2) / self._probe
