"""Eigensystems of small Hermitian matrices, for which a call of LAPACK is mostly overhead.

Householder reflections make the matrix tridiagonal, and implicit QL steps diagonalise that.
Eigenvectors are the *rows* of `vectors`, and levels are in no particular order.
"""

import math

import numpy as np

from ..._support.arrays import EPS, Array
from ..._support.compilation import kernel, merged

# A QL step converges cubically; only NaN needs this many.
_MOST_STEPS = 60
# Squares of entries this far below the largest would underflow.
_NEGLIGIBLE = 1e-140


@merged
def _reflect(a: Array, k: int, p: Array) -> complex:
    """Clear row k beyond its off-diagonal entry, which is returned. It then holds u."""
    n, rest = len(a), 0.0
    for j in range(k + 2, n):
        rest += a[k, j].real ** 2 + a[k, j].imag ** 2
    first = a[k, k + 1].conjugate()
    if rest < _NEGLIGIBLE**2:
        for j in range(k + 1, n):
            a[k, j] = 0
        return first
    size = math.sqrt(first.real**2 + first.imag**2)
    length = math.sqrt(rest + size * size)
    phase = first * (1 / size) if size > _NEGLIGIBLE else 1 + 0j
    scale = 1 / math.sqrt(length * (length + size))
    a[k, k + 1] = (first + length * phase).conjugate()
    u = a[k]  # the reflection is I − uu†
    for j in range(k + 1, n):
        u[j] = u[j].conjugate() * scale
    half = 0.0
    for i in range(k + 1, n):
        total = 0j
        for j in range(k + 1, n):
            total += a[i, j] * u[j]
        p[i] = total
        half += (u[i].conjugate() * total).real / 2
    for i in range(k + 1, n):
        p[i] -= half * u[i]
    for i in range(k + 1, n):
        ui, pi = u[i], p[i]
        for j in range(k + 1, n):
            a[i, j] -= ui * p[j].conjugate() + pi * u[j].conjugate()
    return -length * phase


@merged
def _undo_reflections(a: Array, vectors: Array) -> None:
    for k in range(len(vectors) - 3, -1, -1):
        if a[k, k + 1] != 0:
            for row in range(k + 1, len(a)):
                total = 0j
                for j in range(k + 1, len(a)):
                    total += a[k, j].conjugate() * vectors[row, j]
                for j in range(k + 1, len(a)):
                    vectors[row, j] -= total * a[k, j]


@merged
def _ql(levels: Array, off: Array, rows: Array) -> None:
    """Diagonalise a real tridiagonal matrix of norm about 1, rotating `rows` along."""
    n = len(levels)
    for low in range(n):
        for _ in range(_MOST_STEPS):
            m = low
            while m < n - 1 and abs(off[m]) > EPS / 8:
                m += 1
            if m == low:
                break
            g = (levels[low + 1] - levels[low]) / (2 * off[low])
            g = levels[m] - levels[low] + off[low] / (g + math.copysign(math.sqrt(g * g + 1), g))
            sine, cosine, shift = 1.0, 1.0, 0.0
            for i in range(m - 1, low - 1, -1):
                f, b = sine * off[i], cosine * off[i]
                r = off[i + 1] = math.sqrt(f * f + g * g)
                sine, cosine = (f / r, g / r) if r > _NEGLIGIBLE else (0.0, 1.0)
                g = levels[i + 1] - shift
                r = (levels[i] - g) * sine + 2 * cosine * b
                shift = sine * r
                levels[i + 1], g = g + shift, cosine * r - b
                for j in range(rows.shape[1]):
                    upper, lower = rows[i, j], rows[i + 1, j]
                    rows[i, j] = cosine * upper - sine * lower
                    rows[i + 1, j] = sine * upper + cosine * lower
            levels[low] -= shift
            off[low], off[m] = g, 0.0


@kernel
def diagonalise(a: Array, levels: Array, vectors: Array, scratch: Array) -> None:
    """Diagonalise `a`, destroying it. Empty `vectors` ask for the levels alone.

    `scratch` is two complex rows of the length of `levels`.
    """
    n, largest = len(a), 0.0
    for i in range(n):
        for j in range(i, n):
            largest = max(largest, abs(a[i, j].real), abs(a[i, j].imag))
    largest = max(largest, 1e-305)
    for i in range(n):
        for j in range(n):
            a[i, j] = complex(a[i, j].real * (1 / largest), a[i, j].imag * (1 / largest))
    for i in range(len(vectors)):
        for j in range(n):
            vectors[i, j] = 0
    off, phase = scratch[1].view(np.float64), 1 + 0j
    for k in range(n):
        levels[k] = a[k, k].real
        if len(vectors):
            vectors[k, k] = phase  # these phases make the off-diagonal entries real
        entry = _reflect(a, k, scratch[0]) if k < n - 1 else 0j
        off[k] = math.sqrt(entry.real**2 + entry.imag**2)
        if off[k] > _NEGLIGIBLE:
            phase *= entry * (1 / off[k])
    _undo_reflections(a, vectors)
    _ql(levels, off, vectors.view(np.float64))  # rotations of real rows vectorise
    for k in range(n):
        levels[k] *= largest
