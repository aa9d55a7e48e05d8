"""A whole step of MEFPIA or MMWU in one call, for the sets that have a code.

It computes what the sets' own `assess` and `gibbs` do, but diagonalises once for both, and spares
a small game the calls that would be most of its time.
"""

import numpy as np

from ..._support.arrays import Array
from ..._support.compilation import kernel, merged
from .closed_forms import distribution_gibbs, distribution_standing, length, qubit_pull, standing
from .matrices import eigensystem, pack_mixture
from .respond import DISTRIBUTION, QUBIT
from .weights import TIE, boltzmann, extremes


@kernel
def step(
    codes: Array, bounds: Array, x: Array, h: Array, temperature: Array, noise: Array,
    out: Array, new: Array, room: Array | None,
) -> None:  # fmt: skip
    """Write each player's standing to `out`, and Gibbs states to `new` unless it is empty."""
    for b in range(len(h)):
        for i in range(len(codes)):
            s, stop = np.uint64(bounds[i]), np.uint64(bounds[i + 1])
            if codes[i] == QUBIT:
                z, u, v = s + np.uint64(1), s + np.uint64(2), s + np.uint64(3)
                field = length(h[b, z], h[b, u], h[b, v])
                energy = x[b, z] * h[b, z] + x[b, u] * h[b, u] + x[b, v] * h[b, v]
                out[0, b, i], out[1, b, i], out[2, b, i] = standing(energy, h[b, s], -field, field)
                if len(new):
                    pull = qubit_pull(field, temperature[b, i], noise[i])
                    new[b, s], new[b, z] = 1.0, pull * h[b, z]
                    new[b, u], new[b, v] = pull * h[b, u], pull * h[b, v]
            elif room is not None:
                own = new[b, s:stop] if len(new) else h[b, :0]
                out[0, b, i], out[1, b, i], out[2, b, i] = _other(
                    codes[i], x[b, s:stop], h[b, s:stop], temperature[b, i], noise[i], own, room
                )


@merged
def _other(
    d: int, x: Array, h: Array, temperature: float, noise: float, new: Array, room: Array
) -> tuple[float, float, float]:
    if d == DISTRIBUTION:
        if len(new):
            distribution_gibbs(h, temperature, noise, new)
        return distribution_standing(x, h)
    side, numbers = d if len(new) else 0, room[d * d : d * d + d].view(np.float64)
    vectors, levels, weights = room[: side * side].reshape(side, side), numbers[:d], numbers[d:]
    eigensystem(h, levels, vectors, room[d * d + d :])
    if len(new):
        boltzmann(levels, temperature, noise, TIE, weights)
        pack_mixture(weights, vectors, new, room[d * d + d :])
    energy, (low, high) = 0.0, extremes(levels)
    for k in range(1, len(h)):
        energy += x[k] * h[k]
    return standing(energy, h[0], low, high)
