"""The compiled environment sweeps of an MPO.

With core W_n[a, k, b] and the packed state x_n of its site,

    R_n = (Σ_k x_n[k] W_n[:, k, :]) R_{n+1},     L_{n+1} = L_n (Σ_k x_n[k] W_n[:, k, :]),
    h_n[k] = −L_n W_n[:, k, :] R_{n+1}.

One sweep stores every R, and the sweep back reads off every h. A cyclic MPO carries one *lane* of
environments for each value of its closing bond. Environments keep a separate power of two, so
that no length of chain overflows or underflows them.
"""

import math

import numpy as np

from .._spectral.maps import respond
from .._support import Array, inline, kernel

#: The columns of the table of nodes.
CORE, LEFT, WIDTH, RIGHT, STATE, ENVIRONMENT, OWNER_DIM = range(7)

# Unsigned indices spare the compiled code a test for negative ones at every access.
_ZERO, _ONE, _QUBIT = np.uint64(0), np.uint64(1), np.uint64(4)


@inline
def _rescale(environment: Array, start: int, size: int) -> int:
    """Divide out, and return, a power of two if the entries have drifted far from 1."""
    total = 0.0
    for a in range(size):
        total += abs(environment[start + a].real) + abs(environment[start + a].imag)
    if 1e-40 < total < 1e40 or total == 0:
        return 0
    power = max(math.frexp(total)[1], -1000)
    factor = math.ldexp(1.0, -power)
    for a in range(size):
        environment[start + a] *= factor
    return power


@inline
def _extend_right(
    w: Array, at: int, left: int, width: int, right: int,
    x: Array, state: int, rights: Array, source: int, target: int, work: Array,
) -> None:  # fmt: skip
    for k in range(width):
        for b in range(right):
            work[k * right + b] = x[state + k] * rights[source + b]
    for a in range(left):
        total = 0.0
        for c in range(width * right):
            total += w[at + a * width * right + c] * work[c]
        rights[target + a] = total


@inline
def _open_site(
    w: Array, at: int, left: int, width: int, right: int,
    lefts: Array, lane: int, rights: Array, source: int, work: Array, field: Array,
) -> None:  # fmt: skip
    """Keep L·W in `work`, and add its contraction with R to `field`."""
    base = lane * width * right
    for k in range(width):
        closed = 0.0
        for b in range(right):
            total = 0.0
            for a in range(left):
                total += lefts[lane * left + a] * w[at + (a * width + k) * right + b]
            work[base + k * right + b] = total
            closed += total * rights[source + b]
        field[k] += closed


@inline
def _close_site(
    width: int, right: int, x: Array, state: int, work: Array, lane: int, lefts: Array
) -> None:
    for b in range(right):
        total = 0.0
        for k in range(width):
            total += x[state + k] * work[(lane * width + k) * right + b]
        lefts[lane * right + b] = total


@inline
def _sweep_right(
    w: Array, nodes: Array, x: Array, rights: Array, powers: Array, work: Array, bond: int
) -> int:
    """Store the right environment of every node, and return the power of the whole chain."""
    lanes, power = nodes[0, LEFT], 0
    end = nodes[len(nodes) - 1, ENVIRONMENT]
    for c in range(lanes * lanes):
        rights[end + c] = 1.0 if c % (lanes + _ONE) == 0 else 0.0
    for n in range(len(nodes) - 1, -1, -1):
        at, left, width, right = nodes[n, CORE], nodes[n, LEFT], nodes[n, WIDTH], nodes[n, RIGHT]
        state, source = nodes[n, STATE], nodes[n, ENVIRONMENT]
        target = source - lanes * left
        powers[n] = power
        if lanes == _ONE and left == bond and right == bond and width == _QUBIT:
            _extend_right(w, at, bond, _QUBIT, bond, x, state, rights, source, target, work)
            power += _rescale(rights, target, bond)
            continue
        for lane in range(lanes):
            ends = source + lane * right, target + lane * left
            _extend_right(w, at, left, width, right, x, state, rights, ends[0], ends[1], work)
        power += _rescale(rights, target, lanes * left)
    return power


@inline
def _start_left(lefts: Array, lanes: int) -> None:
    for c in range(lanes * lanes):
        lefts[c] = 1.0 if c % (lanes + _ONE) == 0 else 0.0


@inline
def _open_node(
    w: Array, nodes: Array, n: int, lefts: Array, rights: Array, work: Array, field: Array
) -> None:
    at, left, width, right = nodes[n, CORE], nodes[n, LEFT], nodes[n, WIDTH], nodes[n, RIGHT]
    for k in range(width):
        field[k] = 0
    for lane in range(nodes[0, LEFT]):
        source = nodes[n, ENVIRONMENT] + lane * right
        _open_site(w, at, left, width, right, lefts, lane, rights, source, work, field)


@inline
def _close_node(nodes: Array, n: int, x: Array, work: Array, lefts: Array) -> int:
    for lane in range(nodes[0, LEFT]):
        _close_site(nodes[n, WIDTH], nodes[n, RIGHT], x, nodes[n, STATE], work, lane, lefts)
    return _rescale(lefts, _ZERO, nodes[0, LEFT] * nodes[n, RIGHT])


@kernel
def contract_chains(
    w: Array, all_nodes: Array, bounds: Array, xs: Array, hs: Array, totals: Array,
    rights: Array, room: Array, powers: Array, unrolled: tuple[int, ...], rescaled: bool,
) -> None:  # fmt: skip
    """Write each chain's Hamiltonians for its owners to `hs`, and its value to `totals`.

    Qubit nodes whose bonds equal ``len(unrolled)`` take a copy of the loops that is compiled for
    that length. With `rescaled`, the powers of two are left out of the results.
    """
    bond = np.uint64(len(unrolled))
    lefts, work, field = room[0], room[1], room[2]
    for chain in range(len(bounds) - 1):
        nodes = all_nodes[bounds[chain] : bounds[chain + 1]]
        lanes = nodes[0, LEFT]
        for row in range(len(xs)):
            x, h = xs[row], hs[row]
            whole = _sweep_right(w, nodes, x, rights, powers, work, bond)
            total = 0.0
            for lane in range(lanes):
                total += rights[lane * (lanes + _ONE)]
            whole = 0 if rescaled else whole
            totals[row, chain] = _times_power(total, whole)
            _start_left(lefts, lanes)
            power = 0
            for n in range(len(nodes)):
                width, state, shift = nodes[n, WIDTH], nodes[n, STATE], power + powers[n]
                left, right = nodes[n, LEFT], nodes[n, RIGHT]
                if lanes == _ONE and left == bond and right == bond and width == _QUBIT:
                    at, source = nodes[n, CORE], nodes[n, ENVIRONMENT]
                    for k in range(_QUBIT):
                        field[k] = 0
                    _open_site(w, at, bond, _QUBIT, bond, lefts, _ZERO, rights, source, work, field)
                    _close_site(_QUBIT, bond, x, state, work, _ZERO, lefts)
                    power += _rescale(lefts, _ZERO, bond)
                else:
                    _open_node(w, nodes, n, lefts, rights, work, field)
                    power += _close_node(nodes, n, x, work, lefts)
                if nodes[n, OWNER_DIM]:
                    for k in range(width):
                        h[state + k] = -_times_power(field[k], 0 if rescaled else shift)


@inline
def _times_power(value: float, power: int) -> float:
    if power == 0:
        return value
    # In two factors, since the power alone may overflow where the product does not.
    power = max(-2040, min(power, 2040))
    return _power_of_two(power >> 1) * value * _power_of_two(power - (power >> 1))


_POWERS = np.ldexp(1.0, np.arange(-1020, 1021))


@inline
def _power_of_two(power: int) -> float:
    return _POWERS[power + 1020]


@kernel
def respond_along_chain(
    w: Array, nodes: Array, x: Array, rights: Array, room: Array, powers: Array, h: Array
) -> None:
    """Let the owners of one chain respond best in turn, extending L with each new state."""
    lefts, work, field = room[0], room[1], room[2]
    _sweep_right(w, nodes, x, rights, powers, work, _ZERO)
    _start_left(lefts, nodes[0, LEFT])
    for n in range(len(nodes)):
        _open_node(w, nodes, n, lefts, rights, work, field)
        d, state = np.int64(nodes[n, OWNER_DIM]), np.int64(nodes[n, STATE])
        # A best response needs only the direction of H, so payoffs may lie below 1e-308.
        for k in range(d * d):
            h[k] = -field[k].real if k < nodes[n, WIDTH] else 0.0
        respond(h[: d * d], d, x[state : state + d * d])
        _close_node(nodes, n, x, work, lefts)
