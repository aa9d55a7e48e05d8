"""Maps of each player's spectrum: Gibbs state, projection, best response and regret.

All work on packed batches (see `basis`), with closed forms for qubits and no diagonalisation
of what is diagonal already.
"""

import math

import numpy as np

from .._support.arrays import EPS, Array
from .._support.compilation import inline, kernel
from .basis import coefficients, matrices
from .layout import Layout

# A best response counts levels as tied when they differ by less than this share of the spread.
_TIE = 1e-11
_ROUNDING = 64 * EPS


def gibbs(
    layout: Layout, h: Array, temperature: float | Array, noise: Array | None = None
) -> Array:
    """Return every player's Gibbs state, exp(−H/T) / Tr exp(−H/T).

    Parameters
    ----------
    layout : Layout
        The packing of `h`.
    h : ndarray, shape (batch, layout.size)
        Packed Hamiltonians.
    temperature : float or ndarray, shape (batch, n_players)
        Any temperature from 0 to infinity.
    noise : ndarray, shape (n_players,), optional
        Levels this close to the lowest count as one with it. Otherwise cooling would turn a
        mixed limit into whichever pure state rounding favours.

    Returns
    -------
    ndarray, shape (batch, layout.size)
        Packed profiles.
    """
    if not isinstance(temperature, np.ndarray):
        temperature = np.full((len(h), len(layout)), float(temperature))
    x = np.empty_like(h)
    noise = np.zeros(len(layout)) if noise is None else noise
    _gibbs(layout.dims, layout.starts, h, temperature, noise, x)
    return x


def project(layout: Layout, z: Array) -> Array:
    """Return the density matrices nearest, in Frobenius norm, to the packed operators `z`."""
    x = np.empty_like(z)
    _project(layout.dims, layout.starts, z, x)
    return x


def regrets(layout: Layout, x: Array, h: Array) -> tuple[Array, Array, Array]:
    """Return the payoffs −Tr(ρH), the regrets Tr(ρH) − λ_min(H), and the spreads of H."""
    out = np.empty((3, len(x), len(layout)))
    _regrets(layout.dims, layout.starts, x, h, out)
    return out[0], out[1], out[2]


def judge(
    layout: Layout, x: Array, h: Array, tol: float, floor: Array, scale: Array
) -> tuple[Array, Array, Array, Array]:
    """Return payoffs, regrets, each run's Nash gap, and whether its regrets meet the tolerance.

    `scale`, with a row for each run, grows in place to the largest spread of H seen.
    """
    out, gaps, met = np.empty((3, *scale.shape)), np.empty(len(x)), np.empty(len(x), bool)
    _judge(layout.dims, layout.starts, x, h, tol, floor, scale, out, gaps, met)
    return out[0], out[1], gaps, met


def purities(layout: Layout, x: Array) -> Array:
    """Return each player's Tr ρ²."""
    return np.add.reduceat(x**2, layout.starts, axis=-1) / layout.dims


def level_gaps(layout: Layout, h: Array) -> Array:
    """Return the distance between each player's two lowest levels; infinite if there is one."""
    gaps = np.full((len(h), len(layout)), np.inf)
    for d, (players, columns) in layout.groups.items():
        if d > 1:
            levels = np.linalg.eigvalsh(matrices(h[:, columns] * (np.arange(d * d) > 0), d))
            gaps[:, players] = levels[..., 1] - levels[..., 0]
    return gaps


def logarithm(layout: Layout, x: Array, admixture: float) -> Array:
    """Return log ρ, packed, after mixing `admixture` of I/d into each singular state."""
    result = np.empty_like(x)
    for d, (_, columns) in layout.groups.items():
        weights, vectors = np.linalg.eigh(matrices(x[:, columns] / d, d))
        singular = weights[..., :1] < _ROUNDING
        weights = np.where(singular, (1 - admixture) * weights + admixture / d, weights)
        logs = (vectors * np.log(weights)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
        result[:, columns] = coefficients(logs).real
    return result


@inline
def _length(a: float, b: float, c: float) -> float:
    square = a * a + b * b + c * c
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    return math.hypot(math.hypot(a, b), c)


@kernel
def _eigensystem(h: Array, d: int, with_vectors: bool) -> tuple[Array, Array]:
    """Diagonalise the traceless part of one packed operator; no vectors if it is diagonal."""
    levels = np.zeros(d)
    tail = 0.0
    for k in range(d - 1, 0, -1):
        term = h[k] * math.sqrt(d / (k * (k + 1)))
        levels[k] = tail - k * term
        tail += term
    levels[0] = tail
    no_vectors = np.empty((0, 0), np.complex128).T
    diagonal = True
    for k in range(d, d * d):
        if h[k] != 0:
            diagonal = False
            break
    if diagonal:
        return levels, no_vectors
    matrix = np.empty((d, d), np.complex128)
    at, n_pairs, weight = d, d * (d - 1) // 2, math.sqrt(d / 2)
    for j in range(d):
        matrix[j, j] = levels[j]
        for k in range(j + 1, d):
            matrix[j, k] = complex(weight * h[at], -weight * h[at + n_pairs])
            matrix[k, j] = matrix[j, k].conjugate()
            at += 1
    if with_vectors:
        return np.linalg.eigh(matrix)
    return np.linalg.eigvalsh(matrix), no_vectors


@kernel
def _pack_mixture(weights: Array, vectors: Array, x: Array) -> None:
    """Write the state Σ_n weights[n] |v_n⟩⟨v_n| to `x`."""
    d = len(weights)
    at, n_pairs, head = d, d * (d - 1) // 2, 0.0
    for j in range(d):
        for k in range(j, d):
            entry = complex(weights[j]) if j == k and vectors.size == 0 else 0j
            for n in range(len(vectors)):
                entry += weights[n] * vectors[j, n] * vectors[k, n].conjugate()
            if j == k:
                x[j] = math.sqrt(d / (j * (j + 1))) * (head - j * entry.real) if j else 1.0
                head += entry.real
            else:
                x[at] = math.sqrt(2 * d) * entry.real
                x[at + n_pairs] = -math.sqrt(2 * d) * entry.imag
                at += 1


@inline
def _extremes(levels: Array) -> tuple[float, float]:
    low = high = levels[0]
    for level in levels:
        low, high = min(low, level), max(high, level)
    return low, high


@kernel
def _boltzmann(levels: Array, temperature: float, noise: float, tie: float) -> Array:
    low, high = _extremes(levels)
    noise = max(noise, tie * (high - low))
    weights, total = np.empty(len(levels)), 0.0
    for n in range(len(levels)):
        gap = levels[n] - low
        weights[n] = 1.0 if gap <= noise else math.exp(-gap / temperature)
        total += weights[n]
    for n in range(len(levels)):
        weights[n] /= total
    return weights


@kernel
def _gibbs(
    dims: Array, starts: Array, h: Array, temperature: Array, noise: Array, x: Array
) -> None:
    for b in range(len(h)):
        for i in range(len(dims)):
            d, s = dims[i], starts[i]
            if d == 2:
                field = _length(h[b, s + 1], h[b, s + 2], h[b, s + 3])
                pull = 0.0
                if field > max(noise[i] / 2, 1e-300):
                    # tanh(field / T), through the cheaper exponential.
                    cold = field > 20 * temperature[b, i]
                    decay = 0.0 if cold else math.exp(-2 * field / temperature[b, i])
                    pull = (decay - 1) / ((decay + 1) * field)
                x[b, s] = 1.0
                for k in range(1, 4):
                    x[b, s + k] = pull * h[b, s + k]
            else:
                levels, vectors = _eigensystem(h[b, s : s + d * d], d, True)
                weights = _boltzmann(levels, temperature[b, i], noise[i], _ROUNDING)
                _pack_mixture(weights, vectors, x[b, s : s + d * d])


@kernel
def _onto_simplex(levels: Array) -> Array:
    """Return max(levels − cut, 0), with the cut at which they sum to 1."""
    top = _extremes(levels)[1]
    cut, kept = -1.0, len(levels) + 1
    while True:  # each pass raises the cut, until it drops no more levels
        total, count = 0.0, 0
        for level in levels:
            if level - top > cut:
                total += level - top
                count += 1
        if count >= kept:
            break
        cut, kept = (total - 1) / count, count
    weights = np.empty(len(levels))
    for n in range(len(levels)):
        weights[n] = max(levels[n] - top - cut, 0.0)
    return weights


@kernel
def _project(dims: Array, starts: Array, z: Array, x: Array) -> None:
    for b in range(len(z)):
        for i in range(len(dims)):
            d, s = dims[i], starts[i]
            if d == 2:
                shrink = 1 / max(0.5, _length(z[b, s + 1], z[b, s + 2], z[b, s + 3]))
                x[b, s] = 1.0
                for k in range(1, 4):
                    x[b, s + k] = shrink * z[b, s + k]
            else:
                levels, vectors = _eigensystem(z[b, s : s + d * d], d, True)
                _pack_mixture(_onto_simplex(levels), vectors, x[b, s : s + d * d])


@kernel
def _regrets(dims: Array, starts: Array, x: Array, h: Array, out: Array) -> None:
    for b in range(len(h)):
        for i in range(len(dims)):
            d, s = dims[i], starts[i]
            energy = 0.0
            if d == 2:
                for k in range(1, 4):
                    energy += x[b, s + k] * h[b, s + k]
                high = _length(h[b, s + 1], h[b, s + 2], h[b, s + 3])
                low = -high
            else:
                for k in range(1, d * d):
                    energy += x[b, s + k] * h[b, s + k]
                low, high = _extremes(_eigensystem(h[b, s : s + d * d], d, False)[0])
            out[0, b, i] = 0.0 - (energy + h[b, s])
            out[1, b, i] = 0.0 if energy < low else energy - low
            out[2, b, i] = high - low


@kernel
def _judge(
    dims: Array, starts: Array, x: Array, h: Array, tol: float, floor: Array, scale: Array,
    out: Array, gaps: Array, certified: Array,
) -> None:  # fmt: skip
    _regrets(dims, starts, x, h, out)
    for b in range(len(scale)):
        gap, met = 0.0, True
        for i in range(len(floor)):
            regret = out[1, b, i]
            scale[b, i] = max(scale[b, i], out[2, b, i])
            gap = regret if regret > gap or regret != regret else gap  # NaN must surface
            met &= regret <= max(tol * scale[b, i], floor[i]) and regret < math.inf
        gaps[b], certified[b] = gap, met


@kernel
def respond(h: Array, d: int, noise: float, x: Array) -> None:
    """Replace one player's packed state `x` by a best response to `h`.

    Levels within `noise` are tied. Among tied levels a player who cannot gain stays, so that an
    equilibrium is a fixed point.
    """
    if d == 2:
        field = _length(h[1], h[2], h[3])
        if 2 * field > noise:
            for k in range(1, 4):
                x[k] = -h[k] / field
        return
    levels, vectors = _eigensystem(h, d, True)
    weights = _boltzmann(levels, 0.0, noise, _TIE)
    gain, size, tied = 0.0, 0.0, False
    for k in range(1, d * d):
        gain += x[k] * h[k]
    for n in range(d):
        gain, size = gain - weights[n] * levels[n], max(size, abs(levels[n]))
        tied = tied or 0 < weights[n] < 1
    if not tied or gain > max(noise, _TIE * size):
        _pack_mixture(weights, vectors, x)
