"""The strategies of a player who moves several times in a protocol.

A register is (dimension, whether it is classical). A state on registers is a real tensor with one
*leg* for each: the expectations in the Hermitian basis, or for a classical one the probabilities.
A *process* is the tensor that maps such legs of what a player takes to those of what it gives.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import qutip
import scipy.sparse as sp

from ..._errors import GameError
from ..._support.arrays import Array
from ..._support.limits import require_memory
from ..._support.saved import require, require_size, saved
from ..basis import coefficients, diagonal_coefficients
from ..directions import products
from .distributions import Distributions
from .operations import ChoiceSet, hermitian_basis
from .pinned import Pinned

Registers: TypeAlias = tuple[tuple[int, bool], ...]
#: What a move takes, and what it gives and says.
Move: TypeAlias = tuple[Registers, Registers]

# With more pins in one sector, a single best response takes minutes.
_MOST_PINS = 2000
# A larger matrix with classical registers goes out as a sparse Qobj.
_DENSE_UP_TO = 32
# What a sequence of choices takes as a coordinate and as a name.
_BYTES_PER_SEQUENCE = 4096


def leg_size(dim: int, classical: bool) -> int:
    """Return how many numbers a state has on one register."""
    return dim if classical else dim * dim


def joint_dim(registers: Registers) -> int:
    """Return the dimension of some registers together."""
    return math.prod(dim for dim, _ in registers)


def on_legs(operators: Array, registers: Registers) -> Array:
    """Return for a stack of Hermitian operators the tensors that give their expectations."""
    dims = [dim for dim, _ in registers]
    tensor = operators.reshape(len(operators), *dims, *dims)
    for done, (_, classical) in enumerate(registers):
        tensor = np.moveaxis(tensor, (1, 1 + len(dims) - done), (-2, -1))
        tensor = tensor.diagonal(0, -2, -1) if classical else coefficients(tensor)
    return tensor.real.copy()


class Factor(NamedTuple):
    """One factor of a comb."""

    dim: int
    classical: bool
    output: bool

    @property
    def size(self) -> int:
        """That of its leg."""
        return leg_size(self.dim, self.classical)


@saved("comb", "moves")
@dataclass(frozen=True)
class Comb(Pinned):
    """Everything that a player can do in `moves`, with any private memory between them.

    A strategy is the Choi matrix with trace 1, whose factors are the registers in time order. No
    output may depend on a later input, so a product of basis operators is pinned if the last that
    is not the identity is on an input. What is heard before any output selects a block.
    """

    moves: tuple[Move, ...]
    acts_by, is_sparse = "operations", True

    def __post_init__(self) -> None:
        entries = math.prod(factor.size for factor in self._inner)
        # The entries of one sector, and the pins that reach it.
        sector, pins = 1, 0
        for dim, classical, output in self._inner:
            pins += 0 if output else sector * ((dim - 1).bit_length() if classical else dim**2 - 1)
            sector *= 1 if classical else dim**2
        needs = 96 * sector**2, 96 * entries * (pins + 32), 256 * entries * self.blocks
        what = f"A comb on the dimensions {[factor.dim for factor in self.factors[:12]]}"
        fix = "Use fewer moves or smaller registers, or Choices."
        require_memory(max(needs), what, fix)
        if pins > _MOST_PINS:
            raise GameError(
                f"{what} is too large: {pins:,} conditions of causality act together, and the "
                f"limit is {_MOST_PINS:,}. {fix}"
            )

    @cached_property
    def factors(self) -> list[Factor]:
        """The registers of all moves, in time order."""
        return [
            Factor(*register, output)
            for move in self.moves
            for output, side in zip((False, True), move, strict=True)
            for register in side
        ]

    @cached_property
    def dim(self) -> int:  # type: ignore[override]
        """That of the Choi matrix."""
        return math.prod(factor.dim for factor in self.factors)

    @cached_property
    def width(self) -> int:
        """The constant, and the free directions of each block."""
        free, before = 0, 1
        for factor in self._inner:
            free, before = free + factor.output * before * (factor.size - 1), before * factor.size
        return 1 + self.blocks * free

    @cached_property
    def blocks(self) -> int:
        """One for each value of what is heard first."""
        return math.prod(self.factors[n].dim for n in self._heard_first)

    @property
    def block_order(self) -> Array:
        """Those registers need not be the first factors."""
        return self._by_blocks([factor.dim for factor in self.factors])

    @property
    def traced_to(self) -> int | None:
        """If all is taken before anything is given, the comb is one channel."""
        outputs = [factor.output for factor in self._inner if factor.dim > 1]
        taken = math.prod(factor.dim for factor in self._inner if not factor.output)
        return taken if outputs == sorted(outputs) else None

    @property
    def metric(self) -> float:
        """That of one block, so that a step moves each as far whatever their number."""
        return self.dim // self.blocks

    def describe(self) -> str:
        """Name the set."""
        count = len(self.moves)
        return "all channels" if count == 1 else f"all combs of {count} moves"

    def basis_names(self) -> list[str]:
        """List the value of each register."""
        values = itertools.product(*(map(str, range(factor.dim)) for factor in self.factors))
        return list(map(" ".join, values))

    def directions(self) -> tuple[sp.csr_array, sp.csr_array]:
        """Return products of basis operators, transposed on the inputs."""
        free, pinned = (self._products(side, _operators, products) for side in (True, False))
        return free[1:], pinned[1:]

    def broken_pins(self) -> str:
        """Name the conditions."""
        return (
            "read as a Choi matrix with its factors in time order, it must preserve the trace, be "
            "diagonal on classical registers, and let no output depend on a later input"
        )

    @cached_property
    def processes(self) -> sp.csr_array:
        """The flat process of each coordinate, whose legs are the factors."""
        rows = self._products(True, _legs, _kronecker)
        each = math.sqrt(self.blocks) * sp.eye_array(self.blocks)
        constant = sp.kron(np.ones((1, self.blocks)), rows[[0]], "csr")
        whole = sp.vstack([constant, sp.kron(each, rows[1:], "csr")], "csr")
        return whole[:, np.argsort(self._by_blocks([factor.size for factor in self.factors]))]

    def purities(self, x: Array) -> Array:
        """Return Tr ρ², but not lowered by inputs that no quantum output could pass on."""
        kept, mixed = False, 1
        for dim, classical, output in reversed(self.factors):
            kept |= output and not classical and dim > 1
            mixed *= dim if not output and (classical or not kept) else 1
        return super().purities(x) * mixed

    def qobj(self, packed: Array, is_state: bool) -> qutip.Qobj:
        """Return the matrix with the registers as its subsystems."""
        dims = [factor.dim for factor in self.factors] or [1]
        matrix = self._stored(self.sparse_matrix(packed, is_state))
        return qutip.Qobj(matrix, dims=[dims, dims], isherm=True)

    def action(self, x: Array) -> qutip.Qobj:
        """Return one strategy as the superoperator from all that it takes to all that it gives."""
        taken, given = ([f.dim for f in self.factors if f.output == side] for side in (False, True))
        inputs, outputs = math.prod(taken), math.prod(given)
        require_memory(8 * outputs**2, "This superoperator", "Use result.strategies.")
        choi, place = self.sparse_matrix(x, is_state=True).tocoo(), np.argsort(self.channel_order)
        (i, k), (j, m) = np.divmod(place[choi.row], outputs), np.divmod(place[choi.col], outputs)
        entries = inputs * choi.data, (m * outputs + k, j * inputs + i)
        matrix = self._stored(sp.csr_matrix(entries, (outputs**2, inputs**2)))
        return qutip.Qobj(matrix, dims=[[given or [1]] * 2, [taken or [1]] * 2])

    @property
    def channel_order(self) -> Array:
        """The basis states in the order of a channel's Choi matrix, which has all inputs first."""
        axes = np.argsort([factor.output for factor in self.factors], kind="stable")
        return _permuted([factor.dim for factor in self.factors], axes.tolist())

    def _stored(self, matrix: sp.csr_matrix) -> Any:
        return matrix if self.dim > _DENSE_UP_TO and matrix.nnz < self.dim**2 else matrix.toarray()

    @cached_property
    def _heard_first(self) -> list[int]:
        early = itertools.takewhile(lambda f: not f.output or f.dim == 1, self.factors)
        return [n for n, factor in enumerate(early) if factor.classical]

    @cached_property
    def _inner(self) -> list[Factor]:
        """The factors of one block."""
        return [factor for n, factor in enumerate(self.factors) if n not in self._heard_first]

    def _products(
        self, output: bool, form: Callable[[Factor, Any], Any], product: Callable[..., Any]
    ) -> sp.csr_array:
        """Return a block's identity, and a basis of what ends on an output, or else on an input.

        Before that end, diagonal operators have one entry each. So few pins reach any one sector,
        and all directions together have hardly more entries than the comb.
        """
        points = [form(f, math.sqrt(f.dim) * sp.eye_array(f.dim)) for f in self._inner]
        contrasts = [form(f, _contrasts(f.dim)) for f in self._inner]
        ones = [basis[:1] for basis in contrasts]
        ends = (n for n, factor in enumerate(self._inner) if factor.output == output)
        families = (product(*points[:n], contrasts[n][1:], *ones[n + 1 :]) for n in ends)
        return sp.vstack([product(*ones), *families], "csr")

    def _by_blocks(self, sizes: list[int]) -> Array:
        return _permuted(sizes, sorted(range(len(sizes)), key=lambda n: n not in self._heard_first))

    @staticmethod
    def _check(moves: Any) -> None:
        require([len(moves) > 0, *(len(move) == 2 for move in moves)])
        for dim, classical in (register for move in moves for side in move for register in side):
            require_size(dim)
            require(isinstance(classical, bool))


@saved("sequences", "choices moves")
@dataclass(frozen=True)
class Sequences(Distributions):
    """Mixtures of the sequences with one of `choices` in each of `moves`, the first slowest."""

    dim: int = field(init=False)
    choices: ChoiceSet
    moves: int
    acts_by = "operations"

    def __post_init__(self) -> None:
        count = self.choices.dim ** min(self.moves, 64)
        what = f"The set of all sequences of {self.moves} out of {self.choices.dim} choices"
        require_memory(_BYTES_PER_SEQUENCE * count, what, "Use fewer moves or choices.")
        object.__setattr__(self, "dim", count)

    @property
    def names(self) -> tuple[str, ...] | None:  # type: ignore[override]
        """Those of the sequences, if the choices have any."""
        return self.choices.names and tuple(self.basis_names())

    def basis_names(self) -> list[str]:
        """List the choices of each sequence."""
        sequences = itertools.product(self.choices.basis_names(), repeat=self.moves)
        return list(map(" then ".join, sequences))

    def describe(self) -> str:
        """Name the set."""
        return f"{self.choices.describe()}, in sequences of {self.moves}"

    def qobj(self, packed: Array, is_state: bool) -> qutip.Qobj:
        """Note this set on a strategy: in other sets the matrix means another."""
        matrix = super().qobj(packed, is_state)
        matrix._strategy_set = self if is_state else None
        return matrix

    def action(self, x: Array) -> qutip.Qobj:
        """Return one strategy as the superoperator from all that it takes to all that it gives."""
        d, count = self.choices.share, self.choices.dim
        require_memory(48 * d ** (4 * self.moves), "This superoperator", "Use result.strategies.")
        options = np.array([self.choices.action(one).full() for one in np.eye(count + 1)[1:]])
        tensor = x[1:]
        for _ in range(self.moves):
            tensor = tensor.reshape(count, -1).T @ options.reshape(count, -1)
        axes = np.arange(4 * self.moves).reshape(-1, 4).T.ravel().tolist()
        matrix = tensor.ravel()[_permuted([d] * len(axes), axes)].reshape(d ** (2 * self.moves), -1)
        return qutip.Qobj(matrix, dims=[[[d] * self.moves] * 2] * 2, superrep="super")

    @staticmethod
    def _check(choices: Any, moves: int) -> None:  # type: ignore[override]
        require(isinstance(choices, ChoiceSet))
        require_size(moves)


def _permuted(sizes: list[int], axes: list[int]) -> Array:
    """Return the flat indices of an array in the order of its transpose."""
    return np.arange(math.prod(sizes)).reshape(sizes).transpose(axes).ravel()


def _operators(factor: Factor, diagonals: Any) -> sp.csr_array:
    """Return as flat rows the matrices with these `diagonals`, and the basis off the diagonal."""
    d, entries = factor.dim, sp.coo_array(diagonals)
    rows = sp.csr_array((entries.data, (entries.row, entries.col * np.int64(d + 1))), (d, d * d))
    if factor.classical:
        return rows
    others = hermitian_basis(d)[d:] if factor.output else hermitian_basis(d)[d:].conj()
    return sp.vstack([rows, sp.csr_array(others.reshape(-1, d * d))], "csr")


def _legs(factor: Factor, diagonals: Any) -> sp.csr_array:
    """Return the same operators, each as its leg of a process."""
    d = factor.dim
    if factor.classical:
        return sp.csr_array(diagonals / (d if factor.output else 1))
    parts = diagonal_coefficients(diagonals.toarray()), sp.eye_array(d * d - d)
    return sp.block_diag([sp.coo_array(part) for part in parts], "csr")


def _kronecker(*factors: sp.csr_array) -> sp.csr_array:
    return reduce(partial(sp.kron, format="csr"), factors, sp.eye_array(1, format="csr"))


def _contrasts(d: int) -> sp.csr_array:
    """Return d orthogonal rows of square length d, the first constant, with d log d entries.

    Each of the others compares the two halves of a range, as Haar's wavelets do.
    """
    rows, ranges = [(np.arange(d), np.ones(d))], [(0, d)]
    for first, count in ranges:
        if count > 1:
            low, high = count // 2, count - count // 2
            values = np.repeat([high, -low], [low, high]) * math.sqrt(d / (low * high * count))
            rows.append((first + np.arange(count), values))
            ranges += [(first, low), (first + low, high)]
    columns, values = map(np.concatenate, zip(*rows, strict=True))
    return sp.csr_array((values, columns, np.cumsum([0, *(len(own) for own, _ in rows)])), (d, d))
