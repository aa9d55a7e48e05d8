"""Simulated annealing, for many players who climb one landscape.

A player responds best to H plus a random field, whose strength is the temperature. The field is
logistic, so a spin with classical couplings draws each level with its Gibbs weight. The same rule
serves vector spins, qudits and every other strategy set.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._contraction.interface import Contraction
from .._contraction.jacobian import is_sparse
from .._strategies.kernels.respond import respond
from .._strategies.maps import gibbs
from .._strategies.subspace import Subspace
from .._support.arrays import Array
from .._support.clock import checkpoint
from .._support.compilation import kernel

# Among fewer players, plain random starts reach the best equilibrium.
_MANY_PLAYERS = 32
# The random field over the typical one: from above a glass's freezing point to far below it.
_HOTTEST, _COLDEST = 0.7, 0.05
# One start with pairwise couplings gets so many sweeps, or as many as read so many couplings.
_MOST_SWEEPS, _WORK, _WORK_OF_A_RESPONSE = 1500, 2e7, 20
# Sweeps without a random field, which end a start.
_QUENCH = 12
# Any other game takes so many contractions, after each of which this share of the players responds.
_STEPS, _SHARE = 400, 0.3
# The most unknowns whose couplings are worth holding if they are dense.
_MOST_DENSE = 3000


class Annealer:
    """Anneals profiles of one game."""

    def __init__(self, game: Contraction) -> None:
        self._game = game

    def suits(self) -> bool:
        """Say whether the players are many, and share a payoff or a pairwise potential."""
        game = self._game
        if len(game.layout) < _MANY_PLAYERS or game.symmetric or not game.survey.units.any():
            return False
        return game.survey.common or (game.pairwise and self._has_potential())

    def cooled(self, slowly: Array, rng: np.random.Generator) -> Array:
        """Draw a profile for each entry of `slowly`, and anneal it if so, or else quench it.

        Without couplings a quench is no quicker than plain sweeps, and is left to them.
        """
        x = self._game.layout.random(rng, pure=True, count=len(slowly))
        if self._couplings is None:
            x[slowly] = self._in_steps(x[slowly], rng)
            return x
        work = self._couplings.nnz + _WORK_OF_A_RESPONSE * len(self._game.layout)
        for rows, sweeps in (slowly, int(min(_MOST_SWEEPS, _WORK / work))), (~slowly, 0):
            if rows.any():
                x[rows] = self._in_sweeps(x[rows], np.geomspace(_HOTTEST, _COLDEST, sweeps), rng)
        return x

    @cached_property
    def _space(self) -> Subspace:
        return Subspace(self._game.layout, self._game.spans())

    @cached_property
    def _couplings(self) -> sp.csc_array | None:
        """The constant Jacobian on packed profiles, if compiled sweeps can use one."""
        game, layout, space = self._game, self._game.layout, self._space
        fits = space.size <= _MOST_DENSE or is_sparse(space, game.dependencies())
        if not (fits and space.size and layout.sets.responders() and self._is_pairwise()):
            return None
        jacobian = sp.csr_array(game.jacobian(space)(layout.maximally_mixed()))
        noise = game.survey.noise[space.owners].repeat(np.diff(jacobian.indptr))
        jacobian.data *= abs(jacobian.data) > noise
        return sp.csc_array(space.embedding @ jacobian @ space.embedding.T)

    def _is_pairwise(self) -> bool:
        """Say whether the fields are affine in the whole profile, as a long MPO's may well be."""
        game = self._game
        if game.pairwise:
            return True
        x = game.layout.random(np.random.default_rng(0), pure=True, count=2)
        first, second, middle = self._space.restrict(game.hamiltonians(np.vstack([x, x.mean(0)])))
        return bool(np.all(np.abs(first + second - 2 * middle) < 1e-9 * np.abs(first).max()))

    def _has_potential(self) -> bool:
        couplings = self._couplings
        if couplings is None or not couplings.nnz:
            return False
        return bool(abs(couplings - couplings.T).max() <= 1e-9 * abs(couplings).max())

    def _strengths(self, h: Array) -> Array:
        """Return each profile's typical field, on the coordinates along which fields can point."""
        game, survey = self._game, self._game.survey
        # Players may receive the common payoff in different units.
        units = survey.swing - survey.scale if survey.common else np.ones(len(game.layout))
        units = game.layout.spread(units / units.max() if units.all() else 1 + 0 * units)
        used = np.diff(self._space.embedding.indptr) > 0
        fields = np.abs(h / units)[:, used]
        return fields.mean(axis=1, keepdims=True) * units * used

    def _in_steps(self, x: Array, rng: np.random.Generator) -> Array:
        layout = self._game.layout
        for temperature in np.geomspace(_HOTTEST, _COLDEST, _STEPS):
            checkpoint()
            h = self._game.hamiltonians(x)
            h += temperature * self._strengths(h) * rng.logistic(size=x.shape)
            responding = layout.spread(rng.random((len(x), len(layout))) < _SHARE)
            x = np.where(responding, gibbs(layout, h, 0.0), x)
        return x

    def _in_sweeps(self, x: Array, temperatures: Array, rng: np.random.Generator) -> Array:
        game, layout, couplings = self._game, self._game.layout, self._couplings
        assert couplings is not None
        x, h = x.copy(), game.hamiltonians(x)
        strengths = self._strengths(h).mean(axis=0)
        temperatures = np.append(temperatures, np.zeros(_QUENCH))
        # Each sweep reads its random fields from a new place in one table.
        noise = rng.logistic(size=layout.size + 2**15)
        places = rng.integers(2**15, size=(len(x), len(temperatures)))
        columns = couplings.indptr.astype(np.uint64), couplings.indices.astype(np.uint64)
        players = np.append(layout.starts, layout.size), game.survey.level_noise
        for own, field, place in zip(x, h, places, strict=True):
            checkpoint()
            heat, room = (temperatures, strengths, noise, place), np.empty((2, layout.size))
            _sweeps(
                *columns,
                couplings.data,
                *players,
                *heat,
                own,
                field,
                room,
                *layout.sets.responders(),
            )  # type: ignore[misc]
        return x


@kernel
def _sweeps(
    firsts: Array, rows: Array, values: Array, bounds: Array, ties: Array,
    temperatures: Array, strengths: Array, noise: Array, places: Array,
    x: Array, h: Array, room: Array, codes: Array, response_room: Array | None,
) -> None:  # fmt: skip
    """Sweep at each temperature, keeping `h` up to date through the couplings' columns."""
    felt, new = room[0], room[1]
    for sweep in range(len(temperatures)):
        for k in range(len(x)):
            felt[k], new[k] = temperatures[sweep] * strengths[k] * noise[places[sweep] + k], x[k]
        for i in range(len(codes)):
            start, stop = bounds[i], bounds[i + 1]
            for k in range(start, stop):
                felt[k] += h[k]
            respond(felt[start:stop], codes[i], ties[i], new[start:stop], response_room)
            for k in range(start, stop):
                change = new[k] - x[k]
                if change != 0:
                    x[k] = new[k]
                    for e in range(firsts[k], firsts[k + 1]):
                        h[rows[e]] += values[e] * change
