"""Reading the state that the players share, and the referee's readout."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip

from ..._contraction.sharing.lines import MixedLine, PureLine, orthogonalised
from ..._contraction.sharing.states import State
from ..._contraction.trains import Train, summed
from ..._errors import GameError
from ..._strategies.basis import coefficients, joint_matrix
from ..._support.arrays import Array
from ..._support.limits import joint_size, memory_limit
from ..network_readers.kets import Ket
from ..network_readers.lines import lined_up
from ..network_readers.operators import QuimbOperator
from .channels import as_unitary
from .inputs import as_array, as_matrix, is_network, require_fit, require_room, shape_of
from .physical import (
    BYTES_PER_ENTRY,
    nearest_ket,
    nearest_states,
    require_near,
    require_norm,
    require_unit_trace,
)

# Up to this joint dimension an MPO is cheap as one matrix: to check as a state, or as a readout.
_SMALL = 2**9


def as_shared_state(state: Any, shares: Sequence[int]) -> State:
    """Return a valid state, in arrays of its own."""
    if is_network(state):
        return _mpo(state, shares) if is_operator(state) else _mps(state, shares)
    if isinstance(state, list | tuple) and any(isinstance(s, qutip.Qobj) for s in state):
        raise GameError("state is a list. Give one state of all shares: qutip.tensor(states).")
    if len(shape := shape_of(state)) == 2 and shape[0] == shape[1] > 1:
        require_fit(state, shape[0], shares, "state")
        require_room(state, BYTES_PER_ENTRY, "state", "Give it as a ket, or as a quimb MPO.")
        (matrix,) = nearest_states(as_array(as_matrix(state, "state"), "state")[None], ["state"])
        return State(shares, matrix.astype(complex), None, False)
    ket = Ket(state, shares).diagram.arrays[0].astype(complex).ravel()
    return State(shares, nearest_ket(ket, "state"), None, True)


def needs_joint_state(readout: Any) -> bool:
    """Say whether a readout is one matrix. An MPO that becomes one is small."""
    return not is_network(readout) and len(shape_of(readout)) == 2


def as_readout(readout: Any, shares: Sequence[int]) -> Array | list[Array] | None:
    """Return a checked unitary on all shares, or one for each share if it is a product MPO."""
    if readout is None:
        return None
    if is_network(readout):
        cores, power = _operator_cores(readout, shares, "readout")
        if all(len(core) == 1 for core in cores):
            return _factors([core[0, :, :, 0] for core in cores], power)
        if joint_size(shares) > _SMALL:
            raise GameError(
                f"readout is an MPO that entangles {len(shares)} shares, which needs their joint "
                "state. Use a product of unitaries, or build the game from the MPOs U† R U. "
                "ewl_game has the EWL readout for any number of players."
            )
        readout = _matrix(cores) * 2.0**power
    if len(shape_of(readout)) > 2:
        raise GameError(
            "readout is a list. Give one unitary on all shares, such as qutip.tensor(unitaries), "
            "or give operations on single shares as noise_after=[[U0], [U1], …]."
        )
    shape = shape_of(readout)
    side = shape[0] if shape[:1] == shape[1:] != () else as_matrix(readout, "readout").shape[0]
    require_fit(readout, side, shares, "readout")
    return as_unitary(readout, "readout").astype(complex)


def is_operator(network: Any) -> bool:
    """Tell a quimb network of an operator from that of a ket."""
    if hasattr(network, "site_ind_id"):
        return False
    return hasattr(network, "lower_ind_id") or "b0" in network.ind_map


def _mps(state: Any, shares: Sequence[int]) -> State:
    found = Ket(state, shares).mps()
    if found is None:
        raise GameError("state is too entangled to lay out along the players. Give it as an MPS.")
    cores, power = orthogonalised(found.cores)
    require_norm(_from_log(power + found.power), "state", "Call its normalize() first.")
    return State.of_line(PureLine(cores), shares)


def _mpo(state: Any, shares: Sequence[int]) -> State:
    arrays, power = _operator_cores(state, shares, "state")
    cores, trace = [], np.ones(1)
    for array, d in zip(arrays, shares, strict=True):
        core = d * coefficients(np.moveaxis(array, 3, 1).astype(complex)).swapaxes(1, 2)
        trace = trace @ core[:, 0]
        size = float(np.abs(trace).max())
        if not size:
            raise GameError("state has trace 0, not 1. Give a density matrix or a ket.")
        cores.append((core if core.imag.any() else core.real) / size)
        trace, power = trace / size, power + math.log2(size)
    size = orthogonalised(cores)[1]
    conjugate = [-cores[0].conj(), *(core.conj() for core in cores[1:])]
    difference = summed([Train(range(len(cores)), own) for own in (cores, conjugate)])
    asymmetry = _from_log(orthogonalised(difference.cores)[1] - size)
    require_unit_trace(asymmetry, trace[0].real * _from_log(power), "state")
    cores[-1] = cores[-1] / trace[0].real
    line, sites = MixedLine(cores), tuple(range(len(shares)))
    # Whether a long MPO is positive cannot be decided in general. These are what can be seen.
    windows = [sites] if joint_size(shares) <= _SMALL else [sites[i : i + 2] for i in sites]
    for window, tensor in line.reduced(windows):
        dims = [shares[i] for i in window]
        name = "state" if window == sites else f"The part of state on the sites {list(window)}"
        matrix = joint_matrix(tensor, dims) / math.prod(dims)
        (nearest,) = nearest_states(matrix[None], [name])
        if window == sites and not np.array_equal(nearest, matrix):
            return State(shares, nearest, None, False)
    purity = _from_log(2 * size - sum(map(math.log2, shares)))
    require_near(purity - 1, f"state is not positive: Tr ρ² is {purity:.6g}, above 1")
    return State.of_line(line, shares)


def _operator_cores(network: Any, shares: Sequence[int], name: str) -> tuple[list[Array], float]:
    """Return cores (left, row, column, right), and log₂ of their factor."""
    operator = QuimbOperator(network, name)
    operator.require_fit(shares)
    found = lined_up(operator.diagram, memory_limit() // 64)
    if found is None:
        raise GameError(f"{name} is too entangled to lay out along the players. Give it as an MPO.")
    given, cores = dict(zip(operator.dims, found[0], strict=True)), list[Array]()
    for site, d in enumerate(shares):
        if site not in given:  # the identity, as in a reward
            bond = cores[-1].shape[3] if cores else 1
            given[site] = np.einsum("lr,jk->ljkr", np.eye(bond), np.eye(d))
        cores.append(given[site])
    return cores, found[1]


def _matrix(cores: Sequence[Array]) -> Array:
    matrix = np.ones((1, 1, 1))
    for core in cores:
        side = len(matrix) * core.shape[1]
        matrix = np.einsum("jkl,lmnr->jmknr", matrix, core, optimize=True).reshape(side, side, -1)
    return matrix[:, :, 0]


def _factors(matrices: Sequence[Array], power: float) -> list[Array]:
    """Return the unitaries whose product is ``2**power`` times that of `matrices`."""
    sizes = [float(np.linalg.norm(m)) / math.sqrt(len(m)) for m in matrices]
    whole = _from_log(power + sum(map(math.log2, sizes))) if all(sizes) else 0.0
    fault = f"readout is not unitary: it is {whole:.9g} times the size of a unitary"
    require_near(abs(whole * whole - 1), fault)
    pairs = enumerate(zip(matrices, sizes, strict=True))
    return [as_unitary(m / size, f"readout on site {i}") for i, (m, size) in pairs]


def _from_log(power: float) -> float:
    return 2.0**power if power < 1000 else math.inf
