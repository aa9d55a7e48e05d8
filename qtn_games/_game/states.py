"""Strategies: checked on the way in, and turned into Qobj on access on the way out."""

import operator
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
import qutip

from .._errors import GameError
from .._strategies.basis import coefficients, diagonal_basis, matrices
from .._strategies.layout import Layout
from .._strategies.maps import project
from .._support.arguments import whole_number
from .._support.arrays import EPS, Array
from .._support.seeds import Seed, generator
from .inputs import as_array, as_dims, as_list, brief, require_finite, tolerance_of


class Operators(Sequence[qutip.Qobj]):
    """One operator per player, as a sequence that makes each Qobj when it is asked for."""

    def __init__(self, layout: Layout, packed: Array) -> None:
        self._layout, self._packed = layout, packed

    def __len__(self) -> int:
        return len(self._layout)

    @overload
    def __getitem__(self, index: int) -> qutip.Qobj: ...
    @overload
    def __getitem__(self, index: slice) -> list[qutip.Qobj]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        player = range(len(self))[operator.index(index)]
        d = int(self._layout.dims[player])
        matrix = matrices(self._coefficients(self._packed[self._layout.block(player)], d), d)
        return qutip.Qobj(matrix, dims=[[d], [d]], isherm=True, copy=False)

    def __repr__(self) -> str:
        if len(self) <= 4:
            return repr(list(self))
        return f"<{len(self)} Qobj of dimensions {brief(self._layout.dims.tolist())}>"

    def _coefficients(self, packed: Array, d: int) -> Array:
        return packed


class Strategies(Operators):
    """One density matrix per player, as a sequence that makes each Qobj when it is asked for."""

    def _coefficients(self, packed: Array, d: int) -> Array:
        return packed / d


def populations(layout: Layout, x: Array, player: int) -> Array:
    """Return the diagonal of one player's density matrix."""
    d = int(layout.dims[player])
    return (x[layout.block(player)][:d] @ diagonal_basis(d) / d).clip(0, 1)


def as_profile(strategies: Any, layout: Layout) -> Array:
    """Check one strategy per player, and pack them as a new batch of one."""
    strategies = getattr(strategies, "strategies", strategies)
    if isinstance(strategies, Strategies) and np.array_equal(strategies._layout.dims, layout.dims):
        return strategies._packed[None].copy()
    items = as_list(strategies, "strategies, one per player")
    if len(items) != len(layout):
        raise GameError(
            f"The game has {len(layout)} players, but {len(items)} strategies were given. "
            "Give one for each player."
        )
    read: dict[tuple[int, int], tuple[Array, float]] = {}
    for i, (item, d) in enumerate(zip(items, layout.dims.tolist(), strict=True)):
        if (id(item), d) not in read:
            read[id(item), d] = _density_matrix(item, d, f"Player {i}'s strategy")
    x, exact = np.empty((1, layout.size)), True
    for d, (players, columns) in layout.groups.items():
        states, tolerances = zip(*(read[id(items[i]), d] for i in players), strict=True)
        stack = np.array(states, complex)
        exact &= _lowest_eigenvalue(stack, np.array(tolerances), players) > -8 * d * EPS
        packed = coefficients(stack).real
        x[0, columns] = packed / packed[:, :1]
    # A slightly negative weight could hide that much regret.
    return x if exact else project(layout, x / layout.spread(layout.dims))


def read_profile(source: Any) -> tuple[Layout, Array]:
    """Pack a result, a profile or one Qobj, whose dimensions are read from the states."""
    states = getattr(source, "strategies", source)
    if isinstance(states, Strategies):
        return states._layout, states._packed[None]
    states = [states] if isinstance(states, qutip.Qobj) else as_list(states, "strategies")
    arrays = (np.atleast_1d(as_array(s, f"Player {i}'s strategy")) for i, s in enumerate(states))
    layout = Layout(as_dims([len(array) for array in arrays]))
    return layout, as_profile(states, layout)


def _density_matrix(state: Any, d: int, name: str) -> tuple[Array, float]:
    array = as_array(state, name)
    require_finite(array, name)
    tolerance = tolerance_of(array)
    if array.shape == (d, d) and d > 1:
        return array, tolerance
    if array.shape not in ((d,), (d, 1)):
        raise GameError(
            f"{name} has shape {array.shape}, but that player's dimension is {d}. "
            f"Give a ket of length {d} or a {d}×{d} density matrix."
        )
    ket = array.ravel().astype(complex)
    norm = np.vdot(ket, ket).real
    if abs(norm - 1) > tolerance:
        raise GameError(
            f"{name} is a ket of norm {norm**0.5:.9g}, not 1. Normalise it with .unit(); "
            "if it lists probabilities p, give np.diag(p)."
        )
    return np.outer(ket, ket.conj()), tolerance


def _lowest_eigenvalue(states: Array, tolerances: Array, players: Array) -> float:
    """Check a stack of density matrices."""
    adjoints = states.conj().swapaxes(1, 2)
    traces = np.trace(states, axis1=1, axis2=2).real
    asymmetry = np.abs(states - adjoints).max((1, 2))
    lowest = np.linalg.eigvalsh((states + adjoints) / 2)[:, 0]
    for errors, values, cause in (
        (asymmetry, asymmetry, "is not Hermitian (off by {:.2g}). Give a density matrix or a ket."),
        (np.abs(traces - 1), traces, "has trace {:.9g}, not 1. Divide it by its trace."),
        (-lowest, lowest, "is not positive: it has the negative eigenvalue {:.3g}. Give a state."),
    ):
        if (errors > tolerances).any():
            n = (errors > tolerances).argmax()
            raise GameError(f"Player {players[n]}'s strategy {cause.format(values[n])}")
    return float(lowest.min())


def random_state(dimension: int, *, pure: bool = False, seed: Seed = None) -> qutip.Qobj:
    """Draw a random density matrix.

    Parameters
    ----------
    dimension : int
        The dimension of the state.
    pure : bool
        Draw from the Haar measure on pure states, and not from the Hilbert–Schmidt measure.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same state.

    Returns
    -------
    Qobj
    """
    d = int(Layout([whole_number(dimension, "dimension", 1)]).dims[0])
    rank = 1 if pure else d
    return qutip.rand_dm(d, distribution="ginibre", rank=rank, seed=generator(seed), dtype="dense")


def random_strategies(dims: Any, *, pure: bool = False, seed: Seed = None) -> Sequence[qutip.Qobj]:
    """Draw one random density matrix per player.

    Parameters
    ----------
    dims : Game or sequence of int
        A game, or its players' dimensions.
    pure : bool
        Draw from the Haar measure on pure states, and not from the Hilbert–Schmidt measure.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same strategies.

    Returns
    -------
    sequence of Qobj
    """
    layout = Layout(as_dims(getattr(dims, "dims", dims)))
    return Strategies(layout, layout.random(generator(seed), pure)[0])
