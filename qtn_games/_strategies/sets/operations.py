"""The sets whose strategies are operations on a share of a state.

Each is a linear image of its coordinates: strategy x sends the packed state s of the share to
``Σ_k x[k] transfers[k] @ s``. Structures need nothing else of them.
"""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from ..._support.arrays import EPS, Array
from ..._support.limits import require_memory
from ..._support.saved import require, require_numbers, require_size, saved
from ..basis import coefficients, matrices
from ..directions import products
from .base import StrategySet
from .distributions import Distributions
from .pinned import Pinned
from .qubits import states_of
from .states import States

PAULI = {
    "x": np.array([[0, 1], [1, 0]], complex),
    "y": np.array([[0, -1j], [1j, 0]]),
    "z": np.array([[1, 0], [0, -1]], complex),
}


def hermitian_basis(d: int) -> Array:
    """Return the matrices σ_0, …, σ_{d²−1}."""
    return matrices(np.eye(d * d), d)


def transfer_of(lefts: Array, rights: Array) -> Array:
    """Return the matrices T[a, b] = Tr(σ_a L σ_b R†)/d of stacks of operators L and R."""
    images = lefts[..., None, :, :] @ hermitian_basis(lefts.shape[-1])
    return coefficients(images @ rights.conj().swapaxes(-1, -2)[..., None, :, :]).swapaxes(-1, -2)


class Operations(StrategySet):
    """A set of channels on a system of dimension `share`."""

    share: int
    acts_by = "operations"

    @property
    @abstractmethod
    def transfers(self) -> Array:
        """The transfer matrix of each coordinate, of shape (width, share², share²)."""

    @abstractmethod
    def exclusion(self, transfer: Array) -> str:
        """Say why a channel is not in this set."""

    @property
    def widest(self) -> "Operations":
        """The largest set whose density matrices this one reads too."""
        return self

    def transfer(self, x: Array) -> Array:
        """Return the transfer matrices of strategies."""
        return np.tensordot(x, self.transfers, 1)

    def pack_transfer(self, transfer: Array) -> Array:
        """Return the coordinates that come nearest to a channel, which may be outside the set."""
        rows = self.transfers.reshape(self.width, -1)
        x = np.ones(self.width)
        x[1:] = np.linalg.lstsq(rows[1:].T, transfer.ravel() - rows[0])[0]
        return x

    def action(self, x: Array) -> qutip.Qobj:
        """Return one strategy as a QuTiP superoperator."""
        d = self.share
        stacked = hermitian_basis(d).swapaxes(1, 2).reshape(d * d, d * d).T  # by columns
        matrix = stacked @ self.transfer(x) @ stacked.conj().T / d
        return qutip.Qobj(matrix, dims=[[[d], [d]]] * 2, superrep="super")

    def labelled(self, strategy: qutip.Qobj) -> qutip.Qobj:
        """Note this set on one of its strategies: in other sets the matrix means another."""
        strategy._strategy_set = self
        return strategy

    def qobj(self, packed: Array, is_state: bool) -> qutip.Qobj:
        """Return one operator in QuTiP, or one strategy with a note of its set."""
        matrix = super().qobj(packed, is_state)
        return self.labelled(matrix) if is_state else matrix


@saved("channels", "share unital")
@dataclass(frozen=True)
class ChannelSet(Operations, Pinned):
    """Every channel, or every unital one, as its Choi matrix over `share`, input first.

    The coordinates are the entries of the transfer matrix that are not fixed.
    """

    share: int
    unital: bool = False

    def __post_init__(self) -> None:
        what = f"The set of channels on dimension {self.share}"
        require_memory(96 * self.share**8, what, "Use smaller shares, or Choices.")

    @property
    def dim(self) -> int:  # type: ignore[override]
        """That of the Choi matrix."""
        return self.share**2

    @property
    def width(self) -> int:
        """The constant and the free entries."""
        return 1 + (self.dim - 1) * (self.dim - self.unital)

    def describe(self) -> str:
        """Name the set."""
        return "all unital channels" if self.unital else "all channels"

    def basis_names(self) -> list[str]:
        """Name the input and the output."""
        return [f"{j}→{k}" for j in range(self.share) for k in range(self.share)]

    @property
    def traced_to(self) -> int | None:
        """Unless it is unital, only the input is fixed."""
        return None if self.unital else self.share

    def directions(self) -> tuple[sp.csr_array, sp.csr_array]:
        """Return σ_bᵀ ⊗ σ_a, whose expectation is the entry (a, b)."""
        basis, order = hermitian_basis(self.share), np.arange(self.dim**2).reshape(self.dim, -1).T
        every = products(basis.swapaxes(1, 2), basis)
        return every[order[self._free]], every[order[~self._free][1:]]

    @cached_property
    def transfers(self) -> Array:
        """One entry each."""
        entries = np.append(0, np.flatnonzero(self._free))
        return np.eye(self.dim**2)[entries].reshape(-1, self.dim, self.dim)

    def pack_transfer(self, transfer: Array) -> Array:
        """Keep the free entries."""
        return np.append(1, transfer[self._free])

    def exclusion(self, transfer: Array) -> str:
        """Name the one condition that a channel can fail."""
        return "it is not unital: it moves the maximally mixed state"

    def broken_pins(self) -> str:
        """Name the partial traces."""
        sides = "each of its halves" if self.unital else "its input, the first half,"
        return f"read as a Choi matrix over {self.share}, {sides} must be maximally mixed"

    @property
    def _free(self) -> Array:
        free = np.ones((self.dim, self.dim), bool)
        free[0], free[1:, 0] = False, not self.unital
        return free

    @staticmethod
    def _check(share: int, unital: bool) -> None:
        require_size(share)
        require(isinstance(unital, bool))


@saved("unitaries", "axes")
@dataclass(frozen=True)
class UnitarySet(Operations, States):
    """Mixtures of the qubit unitaries q_0 I + i Σ q_k σ_k over `axes`, each as E[q qᵀ]."""

    dim: int = field(init=False)
    axes: str = "xyz"
    share, real = 2, True

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", len(self.axes) + 1)

    def describe(self) -> str:
        """Name the set."""
        span = ", ".join(self.basis_names())
        return "all mixtures of unitaries" + f" spanned by {span}" * (self.axes != "xyz")

    def basis_names(self) -> list[str]:
        """Name the unitaries that the entries of q multiply."""
        return ["I", *(f"i{axis.upper()}" for axis in self.axes)]

    def widened(self) -> StrategySet:
        """Return all states, whose imaginary parts have no effect."""
        return states_of(self.dim)

    @property
    def widest(self) -> Operations:
        """That of all three axes."""
        return UnitarySet()

    @property
    def generators(self) -> Array:
        """The unitaries that the entries of q multiply."""
        return np.array([np.eye(2), *(1j * PAULI[axis] for axis in self.axes)])

    @cached_property
    def transfers(self) -> Array:
        """Those of U ρ U†, which is quadratic in q."""
        pairs = transfer_of(self.generators[:, None], self.generators[None])
        return np.tensordot(self.states(np.eye(self.width)), pairs, 2).real

    def exclusion(self, transfer: Array) -> str:
        """Tell a channel that is not unital from a unitary about another axis."""
        errors = np.abs(self.transfer(self.pack_transfer(transfer)) - transfer)
        if errors[:, 0].max() >= errors.max() / 2:
            return "it is not unital, so it is no mixture of unitaries"
        others = " or ".join(f"i{axis.upper()}" for axis in PAULI if axis not in self.axes)
        return f"it needs a unitary with a part along {others}"

    @staticmethod
    def _check(axes: Any) -> None:
        require(axes == "".join(axis for axis in PAULI if axis in axes))


@saved("choices", "options names")
@dataclass(frozen=True, eq=False)
class ChoiceSet(Operations, Distributions):
    """Mixtures of the channels with the transfer matrices `options`."""

    dim: int = field(init=False)
    options: Array
    names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", len(self.options))
        object.__setattr__(self, "share", round(self.options.shape[1] ** 0.5))

    def __eq__(self, other: object) -> bool:
        alike = isinstance(other, ChoiceSet) and self.names == other.names
        return alike and np.array_equal(self.options, other.options)  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash((self.options.shape, self.names))

    def describe(self) -> str:
        """Name the set."""
        return f"all mixtures of {self.dim} given operation{'s' * (self.dim != 1)}"

    @cached_property
    def transfers(self) -> Array:
        """Nothing for the constant, then the options."""
        return np.concatenate([np.zeros_like(self.options[:1]), self.options])

    def exclusion(self, transfer: Array) -> str:
        """Say that it is none of them."""
        return "it is none of them, and no mixture of them"

    def pack_transfer(self, transfer: Array) -> Array:
        """Find the nearest mixture. An option that is also a mixture of others stays itself."""
        from scipy.optimize import nnls

        distances = np.abs(self.options - transfer).max((1, 2))
        p = np.eye(1, self.dim, distances.argmin())[0]
        if distances.min() > 64 * self.share * EPS:
            p = nnls(self.options.reshape(self.dim, -1).T, transfer.ravel())[0]
        return np.append(1, p / max(p.sum(), EPS))

    @staticmethod
    def _check(options: Array, names: Any) -> None:  # type: ignore[override]
        side = round(options.shape[-1] ** 0.5) ** 2
        require_numbers(options, max(len(options), 1), max(side, 1), side)
        require(names is None or [len(names) == len(options), *(type(n) is str for n in names)])
