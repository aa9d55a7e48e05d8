"""The rewards of a protocol, kept with the steps that they come from."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._strategies.basis import matrices
from ..._strategies.layout import Layout
from ..._strategies.sets.combs import Registers, joint_dim, leg_size
from ..._support.arrays import EPS, Array
from ..._support.clock import checkpoint
from ..._support.limits import require_memory
from ..._support.saved import require, require_numbers, require_size, saved
from ..protocols.circuit import REFEREE, Circuit, Step, Term, fits, move_of, to_legs
from ..protocols.rewards import Rewards
from ..structure import Structure
from ..trains import Train, in_hermitian_basis
from ..trees import Labels
from ..wrapper import Alias
from .full import Full


@saved("protocol", "wires steps terms tensors offsets final", any_sets=True)
class Played(Alias):
    """The `terms` that are paid at the end of a `Circuit`, and the `offsets`.

    `final` orders the wires that are left.
    """

    inner: Structure
    network, operator = Structure.network, Structure.operator

    def __init__(
        self,
        layout: Layout,
        wires: Registers,
        steps: Sequence[Step],
        terms: Sequence[Term],
        tensors: Sequence[Array],
        offsets: Array,
        final: Labels,
    ) -> None:
        self._circuit = Circuit(layout, wires, steps, tensors)
        self._rewards = Rewards(self._circuit, terms)
        super().__init__(self._rewards.structure())
        self.wires, self.steps, self.terms, self.tensors = wires, steps, terms, tensors
        self.offsets, self.final = offsets, final
        if not all(classical for _, classical in wires):
            sizes = [np.abs(tensors[tensor]).max() for _, _, tensor in terms]
            owners = np.array([player for player, _, _ in terms], np.int64)
            self.rounded_at = np.bincount(owners, sizes, len(layout))

    def relax(self, x: Array) -> None:
        """Let the last to move respond first, as in backward induction."""
        for player in self._circuit.last_to_first():
            h = self.hamiltonian(x, player)[0]
            # Influence fades along a protocol, so some player's is always near the survey's ties.
            tie = min(self.survey.level_noise[player], EPS * np.abs(h).max())
            checkpoint()
            self.layout.sets[player].respond(h, tie, x[0, self.layout.block(player)])

    def trains(self, player: int) -> list[Train]:
        """Split the whole tensor if there is one, and else lay out each term."""
        if isinstance(self.inner, Full):
            return self.inner.trains(player)
        return [in_hermitian_basis(train, self.layout) for train in self._rewards.trains(player)]

    def reward_tensor(self, player: int) -> Array:
        """Return the whole tensor if there is one."""
        whole = isinstance(self.inner, Full)
        return self.inner.reward_tensor(player) if whole else super().reward_tensor(player)

    def final_state(self, x: Array) -> tuple[Any, list[int]]:
        """Return the state of the registers that are left, with their dims, at a batch of one."""
        wires = self.final
        registers = tuple(self.wires[wire] for wire in wires)
        entries = math.prod(leg_size(*register) for register in registers)
        require_memory(128 * entries, "The final state", "Use game.payoffs, or fewer registers.")
        diagram = self._circuit.state_on(wires)
        for i, legs in diagram.legs.items():
            flat = to_legs(self.layout.sets[i]) @ x[0, self.layout.block(i)]
            diagram.add(flat.reshape(diagram.shape(legs)), legs)
        state = diagram.contracted(range(len(diagram.arrays)), wires)
        return _density_matrix(state, registers), [dim for dim, _ in registers] or [1]

    def describe(self) -> str:
        """Name the structure in a few words."""
        held = "whole tensors" if isinstance(self.inner, Full) else "networks"
        return f"{held}, from a protocol of {len(self.steps):,} steps"

    @staticmethod
    def _check(
        layout: Layout, wires: Any, steps: Any, terms: Any, tensors: Any, offsets: Array, final: Any
    ) -> None:
        require_numbers(offsets, len(layout))
        require_size(*(dim for dim, _ in wires))
        sizes, moves = [leg_size(*wire) for wire in wires], defaultdict(list)
        live, made = set[int](), 0
        for player, inputs, outputs, numbers in steps:
            require(len(set(inputs)) == len(inputs) and live.issuperset(inputs))
            require(outputs == tuple(range(made, made := made + len(outputs))))
            live.difference_update(wire for wire in inputs if not wires[wire][1])
            live.update(outputs)
            shape, own = [sizes[wire] for wire in inputs + outputs], [tensors[t] for t in numbers]
            if player != REFEREE:
                moves[player].append(move_of(wires, (player, inputs, outputs, ())))
            elif len(own) == 1:
                require_numbers(own[0], *shape)
            else:
                require(not inputs and len(own) > 1)
                for core, size, following in zip(own, shape, [*own[1:], own[0]], strict=True):
                    require_numbers(core, len(core), size, len(following))
        require(made == len(wires) and sorted(moves) == list(range(len(layout))))
        require(sorted(final) == sorted(live))
        require([fits(layout.sets[i], own) for i, own in moves.items()])
        require(len({term[:2] for term in terms}) == len(terms))
        for player, paid, tensor in terms:
            require(player in moves and len(set(paid)) == len(paid) and live.issuperset(paid))
            require_numbers(tensors[tensor], *(sizes[wire] for wire in paid))


def _density_matrix(state: Array, registers: Registers) -> Any:
    """Return the matrix of a state's tensor, which is sparse if any register is classical."""
    rows = columns = np.zeros(1, np.int64)
    for dim, classical in registers:
        state = state.reshape(leg_size(dim, classical), -1).T
        state = state if classical else matrices(state / dim, dim)
        own = [np.arange(dim)] * 2 if classical else np.divmod(np.arange(dim * dim), dim)
        rows, columns = (
            np.add.outer(dim * a, b).ravel() for a, b in zip((rows, columns), own, strict=True)
        )
    side = joint_dim(registers)
    matrix = sp.csr_matrix((state.ravel() + 0j, (rows, columns)), (side, side))
    return matrix if state.size < side * side else matrix.toarray()
