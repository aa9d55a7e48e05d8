"""From fields to states that meet some pins: exactly, or roughly from where they are.

Each function takes a stack of traceless fields Y, of shape (rows, sectors, side, side), and a state
earns Tr(ρY). Each Y is first divided by its size, in place, so none is too small to be answered.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._support.arrays import EPS, Array
from .._support.clock import checkpoint
from .directions import Directions
from .hessians import Hessian
from .kernels.ascent import ascend
from .kernels.multipliers import EXPONENTIAL, pinned_states, workspace
from .large_sets import large_state

# Beyond these sizes of s·Y, rounding spoils the weights of a Gibbs state, and the multipliers.
COLDEST, _LARGEST = 3e10, 1e13
# Calls of a kernel with this many operations in each Newton step take about a tenth of a second.
_OPERATIONS_PER_CALL = 1e7
# An inexact response: its steps of ascent, or by what factor it shrinks the duality gap.
_STEPS, _SHRINKAGE = 3, 100.0
# A state that is negative by more than this times its size is rescaled, and not only mixed.
_OUTSIDE = 16 * EPS
# Each rescaling squares a state's error. One that starts below this is the last.
_RESCALINGS, _LAST_ERROR = 4, 1e-10


class Solved(NamedTuple):
    """The eigensystem of sY + Λ with its vectors as rows, ρ in that basis, dl/ds, and Y's size."""

    levels: Array
    vectors: Array
    rotated: Array
    tangents: Array
    sizes: Array

    @property
    def states(self) -> Array:
        """A stack whose Hermitian part is ρ."""
        return self.vectors.swapaxes(2, 3) @ self.rotated @ self.vectors.conj()


def pinned_map(ys: Array, scales: Array, directions: Directions, smoothing: float) -> Solved:
    """Return f(scale · Y + Λ), where f is the projection or for `EXPONENTIAL` the Gibbs map."""
    largest = COLDEST if smoothing == EXPONENTIAL else _LARGEST
    return followed(ys, scales, largest, 0.0, directions, smoothing)


def inside(states: Array, directions: Directions) -> Array:
    """Return the free components of states in the set, however well these meet the pins."""
    components, n = directions.components(states), directions.members.size
    if np.isfinite(components).all():
        off = (excess := excess_of(components, directions)) > _OUTSIDE * n
        if off.any():
            components[off] = directions.components(_rescaled(states[off], directions))
            excess[off] = excess_of(components[off], directions)
        components /= 1 + (excess - 4 * EPS * n).clip(0)[:, None]
    return components


def excess_of(components: Array, directions: Directions) -> Array:
    """Return by what share each state is too far from the centre to be positive."""
    lowest = np.linalg.eigvalsh(directions.free(components)).min((1, 2))
    return -lowest * directions.members.size - 1


def ascended(ys: Array, states: Array, traced_to: int) -> Array:
    """Return states that earn more, for pins that only fix the marginal of the first factor."""
    effects, side = states * traced_to, ys.shape[2]
    room = np.empty((side, side), complex), np.empty((4, max(traced_to, 2), traced_to), complex)
    for rows in _chunks(ys, 0):
        ascend(ys[rows], effects[rows], _STEPS, *room, np.empty(traced_to))
    return effects / traced_to


def rough_responses(ys: Array, states: Array, directions: Directions) -> Array:
    """Return states that earn more, for any pins, by a few stages from where `states` are.

    At a best response (Y + Λ − λ) ρ = 0. The Λ that comes nearest to that leaves a duality gap,
    and is a good start at a temperature of that gap.
    """
    normalise(ys)
    hessian = _scaling_hessian(states, directions)
    targets = hessian.components(hessian.slopes * hessian.to_eigenbasis(ys))
    multipliers = hessian.solve(targets, 1e-10)  # they need not be unique
    ys -= directions.pinned(multipliers[:, :-1])
    gaps = np.linalg.eigvalsh(ys).max((1, 2)) - multipliers[:, -1]
    scales = _SHRINKAGE / np.maximum(gaps, EPS)
    return followed(ys, scales, COLDEST, 1 / _SHRINKAGE, directions, EXPONENTIAL).states


def _rescaled(states: Array, directions: Directions) -> Array:
    """Return A ρ A for states that nearly meet the pins, with the A = I − Λ/2 that meets them.

    That keeps the rank, so a best response loses only the square of its error.
    """
    for _ in range(_RESCALINGS):
        hessian = _scaling_hessian((states + states.conj().swapaxes(2, 3)) / 2, directions)
        states = hessian.from_eigenbasis(hessian.slopes * directions.identity)
        errors = directions.traces(states) - np.eye(1, directions.n_pins + 1, directions.n_pins)
        factor = directions.identity - directions.held(hessian.solve(errors, 0.0)) / 2
        states = factor @ states @ factor
        if np.abs(errors).max() < _LAST_ERROR:
            break
    return states


def _scaling_hessian(states: Array, directions: Directions) -> Hessian:
    """Return that of Λ ↦ (Λρ + ρΛ)/2."""
    weights, vectors = np.linalg.eigh(states)
    weights = weights.clip(0)
    return Hessian(directions, vectors, (weights[..., None] + weights[..., None, :]) / 2)


def followed(
    ys: Array,
    scales: Array,
    largest: float,
    warmth: float,
    directions: Directions,
    smoothing: float,
    patience: float = np.inf,
) -> Solved:
    """Follow each path from the share `warmth` of its end, at size · scale or at `largest`.

    A large set gives up with NaN after `patience` factorisations.
    """
    (count, sectors, side, _), n_pins = ys.shape, directions.n_pins
    levels, vectors, rotated = (
        np.empty(ys.shape[:3]),
        np.empty_like(ys),
        np.zeros(ys.shape, complex),
    )
    tangents = np.empty((count, n_pins))
    if directions.is_large:
        sizes = normalise(ys)
        for row, goal in enumerate((sizes * scales).clip(1e-300, largest)):
            found = large_state(ys[row], goal, warmth, directions, smoothing, patience)
            levels[row], vectors[row], rotated[row], tangents[row] = found
        return Solved(levels, vectors, rotated, tangents, sizes)
    sizes, room = np.empty(count), workspace(sectors, side, n_pins)
    for rows in _chunks(ys, n_pins):
        pinned_states(
            ys[rows], scales[rows], largest, warmth, directions.pins, smoothing,
            levels.reshape(count, -1)[rows], vectors[rows], rotated.reshape(count, -1, side)[rows],
            tangents[rows], sizes[rows], room,
        )  # fmt: skip
    return Solved(levels, vectors, rotated, tangents, sizes)


def normalise(ys: Array) -> Array:
    """Divide each Y by its largest number, and return those."""
    numbers = ys.view(float)
    sizes = np.abs(numbers).max((1, 2, 3), initial=1e-305)
    numbers /= sizes[:, None, None, None]
    return sizes


def _chunks(ys: Array, n_pins: int) -> Iterator[slice]:
    """Split the rows, so that a deadline or Ctrl-C is heeded between the calls."""
    step = max(1, int(_OPERATIONS_PER_CALL / (ys.shape[1] * ys.shape[2] ** 3 * (n_pins + 1))))
    for first in range(0, len(ys), step):
        checkpoint()
        yield slice(first, first + step)
