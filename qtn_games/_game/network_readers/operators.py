"""From quimb operator networks to the structures that hold them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._contraction.penalties import fine_range, fine_ranges_of_mpos
from ..._contraction.structure import owners_of
from ..._contraction.structures.chains import Chains
from ..._contraction.structures.network import Network
from ..._contraction.trains import train_of
from ..._errors import GameError
from ..._support.arrays import Array
from ..._support.limits import joint_size, require_memory
from ..readers.inputs import not_hermitian, probed_defect
from .diagrams import Diagram, read_diagram
from .lines import lined_up

# A network becomes an MPO, whose sweeps are compiled, if that has at most this many times its size.
_GROWTH = 4
# The measured peak of converting an MPO, real or complex, is 56 to 67 bytes an entry.
_BYTES_PER_ENTRY = 72
# Up to this many cells, a general network's payoff table costs little beside its contraction tree.
_SMALL_TABLE = 2**12


class QuimbOperator:
    """A quimb operator network, with its sites numbered as players.

    Attributes
    ----------
    diagram : Diagram
    n_sites : int
        How many sites it declares, with those that it leaves out.
    tolerance : float
        The relative error that is rounding at its precision.
    dims : dict
        The dimension of each player that it acts on.
    """

    def __init__(self, network: Any, name: str) -> None:
        self.name = name
        self.diagram, self.n_sites, self.tolerance = read_diagram(network, name, operator=True)
        entries = sum(array.size for array in self.diagram.arrays)
        require_memory(_BYTES_PER_ENTRY * entries, name, "Use smaller bonds, or local_game.")
        sizes, sites = self.diagram.sizes, self.diagram.sites
        self.dims = {i: sizes[row] for i, (row, _) in sites.items()}
        for i, (row, column) in sites.items():
            if sizes[row] != sizes[column]:
                raise GameError(f"{name} is not square on site {i}. Check its array order.")

    def require_fit(self, dims: Sequence[int]) -> None:
        """Refuse unless the network acts on players of these dimensions."""
        whole = len(self.dims) == self.n_sites
        if max(self.dims) >= len(dims) or (whole and self.n_sites != len(dims)):
            raise GameError(
                f"{self.name} has {self.n_sites} sites, but the game has {len(dims)} players. "
                f"For an MPO on some players only, build it with sites=[…] and L={len(dims)}."
            )
        for i, d in self.dims.items():
            if d != dims[i]:
                raise GameError(
                    f"{self.name} has dimension {d} on site {i}, but that player's dimension is "
                    f"{dims[i]}. Check dims and the order of the sites."
                )

    @cached_property
    def line(self) -> tuple[list[Array], float] | None:
        """The cores (left, row, column, right) and log₂ of their factor, if it is nearly an MPO."""
        entries = sum(array.size for array in self.diagram.arrays)
        return lined_up(self.diagram, _GROWTH * entries, ring=True)


def chains_of(dims: Sequence[int], operators: Sequence[QuimbOperator], which: Array) -> Chains:
    """Return the structure in which player i has ``operators[which[i]]``, each with a `line`."""
    lines: list[Any] = [operator.line for operator in operators]
    trains = [train_of(own.dims, *line) for own, line in zip(operators, lines, strict=True)]
    chains = Chains.from_trains(dims, trains, which)
    mpos = [[np.moveaxis(core, 3, 1) for core in cores] for cores, _ in lines]
    fine = fine_ranges_of_mpos(mpos, np.array([power for _, power in lines]))
    chains.fine_range = np.append(fine, 0)[which]
    if np.iscomplexobj(chains.values):  # real coefficients are those of a Hermitian operator
        _require_hermitian(chains, operators, which)
    return chains


def tree_of(dims: Sequence[int], operators: Sequence[QuimbOperator], which: Array) -> Network:
    """Return the same for one operator, which is contracted along a tree."""
    owners = np.flatnonzero(which == 0)
    network = network_of(operators[0].diagram, dims, owners)
    if joint_size(dims) <= _SMALL_TABLE:
        network.fine_range = (which == 0) * fine_range(network.payoff_table(owners[0]))
    _require_hermitian(network, operators, which)
    return network


def network_of(diagram: Diagram, dims: Sequence[int], owners: Array) -> Network:
    """Return the structure of an operator's diagram, with the identity on its absent sites."""
    arrays = [np.array(array, complex) for array in diagram.arrays]
    labels = [
        np.array([a if a >= 0 else 2 * len(dims) - a for a in axes], np.int64)
        for axes in diagram.labels
    ]
    for i in sorted(set(range(len(dims))) - set(diagram.sites)):
        arrays.append(np.eye(dims[i], dtype=complex))
        labels.append(np.array([2 * i, 2 * i + 1]))
    return Network(dims, arrays, labels, diagram.exponent, owners)


def _require_hermitian(
    structure: Chains | Network, operators: Sequence[QuimbOperator], which: Array
) -> None:
    """Probe with random product states, since a long network's norm and trace overflow."""
    layout, rng = structure.layout, np.random.default_rng(0)
    x = layout.random(rng, pure=True, count=2)
    h = structure.complex_hamiltonians(x)
    for operator, players in zip(operators, owners_of(which, len(operators)), strict=True):
        blocks = [h[:, layout.block(i)] for i in players[:: len(players) // 16 + 1]]
        defect = max(probed_defect(block, len(layout), operator.tolerance) for block in blocks)
        if defect:
            raise not_hermitian(operator.name, defect)
