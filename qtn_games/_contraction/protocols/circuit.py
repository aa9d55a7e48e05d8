"""A protocol's steps as a network of real tensors, with a hole for each player.

Each version of a register is a *wire*, and a label of the network. A quantum wire joins the step
that makes it to the one that uses it up. A classical wire is one label on all that read it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..._strategies.layout import Layout
from ..._strategies.sets.base import StrategySet
from ..._strategies.sets.combs import (
    Comb,
    Move,
    Registers,
    Sequences,
    joint_dim,
    leg_size,
    on_legs,
)
from ..._strategies.sets.operations import Operations, hermitian_basis
from ..._support.arrays import Array
from ..._support.limits import require_memory
from ..sharing.actions import without_dust
from ..trees import Labels, contracted, path_of, times_power

REFEREE = -1
#: The player or `REFEREE`, the wires that go in and those that come out, and the numbers of the
#: referee's tensors. That is one with a leg for each wire, or a state's cores, one for each.
Step: TypeAlias = tuple[int, Labels, Labels, tuple[int, ...]]
#: Who is paid, the wires, and the number of the tensor.
Term: TypeAlias = tuple[int, Labels, int]


@dataclass
class Diagram:
    """`arrays` with `labels`, and the `legs` on which each player's strategy closes them.

    The players are in the order of their first moves. Labels that are no wires are negative.
    """

    arrays: list[Array] = field(default_factory=list)
    labels: list[Labels] = field(default_factory=list)
    legs: dict[int, Labels] = field(default_factory=dict)
    sizes: dict[int, int] = field(default_factory=dict)

    def add(self, array: Array, labels: Iterable[int]) -> None:
        """Add a tensor."""
        self.arrays.append(array)
        self.labels.append(tuple(labels))
        self.sizes.update(zip(self.labels[-1], array.shape, strict=True))

    def fresh(self, size: int) -> int:
        """Return a new label."""
        self.sizes[label := -1 - len(self.sizes)] = size
        return label

    def shape(self, labels: Iterable[int]) -> list[int]:
        """Return the size of each label."""
        return [self.sizes[label] for label in labels]

    def contracted(self, members: Sequence[int], output: Labels) -> Array:
        """Contract some of the arrays. A label may be in `output` twice, or on none of them."""
        arrays, inputs = [self.arrays[t] for t in members], [self.labels[t] for t in members]
        path, needed = path_of(inputs, self.sizes, output)
        needed += 16 * math.prod(self.shape(output))
        require_memory(needed, "Contracting this protocol", "Use fewer or smaller registers.")
        return times_power(*contracted(arrays, inputs, self.sizes, path, output))


class Circuit:
    """The `steps` of a protocol on `wires`, played from the sets of `layout`."""

    def __init__(
        self, layout: Layout, wires: Registers, steps: Sequence[Step], tensors: Sequence[Array]
    ) -> None:
        self.layout, self.wires, self.steps, self.tensors = layout, wires, steps, tensors
        self._makers = {wire: n for n, step in enumerate(steps) for wire in step[2]}
        self._moves = defaultdict[int, list[int]](list)
        #: The steps on which each step depends directly. A player remembers the last move.
        self._causes = []
        for n, (player, inputs, _, _) in enumerate(steps):
            remembered = [] if player == REFEREE else self._moves[player][-1:]
            self._causes.append([self._makers[wire] for wire in inputs] + remembered)
            self._moves[player].append(n)

    def last_to_first(self) -> list[int]:
        """Return the players, in the reverse order of their last moves."""
        return sorted(range(len(self.layout)), key=lambda player: -self._moves[player][-1])

    def state_on(self, wires: Labels) -> Diagram:
        """Return the network of the final state of `wires`, without steps that cannot affect it."""
        past, waiting = set[int](), [self._makers[wire] for wire in wires]
        while waiting:
            if (n := waiting.pop()) not in past:
                past.add(n)
                waiting += self._causes[n]
        diagram, needed = Diagram(), {*wires, *(wire for n in past for wire in self.steps[n][1])}
        players = dict.fromkeys(self.steps[n][0] for n in sorted(past))
        later = (n for player in players if player != REFEREE for n in self._moves[player])
        for n in sorted(past.union(later)):
            player, inputs, outputs, tensors = self.steps[n]
            diagram.sizes.update((wire, leg_size(*self.wires[wire])) for wire in outputs)
            if n not in past:  # nothing depends on this move, so any input will do
                inputs = tuple(diagram.fresh(leg_size(*self.wires[wire])) for wire in inputs)
                for label in inputs:
                    diagram.add(_first(diagram.sizes[label]), [label])
            if player != REFEREE:
                self._add_move(diagram, n, inputs)
            elif len(tensors) == 1:
                diagram.add(self.tensors[tensors[0]], inputs + outputs)
            else:
                _add_cores(diagram, [self.tensors[t] for t in tensors], outputs)
            for wire in outputs:
                if wire not in needed:
                    diagram.add(_trace(*self.wires[wire]), [wire])
        return diagram

    def _add_move(self, diagram: Diagram, n: int, inputs: Labels) -> None:
        player, _, outputs, _ = self.steps[n]
        kind, legs = self.layout.sets[player], diagram.legs.get(player, ())
        if isinstance(kind, Comb):
            for label in inputs + outputs:
                if label in legs:  # the player takes what that player has had before
                    copy = diagram.fresh(diagram.sizes[label])
                    diagram.add(np.eye(diagram.sizes[label]), [label, copy])
                    label = copy
                legs += (label,)
        else:
            options = _options(kind, move_of(self.wires, self.steps[n]))
            legs += (diagram.fresh(len(options)),)
            diagram.add(options, (legs[-1], *inputs, *outputs))
        diagram.legs[player] = legs


def move_of(wires: Registers, step: Step) -> Move:
    """Return the registers that a step takes and gives."""
    return tuple(wires[wire] for wire in step[1]), tuple(wires[wire] for wire in step[2])


@lru_cache(maxsize=64)
def to_legs(kind: StrategySet) -> sp.csr_array:
    """Return the matrix that takes a strategy's coordinates to its flat tensor on its legs."""
    if isinstance(kind, Comb):
        return kind.processes.T.tocsr()
    skipped = int(isinstance(kind, Sequences))
    return sp.eye_array(kind.width - skipped, kind.width, k=skipped, format="csr")


def fits(kind: StrategySet, moves: Sequence[Move]) -> bool:
    """Say whether a set is one for these moves."""
    if isinstance(kind, Comb):
        return kind.moves == tuple(moves)
    each, count = (kind.choices, kind.moves) if isinstance(kind, Sequences) else (kind, 1)
    dims = {joint_dim(side) for move in moves for side in move}
    return isinstance(each, Operations) and count == len(moves) and dims == {each.share}


@lru_cache(maxsize=64)
def _options(kind: Any, move: Move) -> Array:
    """Return the process of one move for each value of the leg that the player has in it."""
    transfers = kind.choices.options if isinstance(kind, Sequences) else kind.transfers
    d = joint_dim(move[0])
    taken, given = (on_legs(hermitian_basis(d), side) for side in move)
    given /= math.prod(dim for dim, classical in move[1] if classical)
    return without_dust(np.tensordot(np.tensordot(transfers, taken, 1), given, (1, 0)))


def _add_cores(diagram: Diagram, cores: Sequence[Array], wires: Labels) -> None:
    bonds = [diagram.fresh(len(core)) for core in cores]
    for n, core in enumerate(cores):  # the outer bonds have size 1, and close each other
        diagram.add(core, (bonds[n], wires[n], bonds[(n + 1) % len(cores)]))


@lru_cache(maxsize=64)
def _first(size: int) -> Array:
    return np.eye(1, size)[0]


@lru_cache(maxsize=64)
def _trace(dim: int, classical: bool) -> Array:
    return np.ones(dim) if classical else _first(dim * dim)
