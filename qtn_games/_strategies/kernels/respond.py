"""One player's best response, for the compiled sweeps of the structures."""

import math

import numpy as np

from ..._support.arrays import Array
from ..._support.compilation import inline, merged
from .closed_forms import length
from .matrices import eigensystem, pack_mixture
from .weights import TIE, boltzmann

#: The codes of the sets. Any other is the dimension of a matrix, real if its coordinates are few.
QUBIT, DISTRIBUTION = 0, -1


def response_room(d: int) -> Array:
    """Return room for `respond` at any dimension up to `d`."""
    return np.empty(2 * d * d + 3 * d, complex)


@inline
def respond(h: Array, code: int, noise: float, x: Array, room: Array | None) -> None:
    """Replace one player's packed strategy `x` by a best response to `h`.

    Levels within `noise` are tied. Among tied levels a player who cannot gain stays, so that an
    equilibrium is a fixed point. Without matrices beyond qubits, `room` is None, which spares
    compiling their code.
    """
    if code == QUBIT:
        field = length(h[1], h[2], h[3])
        if 2 * field > noise:
            for k in range(1, 4):
                x[k] = -h[k] / field
    elif code == DISTRIBUTION:
        low, gain, tied = math.inf, 0.0, 0
        for k in range(1, len(h)):
            low = min(low, h[k])
        for k in range(1, len(h)):
            gain += x[k] * (h[k] - low)
            tied += h[k] - low <= noise
        if tied == 1 or gain > noise:
            for k in range(1, len(h)):
                x[k] = 1 / tied if h[k] - low <= noise else 0.0
    elif room is not None:
        _respond_with_matrix(h, code, noise, x, room)


@merged
def _respond_with_matrix(h: Array, d: int, noise: float, x: Array, room: Array) -> None:
    vectors, numbers = room[: d * d].reshape(d, d), room[d * d : d * d + d].view(np.float64)
    levels, weights, rest = numbers[:d], numbers[d:], room[d * d + d :]
    eigensystem(h, levels, vectors, rest)
    boltzmann(levels, 0.0, noise, TIE, weights)
    gain, size, tied = 0.0, 0.0, False
    for k in range(1, len(h)):
        gain += x[k] * h[k]
    for n in range(d):
        gain, size = gain - weights[n] * levels[n], max(size, abs(levels[n]))
        tied = tied or 0 < weights[n] < 1
    if not tied or gain > max(noise, TIE * size):
        pack_mixture(weights, vectors, x, rest)
