"""Reading the referee's states, operations, POVMs and rewards as new real tensors."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import qutip

from ..._contraction.penalties import Ranges
from ..._contraction.sharing.actions import without_dust
from ..._contraction.sharing.states import require_joint
from ..._contraction.structure import exact_offset
from ..._errors import GameError
from ..._strategies.sets.combs import joint_dim, on_legs
from ..._support.arrays import Array
from ..._support.limits import require_memory
from ..network_readers.diagrams import read_diagram
from ..readers.channels import as_choi
from ..readers.inputs import (
    as_array,
    as_hermitian,
    as_list,
    as_payoffs,
    brief,
    is_network,
    require_factors,
    shape_of,
)
from ..readers.physical import BYTES_PER_ENTRY, nearest_probabilities
from ..readers.povms import as_povm
from ..readers.shared_states import as_shared_state, is_operator
from .steps import Register, kinds, named

_SMALLER = "Use fewer or smaller registers in one step."


def read_state(state: Any, names: Sequence[str]) -> tuple[list[int], tuple[Array, ...]]:
    """Return the dimension of each register, and the state's tensor or its cores."""
    label = f"The state of {', '.join(map(repr, names[:12]))}"
    dims = _subsystems(state, len(names), label)
    if len(dims) != len(names):
        raise GameError(
            f"{label} has the subsystems {brief(dims)}, but needs one for each register. Give a "
            "Qobj whose dims say how it splits."
        )
    if not is_network(state):
        require_joint(dims, 12, label, "Give it as a quimb MPS or MPO, or make it with gates.")
    try:
        read = as_shared_state(state, dims)
    except GameError as error:
        raise GameError(f"{label} is refused: {error}") from None
    if read.bonds is None or len(dims) == 1:
        return dims, (read.joint,)
    cores = read.line.one_layer().cores
    if any(map(np.iscomplexobj, cores)):  # a + ib acts on a doubled bond as a real matrix
        cores = [
            np.vstack([np.dstack([c.real, c.imag]), np.dstack([-c.imag, c.real])]) for c in cores
        ]
        cores[0], cores[-1] = cores[0][:1], cores[-1][:, :, :1]
    return dims, tuple(np.array(core) for core in cores)


def _subsystems(state: Any, count: int, label: str) -> list[int]:
    if isinstance(state, qutip.Qobj):
        if not (state.isket or state.isoper or state.shape == (1, 1)):
            raise GameError(f"{label} is of QuTiP's type {state.type}. Give a ket or an operator.")
        # QuTiP makes one subsystem of several that all have dimension 1.
        return [1] * count if state.shape == (1, 1) else list(state.dims[0])
    if is_network(state):
        diagram = read_diagram(state, label, is_operator(state))[0]
        return [diagram.sizes[labels[0]] for labels in diagram.sites.values()]
    if isinstance(state, list | tuple) and any(isinstance(s, qutip.Qobj) for s in state):
        raise GameError(f"{label} is a list. Give one state: qutip.tensor(states).")
    size = (*(shape_of(state) or as_array(state, label).shape), 0)[0]
    if not size:
        raise GameError(f"{label} must be a ket or a density matrix.")
    return [2] * count if size == 2**count else [size]


def read_probabilities(probabilities: Any, names: Sequence[str]) -> Array:
    """Return a distribution with one axis for each register."""
    label = f"The distribution of {', '.join(map(repr, names))}"
    p = as_payoffs(probabilities, label)
    if p.ndim != len(names) or not p.size:
        raise GameError(f"{label} has shape {p.shape}. Give one axis for each register.")
    return nearest_probabilities(p, label).copy()


def read_operations(value: Any, registers: Sequence[Register], given: Sequence[Register]) -> Array:
    """Return the processes of operations in place, with the legs (given, before, after)."""
    legs, label = kinds(registers), f"The operation on {named(registers)}"
    d = joint_dim(legs)
    require_memory(BYTES_PER_ENTRY * joint_dim(kinds(given)) * d**4, label, _SMALLER)
    transposed = []
    for item, name in _entries(value, given, label):
        transposed.append(as_choi(item, name, d, d).transpose(2, 1, 0, 3))
        for part in item if isinstance(item, list | tuple) else [item]:
            _require_order(part, registers, name)
    tensor = d * on_legs(np.array(transposed, complex), legs + legs)
    tensor.reshape(-1, d * d, d * d)[:, :, 0] = np.eye(1, d * d)  # it preserves the trace
    return _selected(without_dust(tensor), given)


def read_povm(povm: Any, registers: Sequence[Register]) -> Array:
    """Return the tensor from some registers to the outcome."""
    label = f"The POVM on {named(registers)}"
    items = as_list(povm, f"elements for the POVM on {named(registers)}")
    for item in items:
        _require_fit(item, registers, len(items), label)
    elements = np.array([as_array(element, label) for element in as_povm(items, label)], complex)
    return np.moveaxis(on_legs(elements, kinds(registers)), 0, -1).copy()


def read_reward(
    value: Any, registers: Sequence[Register], given: Sequence[Register], player: int
) -> tuple[Array, float, tuple[float, float]]:
    """Return a reward's tensor on (given, registers), the constant that it lacks, and its range."""
    label = f"Player {player}'s reward" + f" on {named(registers)}" * bool(registers)
    if registers:
        operators = []
        for item, name in _entries(value, given, label):
            _require_fit(item, registers, joint_dim(kinds(given)), name)
            operators.append(as_array(as_hermitian(item, name), name))
        stack = np.array(operators, complex)
    else:
        stack = _numbers(value, given, label).reshape(-1, 1, 1).copy()
    own = np.arange(stack.shape[1])
    diagonals = stack[:, own, own].real
    stack[:, own, own] = 0
    ranges = Ranges.of(diagonals.ravel()).beside(np.abs(stack).max())
    offset = exact_offset(diagonals)
    stack[:, own, own] = diagonals - offset
    tensor = _selected(on_legs(stack, kinds(registers)), given)
    return tensor, offset, (float(ranges.largest), float(ranges.fine))


def _numbers(value: Any, given: Sequence[Register], label: str) -> Array:
    shape = tuple(register.dim for register in given)
    if not isinstance(value, np.ndarray) or value.shape != shape:
        for item, name in _entries(value, given, label):
            if shape_of(item) or is_network(item):
                raise GameError(
                    f"{name} has shape {shape_of(item)}, but a reward on no quantum register is a "
                    "number. Name the registers that it acts on, or list classical ones in given."
                )
    return as_payoffs(value, label)


def _entries(value: Any, given: Sequence[Register], label: str) -> Iterator[tuple[Any, str]]:
    """Yield what a nested list holds for each value of `given`, with its name."""
    if not given:
        yield value, label
        return
    first = given[0]
    wanted = f"entries, one for each of the {first.dim:,} values of {first.name!r}"
    try:
        items = as_list(value, wanted)
    except GameError as error:
        raise GameError(f"{label} does not match given. {error}") from None
    if len(items) != first.dim:
        raise GameError(f"{label} has {len(items):,} entries, but given needs {wanted}.")
    for n, item in enumerate(items):
        yield from _entries(item, given[1:], f"{label} for {first.name} = {n}")


def _selected(stack: Array, given: Sequence[Register]) -> Array:
    return stack.reshape([*(register.dim for register in given), *stack.shape[1:]])


def _require_fit(operator: Any, registers: Sequence[Register], count: int, label: str) -> None:
    """Refuse one of `count` operators by its shape."""
    dims = [register.dim for register in registers]
    d = math.prod(dims)
    if is_network(operator):
        raise GameError(f"{label} is a quimb network. Give it term by term, or its to_dense().")
    if shape_of(operator) != (d, d):
        raise GameError(
            f"{label} has shape {shape_of(operator)}, but the dimensions {brief(dims)} need an "
            f"operator of shape {(d, d)}."
        )
    require_memory(BYTES_PER_ENTRY * count * d * d, label, _SMALLER)
    _require_order(operator, registers, label)


def _require_order(operator: Any, registers: Sequence[Register], label: str) -> None:
    """Refuse a Qobj whose subsystems are those of the registers in another order."""
    if getattr(operator, "issuper", False):
        operator = qutip.qeye(operator.dims[0][0])
    require_factors(operator, [register.dim for register in registers], label)
