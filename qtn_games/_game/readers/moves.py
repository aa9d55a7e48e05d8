"""Reading a comb that is given as one operation for each move, or as one superoperator."""

import math
from typing import Any

import numpy as np
import qutip

from ..._errors import GameError
from ..._strategies.sets.combs import Comb, Move, joint_dim
from ..._support.arrays import Array
from ..._support.limits import require_memory
from .channels import as_choi, operation_dims, require_order, subsystems_of
from .densities import within
from .inputs import as_array, require_finite, shape_of
from .physical import BYTES_PER_ENTRY, nearest_choi, nearest_states, require_near
from .povms import as_povm


def is_density(value: Any, dim: int) -> bool:
    """Say whether `value` has the shape of a ket or a density matrix, and is no list of moves."""
    listed = isinstance(value, list | tuple) and any(v is None or isinstance(v, str) for v in value)
    fits = shape_of(value) in ((dim,), (dim, 1), (dim, dim))
    return fits and not listed and not _is_map(value)


def _is_map(value: Any) -> bool:
    """To QuTiP a superoperator from nothing is an operator-ket, and one to nothing a bra."""
    return isinstance(value, qutip.Qobj) and (value.issuper or value.isoperket or value.isoperbra)


def _choi_of_map(value: qutip.Qobj, inputs: int, outputs: int, name: str) -> Array:
    if value.issuper:
        return as_choi(value, name, inputs, outputs)
    if value.shape != (outputs**2, inputs**2):
        raise GameError(f"{name} is an {value.type}, but must map dimension {inputs} to {outputs}.")
    require_finite(matrix := as_array(value, name), name)
    return nearest_choi(
        matrix.reshape(outputs, outputs, inputs, inputs).transpose(3, 1, 2, 0), name
    )


def per_move(value: Any, count: int, name: str) -> list[tuple[Any, str]]:
    """Return the operation of each move with its name. That of an only move need not be listed."""
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 2)
    if listed and len(value) == count:
        return [(item, f"{name} for move {n}") for n, item in enumerate(value)]
    if count > 1:
        raise GameError(
            f"{name} must list one operation for each of that player's {count} moves, or be a "
            "matrix like those in result.strategies."
        )
    return [(value, name)]


def pack_comb(value: Any, kind: Comb, name: str) -> Array:
    """Return the coordinates of operations. Classical registers lose their coherences."""
    taken = math.prod(joint_dim(inputs) for inputs, _ in kind.moves)
    _require_room(kind.dim, name)
    if not _is_map(value):
        return within(kind.pack_states(_linked(value, kind, name) / taken)[None], kind)[0]
    sides = [[dim for move in kind.moves for dim, _ in move[side]] for side in (0, 1)]
    require_order(subsystems_of(value), sides, name)
    choi, place = (
        _choi_of_map(value, taken, kind.dim // taken, name),
        np.argsort(kind.channel_order),
    )
    state = choi.reshape(kind.dim, -1)[np.ix_(place, place)] / taken
    packed = kind.pack_states(state)
    inside = kind.states(packed)
    kept = kind.sparse_matrix(packed, is_state=True).tocoo()
    require_near(
        kind.dim * np.abs(inside - state)[kept.row, kept.col].max(),
        f"{name} is outside that player's set: an output depends on a later input",
    )
    return within(packed[None], kind)[0]


def _linked(value: Any, kind: Comb, name: str) -> Array:
    """Return the Choi matrix of moves that pass a memory on, as their first factor."""
    comb = np.ones((1, 1, 1, 1))
    items = per_move(value, len(kind.moves), name)
    for n, ((item, label), move) in enumerate(zip(items, kind.moves, strict=True)):
        memory, (taken, given) = comb.shape[1], map(joint_dim, move)
        choi = _choi(item, move, memory, n == len(items) - 1, label)
        kept, side = choi.shape[1] // given, len(comb) * taken * given
        _require_order(item, move, memory, kept, label)
        _require_room(side * kept, name)
        choi = choi.reshape([memory, taken, kept, given] * 2)
        comb = np.einsum("ambn,mikonjlp->aiokbjpl", comb, choi, optimize=True)
        comb = comb.reshape(side, kept, side, kept)
    return comb[:, 0, :, 0]


def _choi(item: Any, move: Move, memory: int, last: bool, name: str) -> Array:
    """Return the Choi tensor of one move, in any of the forms that it may have."""
    inputs, outputs, shape = memory * joint_dim(move[0]), joint_dim(move[1]), shape_of(item)
    plain = not getattr(item, "issuper", False)
    if item is None and outputs == 1:  # all is thrown away
        return np.eye(inputs).reshape(inputs, 1, inputs, 1)
    if plain and len(shape) == 1 and inputs == 1:
        item = as_array(item, name)[:, None]
    elif plain and inputs == 1 and len(shape) == 2 and shape[0] == shape[1]:
        _require_room(shape[0], name)
        require_finite(matrix := as_array(item, name), name)
        levels, vectors = np.linalg.eigh(nearest_states(matrix[None], [name])[0])
        item = (vectors * np.sqrt(levels.clip(0))).T[:, :, None]
    elif shape == (outputs, inputs, inputs) and {classical for _, classical in move[1]} == {True}:
        try:
            elements = np.array([as_array(element, name) for element in as_povm(item, name)])
        except GameError:
            if last and inputs != outputs:  # or else they may be Kraus operators
                raise
        else:
            return np.einsum("kji,kl->ikjl", elements, np.eye(outputs))
    kept = 1 if last else max(operation_dims(item, name)[1] // outputs, 1)
    return as_choi(item, name, inputs, kept * outputs)


def _require_order(item: Any, move: Move, memory: int, kept: int, name: str) -> None:
    """Refuse an operator whose QuTiP subsystems are those of the move in another order."""
    sides = [memory, *(dim for dim, _ in move[0])], [kept, *(dim for dim, _ in move[1])]
    # Only the columns of a POVM's element match a side, and only the rows of a state.
    checked = 1 if all(classical for _, classical in move[1]) else 2
    require_order(subsystems_of(item), sides[:checked], name)


def _require_room(side: int, name: str) -> None:
    require_memory(BYTES_PER_ENTRY * side**2, f"{name} as a dense matrix", "Use smaller registers.")
