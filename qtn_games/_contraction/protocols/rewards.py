"""The cheapest structure for a protocol's rewards: whole tensors, chains, or trees."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._strategies.layout import Layout
from ..._support.arrays import Array
from ..structure import Structure
from ..structures.chains import Chains
from ..structures.composite import Sum
from ..structures.full import Full
from ..structures.network import Tree
from ..trains import IDENTITY, Train
from ..trees import Labels, along_sites
from .circuit import Circuit, Diagram, Term, to_legs

# Whole tensors give Newton's method its Jacobian cheaply. Beyond these sizes they cost more.
_FEW_PLAYERS, _WHOLE_UP_TO = 4, 2**24
# The second largest player's size, or a register that two of them read would cost its square.
_SECOND_UP_TO = 2**9
# A larger core costs more than the few calls of NumPy that a tree has for a player.
_LARGEST_CORE = 2**17


class Rewards:
    """Puts the `terms` of a circuit into the players' coordinates."""

    def __init__(self, circuit: Circuit, terms: Sequence[Term]) -> None:
        self._circuit, self._layout = circuit, circuit.layout
        self._owners = defaultdict[tuple[Labels, int], list[int]](list)
        self._own = [list[tuple[Labels, int]]() for _ in range(len(self._layout))]
        for player, wires, tensor in terms:
            self._owners[wires, tensor].append(player)
            self._own[player].append((wires, tensor))

    def structure(self) -> Structure:
        """Return all rewards."""
        layout = self._layout
        if self._are_small():
            distinct = {own: n for n, own in enumerate(dict.fromkeys(map(tuple, self._own)))}
            values = np.array([self._whole(own).ravel() for own in distinct])
            return Full(layout, values, np.array([distinct[tuple(own)] for own in self._own]))
        # A player has one chain in a part, so there are as many parts as anyone has terms.
        lines, trees, cores = list[tuple[list[Train], Array]](), [], dict[Any, Any]()
        for term, owners in self._owners.items():
            diagram = self._diagram(*term)
            train = _train(diagram, list(diagram.legs), layout, _LARGEST_CORE, cores)
            if train is None:
                trees.append(_Tree(layout, diagram, owners))
                continue
            free = next((line for line in lines if line[1][owners].max() < 0), None)
            if free is None:
                lines.append(free := ([], np.full(len(layout), -1)))
            free[1][owners] = len(free[0])
            free[0].append(train)
        if not self._owners:
            lines.append(([Train([0], [0 * IDENTITY])], np.zeros(len(layout), np.int64)))
        parts = [*(Chains.from_trains(layout, *line) for line in lines), *trees]
        return parts[0] if len(parts) == 1 else Sum(layout, parts)

    def trains(self, player: int) -> list[Train]:
        """Return each of the player's terms as a train on ascending players."""
        diagrams = (self._diagram(*term) for term in self._own[player])
        trains = (_train(d, sorted(d.legs), self._layout, math.inf, {}) for d in diagrams)
        return list(filter(None, trains))

    def _are_small(self) -> bool:
        sets = self._layout.sets
        if len(sets) > _FEW_PLAYERS:
            return False
        sizes = sorted(max(to_legs(sets[i]).shape) for i in range(len(sets)))
        return math.prod(sizes) <= _WHOLE_UP_TO and max(sizes[:-1], default=0) <= _SECOND_UP_TO

    def _diagram(self, wires: Labels, tensor: int) -> Diagram:
        diagram = self._circuit.state_on(wires)
        diagram.add(self._circuit.tensors[tensor], wires)
        return diagram

    def _whole(self, terms: Iterable[tuple[Labels, int]]) -> Array:
        layout = self._layout
        total = np.zeros(layout.sets.widths)
        for term in terms:
            diagram = self._diagram(*term)
            players = sorted(diagram.legs)
            legs = sum((diagram.legs[i] for i in players), ())
            tensor = diagram.contracted(range(len(diagram.arrays)), legs)
            for i in players:
                matrix = to_legs(layout.sets[i])
                tensor = tensor.reshape(matrix.shape[0], -1).T @ matrix
            place = tuple(slice(None) if i in players else 0 for i in range(len(layout)))
            total[place] += tensor.reshape(total[place].shape)
        return total


class _Tree(Tree):
    """One term, which `owners` receive."""

    def __init__(self, layout: Layout, diagram: Diagram, owners: list[int]) -> None:
        self._shapes = {i: diagram.shape(legs) for i, legs in diagram.legs.items()}
        legs = dict.fromkeys(owners, ()) | diagram.legs
        arrays = diagram.arrays, diagram.labels, diagram.sizes
        super().__init__(layout, legs, *arrays, 0.0, np.array(owners))

    def leaf(self, player: int, own: Array) -> Array:
        if player not in self._shapes:  # an owner who cannot affect the term
            return own[:1].reshape(())
        return (to_legs(self.layout.sets[player]) @ own).reshape(self._shapes[player])

    def field(self, player: int, outside: Array) -> Array:
        kind = self.layout.sets[player]
        if player not in self._shapes:
            return outside * np.eye(1, kind.width)[0]
        return np.ravel(outside) @ to_legs(kind)


def _train(
    diagram: Diagram, players: list[int], layout: Layout, largest: float, known: dict[Any, Any]
) -> Train | None:
    """Lay a term out along `players`, unless a core would be too large. Equal cores are `known`."""
    if not players:
        return Train([0], [diagram.contracted(range(len(diagram.arrays)), ()) * IDENTITY])
    legs = [diagram.legs[i] for i in players]
    laid = along_sites(diagram.labels, legs, diagram.sizes, largest)
    if laid is None:
        return None
    members, bonds = laid
    lengths = [math.prod(diagram.shape(bond)) for bond in bonds]
    matrices = [to_legs(layout.sets[i]) for i in players]
    if any(lengths[n] * max(m.shape) * lengths[n + 1] > largest for n, m in enumerate(matrices)):
        return None
    cores = []
    for n, matrix in enumerate(matrices):
        output, arrays = legs[n] + bonds[n] + bonds[n + 1], [diagram.arrays[t] for t in members[n]]
        number: dict[int, int] = {}
        pattern = [
            tuple((number.setdefault(label, len(number)), diagram.sizes[label]) for label in labels)
            for labels in (
                legs[n],
                bonds[n],
                bonds[n + 1],
                *(diagram.labels[t] for t in members[n]),
            )
        ]
        key = layout.sets.which[players[n]], *pattern, *map(id, arrays)
        if key not in known:
            flat = diagram.contracted(members[n], output).reshape(matrix.shape[0], -1).T @ matrix
            core = flat.reshape(lengths[n], lengths[n + 1], -1).swapaxes(1, 2)
            known[key] = np.ascontiguousarray(core), arrays  # which keeps their ids taken
        cores.append(known[key][0])
    return Train(players, cores)
