"""The distinct operators of a game's local terms, checked and converted as they come."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from ..._contraction.penalties import Ranges
from ..._contraction.structures.dense import centred_coefficients, centred_diagonal_coefficients
from ..._errors import GameError
from ..._support.arrays import EPS, Array, starts_of
from ..._support.limits import require_memory
from .inputs import as_array, as_hermitian, hermitian_defects, is_network, require_fit

# Operators wait until they have this many entries, and are then converted together.
_WAITING_ENTRIES = 2**16
# Operators up to this size are checked in stacks, and larger ones one at a time.
_SMALL = 64
#: Rewards that differ by this share of their size are the same, but for rounding.
SAME_TO = 256 * EPS
_SPLIT = "Split it into terms on fewer players."


class Pool:
    """Numbers each distinct operator, and keeps only its coefficients.

    Messages call an operator ``name(*place)``, and give the `advice` of `as_hermitian`.

    Attributes
    ----------
    positions, constants, is_diagonal : array
        For each operator, once `values` has been called: where its coefficients start, its
        constant part, and whether it has only those of a diagonal.
    """

    def __init__(self, name: Callable[..., str], advice: str, keep_diagonals: bool) -> None:
        self._name, self._advice = name, advice
        self.positions, self.constants, self.is_diagonal = array("q"), array("d"), array("b")
        self._ranges = array("d"), array("d")
        self._numbers: dict[tuple[int, ...], dict[int, int]] = defaultdict(dict)
        # Holding each object keeps its id from being reused.
        self._objects: list[Any] = []
        self._symmetric: set[int] = set()
        self._waiting: dict[Any, list[tuple[int, Any, Array]]] = defaultdict(list)
        self._blocks, self._used, self._entries = [np.zeros(0)], 0, 0
        self._diagonals: list[Array] | None = [] if keep_diagonals else None

    def add(self, value: Any, dims: tuple[int, ...], *place: int) -> int:
        """Return the number of an operator on sites of these dimensions."""
        number = self._numbers[dims].setdefault(id(value), len(self._objects))
        if number == len(self._objects):
            self._objects.append(value)
            matrix = _read(value, dims, self._name(*place), self._advice)
            self._waiting[dims, matrix.ndim, matrix.dtype].append((number, place, matrix))
            if self._diagonals is not None:
                diagonal = matrix.diagonal() if matrix.ndim == 2 else matrix
                self._diagonals.append(diagonal.real.astype(float))
            self._entries += matrix.size
            if self._entries >= _WAITING_ENTRIES:
                self._convert_waiting()
        return number

    def require_symmetric(self, value: Any, dims: tuple[int, ...], *place: int) -> None:
        """Refuse an operator whose sites came as a set, unless their order cannot matter."""
        if (number := self.add(value, dims, *place)) in self._symmetric:
            return
        name = self._name(*place)
        # Sites of unequal dimensions have only one order that fits a Qobj's dims.
        labelled = isinstance(value, qutip.Qobj) and value.dims[0] == list(dims)
        told_apart = labelled or len(set(dims) - {1}) < 2
        if not (told_apart and _is_symmetric(_read(value, dims, name, self._advice), dims)):
            raise GameError(
                f"{name} has its sites in a set, which has no order, but its operator is not "
                "symmetric in them. Give a tuple, in the order of the operator's factors."
            )
        self._symmetric.add(number)

    def values(self) -> Array:
        """Return the coefficients of all operators. No more can be added."""
        self._convert_waiting()
        blocks, self._blocks, self._objects = self._blocks, [], []
        self._numbers.clear()
        return np.concatenate(blocks)

    def diagonals(self) -> tuple[Array, Array]:
        """Return the diagonals of all operators as they were given, and where each starts."""
        kept = self._diagonals or []
        return np.concatenate([np.zeros(0), *kept]), starts_of(list(map(len, kept)))

    def ranges(self, numbers: Array) -> Ranges:
        """Return the ranges of these operators, as they were given."""
        return Ranges(*(np.asarray(column)[numbers] for column in self._ranges))

    def _convert_waiting(self) -> None:
        require_memory(
            16 * (self._used + self._entries) + 128 * len(self._objects),
            "Holding these terms",
            "Use one object for equal terms, which is then stored once.",
        )
        added = len(self._objects) - len(self.positions)
        for column in self.positions, self.constants, self.is_diagonal, *self._ranges:
            column.frombytes(bytes(added * column.itemsize))
        for (dims, *_), members in self._waiting.items():
            numbers = np.array([member[0] for member in members])
            stack = self._checked(members)
            diagonals = stack if stack.ndim == 2 else np.diagonal(stack, axis1=1, axis2=2)
            filled = np.count_nonzero(stack.reshape(len(stack), -1), axis=1)
            plain = filled == np.count_nonzero(diagonals, axis=1)
            np.asarray(self.is_diagonal)[numbers] = plain
            ranges = Ranges.of(stack) if stack.ndim == 2 else Ranges.of_operators(stack)
            for column, measured in zip(self._ranges, ranges, strict=True):
                np.asarray(column)[numbers] = measured
            if plain.any():
                converted = centred_diagonal_coefficients(diagonals[plain].real, dims)
                self._store(numbers[plain], *converted)
            if not plain.all():
                self._store(numbers[~plain], *centred_coefficients(stack[~plain], dims))
        self._waiting.clear()
        self._entries = 0

    def _checked(self, members: list[tuple[int, Any, Array]]) -> Array:
        stack = np.array([member[-1] for member in members])
        stack = stack if stack.dtype.kind in "fc" else stack.astype(float)
        if stack.ndim == 3:
            faulty = ~np.isfinite(stack).all((1, 2))
            for n in np.flatnonzero(faulty if faulty.any() else hermitian_defects(stack)):
                number, place, _ = members[n]
                as_hermitian(self._objects[number], self._name(*place), self._advice)  # raises
        return stack

    def _store(self, numbers: Array, values: Array, constants: Array) -> None:
        np.asarray(self.positions)[numbers] = self._used + values.shape[1] * np.arange(len(values))
        np.asarray(self.constants)[numbers] = constants
        self._used += values.size
        self._blocks.append(values.ravel())


def _read(value: Any, dims: tuple[int, ...], name: str, advice: str) -> Array:
    """Return the matrix, or only the diagonal of a large sparse one that has nothing else."""
    size = math.prod(dims)
    if type(value) is np.ndarray and value.shape == (size, size) and size <= _SMALL:
        return value if value.dtype.kind in "fc" else as_array(value, name)
    if is_network(value):
        raise GameError(f"{name} is a network. Give a matrix, or give the network to Game.")
    if size > _SMALL:
        matrix = as_hermitian(value, name, advice)
        require_fit(value, matrix.shape[0], dims, name)
        if sp.issparse(matrix) and np.array_equal(matrix.row, matrix.col):
            require_memory(80 * size, name, _SPLIT)
            return matrix.diagonal().real
        require_memory(128 * size**2, name, _SPLIT + " A whole dense reward goes to Game.")
    matrix = as_array(value, name)
    if matrix.shape != (size, size):
        require_fit(value, as_hermitian(value, name).shape[0], dims, name)
    if isinstance(value, qutip.Qobj) and value.dims != [list(dims)] * 2:
        require_fit(value, size, dims, name)
    return matrix


def _is_symmetric(matrix: Array, dims: tuple[int, ...]) -> bool:
    """Say whether a matrix or a diagonal stays the same when sites of one dimension swap."""
    # A change of basis leaves rounding in all entries, but a penalty on a level excuses none.
    dust = SAME_TO * np.abs(np.triu(matrix, 1)).max() if matrix.ndim == 2 else 0.0
    levels = np.arange(len(matrix)).reshape(dims)
    for a, b in combinations(range(len(dims)), 2):
        if dims[a] == dims[b]:
            swapped = matrix[np.ix_(*[levels.swapaxes(a, b).ravel()] * matrix.ndim)]
            if not np.allclose(matrix, swapped, SAME_TO, dust, equal_nan=True):
                return False
    return True
