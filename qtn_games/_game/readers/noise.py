"""Reading noise: one operation for every share, or a list with one per player."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip

from ..._contraction.sharing.actions import Noise
from ..._errors import GameError
from ..._support.arrays import Array, distinct
from .channels import as_transfer, as_unitary
from .inputs import as_list, shape_of


def as_noise(
    before: Any, after: Any, shares: Sequence[int], last: Sequence[Array] | None = None
) -> Noise:
    """Check `noise` and `noise_after`, which the unitaries `last` follow. Equals are kept once."""
    stages = [_transfers(before, "noise", shares), _transfers(after, "noise_after", shares)]
    if last is not None:
        transfers, which = stages[1]
        turns = [as_transfer(unitary, "readout") for unitary in last]
        pairs = zip(turns, (transfers[n] for n in which), strict=True)
        stages[1] = [u if t is None else u @ t for u, t in pairs], np.arange(len(shares))
    number, channels, columns = dict[bytes, int](), list[Array](), []
    for transfers, which in stages:
        places = np.full(len(transfers), -1)
        for n, transfer in enumerate(transfers):
            if transfer is not None:
                places[n] = number.setdefault(transfer.tobytes(), len(number))
                channels += [transfer] * (len(number) - len(channels))
        columns.append(places[which])
    return Noise(channels, *columns)


def _transfers(value: Any, name: str, shares: Sequence[int]) -> tuple[list[Array | None], Array]:
    """Return the distinct transfer matrices, and which of them each player has."""
    if value is None:
        return [None], np.zeros(len(shares), np.int64)
    if not hasattr(value, "shape") and not hasattr(value, "__array__"):
        value = as_list(value, f"Kraus operators, or of one operation per player, for {name}")
    listed = _lists_players(value)
    if listed and len(value) != len(shares):
        raise GameError(
            f"{name} lists {len(value)} operations, but the game has {len(shares)} players. Give "
            "one for all, or one per player, with None for a share that is left alone."
        )
    if not listed and _lists_unitaries(value, shares):
        raise GameError(
            f"{name} is a list of plain operators, which is read as the Kraus operators of one "
            "channel, but these are unitaries, so ΣK†K is not the identity. For one unitary per "
            "player write [[U0], [U1], …]; to mix them with probabilities p, give each as "
            "sqrt(p) * U."
        )
    items = list(value) if listed else [value] * len(shares)
    keys = np.array([distinct(items)[1], shares])
    _, firsts, which = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    transfers: list[Array | None] = []
    for i in firsts.tolist():
        label = f"{name} for player {i}" if listed or len(set(shares)) > 1 else name
        transfers.append(None if items[i] is None else as_transfer(items[i], label, shares[i]))
    return transfers, which.ravel()


def _lists_players(value: Any) -> bool:
    """Say whether any entry is something that no Kraus operator is."""
    if isinstance(value, np.ndarray):
        return value.ndim == 4 or (value.dtype == object and _lists_players(value.tolist()))
    return isinstance(value, list) and any(
        item is None or (isinstance(item, qutip.Qobj) and item.issuper) or len(shape_of(item)) > 2
        for item in value
    )


def _lists_unitaries(value: Any, shares: Sequence[int]) -> bool:
    if len(shape := shape_of(value)) != 3 or len(value) < 2 or shape[1] not in shares:
        return False
    try:
        for item in value:
            as_unitary(item, "")
    except GameError:
        return False
    return True
