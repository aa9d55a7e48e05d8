"""Starts for a common game that lead to order, where a random one freezes with domain walls."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ..._contraction.interface import Contraction
from ..._strategies.derivatives import Projection
from ..._strategies.maps import gibbs, projected, spreads_of
from ..._support.arrays import Array
from ..._support.clock import checkpoint
from ..base import Iterate, Problem
from ..best_response import plain_sweeps

# Sweeps that each start gets: enough to tell the basins apart, if not to reach their ends.
_TRIAL_SWEEPS = 12
# A gain below this share of the payoff scale ends a trial, and does not beat an earlier start.
_NO_GAIN = 1e-6
# Annealing's temperatures, as shares of each player's present spread of levels.
_COOLING = np.geomspace(1.5, 0.1, 24)


def natural_starts(problem: Problem, start: Iterate) -> Iterator[Iterate]:
    """Sweep a little from each start, and yield each iterate that pays more than all before it."""
    game, player = problem.game, int(problem.game.survey.units.argmax())
    block, least, record = game.layout.block(player), _NO_GAIN * game.survey.units[player], -np.inf
    for x in _starts(problem, start):
        payoff = -np.inf
        for point in islice(plain_sweeps(problem, x), _TRIAL_SWEEPS):
            before, payoff = payoff, -float(point.x[0, block] @ point.h[0, block])
            if payoff > record + least:
                record = payoff
                yield point._replace(provisional=True)
            if payoff <= before + least:
                break


def _starts(problem: Problem, start: Iterate) -> Iterator[Array]:
    """Yield the given start, everyone alike, two sides opposed, and an annealed profile."""
    game, layout = problem.game, problem.game.layout
    problem.note_stage("BestResponse")
    yield start.x
    pure = layout.random(problem.rng, pure=True)
    alike = layout.sets.map(lambda _, own: own[:, :1].repeat(own.shape[1], axis=1), pure)
    yield alike
    opposite = projected(layout, -alike, Projection())
    yield np.where(layout.spread(_sides(game)), opposite, alike)
    x = alike + 0.5 * (start.x - alike)
    for share in _COOLING:
        checkpoint()
        h = game.hamiltonians(x)
        x = (x + gibbs(layout, h, share * spreads_of(layout, h), game.survey.level_noise)) / 2
    yield x


def _sides(game: Contraction) -> Array:
    """Colour the players so that neighbours differ, as far as the graph allows."""
    graph, sides = game.dependencies(), np.arange(len(game.layout))
    if graph is not None:
        hops = shortest_path(graph, directed=False, unweighted=True, indices=0)
        sides = np.where(np.isfinite(hops), hops, sides)
    return sides % 2 == 1
