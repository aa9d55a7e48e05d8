"""All that the differential test knows of the package's private members.

Profiles come in as users give them, and everything goes out as one matrix for each player.
"""

from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

import qtn_games as qg
from qtn_games._contraction.sharing.sourced import SourcedMeasurements, SourcedOperations
from qtn_games._contraction.structures.composite import ZeroSum
from qtn_games._contraction.views.restricted import Restricted
from qtn_games._contraction.views.symmetric import Representative, is_symmetric
from qtn_games._contraction.views.widened import Widened
from qtn_games._contraction.wrapper import as_structure
from qtn_games._game.builders.source import with_source
from qtn_games._game.game import layout_of
from qtn_games._game.profiles import as_profile
from qtn_games._strategies.subspace import Subspace
from qtn_games.extend import Contraction

NO_TERMS = {"_contraction.sharing.terms._LARGEST_TERM": 0.5}
LINE = NO_TERMS | {"_contraction.sharing.choice._JOINT_UP_TO": 0}
NO_WHOLE = {"_contraction.protocols.rewards._FEW_PLAYERS": 0}
#: Limits that send a small shared state or protocol down each of the ways that large ones take.
WAYS = {
    "default": {},
    "joint": NO_TERMS | {"_contraction.sharing.joint._TABULATE_UP_TO": 0},
    "line": LINE,
    "bell line": LINE,
    "rounds": {},
    "rounds in chains": NO_WHOLE,
    "rounds in trees": NO_WHOLE | {"_contraction.protocols.rewards._LARGEST_CORE": 0},
    "rounds in both": NO_WHOLE | {"_contraction.protocols.rewards._LARGEST_CORE": 400},
    "two layers": LINE | {"_contraction.sharing.lines._ONE_LAYER_UP_TO": 0},
}
#: Likewise for every other path that only large games take. Each is switched on by itself.
AT_SIZE = {
    "_contraction.kernels.counts._FEW": 0,
    "_contraction.kernels.tensors._SMALL": 0,
    "_contraction.kernels.tensors._ENTRIES_PER_THREAD": 64,
    "_contraction.kernels.filled_sweeps.FilledCores.suit": lambda shapes, counts: True,
    "_contraction.jacobian.is_sparse": lambda space, graph: graph is not None and space.size > 0,
    "_contraction.structures.local._SWEEPS_IN_RELAX": 1,
    "_game.builders.overlaps._SMALL_CORE": 0,
    "_game.builders.local.MOST_CELLS": 0,
    "_strategies.sets.states.LAPACK_FROM": 3,
    "_support.arrays._CHUNK_ENTRIES": 64,
}


def limits(values):
    """Return a context in which the package has these limits."""
    stack = ExitStack()
    for name, value in values.items():
        stack.enter_context(patch(f"qtn_games.{name}", value))
    return stack


def zero_sum(game):
    return qg.Game(ZeroSum(game._layout, game._contraction))


def sourced(game, weights):
    shares = [layout_of(game).sets[i].share for i in range(game.n_players)]
    measuring = layout_of(game).sets[0].acts_by == "measurements"
    kind = SourcedMeasurements if measuring else SourcedOperations
    return with_source(game, qg.Source(shares, weights), kind)


def widened(game):
    return qg.Game(Widened(game._contraction))


def representative(game):
    return qg.Game(Representative(game._contraction))


def seems_symmetric(game):
    return is_symmetric(game._contraction)


def dependencies(game):
    graph = game._contraction.dependencies()
    return np.ones([game.n_players] * 2) if graph is None else graph.toarray()


class Penalised(Contraction):
    def __init__(self, game, penalties):
        super().__init__(game.dims)
        self.inner, self.penalties = (
            Widened(game._contraction),
            self.layout.pack_operators(penalties),
        )
        self.offsets = self.inner.offsets

    def hamiltonians(self, x):
        return self.inner.hamiltonians(x) + self.penalties


def restricted(game, penalties):
    """Add to each H_i. Return the game without the levels that suffer, and the map back."""
    whole = Penalised(game, penalties)
    view = Restricted(whole)

    def lift(states):
        return whole.layout.states(view.lift(view.layout.pack_states(states)[None])[0])

    return qg.Game(view), lift


class Packed:
    """The structure of `game`, at one profile."""

    def __init__(self, game, profile):
        self.structure, self.layout = as_structure(game._contraction), game._layout
        self.x = as_profile(profile, self.layout)

    def hamiltonians_singly(self):
        players = range(len(self.layout))
        h = np.concatenate([self.structure.hamiltonian(self.x, i)[0] for i in players])
        h[self.layout.starts] -= self.structure.offsets
        return self.layout.operators(h)

    def alone_and_in_a_batch(self, other):
        batch = self.structure.hamiltonians(np.concatenate([other.x, self.x, other.x]))
        return self.structure.hamiltonians(self.x)[0], batch[1]

    def swept(self):
        x = self.x.copy()
        self.structure.sweep(x)
        return self.layout.states(x[0])

    def relaxed(self):
        """Return the profile after responses in any order, and whether each moved only once."""
        x = self.x.copy()
        self.structure.relax(x)
        return self.layout.states(x[0]), self.structure.sweeps_in_relax == 1

    def spanned(self):
        """Return the part of the Hamiltonians that lies in the structure's own directions."""
        space = Subspace(self.layout, self.structure.spans())
        h = self.structure.hamiltonians(self.x)
        return self.layout.operators(space.lift(space.restrict(h))[0])

    def derivatives(self, other):
        """Yield a profile towards `other` with the change of the Hamiltonians, in each way."""
        space = Subspace(self.layout, self.structure.spans())
        step = space.restrict(other.x - self.x)
        change = space.lift((self.structure.jacobian(space)(self.x) @ step[0])[None])
        yield self.layout.states((self.x + space.lift(step))[0]), self.layout.operators(change[0])
        if self.structure.pair_blocks:
            change, step, block = (
                np.zeros(self.layout.size),
                (other.x - self.x)[0],
                self.layout.block,
            )
            for (i, j), matrix in self.structure.pair_blocks(self.x).items():
                change[block(i)][1:] += matrix @ step[block(j)][1:]
            yield self.layout.states(other.x[0]), self.layout.operators(change)
