"""The compiled sweep of an MPS against one ket per player.

With core A_n[a, s, b], the ket v_n of its site and T_n = Σ_s conj(v_n[s]) A_n[:, s, :],

    R_{n-1} = T_n R_n,     L_{n+1} = L_n T_n,     f_n[s] = L_n A_n[:, s, :] R_n.

The overlap is ⟨v_n|f_n⟩ for every n. A core is read as a real matrix with a row for each a, in
which a complex entry takes two places, so one pair of vectorised loops serves both kinds. The
vectors keep a separate power of two, so that no length of chain overflows or underflows them.
"""

import math

from ..._support.arrays import Array
from ..._support.compilation import inline, kernel


@inline
def _rescale(vector: Array) -> int:
    """Divide out, and return, a power of two if the size of `vector` has drifted far from 1."""
    size = 0.0
    for entry in vector:
        size += abs(entry.real) + abs(entry.imag)
    if 1e-20 < size < 1e20 or size == 0:
        return 0
    power = max(-1000, math.frexp(size)[1])
    for a in range(len(vector)):
        vector[a] *= math.ldexp(1.0, -power)
    return power


@inline
def _step_right(core: Array, places: int, ket: Array, old: Array, new: Array, room: Array) -> None:
    """Write T R to `new`."""
    to_real, to_imaginary = room[0], room[1]
    for s in range(len(ket)):
        for b in range(len(old)):
            weight, at = ket[s].conjugate() * old[b], places * (s * len(old) + b)
            to_real[at], to_imaginary[at] = weight.real, weight.imag
            if places == 2:
                to_real[at + 1], to_imaginary[at + 1] = -weight.imag, weight.real
    width = places * len(ket) * len(old)
    for a in range(len(new)):
        row, real, imaginary = core[a * width : (a + 1) * width], 0.0, 0.0
        for k in range(width):
            real += row[k] * to_real[k]
            imaginary += row[k] * to_imaginary[k]
        new[a] = complex(real, imaginary)


@inline
def _open_site(core: Array, places: int, left: Array, out: Array, room: Array) -> None:
    """Write L A, with the axes (s, b), to `out`."""
    by_real, by_imaginary, width = room[0], room[1], places * len(out)
    for k in range(width):
        by_real[k] = by_imaginary[k] = 0.0
    for a in range(0, len(left), 2):  # two rows at a time halve the traffic to the sums
        b = min(a + 1, len(left) - 1)
        first, second = core[a * width : (a + 1) * width], core[b * width : (b + 1) * width]
        p, q = left[a], left[b] * (b - a)
        for k in range(width):
            by_real[k] += p.real * first[k] + q.real * second[k]
            by_imaginary[k] += p.imag * first[k] + q.imag * second[k]
    for k in range(len(out)):
        if places == 2:
            real = by_real[2 * k] - by_imaginary[2 * k + 1]
            out[k] = complex(real, by_imaginary[2 * k] + by_real[2 * k + 1])
        else:
            out[k] = complex(by_real[k], by_imaginary[k])


@kernel
def sweep_amplitudes(
    values: Array, places: int, starts: Array, kets: Array, ties: Array,
    fields: Array, powers: Array, rights: Array, opened: Array, room: Array,
) -> None:  # fmt: skip
    """Write each f_n to `fields`, and the power of two that it leaves out to `powers`.

    The rows of `starts` say where each site's core, ket and left bond begin. Site n takes the best
    ket, f_n/‖f_n‖, before the sweep goes on, if log₂‖f_n‖ exceeds ``ties[n]``.
    """
    core_at, ket_at, bond_at = starts[0], starts[1], starts[2]
    n_sites, power = len(powers), 0
    rights[bond_at[n_sites]] = 1.0
    for n in range(n_sites - 1, -1, -1):
        old, new = rights[bond_at[n + 1] : bond_at[n + 2]], rights[bond_at[n] : bond_at[n + 1]]
        ket = kets[ket_at[n] : ket_at[n + 1]]
        _step_right(values[places * core_at[n] :], places, ket, old, new, room)
        powers[n] = power
        power += _rescale(new)
    rights[0], power = 1.0, 0
    for n in range(n_sites):  # each L takes the place of the R that is no longer needed
        left, right = rights[bond_at[n] : bond_at[n + 1]], rights[bond_at[n + 1] : bond_at[n + 2]]
        ket, field = kets[ket_at[n] : ket_at[n + 1]], fields[ket_at[n] : ket_at[n + 1]]
        bond = len(right)
        _open_site(values[places * core_at[n] :], places, left, opened[: len(ket) * bond], room)
        for s in range(len(ket)):
            total = 0j
            for b in range(bond):
                total += opened[s * bond + b] * right[b]
            field[s] = total
        powers[n] += power + _rescale(field)
        square = 0.0
        for entry in field:
            square += entry.real**2 + entry.imag**2
        if square > 0 and math.log2(square) / 2 + powers[n] > ties[n]:
            for s in range(len(ket)):
                ket[s] = field[s] * (1 / math.sqrt(square))
        for b in range(bond):
            total = 0j
            for s in range(len(ket)):
                total += ket[s].conjugate() * opened[s * bond + b]
            right[b] = total
        power += _rescale(right)
