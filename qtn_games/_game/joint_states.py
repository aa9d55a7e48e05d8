"""A state of a few players, read whole: its expectations in the Hermitian basis."""

from typing import Any

import numpy as np
import qutip

from .._contraction.trees import times_power
from .._errors import GameError
from .._strategies.basis import joint_coefficients
from .._strategies.sets.qubits import states_of
from .._support.arrays import Array
from .._support.limits import joint_size, require_memory
from .densities import pack_densities
from .diagrams import read_diagram
from .inputs import TOLERANCE, is_network
from .lines import contracted


def read_joint_state(state: Any) -> tuple[list[int], Array]:
    """Return the dimensions of the shares, and ``Tr(ρ σ_j ⊗ σ_k ⊗ …)`` with an axis for each."""
    if is_network(state):
        shares, state = _from_network(state)
    elif isinstance(state, qutip.Qobj):
        if state.type not in ("ket", "oper", "scalar"):
            raise GameError(f"state must be a ket or a density matrix, not a {state.type!r}.")
        shares = list(state.dims[0])
        _require_room(shares)
    else:
        raise GameError(
            f"state must be a Qobj or a quimb MPS, which say what each player's share is, not a "
            f"{type(state).__name__}. For an array, give qutip.Qobj(rho, dims=[[2, 2], [2, 2]]) or "
            "qutip.Qobj(ket, dims=[[2, 2], [1]]), with your dimensions."
        )
    kind = states_of(joint_size(shares))
    rho = kind.states(pack_densities([(state, "state")], kind)[0])
    expectations = joint_coefficients(rho[None], shares)[0].real
    return shares, np.ascontiguousarray(expectations / expectations.flat[0])


def _from_network(state: Any) -> tuple[list[int], Array]:
    diagram, n_sites, tolerance = read_diagram(state, "state", hasattr(state, "upper_ind"))
    sides = list(zip(*diagram.sites.values(), strict=True))  # the rows, and an operator's columns
    shares, *columns = ([diagram.sizes[label] for label in side] for side in sides)
    if len(shares) != n_sites or columns not in ([], [shares]):
        raise GameError("state must have a tensor on each of its sites, square if it is an MPO.")
    _require_room(shares)
    whole = contracted(diagram, range(len(diagram.arrays)), sum(sides, ()))
    if whole is None:
        raise GameError("state is too large to contract within the memory limit.")
    power, fraction = divmod(whole[1] + diagram.exponent * np.log2(10), 1)
    array = times_power(whole[0] * 2**fraction, int(power))
    precision = complex if tolerance <= TOLERANCE else np.complex64  # which its checks go by
    return shares, array.reshape(joint_size(shares), -1).astype(precision)


def _require_room(shares: list[int]) -> None:
    fix = "A Bayesian game is for a few players; for many, see shared_state_game."
    require_memory(96 * joint_size(shares) ** 2, "state as one density matrix", fix)
