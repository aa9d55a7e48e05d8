"""Between packed coordinates (see `basis`) and eigensystems, one player at a time.

A packed vector that ends after the real coordinates stands for a real matrix.
"""

import math

import numpy as np

from ..._support.arrays import Array
from ..._support.compilation import kernel, merged
from .closed_forms import standing
from .eigen import diagonalise
from .weights import extremes


def workspace(d: int) -> Array:
    """Return room for `eigensystem` at any dimension up to `d`."""
    return np.empty(d * d + 2 * d, complex)


@merged
def eigensystem(h: Array, levels: Array, vectors: Array, room: Array) -> None:
    """Diagonalise the traceless part of one packed operator."""
    d = len(levels)
    matrix, tail = room[: d * d].reshape(d, d), 0.0
    for k in range(d - 1, 0, -1):
        term = h[k] * math.sqrt(d / (k * (k + 1)))
        matrix[k, k] = tail - k * term
        tail += term
    matrix[0, 0] = tail
    at, n_pairs, weight = d, d * (d - 1) // 2, math.sqrt(d / 2)
    for j in range(d):
        for k in range(j + 1, d):
            imaginary = weight * h[at + n_pairs] if len(h) == d * d else 0.0
            matrix[j, k] = complex(weight * h[at], -imaginary)
            matrix[k, j] = complex(weight * h[at], imaginary)
            at += 1
    diagonalise(matrix, levels, vectors, room[d * d : d * d + 2 * d].reshape(2, d))


@merged
def pack_mixture(weights: Array, vectors: Array, x: Array, room: Array) -> None:
    """Write the state Σ_n weights[n] |v_n⟩⟨v_n| to `x`."""
    d = len(weights)
    for k in range(d * d):
        room[k] = 0
    for n in range(d):
        if weights[n] > 1e-30:
            for j in range(d):
                factor = weights[n] * vectors[n, j]
                for k in range(j, d):
                    room[j * d + k] += factor * vectors[n, k].conjugate()
    at, n_pairs, head, weight = d, d * (d - 1) // 2, 0.0, math.sqrt(2 * d)
    for j in range(d):
        entry = room[j * d + j].real
        x[j] = math.sqrt(d / (j * (j + 1))) * (head - j * entry) if j else 1.0
        head += entry
        for k in range(j + 1, d):
            x[at] = weight * room[j * d + k].real
            if len(x) == d * d:
                x[at + n_pairs] = -weight * room[j * d + k].imag
            at += 1


@kernel
def eigensystems(h: Array, levels: Array, vectors: Array, room: Array) -> None:
    """Apply `eigensystem` to arrays that start with the axes (batch, players)."""
    for b in range(len(h)):
        for i in range(h.shape[1]):
            eigensystem(h[b, i], levels[b, i], vectors[b, i], room)


@kernel
def pack_mixtures(weights: Array, vectors: Array, x: Array, room: Array) -> None:
    """Apply `pack_mixture` likewise."""
    for b in range(len(x)):
        for i in range(x.shape[1]):
            pack_mixture(weights[b, i], vectors[b, i], x[b, i], room)


@kernel
def assess(x: Array, h: Array, levels: Array, out: Array) -> None:
    """Write the payoffs, regrets and spreads, given the levels of the traceless part of `h`."""
    for b in range(len(h)):
        for i in range(h.shape[1]):
            energy = 0.0
            for k in range(1, h.shape[2]):
                energy += x[b, i, k] * h[b, i, k]
            low, high = extremes(levels[b, i])
            out[0, b, i], out[1, b, i], out[2, b, i] = standing(energy, h[b, i, 0], low, high)
