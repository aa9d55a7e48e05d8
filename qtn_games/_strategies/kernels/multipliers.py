"""The linear algebra of the `path` to a state's multipliers, compiled for small sets.

Every matrix is a stack of sectors along a diagonal.
"""

import inspect
import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import EPS, Array
from ..._support.compilation import helper, inline, keep_short, kernel, merged
from .blas import multiply
from .eigen import diagonalise
from .path import follower
from .weights import extremes, simplex

#: In place of the projection's smoothing, this selects the exponential.
EXPONENTIAL = -1.0


class Pins(NamedTuple):
    """The entries of the pins that are not zero, sector by sector."""

    #: Where each sector's entries begin.
    bounds: Array
    #: Each entry's pin, row and column.
    places: Array
    values: Array


class Room(NamedTuple):
    """What a step works on. A level's number runs through all sectors."""

    matrix: Array
    scratch: Array
    weights: Array
    #: The levels in use, and for each the roots of its slopes to all levels of its sector.
    used: Array
    roots: Array
    #: For each level j in use, the real and imaginary parts of ⟨k|P_p|j⟩, times those roots.
    factor: Array
    half: Array
    rotation: Array
    hessian: Array
    mean: Array
    #: The level below which a projection is 0, and the number of levels in use.
    cut: Array
    n_used: Array
    multipliers: Array
    step: Array
    earlier: Array


class _Dual(NamedTuple):
    """One Y on its path, with the eigensystem of sY + Λ."""

    multipliers: Array
    step: Array
    tangent: Array
    #: The last stage's multipliers, over its s.
    earlier: Array
    y: Array
    levels: Array
    vectors: Array
    smoothing: float
    pins: Pins
    room: Room


def workspace(sectors: int, side: int, n_pins: int) -> Room:
    """Return room for `pinned_states`."""
    n = sectors * side
    return Room(
        np.empty((side, side), complex),
        np.empty((2, side), complex),
        np.empty(n),
        np.empty(n, np.int64),
        np.empty((n, side)),
        np.empty((n * 2 * side, n_pins)),
        np.empty((2 * side, n_pins)),
        np.empty((2 * side, 2 * side)),
        np.empty((n_pins, n_pins)),
        np.empty(n_pins),
        np.empty(1),
        np.empty(1, np.int64),
        *np.empty((3, n_pins)),
    )


@inline
def normalise(y: Array) -> float:
    """Divide a stack of sectors by its largest number, and return that."""
    keep_short()
    size = 1e-305
    for entry in y.flat:
        size = max(size, abs(entry.real), abs(entry.imag))
    for k, entry in enumerate(y.flat):
        y.flat[k] = complex(entry.real / size, entry.imag / size)
    return size


@helper
def _add(vector: Array, factor: float, other: Array) -> None:
    """Add a multiple of `other`. The long loops are this and the next, which are vectorised."""
    for p in range(len(vector)):
        vector[p] += factor * other[p]


@helper
def _scale(vector: Array, factor: float) -> None:
    for p in range(len(vector)):
        vector[p] *= factor


@inline
def _weigh(levels: Array, smoothing: float, weights: Array) -> tuple[float, float]:
    """Write the weights. Return the objective, and the level below which a projection is 0."""
    keep_short()
    top, total = extremes(levels)[1], 0.0
    if smoothing == EXPONENTIAL:
        for j in range(len(levels)):
            weights[j] = math.exp(levels[j] - top)
            total += weights[j]
        for j in range(len(levels)):
            weights[j] /= total
        return top + math.log(total), top
    cut = simplex(levels, smoothing, weights)
    for j in range(len(levels)):
        total += weights[j] * (levels[j] - top - weights[j] / 2)
        total += smoothing**2 * math.log(weights[j]) if smoothing else 0.0
    return top + total, top + cut


@inline
def _slope(a: float, b: float, u: float, v: float, smoothing: float) -> float:
    """Return (u − v) / (a − b) for the weights u and v of the levels a and b, above the cut."""
    gap, high = abs(a - b), max(u, v)
    if smoothing == EXPONENTIAL:
        return high * -math.expm1(-gap) / gap if gap > 1e-100 else high
    if smoothing:
        return 1 / (1 + smoothing**2 / (u * v))
    return 1.0 if min(a, b) >= 0 or min(u, v) > 0 else high / gap if high else 0.0


@inline
def _select(
    levels: Array,
    cut: float,
    smoothing: float,
    idle: float,
    weights: Array,
    used: Array,
    roots: Array,
) -> int:
    """List the levels in use with the roots of their slopes, and return their number."""
    keep_short()
    side, count = roots.shape[1], 0
    for j in range(len(levels)):
        a, first = levels[j] - cut, j - j % side
        if _slope(a, a, weights[j], weights[j], smoothing) > idle:
            for k in range(first, first + side):
                # An entry stands for its mirror image too, unless that has a row of its own.
                b = levels[k] - cut
                copies = 1 if _slope(b, b, weights[k], weights[k], smoothing) > idle else 2
                slope = _slope(a, b, weights[j], weights[k], smoothing)
                roots[count, k - first] = math.sqrt(copies * slope)
            used[count], count = j, count + 1
    return count


# For large sets, which call them from Python.
weigh, select = (kernel(inspect.unwrap(function)) for function in (_weigh, _select))


@merged
def _evaluate(dual: _Dual, s: float) -> float:
    y, pins, room = dual.y, dual.pins, dual.room
    side, matrix, places = y.shape[1], room.matrix, pins.places
    for c in range(len(y)):
        for j in range(side):
            for k in range(side):
                matrix[j, k] = s * y[c, j, k]
        for e in range(pins.bounds[c], pins.bounds[c + 1]):
            matrix[places[e, 1], places[e, 2]] += dual.multipliers[places[e, 0]] * pins.values[e]
        diagonalise(matrix, dual.levels[c * side : (c + 1) * side], dual.vectors[c], room.scratch)
    objective, room.cut[0] = _weigh(dual.levels, dual.smoothing, room.weights)
    return objective


@merged
def _linearise(dual: _Dual, idle: float) -> float:
    """Write the factor F of the Hessian FᵀF, and to `step` the negative gradient."""
    pins, vectors, room = dual.pins, dual.vectors, dual.room
    count = room.n_used[0] = _select(
        dual.levels, room.cut[0], dual.smoothing, idle, room.weights, room.used, room.roots
    )
    side, n_pins, places = vectors.shape[1], len(room.step), pins.places
    factor, half, rotation, step, mean = room.factor, room.half, room.rotation, room.step, room.mean
    for p in range(n_pins):
        step[p] = mean[p] = 0.0
    total, last = 0.0, -1
    for i in range(count):
        c, j = room.used[i] // side, room.used[i] % side
        for k in range(side if c != last else 0):
            for a in range(side):
                v = vectors[c, k, a]
                rotation[k, a] = rotation[side + k, side + a] = v.real
                rotation[k, side + a], rotation[side + k, a] = v.imag, -v.imag
        for a in range(2 * side):
            for p in range(n_pins):
                half[a, p] = 0.0
        for e in range(pins.bounds[c], pins.bounds[c + 1]):
            entry = pins.values[e] * vectors[c, j, places[e, 2]]
            half[places[e, 1], places[e, 0]] += entry.real
            half[side + places[e, 1], places[e, 0]] += entry.imag
        rows = factor[2 * side * i : 2 * side * (i + 1)]
        multiply(rotation, half, rows)
        slope = room.roots[i, j] ** 2
        _add(step, -room.weights[room.used[i]], rows[j])
        _add(mean, slope, rows[j])
        for k in range(side):
            _scale(rows[k], room.roots[i, k])
            _scale(rows[side + k], room.roots[i, k])
        total, last = total + slope, c
    for i in range(count):  # less what would change the trace
        j = room.used[i] % side
        _add(factor[2 * side * i + j], -room.roots[i, j] / total, mean)
    filled = factor[: 2 * side * count]
    multiply(filled.T, filled, room.hessian)
    return math.sqrt(_along(step, step))


@inline
def _factorise(matrix: Array, damping: float) -> None:
    """Replace the upper triangle by U, where UᵀD⁻¹U is the damped matrix and D U's diagonal."""
    keep_short()
    n = len(matrix)
    for p in range(n):  # multipliers need not be unique, and then the Hessian is singular
        damping += 16 * EPS * matrix[p, p]
    for p in range(n):
        matrix[p, p] = max(matrix[p, p], 0.0) + damping
        for q in range(p + 1, n):
            ratio = matrix[p, q] / matrix[p, p]
            _add(matrix[q, q:], -ratio, matrix[p, q:])


@inline
def _solve(factors: Array, vector: Array) -> float:
    """Replace b by A⁻¹b, and return bᵀA⁻¹b."""
    keep_short()
    n, square = len(vector), 0.0
    for p in range(n):
        ratio = vector[p] / factors[p, p]
        square += ratio * vector[p]
        for q in range(p + 1, n):
            vector[q] -= ratio * factors[p, q]
    for p in range(n - 1, -1, -1):
        total = vector[p]
        for q in range(p + 1, n):
            total -= factors[p, q] * vector[q]
        vector[p] = total / factors[p, p]
    return square


@inline
def _along(row: Array, step: Array) -> float:
    keep_short()
    total = 0.0
    for p in range(len(step)):
        total += row[p] * step[p]
    return total


@merged
def _step(dual: _Dual, damping: float) -> float:
    _factorise(dual.room.hessian, damping)
    return _solve(dual.room.hessian, dual.step)


@merged
def _differentiate(dual: _Dual, s: float) -> None:
    """Since sY is the levels less Λ, the tangent needs only the diagonals of the pins."""
    side, room, tangent = dual.y.shape[1], dual.room, dual.tangent
    for p in range(len(tangent)):
        tangent[p] = 0.0
    for i in range(room.n_used[0]):
        j = room.used[i] % side
        diagonal = room.factor[2 * side * i + j]
        level = room.roots[i, j] * (dual.levels[room.used[i]] - room.cut[0])
        _add(tangent, -(level + _along(diagonal, dual.step)) / s, diagonal)
    _solve(room.hessian, tangent)


_follow = merged(follower(_evaluate, _linearise, _step, _differentiate, _add))


@kernel
def pinned_states(
    ys: Array, scales: Array, largest: float, warmth: float, pins: Pins, smoothing: float,
    levels: Array, vectors: Array, states: Array, tangents: Array, sizes: Array, room: Room,
) -> None:  # fmt: skip
    """Divide each Y by its size, and go to s = size · scale, but no further than `largest`.

    The path begins at the share `warmth` of that s, if Λ = 0 is known to be a good start there.
    It writes the eigensystem of sY + Λ, with the vectors as rows; to the zeros in `states` a matrix
    whose Hermitian part is ρ in that basis; and to `tangents` dl/ds.
    """
    keep_short()
    side, multipliers, step, factor = ys.shape[2], room.multipliers, room.step, room.factor
    for row in range(len(ys)):
        sizes[row] = normalise(ys[row])
        goal = max(min(sizes[row] * scales[row], largest), 1e-300)
        for p in range(len(step)):
            multipliers[p] = 0.0
        own = ys[row], levels[row], vectors[row]
        dual = _Dual(multipliers, step, tangents[row], room.earlier, *own, smoothing, pins, room)
        _follow(dual, goal, warmth, smoothing)
        # The last step is applied to the state itself: that meets the pins however cold it is.
        for i in range(room.n_used[0]):
            for k in range(side):
                real, imaginary = factor[2 * side * i + k], factor[2 * side * i + side + k]
                change = complex(_along(real, step), -_along(imaginary, step))
                states[row, room.used[i], k] = room.roots[i, k] * change
        for j in range(levels.shape[1]):
            states[row, j, j % side] += room.weights[j]
