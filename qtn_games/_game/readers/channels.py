"""Reading unitaries, Kraus lists and superoperators, between spaces of any two dimensions."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import qutip

from ..._errors import GameError
from ..._strategies.basis import joint_coefficients
from ..._support.arrays import Array
from ..._support.limits import require_memory
from .inputs import as_array, as_matrix, factors_fit, require_finite, require_room, shape_of
from .physical import BYTES_PER_ENTRY, nearest_choi, nearest_isometry, nearest_kraus

#: The dimensions of the subsystems that an operation takes, and of those that it gives.
Subsystems: TypeAlias = tuple[list[int], list[int]]


def as_unitary(value: Any, name: str) -> Array:
    """Return a unitary matrix, which may still be the caller's."""
    require_room(value, BYTES_PER_ENTRY, name, "Use smaller dimensions.")
    return nearest_isometry(as_array(as_matrix(value, name), name), name)


def operation_dims(value: Any, name: str) -> tuple[int, int]:
    """Return the dimensions of an operation's input and output, from its shape alone."""
    if getattr(value, "issuper", False):
        # A Choi or χ matrix has the dims (input, output) twice, and the others each twice in turn.
        (a, b), (c, d) = ([math.prod(half) for half in side] for side in value.dims)
        inputs, outputs = (a, b) if value.superrep in ("choi", "chi") else (c, a)
        if (a, b, c, d) in ((inputs, outputs) * 2, (outputs, outputs, inputs, inputs)):
            return inputs, outputs
        raise GameError(f"{name} has dims {value.dims}. It must map states to states.")
    if isinstance(value, list | tuple) and any(getattr(k, "issuper", False) for k in value):
        raise GameError(f"{name} lists superoperators. Give one, or a list of Kraus operators.")
    shape = shape_of(value) or as_array(value, name).shape
    if len(shape) not in (2, 3) or 0 in shape:
        raise GameError(
            f"{name} has shape {shape}. An operation is a unitary, a list of Kraus operators or a "
            "QuTiP superoperator."
        )
    return shape[-1], shape[-2]


def subsystems_of(value: Any) -> list[Subsystems]:
    """Return those of each Qobj in an operation, as far as its dims tell."""
    found = []
    for part in value if isinstance(value, list | tuple) else [value]:
        if not isinstance(part, qutip.Qobj) or part.isoperket or part.isoperbra:
            continue
        rows, columns = part.dims
        if not part.issuper:
            found.append((columns, rows))
        # A Choi matrix may list its two sides in either order, so they tell only if they agree.
        elif part.superrep not in ("choi", "chi") or rows[0] == rows[1]:
            found.append((columns[0], rows[0]))
    return found


def require_order(found: Sequence[Subsystems], sides: Sequence[list[int]], name: str) -> None:
    """Refuse subsystems that are those of a move's inputs, or its outputs, in another order."""
    for both in found:
        for own, dims in zip(both, sides, strict=False):
            if math.prod(own) == math.prod(dims) and not factors_fit(own, dims):
                raise GameError(
                    f"{name} has QuTiP dims from {both[0]} to {both[1]}, where {own} must be "
                    f"{dims}: any memory, and then the registers as they are written."
                )


def dimension_of(value: Any, name: str, share: int | None = None) -> int:
    """Return the dimension of the space that an operation maps onto itself, which is `share`."""
    inputs, outputs = operation_dims(value, name)
    if inputs != outputs:
        raise GameError(
            f"{name} maps dimension {inputs} to {outputs}. It must map the share onto itself: give "
            "a unitary, a list of square Kraus operators or a QuTiP superoperator."
        )
    require_share(inputs, share, name)
    return inputs


def require_share(d: int, share: int | None, name: str) -> None:
    """Refuse an operation on dimension `d` for a share of another."""
    if share not in (None, d):
        raise GameError(f"{name} acts on dimension {d}, but the share has dimension {share}.")


def as_choi(value: Any, name: str, inputs: int, outputs: int) -> Array:
    """Return the channel ``Λ(|i⟩⟨j|)[k, l]`` with the axes (i, k, j, l), whatever its form."""
    found = operation_dims(value, name)
    # to_choi and kraus_to_choi give one matrix, but list its two dimensions in opposite orders.
    exchanged = getattr(value, "superrep", None) == "choi" and found == (outputs, inputs)
    if found != (inputs, outputs) and not exchanged:
        raise GameError(
            f"{name} maps dimension {found[0]} to {found[1]}, but must map {inputs} to {outputs}."
        )
    needed = BYTES_PER_ENTRY * (inputs * outputs) ** 2
    require_memory(needed, f"{name} as a channel", "Use smaller shares.")
    if getattr(value, "issuper", False):
        return nearest_choi(_choi_of_superoperator(value, inputs, outputs, name), name)
    vectors = _as_kraus(value, name).swapaxes(1, 2).reshape(-1, inputs * outputs)
    return (vectors.T @ vectors.conj()).reshape(inputs, outputs, inputs, outputs)


def as_transfer(value: Any, name: str, share: int | None = None) -> Array:
    """Return the transfer matrix of an operation that maps a share onto itself."""
    d = dimension_of(value, name, share)
    # The entry (a, b) is the coefficient of σ_bᵀ ⊗ σ_a in the Choi matrix.
    transposed = as_choi(value, name, d, d).transpose(2, 1, 0, 3).reshape(1, d * d, d * d)
    transfer = np.ascontiguousarray(d * joint_coefficients(transposed, (d, d))[0].real.T)
    transfer[0] = np.eye(1, d * d)  # it preserves the trace, up to rounding
    return transfer


def _as_kraus(value: Any, name: str) -> Array:
    require_room(value, 64, name, "Give it as a QuTiP superoperator.")
    listed = len(shape_of(value)) == 3
    kraus = as_array([as_array(k, name) for k in (value if listed else [value])], name)
    if listed and np.isnan(kraus).any():
        raise GameError(
            f"{name} contains NaN. qutip.to_kraus gives that where a solver's error left a "
            "negative eigenvalue: give the superoperator itself."
        )
    require_finite(kraus, name)
    if not listed:
        return nearest_isometry(kraus[0], name)[None]
    return nearest_kraus(
        kraus,
        f"{name} does not preserve the trace: ΣK†K is not the identity",
        "A list of operators is read as the Kraus operators of one channel; to mix unitaries with "
        "probabilities p, give each as sqrt(p) * U.",
    )


def _choi_of_superoperator(value: qutip.Qobj, inputs: int, outputs: int, name: str) -> Array:
    require_finite(as_array(value, name), name)
    if value.superrep == "choi":
        return value.full().reshape(inputs, outputs, inputs, outputs)
    # to_super cannot read what to_superpauli gives.
    plain = qutip.superpauli_to_super(value) if value.superrep == "pauli" else qutip.to_super(value)
    return plain.full().reshape(outputs, outputs, inputs, inputs).transpose(3, 1, 2, 0)
