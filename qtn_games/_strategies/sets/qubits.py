"""The states of a qubit, in closed form. The coordinates are 1 and the Bloch vector (z, x, y)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.arrays import Array
from ..._support.compilation import kernel
from ..._support.saved import require, saved
from ..derivatives import Map, Projection
from ..kernels.closed_forms import length, qubit_pull, standing
from ..kernels.respond import QUBIT
from .states import SINGULAR, States


@saved("qubit", "dim")
@dataclass(frozen=True)
class Qubit(States):
    """The Bloch ball."""

    dim: int = 2

    @property
    def code(self) -> int:
        """Its own code."""
        return QUBIT

    def gibbs(self, h: Array, temperature: Array, noise: Array) -> Array:
        """Point against the field, with the length tanh(|h|/T)."""
        x = np.empty_like(h)
        _gibbs(h, temperature, noise, x)
        return x

    def project(self, z: Array, projection: Projection) -> Array:
        """Shorten the Bloch vector to at most 1."""
        size = _lengths(z)
        if projection.smoothing:
            weights = projection.weights(size[..., None] * [1, -1])
            x = z * ((weights[..., :1] - weights[..., 1:]) / np.maximum(size, 1e-300)[..., None])
        else:
            x = z / np.maximum(size, 0.5)[..., None]
        x[..., 0] = 1
        return x

    def respond(self, h: Array, noise: float, x: Array) -> None:
        """Point against the field."""
        field = math.hypot(*h[1:].tolist())
        if 2 * field > noise:
            x[1:] = h[1:] / -field

    def derivative(self, y: Array, basis: Array | int, function: Map) -> Array:
        """Return one slope along the field, and another across it."""
        size = np.linalg.norm(y, axis=1, keepdims=True)
        axis, levels = y / np.maximum(size, 1e-200), size * [1, -1]
        table = function.slopes(levels, levels[:, :, None], levels[:, None, :])
        up, down, across = table[:, :1, :1], table[:, 1:, 1:], 2 * table[:, :1, 1:]
        along = 4 * up * down / (up + down)
        return across * np.eye(y.shape[1]) + (along - across) * axis[:, :, None] * axis[:, None, :]

    def assess(self, x: Array, h: Array) -> Array:
        """Use that the levels are ±|h|."""
        out = np.empty((3, *h.shape[:2]))
        _assess(x, h, out)
        return out

    def losses(self, h: Array) -> Array:
        """Return 0 and 2|h|."""
        return _lengths(h)[..., None] * [0, 2]

    def magnitudes(self, x: Array, h: Array, of: Array) -> Array:
        """Return the constant and the spread."""
        return np.abs(of[..., 0]) + 2 * _lengths(of)

    def random(self, normals: Array, pure: bool) -> Array:
        """Form the two rows' inner products directly, which spares a matrix for each player."""
        up, down = np.split(normals.view(complex), 2, axis=-1)
        above, below = (np.square(row).sum(-1) for row in np.split(normals, 2, axis=-1))
        coherence, trace = 2 * (up.conj() * down).sum(-1), above + below
        return (
            np.stack([trace, above - below, coherence.real, coherence.imag], -1) / trace[..., None]
        )

    def fluctuations(self, x: Array, rng: np.random.Generator) -> Array:
        """Draw from an ellipsoid round the Bloch vector that fits in the ball."""
        u = rng.standard_normal((x.shape[1], 4))
        u[:, 0] = 0
        u /= np.linalg.norm(u, axis=1, keepdims=True)
        r = _lengths(x)[..., None]
        along = x * ((x * u).sum(-1, keepdims=True) / np.maximum(r * r, 1e-200))
        depth = (1 - r) * (1 - r > SINGULAR)
        change = depth * along + np.sqrt(depth) * (u - along)
        change[..., 0] = 0
        return change

    def closure(self, basis: Any) -> Array | int:
        """Return `basis`: every function of a qubit's operator points along it."""
        return basis

    @staticmethod
    def _check(dim: int) -> None:
        require(dim == 2)


def states_of(dim: int) -> States:
    """Return the set of all states of one dimension."""
    return Qubit() if dim == 2 else States(dim)


def _lengths(h: Array) -> Array:
    h, out = np.ascontiguousarray(h), np.empty((3, *h.shape[:2]))
    _assess(h, h, out)
    return out[2] / 2


@kernel
def _gibbs(h: Array, temperature: Array, noise: Array, x: Array) -> None:
    for b in range(len(h)):
        for i in range(h.shape[1]):
            pull = qubit_pull(
                length(h[b, i, 1], h[b, i, 2], h[b, i, 3]), temperature[b, i], noise[i]
            )
            x[b, i, 0] = 1.0
            for k in range(1, 4):
                x[b, i, k] = pull * h[b, i, k]


@kernel
def _assess(x: Array, h: Array, out: Array) -> None:
    for b in range(len(h)):
        for i in range(h.shape[1]):
            energy = x[b, i, 1] * h[b, i, 1] + x[b, i, 2] * h[b, i, 2] + x[b, i, 3] * h[b, i, 3]
            field = length(h[b, i, 1], h[b, i, 2], h[b, i, 3])
            out[0, b, i], out[1, b, i], out[2, b, i] = standing(energy, h[b, i, 0], -field, field)
