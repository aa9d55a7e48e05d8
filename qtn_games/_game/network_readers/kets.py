"""Reading a ket on all players: a Qobj, an array, or any quimb network with one index per site."""

import math
from typing import Any, NamedTuple

import numpy as np
import qutip

from ..._contraction.trains import split
from ..._contraction.trees import times_power
from ..._errors import GameError
from ..._support.arrays import Array
from ..._support.limits import memory_limit
from ..readers.inputs import (
    as_array,
    as_dims,
    brief,
    is_network,
    require_factors,
    require_finite,
    require_room,
)
from .diagrams import Diagram, read_diagram
from .lines import contracted, lined_up

# An MPS is cheap if it has at most this many entries, or this many times those of the network.
_SMALL, _GROWTH = 2**22, 64


class MPS(NamedTuple):
    """The open MPS ``2**power · cores[0][0, s_0, :] cores[1][:, s_1, :] … cores[-1][:, s_N, 0]``.

    The cores are new arrays, real or complex, in no canonical form. Each one's largest entry is
    between 1/2 and 1, so a long product of them must be rescaled as it goes. `power` need not be
    a whole number.
    """

    cores: list[Array]
    power: float


class Ket:
    """A checked ket, taken as it is and not normalised.

    Parameters
    ----------
    state : Qobj, array_like or quimb network
        A network means what its ``to_dense()`` gives: the sites that it has are the players.
    dims : sequence of int or None
        Each player's dimension, where `state` does not carry it.
    name : str
        What errors call it.

    Attributes
    ----------
    dims : tuple of int
    diagram : Diagram
        The ket as a general network, in which label i is player i's index.
    """

    def __init__(self, state: Any, dims: Any, name: str = "state") -> None:
        self.diagram = _network(state, name) if is_network(state) else _dense(state, dims, name)
        self.dims = tuple(self.diagram.sizes[i] for i in self.diagram.sites)
        if dims is not None and as_dims(dims) != self.dims:
            raise GameError(
                f"{name} has sites of dimensions {brief(self.dims)}, but the players' are "
                f"{brief(as_dims(dims))}. Give one site to each player, in their order."
            )

    def mps(self) -> MPS | None:
        """Return the ket as an open MPS, exact to rounding, or None if no such MPS is cheap."""
        diagram = self.diagram
        own = sum(array.size for array in diagram.arrays)
        cheap = min(max(_SMALL, _GROWTH * own), memory_limit() // 64)
        dense = math.prod(self.dims) if sum(map(math.log2, self.dims)) < 64 else math.inf
        # A deep circuit on a few qubits is smaller as one vector than laid out along its sites.
        found = lined_up(diagram, max(own, min(cheap, dense)))
        if found is None and dense <= max(own, cheap):
            whole = contracted(diagram, range(len(diagram.arrays)), tuple(diagram.sites))
            if whole is not None:
                power = whole[1] + diagram.exponent * math.log2(10)
                found = list(split(whole[0], diagram.sites).cores), power
        if found is None:
            return None
        powers = [math.frexp(np.abs(core).max())[1] for core in found[0]]
        cores = [times_power(core, -power) for core, power in zip(found[0], powers, strict=True)]
        return MPS(cores, found[1] + sum(powers))


def _network(state: Any, name: str) -> Diagram:
    diagram = read_diagram(state, name, operator=False)[0]
    player = {site: i for i, site in enumerate(diagram.sites)}
    return diagram._replace(
        labels=[tuple(player.get(a, a) for a in labels) for labels in diagram.labels],
        sizes={player.get(a, a): size for a, size in diagram.sizes.items()},
        sites={i: (i,) for i in player.values()},
    )


def _dense(state: Any, dims: Any, name: str) -> Diagram:
    if hasattr(type(state), "psi"):
        raise GameError(f"{name} is a {type(state).__name__}. Give its state, circuit.psi.")
    require_room(state, 96, f"{name} as an MPS", "Give it as a quimb MPS.")
    ket = as_array(state, name)
    require_finite(ket, name)
    is_qobj = isinstance(state, qutip.Qobj)
    if is_qobj and (state.isoperket or state.shape[1] != 1):
        raise GameError(f"{name} must be a ket, not a Qobj of type {state.type!r}.")
    if dims is None and not is_qobj:
        raise GameError("The players' dimensions cannot be read from an array. Pass dims=[…].")
    dims = as_dims(state.dims[0] if dims is None else dims)
    if ket.shape not in ((math.prod(dims),), (math.prod(dims), 1)):
        raise GameError(
            f"{name} has shape {ket.shape}. It must be a ket on the dimensions {brief(dims)}."
        )
    require_factors(state, dims, name)
    tensor = ket.astype(complex if ket.dtype.kind == "c" else float, copy=False).reshape(dims)
    players = tuple(range(len(dims)))
    return Diagram([tensor], [players], dict(enumerate(dims)), {i: (i,) for i in players})
