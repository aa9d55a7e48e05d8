"""The contraction of full tensors, one axis per player, with the players' vectors."""

import math
from collections.abc import Sequence

import numpy as np

from .._support import Array
from .terms import Terms

# Above this many entries BLAS, with its threads, beats the compiled loop.
_COMPILED_UP_TO = 2**12


class Tensors:
    """Distinct real tensors of one shape, each the reward of one or more players.

    Parameters
    ----------
    values : ndarray, shape (n_tensors, entries)
        The tensors, flat.
    which : ndarray
        Each player's tensor, or −1 for none.
    shape : sequence of int
        The length of each player's axis.
    starts : ndarray
        Where each player's vector starts.
    """

    def __init__(self, values: Array, which: Array, shape: Sequence[int], starts: Array) -> None:
        self._values, self._which, self._shape = values, which, list(shape)
        self._blocks = [slice(s, s + m) for s, m in zip(starts.tolist(), shape, strict=True)]
        self._owners = np.flatnonzero(which >= 0)
        n, entries = len(shape), math.prod(shape)
        # The cut that makes each tensor the squarest matrix.
        self._cut = min(
            range(n + 1), key=lambda c: abs(math.log(math.prod(shape[:c]) ** 2 / entries))
        )
        self._terms = None
        if entries <= _COMPILED_UP_TO:
            count = len(self._owners)
            axes = np.tile(np.arange(n), count), np.tile(shape, count)
            positions = which[self._owners] * entries
            self._terms = Terms(
                values.ravel(), positions, self._owners, np.full(count, n), *axes, starts
            )

    def contract(self, x: Array, player: int | None = None) -> Array:
        """Return the Hamiltonians of all players, or of `player` alone, for a batch."""
        if self._terms is not None:
            return self._terms.contract(x, player)
        vectors = [x[:, block] for block in self._blocks]
        h = np.zeros(x.shape, x.dtype)
        players = self._owners.tolist() if player is None else [player]
        halves = vectors[: self._cut], vectors[self._cut :]
        for side, first in enumerate((0, self._cut)):
            mine = [i for i in players if (i >= self._cut) == side]
            if not mine:
                continue
            before, after = _partial_products(halves[side], len(x))
            far = _partial_products(halves[1 - side], len(x), both=False)[0][-1]
            # One read of a tensor contracts its far half, for all its owners on this side.
            reduced = {t: self._reduce(t, far, side) for t in set(self._which[mine].tolist())}
            for i in mine:
                u, v = before[i - first], after[i - first + 1]
                rest = u[:, None, :] @ reduced[self._which[i]].reshape(len(x), u.shape[1], -1)
                rest = rest.reshape(len(x), self._shape[i], -1) @ v[:, :, None]
                h[:, self._blocks[i]] = -rest[:, :, 0]
        return h

    def _reduce(self, tensor: int, far: Array, side: int) -> Array:
        matrix = self._values[tensor].reshape(math.prod(self._shape[: self._cut]), -1)
        matrix = matrix if side else matrix.T
        # Row by row, so that no profile's rounding depends on the batch that it is in.
        far = far[:, None]
        if np.iscomplexobj(far):  # or NumPy would make a complex copy of the tensor
            return far.real.copy() @ matrix + 1j * (far.imag.copy() @ matrix)
        return far @ matrix


def _partial_products(
    vectors: list[Array], batch: int, both: bool = True
) -> tuple[list[Array], list[Array]]:
    """Return the Kronecker products of the first n vectors, and of those from n on, for all n."""
    before, after = [np.ones((batch, 1))], [np.ones((batch, 1))]
    for vector in vectors:
        before.append((before[-1][:, :, None] * vector[:, None, :]).reshape(batch, -1))
    for vector in reversed(vectors) if both else ():
        after.append((vector[:, :, None] * after[-1][:, None, :]).reshape(batch, -1))
    return before, after[::-1]
