"""The contraction of full tensors, one axis per player, with the players' vectors.

A large tensor is read once, as the squarest matrix that its axes allow, to contract the half that
its owner is not in. What is left is small, and is finished as a term.
"""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numba
import numpy as np

from ..._support.arrays import Array
from ..._support.compilation import inline, kernel
from ..._support.saved import require_indices, require_numbers
from .terms import TermPool, Terms, contract_terms, kronecker

_SMALL = 2**8
# A thread pays for its start once it has this many entries to read.
_ENTRIES_PER_THREAD = 2**20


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
        n, entries, owners = len(shape), math.prod(shape), np.flatnonzero(which >= 0)
        self._which, self._shape, self._starts = which, list(shape), starts
        self._blocks = [slice(s, s + m) for s, m in zip(starts.tolist(), shape, strict=True)]
        self._values, self._halved = values, entries > _SMALL and n > 1
        if self._halved:
            cut = min(range(1, n), key=lambda c: abs(math.log(math.prod(shape[:c]) ** 2 / entries)))
            self._cut, self._room = cut, max(math.prod(shape[:cut]), math.prod(shape[cut:]))
            halves = [range(cut, n) if i >= cut else range(cut) for i in owners]
            # A job is one read: a tensor, and the side whose owners it serves.
            self._job_of = 2 * which + (np.arange(n) >= cut)
            self._jobs = np.unique(self._job_of[owners])
            self._term_jobs = self._job_of[owners]
            self._axes = np.stack([starts, shape], 1).astype(np.uint64)
        else:
            halves = [range(n)] * len(owners)
        sites, arities = np.concatenate(halves), np.array(list(map(len, halves)))
        positions = which[owners] * (0 if self._halved else entries)
        sizes = np.array(shape)[sites]
        pool = TermPool(values.ravel(), positions, owners, arities, sites, sizes)
        self._terms = Terms(pool, starts)

    def __reduce__(self) -> tuple[Any, ...]:
        # The terms hold a view of the values, which pickle would store a second time.
        return Tensors, (self._values, self._which, self._shape, self._starts)

    def contract(self, x: Array, player: int | None = None) -> Array:
        """Return the Hamiltonians of all players, or at least of `player`, for a batch."""
        if not self._halved:
            return self._terms.contract(x, player)
        h = np.zeros(x.shape, x.dtype)

        def run(jobs: Array) -> None:
            terms = self._terms.table, self._terms.axes, self._term_jobs
            room = _aligned_rows(4, self._room, x.dtype)
            _contract(self._values, self._axes, self._cut, jobs, *terms, x, h, room)

        jobs = self._jobs if player is None else self._job_of[player : player + 1]
        threads = min(len(jobs), len(jobs) * len(x) * self._values.shape[1] // _ENTRIES_PER_THREAD)
        threads = min(threads, _most_threads()) if threads > 1 else 1
        if threads == 1:
            run(jobs)
            return h
        # Our own threads: BLAS reads a matrix-vector product at about one core's bandwidth.
        pool, others = _pool(os.getpid()), []
        for k in range(1, threads):
            try:
                others.append(pool.submit(run, jobs[k::threads].copy()))
            except RuntimeError:  # pools take no work once the main thread has ended
                run(jobs[k::threads].copy())
        run(jobs[::threads].copy())
        for other in others:
            other.result()
        return h

    def jacobian(self, x: Array) -> Array:
        """Return ∂h/∂x at one profile."""
        result = np.zeros((len(x), len(x)))
        for (i, j), block in self.pair_blocks(x).items():
            result[self._blocks[i], self._blocks[j]] = block
        return result

    def pair_blocks(self, x: Array) -> dict[tuple[int, int], Array]:
        """Return each ∂h_i/∂x_j at one profile, in about three reads of each player's tensor."""
        vectors, shape = [x[block] for block in self._blocks], self._shape
        # The Kronecker products of the vectors in front of each axis, and of those behind it.
        before, after = [np.ones(1)], [np.ones(1)]
        for first, last in zip(vectors[:-1], vectors[:0:-1], strict=True):
            before.append(np.outer(before[-1], first).ravel())
            after.insert(0, np.outer(last, after[0]).ravel())
        result = {}
        for i in np.flatnonzero(self._which >= 0).tolist():
            rest = self._values[self._which[i]]
            front = rest.reshape(-1, len(after[i])) @ after[i]
            for j in reversed(range(i)):
                block = before[j] @ front.reshape(len(before[j]), -1)
                result[i, j] = -block.reshape(shape[j], shape[i]).T
                front = vectors[j] @ front.reshape(-1, shape[j], shape[i])
            rest = before[i] @ rest.reshape(len(before[i]), -1)
            for j in range(i + 1, len(shape)):
                rest = rest.reshape(shape[i], shape[j], -1)
                result[i, j] = -(rest @ after[j])
                rest = vectors[j] @ rest
        return result


def require_tensors(values: Array, which: Array, offsets: Array, shape: Sequence[int]) -> None:
    """Check tensors that were read from a file."""
    require_numbers(values, len(values), math.prod(shape))
    require_indices(which, -1, len(values), len(shape))
    require_numbers(offsets, len(shape))


def _aligned_rows(count: int, length: int, dtype: np.dtype) -> Array:
    """Return scratch rows that start on cache lines: a vector store across two is slow."""
    length += -length % 8
    buffer = np.empty(count * length + 8, dtype)
    first = -buffer.ctypes.data % 64 // buffer.itemsize
    return buffer[first : first + count * length].reshape(count, length)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "qtn_games")


def _most_threads() -> int:
    """Heed the limit that Dask and cluster schedulers set."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, int(limit)) if limit.isdecimal() else numba.config.NUMBA_NUM_THREADS


@inline
def _matrix_times(matrix: Array, vector: Array, out: Array) -> None:
    for a in range(len(matrix)):
        total = 0.0
        for b in range(matrix.shape[1]):
            total += matrix[a, b] * vector[b]
        out[a] = total


@inline
def _times_matrix(vector: Array, matrix: Array, out: Array) -> None:
    for b in range(matrix.shape[1]):
        out[b] = 0.0
    for a in range(len(matrix)):
        factor = vector[a]
        for b in range(matrix.shape[1]):
            out[b] += factor * matrix[a, b]


@kernel
def _contract(
    values: Array, all_axes: Array, cut: int, jobs: Array,
    terms: Array, axes: Array, term_jobs: Array, xs: Array, hs: Array, room: Array,
) -> None:  # fmt: skip
    far, rest, n_rows = room[2], room[3], 1
    for k in range(cut):
        n_rows *= numba.int64(all_axes[k, 1])
    for job in jobs:
        matrix, right = values[job // 2].reshape(n_rows, -1), job % 2
        first, last = (0, cut) if right else (cut, len(all_axes))
        for row in range(len(xs)):
            kronecker(all_axes, np.uint64(first), np.uint64(last), xs[row], far)
            if right:
                _times_matrix(far, matrix, rest)
            else:
                _matrix_times(matrix, far, rest)
            for t in range(len(terms)):
                if term_jobs[t] == job:
                    one = slice(row, row + 1)
                    contract_terms(rest, terms[t : t + 1], axes, xs[one], hs[one], room)
