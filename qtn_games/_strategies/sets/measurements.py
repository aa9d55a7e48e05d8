"""A POVM for each type: the strategies of a Bayesian game."""

from dataclasses import dataclass

import numpy as np
import qutip

from ..._support.arrays import Array
from ..._support.limits import require_memory
from ..._support.saved import require_size, saved
from ..basis import diagonal_basis
from .operations import hermitian_basis
from .pinned import Pinned


@saved("measurements", "share types answers")
@dataclass(frozen=True)
class MeasurementSet(Pinned):
    """For each of `types`, a POVM with `answers` elements on a system of dimension `share`.

    The density matrix has the elements E[type][answer] / (types · share) along its diagonal. Each
    type is a block of its own, in which the pins make the elements sum to I.
    """

    share: int
    types: int
    answers: int

    def __post_init__(self) -> None:
        size = 96 * (self.answers * self.share**2) * (self.answers * self.share) ** 2
        require_memory(size, "This set of measurements", "Use smaller shares, or fewer answers.")

    @property
    def dim(self) -> int:  # type: ignore[override]
        """That of all elements along one diagonal."""
        return self.types * self.answers * self.share

    @property
    def width(self) -> int:
        """The constant, and all but one element of each type."""
        return 1 + self.types * (self.answers - 1) * self.share**2

    @property
    def blocks(self) -> int:
        """One for each type."""
        return self.types

    def describe(self) -> str:
        """Name the set."""
        return "all POVMs for each type"

    def directions(self) -> tuple[Array, Array]:
        """Return (a diagonal over the answers) ⊗ σ; the constant diagonal is pinned."""
        labels, n = diagonal_basis(self.answers), self.answers * self.share
        products = np.einsum(
            "ca,ab,sij->csaibj", labels, np.eye(self.answers), hermitian_basis(self.share)
        ).reshape(self.answers, self.share**2, n, n)
        return products[1:].reshape(-1, n, n), products[0, 1:]

    def effects(self, x: Array) -> Array:
        """Return the coefficients of the elements, of shape (…, types, answers, share²).

        They are linear in `x`, its constant included.
        """
        shape = (*x.shape[:-1], self.types, self.answers - 1, self.share**2)
        free = x[..., 1:].reshape(shape) * np.sqrt(self.types)
        effects = diagonal_basis(self.answers)[1:].T @ free
        effects[..., 0] += x[..., :1, None]
        return effects / self.answers

    def pull_back(self, fields: Array) -> Array:
        """Return the packed h with x·h = Σ effects(x) · fields: the transpose of `effects`."""
        free = diagonal_basis(self.answers)[1:] @ fields * np.sqrt(self.types)
        constant = fields[..., 0].sum((-1, -2))[..., None]
        flat = free.reshape(*fields.shape[:-3], self.width - 1)
        return np.concatenate([constant, flat], -1) / self.answers

    def pack_effects(self, effects: Array) -> Array:
        """Undo `effects`, for complete POVMs."""
        x = self.pull_back(effects) * (self.answers / self.types)
        x[..., 0] = 1
        return x

    def povms(self, x: Array) -> list[list[qutip.Qobj]]:
        """Return one strategy as ``[type][answer]``."""
        elements = np.tensordot(self.effects(x), hermitian_basis(self.share), 1)
        return [[qutip.Qobj(element, isherm=True) for element in povm] for povm in elements]

    def purities(self, x: Array) -> Array:
        """Return the mean over types of Σ Tr E² / share, which is 1 if all are projective."""
        return np.square(self.effects(x)).sum((-1, -2, -3)) / self.types

    def violation(self, state: Array) -> str | None:
        """Check that the blocks are complete POVMs."""
        return "its blocks are not one POVM for each type" if self.breaks_pins(state) else None

    @staticmethod
    def _check(share: int, types: int, answers: int) -> None:
        require_size(share, types, answers)
