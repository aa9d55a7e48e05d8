"""The compiled environment sweeps of an MPO.

With core W_n[a, b, k], the packed state x_n of its site and T_n = Σ_k W_n[:, :, k] x_n[k],

    R_{n-1} = T_n R_n,     L_{n+1} = L_n T_n,     h_n[k] = −L_n W_n[:, :, k] R_n.

One sweep stores every R, and the sweep back reads off every h. Only the blocks (a, b) of a core
that are not zero are visited, along *lines*: its rows for R, and its columns for L. That way every
sum stays in registers. A cyclic MPO carries one *lane* of environments for each value of its
closing bond. Environments keep a separate power of two, so that no length of chain overflows or
underflows them.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ..._strategies.kernels.respond import QUBIT, respond
from ..._support.arrays import Array
from ..._support.compilation import inline, kernel

#: The columns of the table of nodes.
FIRST_LINE, LEFT, WIDTH, RIGHT, STATE, ENVIRONMENT, OWNER_DIM = range(7)

#: The coefficients, where each line's entries start, and each entry's (coefficients, other bond).
Cores: TypeAlias = tuple[Array, Array, Array]

# Unsigned indices spare the compiled code a test for negative ones at every access.
_0, _1, _2, _3, _4 = np.arange(5, dtype=np.uint64)
_POWERS = np.ldexp(1.0, np.arange(-1020, 1021))


@inline
def rescale(environment: Array, start: int, stop: int, size: float) -> int:
    """Divide out, and return, a power of two if the entries' `size` has drifted far from 1."""
    if 1e-40 < size < 1e40 or size == 0:
        return 0
    power = max(-1000, min(math.frexp(size)[1], 1000))
    for a in range(start, stop):
        environment[a] *= _POWERS[1020 - power]
    return power


@inline
def times_power(value: float, power: int) -> float:
    if power == 0:
        return value
    # In two factors, since the power alone may overflow where the product does not.
    power = max(-2040, min(power, 2040))
    return _POWERS[1020 + (power >> 1)] * value * _POWERS[1020 + power - (power >> 1)]


@inline
def _times(a: Any, b: Any) -> Any:
    """Multiply, without first making a real `b` complex."""
    if isinstance(a, complex) and isinstance(b, float):
        return complex(a.real * b, a.imag * b)
    return a * b


@inline
def _put(out: Array, at: int, value: Any) -> None:
    """Store `value`; in a real array only its real part, so that the rest is never computed."""
    if isinstance(out[at], float):
        out[at] = value.real
    else:
        out[at] = value


@inline
def _line(cores: Cores, line: int, environment: Array, start: int, k: int) -> float:
    """Return Σ W[k] · environment along one line."""
    w, bounds, entries = cores
    total = 0.0
    for e in range(bounds[line], bounds[line + _1]):
        total += w[entries[e, 0] + k] * environment[start + entries[e, 1]]
    return total


@inline
def _qubit_line(cores: Cores, line: int, environment: Array, start: int) -> tuple[float, ...]:
    """Return `_line` for all four k at once."""
    w, bounds, entries = cores
    m0 = m1 = m2 = m3 = 0.0
    for e in range(bounds[line], bounds[line + _1]):
        at, factor = np.uint64(entries[e, 0]), environment[start + entries[e, 1]]
        m0, m1 = m0 + w[at] * factor, m1 + w[at + _1] * factor
        m2, m3 = m2 + w[at + _2] * factor, m3 + w[at + _3] * factor
    return m0, m1, m2, m3


@inline
def _qubit_dot(m: tuple[float, ...], x: Array, state: int) -> float:
    first = _times(m[0], x[state]) + _times(m[1], x[state + _1])
    return first + _times(m[2], x[state + _2]) + _times(m[3], x[state + _3])


@inline
def open_ends(environment: Array, start: int, lanes: int) -> None:
    for c in range(lanes * lanes):
        environment[start + c] = 0.0
    for lane in range(lanes):
        environment[start + lane * (lanes + _1)] = 1.0


@inline
def halves(lefts: Array, n: int) -> tuple[np.uint64, np.uint64]:
    """Return where L starts before and after node n: the halves of `lefts` take turns."""
    half = np.uint64(len(lefts) >> 1)
    return (half, _0) if n & 1 else (_0, half)


@inline
def _sweep_right(cores: Cores, nodes: Array, x: Array, rights: Array, powers: Array) -> int:
    """Store R for every node, and return the power of two of the whole chain."""
    lanes, power = nodes[0, LEFT], 0
    open_ends(rights, nodes[len(nodes) - 1, ENVIRONMENT], lanes)
    for n in range(len(nodes) - 1, -1, -1):
        left, width, right = nodes[n, LEFT], nodes[n, WIDTH], nodes[n, RIGHT]
        rows, state, old = nodes[n, FIRST_LINE], nodes[n, STATE], nodes[n, ENVIRONMENT]
        new, size = old - lanes * left, 0.0
        for lane in range(lanes):
            for a in range(left):
                if width == _4:
                    m = _qubit_line(cores, rows + a, rights, old + lane * right)
                    total = _qubit_dot(m, x, state)
                else:
                    total = 0.0
                    for k in range(width):
                        total += (
                            _line(cores, rows + a, rights, old + lane * right, k) * x[state + k]
                        )
                rights[new + lane * left + a] = total
                size += abs(total.real) + abs(total.imag)
        powers[n] = power
        power += rescale(rights, new, old, size)
    return power


@inline
def _step_left(
    cores: Cores, nodes: Array, n: int, x: Array, lefts: Array, rights: Array, field: Array
) -> int:
    """Write L W R to `field`, extend L, and return the power of two divided out of it."""
    lanes, left, width, right = nodes[0, LEFT], nodes[n, LEFT], nodes[n, WIDTH], nodes[n, RIGHT]
    columns, state, beyond = nodes[n, FIRST_LINE] + left, nodes[n, STATE], nodes[n, ENVIRONMENT]
    old, new = halves(lefts, n)
    h0 = h1 = h2 = h3 = size = 0.0
    for k in range(_0 if width == _4 else width):
        field[k] = 0.0
    for lane in range(lanes):
        for b in range(right):
            r = rights[beyond + lane * right + b]
            if width == _4:
                m = _qubit_line(cores, columns + b, lefts, old + lane * left)
                h0, h1, h2, h3 = h0 + m[0] * r, h1 + m[1] * r, h2 + m[2] * r, h3 + m[3] * r
                total = _qubit_dot(m, x, state)
            else:
                total = 0.0
                for k in range(width):
                    part = _line(cores, columns + b, lefts, old + lane * left, k)
                    _put(field, k, field[k] + part * r)
                    total += part * x[state + k]
            lefts[new + lane * right + b] = total
            size += abs(total.real) + abs(total.imag)
    if width == _4:
        _put(field, _0, h0)
        _put(field, _1, h1)
        _put(field, _2, h2)
        _put(field, _3, h3)
    return rescale(lefts, new, new + lanes * right, size)


@kernel
def contract_chains(
    cores: Cores, all_nodes: Array, bounds: Array, xs: Array, hs: Array, totals: Array,
    rights: Array, lefts: Array, field: Array, powers: Array, rescaled: bool,
) -> None:  # fmt: skip
    """Write each chain's Hamiltonians for its owners to `hs`, and its value to `totals`.

    With `rescaled`, the powers of two are left out of the results.
    """
    for chain in range(len(bounds) - 1):
        nodes = all_nodes[bounds[chain] : bounds[chain + 1]]
        lanes = nodes[0, LEFT]
        for row in range(len(xs)):
            x, h = xs[row], hs[row]
            power = _sweep_right(cores, nodes, x, rights, powers)
            total = 0.0
            for lane in range(lanes):
                total += rights[lane * (lanes + _1)]
            _put(totals[row], chain, times_power(total, 0 if rescaled else power))
            open_ends(lefts, _0, lanes)
            power = 0
            for n in range(len(nodes)):
                shift, state = 0 if rescaled else power + powers[n], nodes[n, STATE]
                power += _step_left(cores, nodes, n, x, lefts, rights, field)
                for k in range(nodes[n, WIDTH] if nodes[n, OWNER_DIM] else _0):
                    h[state + k] = -times_power(field[k], shift)


@kernel
def respond_along_chain(
    cores: Cores, nodes: Array, noise: Array, x: Array, h: Array,
    rights: Array, lefts: Array, field: Array, powers: Array, room: Array | None,
) -> None:  # fmt: skip
    """Let the owners of one chain respond best in turn, extending L with each new state."""
    _sweep_right(cores, nodes, x, rights, powers)
    open_ends(lefts, _0, nodes[0, LEFT])
    power = 0
    for n in range(len(nodes)):
        d, state = np.int64(nodes[n, OWNER_DIM]), np.int64(nodes[n, STATE])
        _step_left(cores, nodes, n, x, lefts, rights, field)
        # A best response needs only the direction of H, so payoffs may lie below 1e-308.
        for k in range(d * d):
            h[k] = -field[k] if k < nodes[n, WIDTH] else 0.0
        tie = times_power(noise[n], -power - powers[n])
        if d:
            respond(h[: d * d], QUBIT if d == 2 else d, tie, x[state : state + d * d], room)
        power += _step_left(cores, nodes, n, x, lefts, rights, field)
