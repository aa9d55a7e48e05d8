"""The common reward |ψ⟩⟨ψ| of an MPS, kept as the MPS.

Its MPO would cost O(N χ⁴). In two layers a profile costs O(N χ³). A pure one costs O(N χ²), since
then H_i = −|f_i⟩⟨f_i|, where f_i is ψ contracted with the other players' kets.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._strategies.basis import coefficients, joint_coefficients, matrices
from ..._strategies.layout import Layout
from ..._strategies.subspace import Subspace
from ..._support.arrays import EPS, Array, chunks, starts_of
from ..._support.limits import memory_limit
from ..._support.saved import require, saved
from ..environments import rescaled, respond, walk
from ..interface import DIAGONAL, Contraction
from ..kernels.amplitudes import sweep_amplitudes
from ..structure import LineForm, Structure
from ..trains import Train, pooled, require_cores, require_pooled, train_of, unpooled
from ..trees import normalised, times_power
from ..two_layers import TwoLayers
from .chains import Chains
from .network import operator_network

# A state this close to rank one, entry by entry, differs from it only by rounding.
_PURE = 16 * EPS


@saved("overlap", "values bonds power")
class Overlap(Structure):
    """Everyone's reward is ``2**power`` |ψ⟩⟨ψ|, for the open MPS whose cores lie in `values`.

    Core i has the shape ``(bonds[i], dims[i], bonds[i + 1])``, and entries of at most about 1.
    """

    def __init__(self, dims: Sequence[int], values: Array, bonds: Array, power: float) -> None:
        super().__init__(dims)
        self.values, self.bonds, self.power = values, bonds, power
        sizes = bonds[:-1] * self.layout.dims * bonds[1:]
        self._starts = np.zeros((3, len(bonds) + 1), np.int64)
        for row, lengths in zip(self._starts, (sizes, self.layout.dims, bonds), strict=True):
            row[: len(lengths) + 1] = starts_of(lengths)
        # For each dimension: its players, their coordinates, and their places among the kets.
        self._groups = [
            (d, players, columns, self._starts[1, players, None] + np.arange(d))
            for d, (players, columns) in self.layout.groups.items()
        ]
        #: The number of entries in the reward's MPO.
        self.mpo_entries = float(np.square(sizes.astype(float)).sum())

    @classmethod
    def from_cores(cls, cores: Sequence[Array], power: float) -> "Overlap":
        """Pool the cores (left, physical, right) of the ket that is ``2**power`` times theirs."""
        values, bonds = pooled(cores)
        values = values if values.imag.any() else np.ascontiguousarray(values.real)
        return cls([core.shape[1] for core in cores], values, bonds, 2 * power)

    def hamiltonians(self, x: Array) -> Array:
        """Contract each pure profile in one layer, and the others in two."""
        h, powers = self._rescaled_hamiltonians(x)
        whole, fraction = divmod(self.power, 1)
        return times_power(h * 2.0**fraction, self.layout.spread(powers) + int(whole))

    def sweep(self, x: Array) -> None:
        """Extend the left environment with each new state."""
        kets, pure = self._kets(x)
        if pure[0]:
            with np.errstate(divide="ignore"):
                ties = np.log2(self.survey.level_noise) - self.power
            before = kets.copy()
            self._amplitudes(kets[0], ties / 2)
            for _, _, columns, places in self._groups:
                moved = (kets != before)[0, places].any(axis=1)
                new = _projectors(kets[0, places[moved]])
                x[0, columns[moved]] = new / new[:, :1]
            return
        states = self.layout.states(x)
        for i, field, power, *_ in walk(TwoLayers(self._cores()), states, 1):
            respond(self, x, i, -coefficients(field[0]).real, power[0] + self.power)
            d = field.shape[-1]
            states[i] = matrices(x[:, self.layout.block(i)] / d, d)

    def underflows(self, x: Array) -> Array:
        """Look at the Hamiltonians without their powers of two."""
        return self._rescaled_hamiltonians(x)[0][0, self.layout.starts] != 0

    def jacobian(self, space: Subspace) -> Callable[[Array], Any]:
        """At a pure profile, leave two sites of ψ open: O(N² χ²) in all."""
        probed = super().jacobian(space)

        def jacobian(x: Array) -> Any:
            kets, pure = self._kets(x)
            if not pure[0]:
                return probed(x)
            return space.between(self._pure_jacobian(kets[0]))

        return jacobian

    @cached_property
    def diagonal(self) -> bool:
        """Whether ψ is a basis state, so that each site's reduced state is one."""
        reduced = self.layout.operators(
            self._rescaled_hamiltonians(self.layout.maximally_mixed())[0]
        )
        sizes = (np.sort(np.abs(matrix), axis=None) for matrix in reduced)
        return all(size[:-1].sum() <= DIAGONAL * size[-1] for size in sizes)

    def trains(self, player: int) -> list[Train]:
        """Join the two layers into an MPO of bond χ²."""
        require_cores(3 * self.mpo_entries)
        joined = [
            np.einsum("asb,ctd->acstbd", core, core.conj()).reshape(len(core) ** 2, d, d, -1)
            for core, d in zip(self._cores(), self.layout.dims.tolist(), strict=True)
        ]
        return [train_of(range(len(joined)), joined, self.power)]

    def line_forms(self) -> list[LineForm]:
        """Return the one MPO."""
        return [LineForm(np.zeros(len(self.layout), np.int64), self.offsets, self.trains)]

    def as_mpo(self) -> Chains:
        """Return the same rewards as one shared MPO."""
        everyone = np.zeros(len(self.layout), np.int64)
        return Chains.from_trains(self.layout.dims.tolist(), self.trains(0), everyone)

    def multilinear(self) -> Contraction:
        """Return the MPO, which takes complex profiles."""
        return self.as_mpo().multilinear()

    def network(self, player: int) -> Any:
        """Return the MPO, or the two layers if that is too large."""
        import quimb.tensor as qtn

        if 48 * self.mpo_entries <= memory_limit():
            return super().network(player)
        n, name, tensors = len(self.layout), qtn.rand_uuid(), []
        for i, core in enumerate(self._cores()):
            for side, array in ("k", core), ("b", core.conj()):
                names = f"{name}{side}{i}", f"{side}{i}", f"{name}{side}{i + 1}"
                tensor = qtn.Tensor(array * 2.0 ** (self.power / (2 * n)), names, {f"I{i}"})
                tensors.append(tensor.squeeze(exclude=names[1:2]))
        return operator_network(tensors, n)

    def operator(self, player: int) -> Array:
        """Form the ket, and then its projector."""
        self.require_dense(player)
        ket, power = np.ones((1, 1)), 0
        for core in self._cores():
            ket, power = normalised(ket.reshape(-1, len(core)) @ core.reshape(len(core), -1), power)
        ket = ket * 2.0 ** (power + self.power / 2)
        return np.outer(ket, ket.conj())

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"overlap with an MPS, bond up to {self.bonds.max()}"

    def _cores(self) -> list[Array]:
        return unpooled(self.values, self.bonds, self.layout.dims)

    def _kets(self, x: Array) -> tuple[Array, Array]:
        """Return each profile's kets side by side, and whether it is pure, so that they are it."""
        kets, pure = np.empty((len(x), self._starts[1, -2]), complex), np.ones(len(x), bool)
        for d, _, columns, places in self._groups:
            states = matrices(x[:, columns] / d, d)
            weights = states.diagonal(axis1=2, axis2=3).real
            column = np.take_along_axis(states, weights.argmax(2)[..., None, None], 3)
            column /= np.sqrt(weights.max(2))[..., None, None]
            kets[:, places] = column[..., 0]
            pure &= np.abs(states - column * column.conj().swapaxes(2, 3)).max((1, 2, 3)) <= _PURE
        return kets, pure

    def _amplitudes(self, kets: Array, ties: Array) -> tuple[Array, Array]:
        """Return every f_i and its power of two, with best responses above the `ties`."""
        fields, powers = np.empty_like(kets), np.empty(len(self.layout), np.int64)
        widest = int((self.layout.dims * self.bonds[1:]).max())
        rights, opened = np.empty(self._starts[2, -1], complex), np.empty(widest, complex)
        cores = self.values.view(float), self.values.itemsize // 8, self._starts
        room = np.empty((2, 2 * widest))
        sweep_amplitudes(*cores, kets, ties, fields, powers, rights, opened, room)
        return fields, powers

    def _rescaled_hamiltonians(self, x: Array) -> tuple[Array, Array]:
        """Return the Hamiltonians of the cores alone, and the power of two that each leaves out."""
        h, powers = np.empty(x.shape), np.empty((len(x), len(self.layout)), np.int64)
        kets, pure = self._kets(x)
        never = np.full(len(self.layout), np.inf)
        for row in np.flatnonzero(pure):
            fields, halves = self._amplitudes(kets[row], never)
            powers[row] = 2 * halves
            for _, _, columns, places in self._groups:
                h[row, columns] = -_projectors(fields[places])
        mixed = np.flatnonzero(~pure)
        for rows in (mixed[part] for part in chunks(len(mixed), int(self.bonds @ self.bonds))):
            visits = walk(TwoLayers(self._cores()), self.layout.states(x[rows]), len(rows))
            opened, scales = zip(*((visit.field, visit.power) for visit in visits), strict=True)
            h[rows], powers[rows] = -self.layout.pack_operators(opened), np.transpose(scales)
        return h, powers

    def _pure_jacobian(self, kets: Array) -> Array:
        """Return every block ∂H_i/∂ρ_j = −|f_ij⟩⟨f_ij|, where f_ij has sites i and j open."""
        layout, cores = self.layout, self._cores()
        bras = np.split(kets.conj(), self._starts[1, 1:-2])
        rights = [(np.ones((1, 1), complex), np.zeros(1, np.int64))]
        for core, bra in zip(cores[:0:-1], bras[:0:-1], strict=True):
            rights.append(rescaled((core @ rights[-1][0][0] @ bra)[None], rights[-1][1]))
        # Row 0 has no site open, and then each earlier site has a row for each of its levels.
        lefts, powers = rights[0]
        lower = np.zeros((layout.size, layout.size))
        for j, (core, bra) in enumerate(zip(cores, bras, strict=True)):
            right, beyond = rights.pop()
            scales = np.exp2(powers + beyond + self.power / 2)
            pairs = lefts @ (core @ right[0]) * scales[:, None]
            for d, players, columns, places in self._groups:
                if earlier := np.searchsorted(players, j):
                    f = pairs[1 + places[:earlier]].reshape(earlier, -1, 1)
                    blocks = joint_coefficients(f * f.conj().swapaxes(1, 2), [d, len(bra)]).real
                    lower[columns[:earlier].ravel(), layout.block(j)] = -np.concatenate(blocks)
            lefts, powers = rescaled(
                np.concatenate([lefts @ (bra @ core), np.tensordot(lefts[0], core, 1)]),
                np.concatenate([powers, powers[:1].repeat(len(bra))]),
            )
        return lower + lower.T

    @staticmethod
    def _check(layout: Layout, values: Array, bonds: Array, power: float) -> None:
        require_pooled(values, bonds, layout.dims)
        require(math.isfinite(power) and abs(power) < 2**40)


def _projectors(kets: Array) -> Array:
    """Return the coefficients of |v⟩⟨v| for each row v."""
    return coefficients(kets[:, :, None] * kets[:, None, :].conj()).real
