"""Large games on sparse graphs: let all regions settle at once, then mend the few that do not.

On one global path every local turning point makes the whole graph backtrack. Here each player takes
implicit steps of its own length on Newton's residual F,

    (F′ + diag(d)) s = −F,

with d as large as the residual nearby. That is Newton's method where a region has settled, and a
damped dynamics where it has not. A region that keeps cycling is cut out as a small game, and solved
from scratch by the logit path.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice, takewhile

import numpy as np
import scipy.sparse as sp

from ..._contraction.views.patch import Patch
from ..._strategies.derivatives import Projection
from ..._support.arrays import Array
from ..base import Iterate
from ..equations.newton import Residual, implicit_step
from ..equations.system import System
from ..logit_path import follow
from ..stall import Stall
from .stages import RESTARTS, Stages

# The first steps round off the projection's kink less and less, which acts like cooling.
_SMOOTHING = np.geomspace(0.1, 4e-4, 150)
# Steps between two rounds of patches: enough for what can settle to do so.
_PLAIN_STEPS = 20
# Each attempt's limit on one player's step. Long steps settle faster, and short ones more surely.
_LONGEST_STEPS = 0.25, 0.12, 0.35
# The damping d over the residual nearby.
_DAMPING = 1.4
# Residuals above which a player needs a patch, and below which there is nothing left to do.
_UNSETTLED, _SETTLED = 1e-2, 1e-12
# Players in a first patch, more for each failure there, and the size after which to start again.
_PATCH, _PATCH_GROWTH, _LARGEST_PATCH = 12, 8, 80
# A patch whose path is longer than this is better cut differently.
_PATCH_STEPS = 400
# Rounds of patches without progress after which to start again.
_ROUNDS = 8
# Turning points at which the global path first gives way, and the steps of its next turn.
_TURNS, _PATH_STEPS = 3, 100


def solve_graph(stages: Stages, start: Iterate) -> Iterator[Iterate]:
    """Follow the global path while it is straight. Then mend and follow it by turns."""
    stats = stages.problem.stats
    path = stages.beside_sweeps(stages.paths(stages.system, RESTARTS), start)
    yield from takewhile(
        lambda point: stats["turning_points"] < _TURNS or not point.provisional, path
    )
    for attempt in count():
        yield from _mend(stages, _LONGEST_STEPS[attempt % len(_LONGEST_STEPS)], attempt > 0)
        del stats["unsettled"]
        stages.problem.note_stage("LogitPath")
        yield from islice(path, _PATH_STEPS * (attempt + 1))


def _mend(stages: Stages, longest_step: float, tilted: bool) -> Iterator[Iterate]:
    """Let the graph settle, then patch it for as long as the unsettled players grow fewer."""
    problem, system = stages.problem, stages.system.closed
    problem.note_stage("Implicit steps")
    flow = _Flow(system, longest_step, tilted * system.random_prior())
    for smoothing in _SMOOTHING:
        yield flow.step(smoothing)
    failures, stall = np.zeros(len(flow.errors), int), Stall(_ROUNDS)
    while True:
        for _ in range(_PLAIN_STEPS):
            yield (point := flow.step(0.0))
            if flow.errors.max() < _SETTLED:
                break
        unsettled = problem.stats["unsettled"]
        if not unsettled and (end := stages.finish(point, patience=2)):
            yield end
        if stall.reached(unsettled + 1):
            return
        problem.note_stage("Patches")
        yield from _patches(flow, failures)


class _Flow:
    """The unknowns z of Newton's residual, with a time step for each player."""

    def __init__(self, system: System, longest_step: float, z: Array) -> None:
        self.system, self._longest_step = system, longest_step
        graph = sp.csr_array(system.game.dependencies())
        self.graph = sp.csr_array(graph + graph.T + sp.eye_array(len(system.layout)))
        self._damping = np.zeros(len(system.layout))
        self._evaluate(z, Projection(_SMOOTHING[0]))

    def step(self, smoothing: float) -> Iterate:
        """Take one implicit step, with the projection's kink rounded off by `smoothing`."""
        system, projection, owners = self.system, Projection(smoothing), self.system.space.owners
        if projection != self._projection:
            self._evaluate(self._state.z, projection)
        nearby = np.maximum.reduceat(self.errors[self.graph.indices], self.graph.indptr[:-1])
        self._damping = np.maximum(_DAMPING * nearby + _SETTLED, self._damping / 2)
        step = implicit_step(system, self._state, self._damping[owners], projection)
        step = self._state.value if step is None else np.nan_to_num(step)
        step = step / np.maximum(self._lengths(step) / self._longest_step, 1)[owners]
        self._evaluate(self._state.z - step, projection)
        system.problem.stats["unsettled"] = int(np.sum(self.errors > _UNSETTLED))
        return self.point

    def place(self, players: Array, x: Array) -> None:
        """Let `players` take their strategies from the profile `x`."""
        system, moved = self.system, np.isin(self.system.space.owners, players)
        z = Residual.at(system, system.argument(system.problem.at(x))).z
        self._damping[players] = 0
        self._evaluate(np.where(moved, z, self._state.z), self._projection)

    def _evaluate(self, z: Array, projection: Projection) -> None:
        self._projection, self._state = projection, Residual.at(self.system, z, projection)
        self.point = Iterate(self._state.x, self._state.h, provisional=True)
        self.errors = self._lengths(self._state.value)

    def _lengths(self, change: Array) -> Array:
        """Return each player's Frobenius norm."""
        system = self.system
        return np.sqrt(
            np.bincount(system.space.owners, system.dims * change**2, len(system.layout))
        )


def _patches(flow: _Flow, failures: Array) -> Iterator[Iterate]:
    """Solve a small game round each unsettled player, the worst first, and larger each time."""
    system, problem, (x, h, *_) = flow.system, flow.system.problem, flow.point
    jacobian, x, taken = system.jacobian(x), x.copy(), np.zeros(len(failures), bool)
    unsettled = np.flatnonzero(flow.errors >= min(_UNSETTLED, flow.errors.max()))
    mended = []
    for centre in unsettled[np.argsort(-flow.errors[unsettled])].tolist():
        if taken[centre]:
            continue
        size = _PATCH + problem.rng.integers(_PATCH // 2) + _PATCH_GROWTH * failures[centre]
        players = _nearest(flow.graph, centre, size, taken, problem.rng)
        failures[players] = (failures[centre] + 1) * (size < _LARGEST_PATCH)
        taken[flow.graph[players].indices] = True
        patch = Patch(system.space, jacobian, players, x, h)
        small = System(replace(problem, game=patch, stats={}), system.units[players])
        *_, end = islice(follow(small), _PATCH_STEPS)
        if not end.provisional:
            x[0, patch.columns] = end.x[0]
            mended.append(players)
    if mended:
        flow.place(np.concatenate(mended), x)
    yield flow.point


def _nearest(
    graph: sp.csr_array, centre: int, size: int, taken: Array, rng: np.random.Generator
) -> Array:
    """Return about `size` players round `centre` that are not `taken`."""
    found, shell = {centre}, [centre]
    while shell and len(found) < size:
        beyond = np.concatenate(
            [graph.indices[graph.indptr[i] : graph.indptr[i + 1]] for i in shell]
        )
        shell = [i for i in np.unique(beyond[~taken[beyond]]).tolist() if i not in found]
        shell = rng.permutation(shell)[: size - len(found)].astype(int).tolist()
        found.update(shell)
    return np.array(sorted(found))
