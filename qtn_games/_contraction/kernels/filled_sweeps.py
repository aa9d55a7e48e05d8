"""The sweeps of `chain_sweeps` for cores with few empty blocks or many coefficients.

Here a core is a dense real matrix W, with a row for each coefficient k and a column for each block
(a, b), or two if it is complex. All the work that grows with the dimension is then in

    T = Wᵀ x,     h = −W q,     q[a, b] = conj(L[a] R[b]),

whose loops run along the rows, and so vectorise even for a qutrit. Each T is formed once.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._strategies.kernels.respond import QUBIT, respond
from ..._support.arrays import Array, starts_of
from ..._support.compilation import inline, kernel
from ..._support.limits import memory_limit
from .chain_sweeps import (
    ENVIRONMENT,
    LEFT,
    OWNER_DIM,
    RIGHT,
    STATE,
    WIDTH,
    halves,
    open_ends,
    rescale,
    times_power,
)

#: Two more columns of the table of nodes: where the core starts, and where its T does.
CORE, TRANSFER = OWNER_DIM + 1, OWNER_DIM + 2

# Unsigned indices spare the compiled code a test for negative ones at every access.
_0, _1, _2, _3, _4 = np.arange(5, dtype=np.uint64)
# These loops are faster than the sparse ones as long as the empty blocks multiply the entries by
# less than this. Qubits have sparse loops of their own, which are hard to beat.
_PADDING, _QUBIT_PADDING = 4.0, 1.25


class FilledCores:
    """Cores with the axes (coefficient, left, right), and their nodes as in `chain_sweeps`.

    `uses` says which core each node has, and `bounds` where each chain's nodes start.
    """

    def __init__(self, cores: Iterable[Array], nodes: Array, uses: Array, bounds: Array) -> None:
        flat = [core.ravel() for core in cores]
        self._values = np.concatenate(flat)
        blocks = (nodes[:, LEFT] * nodes[:, RIGHT]).astype(np.int64)
        starts = starts_of(blocks)
        transfers = starts[:-1] - starts[bounds[:-1]].repeat(np.diff(bounds))
        columns = starts_of([len(core) for core in flat])[uses], transfers
        self._nodes = np.column_stack([nodes, np.transpose(columns).astype(np.uint64)])
        self._room = int((transfers + blocks).max()), int(blocks.max())

    @staticmethod
    def suit(shapes: Array, counts: Array) -> bool:
        """Say whether to fill cores of these `shapes`, which have `counts` non-zero blocks."""
        left, width, right = shapes.astype(float).T
        entries, stored = (left * width * right).sum(), counts @ width
        qubits = width.max() <= 4
        if qubits and left.mean() < 4:  # such short rows do not fill a vector register
            return False
        padding = _QUBIT_PADDING if qubits else _PADDING
        return bool(entries <= min(padding * stored, memory_limit() / 128))

    def contract(self, bounds: Array, x: Array, h: Array, totals: Array, *scratch: Array) -> None:
        """Do the work of `contract_chains`, for real profiles."""
        w = self._values.view(float)
        _contract(w, self._nodes, bounds, x, h, totals, *scratch, *self._scratch())

    def respond(self, *arguments: Any) -> None:
        """Do the work of `respond_along_chain`, given its arguments after the nodes."""
        *arrays, room = arguments
        _respond(self._values.view(float), self._nodes, *arrays, *self._scratch(), room)

    def _scratch(self) -> list[Array]:
        """Return room for every T of one chain, and for one q."""
        return [np.empty(size, self._values.dtype) for size in self._room]


@inline
def _transfer(w: Array, nodes: Array, n: int, x: Array, t: Array, places: int) -> None:
    """Write T to the real view `t`. Four rows at a time spare three passes over it."""
    m, width, state = places * nodes[n, LEFT] * nodes[n, RIGHT], nodes[n, WIDTH], nodes[n, STATE]
    row, to = places * nodes[n, CORE], places * nodes[n, TRANSFER]
    for j in range(m):
        t[to + j] = 0.0
    for _ in range(width & _3):
        for j in range(m):
            t[to + j] += w[row + j] * x[state]
        row, state = row + m, state + _1
    for _ in range(width >> _2):
        x0, x1, x2, x3 = x[state], x[state + _1], x[state + _2], x[state + _3]
        for j in range(m):
            at = row + j
            t[to + j] += w[at] * x0 + w[at + m] * x1 + w[at + _2 * m] * x2 + w[at + _3 * m] * x3
        row, state = row + _4 * m, state + _4


@inline
def _field(w: Array, nodes: Array, n: int, q: Array, places: int, field: Array) -> None:
    """Write W q to `field`, from the real view `q`."""
    m, width = places * nodes[n, LEFT] * nodes[n, RIGHT], nodes[n, WIDTH]
    row, k = places * nodes[n, CORE], _0
    for _ in range(width & _3):
        total = 0.0
        for j in range(m):
            total += w[row + j] * q[j]
        field[k], row, k = total, row + m, k + _1
    for _ in range(width >> _2):
        h0 = h1 = h2 = h3 = 0.0
        for j in range(m):
            h0, h1 = h0 + w[row + j] * q[j], h1 + w[row + m + j] * q[j]
            h2, h3 = h2 + w[row + _2 * m + j] * q[j], h3 + w[row + _3 * m + j] * q[j]
        field[k], field[k + _1], field[k + _2], field[k + _3] = h0, h1, h2, h3
        row, k = row + _4 * m, k + _4


@inline
def _sweep_right(w: Array, nodes: Array, x: Array, t: Array, rights: Array, powers: Array) -> int:
    """Store T and R for every node, and return the power of two of the whole chain."""
    lanes, power, parts = nodes[0, LEFT], 0, t.view(np.float64)
    open_ends(rights, nodes[len(nodes) - 1, ENVIRONMENT], lanes)
    for n in range(len(nodes) - 1, -1, -1):
        _transfer(w, nodes, n, x, parts, np.uint64(t.itemsize // 8))
        left, right, old = nodes[n, LEFT], nodes[n, RIGHT], nodes[n, ENVIRONMENT]
        at, new, size = nodes[n, TRANSFER], old - lanes * left, 0.0
        for lane in range(lanes):
            for a in range(left):
                total = 0.0
                for b in range(right):
                    total += t[at + a * right + b] * rights[old + lane * right + b]
                rights[new + lane * left + a] = total
                size += abs(total.real) + abs(total.imag)
        powers[n] = power
        power += rescale(rights, new, old, size)
    return power


@inline
def _step_left(nodes: Array, n: int, t: Array, lefts: Array, rights: Array, q: Array) -> int:
    """Write q, extend L, and return the power of two divided out of it."""
    lanes, left, right = nodes[0, LEFT], nodes[n, LEFT], nodes[n, RIGHT]
    at, beyond = nodes[n, TRANSFER], nodes[n, ENVIRONMENT]
    old, new = halves(lefts, n)
    size = 0.0
    for lane in range(lanes):
        for b in range(right):
            total, r = 0.0, rights[beyond + lane * right + b]
            for a in range(left):
                block, factor = a * right + b, lefts[old + lane * left + a]
                total += factor * t[at + block]
                weight = (factor * r).conjugate()
                q[block] = q[block] + weight if lane else weight
            lefts[new + lane * right + b] = total
            size += abs(total.real) + abs(total.imag)
    return rescale(lefts, new, new + lanes * right, size)


@kernel
def _contract(
    w: Array, all_nodes: Array, bounds: Array, xs: Array, hs: Array, totals: Array,
    rights: Array, lefts: Array, field: Array, powers: Array, t: Array, q: Array,
) -> None:  # fmt: skip
    """Write each chain's Hamiltonians for its owners to `hs`, and its value to `totals`."""
    places, parts = np.uint64(q.itemsize // 8), q.view(np.float64)
    for chain in range(len(bounds) - 1):
        nodes = all_nodes[bounds[chain] : bounds[chain + 1]]
        lanes = nodes[0, LEFT]
        for row in range(len(xs)):
            power, h, total = _sweep_right(w, nodes, xs[row], t, rights, powers), hs[row], 0.0
            for lane in range(lanes):
                total += rights[lane * (lanes + _1)].real
            totals[row, chain] = times_power(total, power)
            open_ends(lefts, _0, lanes)
            power = 0
            for n in range(len(nodes)):
                shift, state = power + powers[n], nodes[n, STATE]
                power += _step_left(nodes, n, t, lefts, rights, q)
                if nodes[n, OWNER_DIM]:
                    _field(w, nodes, n, parts, places, field)
                    for k in range(nodes[n, WIDTH]):
                        h[state + k] = -times_power(field[k], shift)


@kernel
def _respond(
    w: Array, nodes: Array, noise: Array, x: Array, h: Array, rights: Array, lefts: Array,
    field: Array, powers: Array, t: Array, q: Array, room: Array | None,
) -> None:  # fmt: skip
    """Let the owners of one chain respond best in turn, extending L with each new state."""
    places, power = np.uint64(q.itemsize // 8), 0
    t_parts, q_parts = t.view(np.float64), q.view(np.float64)
    _sweep_right(w, nodes, x, t, rights, powers)
    open_ends(lefts, _0, nodes[0, LEFT])
    for n in range(len(nodes)):
        d, state = np.int64(nodes[n, OWNER_DIM]), np.int64(nodes[n, STATE])
        if d:
            _step_left(nodes, n, t, lefts, rights, q)
            _field(w, nodes, n, q_parts, places, field)
            # A best response needs only the direction of H, so payoffs may lie below 1e-308.
            for k in range(d * d):
                h[k] = -field[k] if k < nodes[n, WIDTH] else 0.0
            tie = times_power(noise[n], -power - powers[n])
            respond(h[: d * d], QUBIT if d == 2 else d, tie, x[state : state + d * d], room)
            _transfer(w, nodes, n, x, t_parts, places)
        power += _step_left(nodes, n, t, lefts, rights, q)
