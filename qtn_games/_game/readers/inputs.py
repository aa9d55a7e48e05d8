"""Reading what users pass as numbers, matrices and dimensions."""

import math
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from ..._errors import GameError
from ..._support.arguments import whole_number
from ..._support.arrays import Array, chunks
from ..._support.limits import joint_size, require_memory

# In a reward or a payoff, relative errors up to this size are rounding noise.
_TOLERANCE = 1e-8
#: Up to this dimension a sparse matrix is cheaper dense.
DENSE_UP_TO = 32
TABLE_ADVICE = "If it is a table of payoffs, give one table per player to qg.classical_game."
# A real matrix that is this far from symmetric is no operator with an error in it.
_LOPSIDED = 1e-3
# How to hand over another library's game, by an attribute that only its games have.
_FOREIGN = {
    "payoff_matrices": ("Nashpy", "game.payoff_matrices"),
    "to_arrays": ("pygambit", "game.to_arrays()"),
    "payoff_profile_array": ("QuantEcon", "game.payoff_profile_array, player_axis=-1"),
}


def tolerance_of(array: Any) -> float:
    """Return the relative error that counts as rounding in a reward of this precision."""
    inexact = np.issubdtype(array.dtype, np.inexact)
    return max(_TOLERANCE, 32 * float(np.finfo(array.dtype).eps) if inexact else 0)


def is_network(value: Any) -> bool:
    """Say whether `value` is a quimb tensor network, without importing quimb to find out."""
    module = sys.modules.get("quimb.tensor")
    return module is not None and isinstance(value, module.TensorNetwork)


def is_pandas(value: Any) -> bool:
    """Say whether `value` is a DataFrame or a Series, without importing pandas to find out."""
    module = sys.modules.get("pandas")
    return module is not None and isinstance(value, module.DataFrame | module.Series)


def foreign_advice(value: Any) -> str | None:
    """Say how to pass the tables of `value`, if it is a game of another library."""
    package = str(type(value).__module__).partition(".")[0]
    for attribute, (library, tables) in _FOREIGN.items():
        if package == library.lower() or hasattr(value, attribute):
            return f"This game is {library}'s. Pass its tables: qg.classical_game({tables})."
    return None


def is_unordered(values: Any) -> bool:
    """Say whether `values` is a set whose items could come in several orders."""
    return isinstance(values, set | frozenset) and len(values) > 1


def as_items(values: Any, what: str) -> list[Any]:
    """Return the items of any collection, even a set; `what` says what it should hold."""
    if is_pandas(values):  # a DataFrame would yield the labels of its columns
        return list(values.to_numpy())
    single = isinstance(values, str | bytes | Mapping | qutip.Qobj) or sp.issparse(values)
    scalar = isinstance(values, np.ndarray) and values.ndim == 0
    if single or scalar or is_network(values) or not isinstance(values, Iterable):
        message = f"Expected a list of {what}, not one {type(values).__name__}."
        raise GameError(foreign_advice(values) or message)
    return list(values)


def as_list(values: Any, what: str) -> list[Any]:
    """Return the items of a sequence whose order carries meaning."""
    if is_unordered(values):
        raise GameError(f"Expected a list of {what}, not a set, which has no order.")
    return as_items(values, what)


def require_constant(value: Any, name: str) -> None:
    """Refuse an operator that depends on time."""
    if isinstance(value, qutip.QobjEvo):
        raise GameError(
            f"{name} is a QobjEvo, but a game has no time. Give its value at one, A(t)."
        )


def shape_of(value: Any) -> tuple[int, ...]:
    """Return the shape that `value` has if it is not ragged, without converting it."""
    if isinstance(value, list | tuple | range):
        return (len(value), *(shape_of(value[0]) if value else ()))
    if hasattr(value, "shape") or not _is_qiskit(value):
        return tuple(getattr(value, "shape", ()))
    # A sum of Pauli strings or a gate holds no matrix.
    return getattr(getattr(value, "data", None), "shape", (2 ** (value.num_qubits or 0),) * 2)


def sparse_entries(value: Any) -> int | None:
    """Return how many entries a sparse matrix has, without converting it; None for all else."""
    if isinstance(value, qutip.Qobj) and isinstance(value.data, qutip.data.CSR | qutip.data.Dia):
        value = value.data_as(copy=False)
    if not sp.issparse(value):
        return None
    return int(np.count_nonzero(value.data) if value.format == "dia" else value.nnz)


def require_room(value: Any, bytes_per_entry: int, name: str, fix: str) -> None:
    """Refuse `value` by its shape alone, if that much for each entry of it, dense, is too much."""
    require_memory(bytes_per_entry * math.prod(shape_of(value)), name, fix)


def _is_qiskit(value: Any) -> bool:
    """Say whether `value` is a matrix or a ket of Qiskit's, and refuse its channels."""
    if not hasattr(value, "num_qubits"):
        return False
    ours = any(str(base.__module__).startswith("qiskit.") for base in type(value).__mro__)
    if ours and hasattr(value, "is_cptp"):
        raise GameError(
            "This channel is Qiskit's. Give its Kraus operators, Kraus(x).data, in which qubit 0 "
            "is the last factor."
        )
    return ours and hasattr(value, "__array__")


def _warn_of_qiskit_order(value: Any, name: str) -> None:
    own = "x" if hasattr(value, "reverse_qargs") else "Operator(x)"
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("qtn_games."):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"{name} is Qiskit's, where qubit 0 is the last factor. Here the first factor comes first, "
        f"so its qubits are read in reversed order. For qubit 0 to come first, give "
        f"{own}.reverse_qargs().data; to keep this reading, {own}.data.",
        stacklevel=level,
    )


def as_array(value: Any, name: str) -> Array:
    """Return `value` as an array of numbers, which may still be the caller's."""
    if isinstance(value, qutip.Qobj) or sp.issparse(value):
        require_room(value, 16, f"{name} as a dense array", "Keep it small.")
        return value.full() if isinstance(value, qutip.Qobj) else value.toarray()
    if _is_qiskit(value):
        require_room(value, 64, f"{name} as a dense array", "Give it as a sparse matrix.")
        if (value.num_qubits or 0) > 1:
            _warn_of_qiskit_order(value, name)
    require_constant(value, name)
    if np.ma.is_masked(value):
        raise GameError(f"{name} has masked entries. Give them values, with .filled(value).")
    try:
        array = np.asarray(value)
        if array.dtype == object:  # fractions, or integers beyond 64 bits
            array = array.astype(complex)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or value is None or array.dtype.kind not in "biufc":
        raise GameError(
            foreign_advice(value)
            or f"{name} is not an array of numbers (got a {type(value).__name__}). "
            "Give numbers, in rows of equal length."
        )
    return array


def require_finite(values: Array, name: str) -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(values).all():
        raise GameError(f"{name} contains NaN or infinity. Every entry must be finite.")


def as_payoffs(value: Any, name: str) -> Array:
    """Return an array of finite real numbers, which may still be the caller's."""
    # A Qobj becomes complex first.
    each = 40 if isinstance(value, qutip.Qobj) else 8
    require_room(value, each, name, "Use local_game or anonymous_game for many players.")
    array = as_array(value, name)
    require_finite(array, name)
    if np.iscomplexobj(array) and np.any(np.abs(array.imag) > _TOLERANCE * np.abs(array).max()):
        raise GameError(f"{name} has complex entries. They must be real.")
    return array.real.astype(float, copy=False)


def as_weights(weights: Any, n_players: int) -> Array:
    """Return the weight of each player's payoff in a sum. None gives the mean."""
    if weights is None:
        return np.full(n_players, 1 / n_players)
    array = np.array(as_payoffs(weights, "weights"))
    if array.shape != (n_players,):
        raise GameError(
            f"weights has shape {array.shape}. Give one number for each of the {n_players} "
            "players, and none for a Source."
        )
    return array


def as_matrix(value: Any, name: str, advice: str = "") -> Any:
    """Return a finite square matrix: a COO array if `value` is sparse, else a dense array.

    `advice` is for the author of an array that is not square.
    """
    if isinstance(value, qutip.Qobj):
        _require_operator(value, name)
        advice = ""
    if (entries := sparse_entries(value)) is None:
        require_room(value, 48, name, "Give it as a sparse matrix, an MPO or local terms.")
    else:  # checking it takes a copy, and a sorted one of A − A†
        require_memory(208 * entries, name, "Give it as an MPO or as local terms.")
    if isinstance(value, qutip.Qobj):
        value = value.to("dense" if entries is None else "csr").data_as(copy=False)
    matrix: Any = sp.coo_array(value, copy=True) if sp.issparse(value) else as_array(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        advice = "For a ket, give qutip.ket2dm(ket)." if matrix.shape[1:] in ((), (1,)) else advice
        message = f"{name} has shape {matrix.shape}. It must be a square matrix. {advice}"
        raise GameError(message.rstrip())
    if sp.issparse(matrix):
        matrix = matrix if matrix.dtype.kind in "fc" else matrix.astype(float)
        matrix.sum_duplicates()
        require_finite(matrix.data, name)
        return matrix
    require_finite(matrix, name)
    return matrix if matrix.dtype.kind in "fc" else matrix.astype(float)


def _require_operator(value: qutip.Qobj, name: str) -> None:
    if value.issuper:
        raise GameError(f"{name} is a superoperator. Give an operator.")
    if value.isoperket or value.isoperbra:
        raise GameError(f"{name} is a vectorised operator. Use qutip.vector_to_operator.")


def hermitian_defects(stack: Array) -> Array:
    """Return ‖A − A†‖ relative to the size of A for each matrix, or 0 where that is rounding."""
    defects, largest, constants = np.zeros(len(stack)), np.zeros(len(stack)), stack[:, :1, 0]
    for part in chunks(stack.shape[1], len(stack) * stack.shape[1]):
        rows, own = stack[:, part], np.arange(part.start, part.stop)
        sizes = np.abs(rows)
        sizes[:, own - part.start, own] = np.abs(stack[:, own, own] - constants.real)
        errors = np.abs(rows - stack[:, :, part].conj().swapaxes(1, 2))
        defects = np.maximum(defects, errors.max((1, 2)))
        largest = np.maximum(largest, sizes.max((1, 2)))
    return _judged(defects, largest, np.abs(constants[:, 0]), tolerance_of(stack))


def _judged(defect: Any, size: Any, constant: Any, tolerance: float) -> Any:
    # A multiple of the identity changes no choice, so it excuses only its own rounding.
    allowed = tolerance * (size + 1e-4 * constant)
    return np.where(defect > allowed, defect / np.maximum(size, 1e-300), 0)


def not_hermitian(name: str, defect: float) -> GameError:
    """Return the refusal of an operator that is not Hermitian."""
    return GameError(
        f"{name} is not Hermitian: A − A† is {min(defect, 2):.1e} of its size. "
        "If that is intended, give its Hermitian part, (A + A†)/2."
    )


def as_hermitian(value: Any, name: str, advice: str = TABLE_ADVICE) -> Any:
    """Return `as_matrix(value)`, having checked that it is Hermitian relative to its size.

    `advice` is for the author of what may be a table of payoffs.
    """
    matrix = as_matrix(value, name, advice)
    if sp.issparse(matrix):
        # Through COO alone, since any other format has an array as long as a side.
        places = np.concatenate([matrix.row, matrix.col]), np.concatenate([matrix.col, matrix.row])
        values = np.concatenate([matrix.data, -matrix.data.conj()])
        difference = sp.coo_array((values, places), shape=matrix.shape)
        difference.sum_duplicates()
        diagonal = matrix.row == matrix.col
        constant = matrix.data[diagonal][0].real if diagonal.sum() == matrix.shape[0] else 0
        size = np.abs(matrix.data - constant * diagonal).max(initial=0)
        largest = np.abs(difference.data).max(initial=0)
        defect = _judged(largest, size, abs(constant), tolerance_of(matrix))
    else:
        defect = hermitian_defects(matrix[None])[0]
    if advice and defect > _LOPSIDED and _may_be_table(value, matrix):
        raise GameError(f"{name} is not Hermitian, so it is no reward operator. {advice}")
    if defect:
        raise not_hermitian(name, float(defect))
    return matrix


def _may_be_table(value: Any, matrix: Any) -> bool:
    plain = not isinstance(value, qutip.Qobj) and not sp.issparse(matrix)
    return plain and not (np.iscomplexobj(matrix) and matrix.imag.any())


def probed_defect(h: Array, n_sites: int, tolerance: float) -> float:
    """Judge a network by the complex coefficients `h` of its partial traces, one in each row."""
    size, constant = np.abs(h[:, 1:]).max(initial=0), np.abs(h[:, 0]).max()
    # Rounding grows with the length of the network, and with the cancellation in its sum.
    return float(_judged(2 * np.abs(h.imag).max(), size, 10 * n_sites * constant, tolerance))


def as_dims(dims: Any) -> tuple[int, ...]:
    """Return one dimension per player, from a list of them or an operator's QuTiP dims."""
    items = as_list(dims, "dimensions for dims, one per player")
    if len(items) == 2 and all(isinstance(side, list) for side in items) and items[0] == items[1]:
        items = items[0]
    if not items:
        raise GameError("dims is empty. A game needs at least one player.")
    return tuple(
        d if type(d) is int and d > 0 else whole_number(d, f"Player {i}'s dimension in dims", 1)
        for i, d in enumerate(items)
    )


def require_fit(value: Any, size: int, dims: Sequence[int], name: str) -> None:
    """Refuse a matrix of `size` rows, read from `value`, that does not act on `dims`."""
    if isinstance(value, qutip.Qobj):
        _require_operator(value, name)
    joint = joint_size(dims)
    if size != joint:
        needed = f"{joint}×{joint}" if joint < 1e15 else "far more"
        table = tuple(dims) == (size, size) and not isinstance(value, qutip.Qobj)
        raise GameError(
            f"{name} is {size}×{size}, but the dimensions {brief(dims)} need {needed}. "
            "Check dims, and the factors of the tensor product." + f" {TABLE_ADVICE}" * table
        )
    require_factors(value, dims, name)


def factors_fit(first: Sequence[int], second: Sequence[int]) -> bool:
    """Say whether one list of dimensions only joins neighbours of the other."""
    a, b = (set(accumulate(dims, mul, initial=1)) for dims in (first, second))
    return a <= b or b <= a


def require_factors(value: Any, dims: Sequence[int], name: str) -> None:
    """Refuse a Qobj whose factors the players would cut across. They may join or split them."""
    if isinstance(value, qutip.Qobj):
        lopsided = value.shape[1] > 1 and value.dims[0] != value.dims[1]
        if lopsided or not factors_fit(value.dims[0], dims):
            raise GameError(
                f"{name} has QuTiP dims {value.dims}, which do not fit the dimensions "
                f"{brief(dims)}. Put its factors in that order, for example with Qobj.permute."
            )


def as_names(names: Any, count: int, what: str) -> tuple[str, ...]:
    """Return `count` names as text."""
    items = as_list(names, what)
    if len(items) != count:
        raise GameError(f"Expected {count} {what}, but got {len(items)}.")
    return tuple(map(str, items))


def brief(items: Sequence[Any]) -> str:
    """Show a list, or the ends of a long one."""
    shown = [*items[:4], "...", *items[-2:]] if len(items) > 12 else items
    return f"[{', '.join(map(str, shown))}]"
