"""Games and results as JSON that refers to arrays.

The names here are the file format. A structure that changes its fields needs a new format version,
and a migration from these.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._contraction.interface import Contraction
from .._contraction.structures.anonymous import Anonymous
from .._contraction.structures.chains import Chains
from .._contraction.structures.composite import Mixed, ZeroSum
from .._contraction.structures.dense import Dense
from .._contraction.structures.ewl import EWL
from .._contraction.structures.local import Local
from .._contraction.structures.network import Network
from .._contraction.structures.sparse import Sparse
from .._contraction.structures.table import Table
from .._errors import GameError
from .._game.game import Game
from .._solve.history import History
from .._solve.result import Result
from .._strategies.layout import Layout
from .._support.arrays import Array
from . import checks

#: For each kind of record: its class, the attributes that it keeps besides `dims`, and their check.
_RECORDS: dict[str, tuple[Any, str, Callable[..., None]]] = {
    "dense": (Dense, "values which offsets", checks.dense),
    "table": (Table, "values which offsets effects", checks.table),
    "sparse": (Sparse, "values rows columns counts which offsets", checks.sparse),
    "local": (Local, "values positions owners arities sites sizes offsets", checks.local),
    "chains": (Chains, "values blocks counts shapes cores sites lengths which", checks.chains),
    "anonymous": (Anonymous, "effects payoff", checks.anonymous),
    "network": (Network, "arrays labels exponent owners", checks.network),
    "mixed": (Mixed, "parts which", checks.mixed),
    "zero_sum": (ZeroSum, "shared", checks.zero_sum),
    "ewl": (EWL, "classical entanglement generator", checks.ewl),
    "game": (Game, "_contraction player_names action_names title", checks.game),
    "history": (
        History,
        "iterations payoffs nash_gap temperature expect _profiles",
        checks.history,
    ),
    "result": (
        Result,
        "payoffs regrets tolerances status iterations method stats history is_strict "
        "player_names action_names _profile",
        checks.result,
    ),
}
_KINDS = {cls: kind for kind, (cls, _, _) in _RECORDS.items()}


def encode(value: Any, arrays: dict[str, Array]) -> Any:
    """Return `value` as JSON, adding its arrays to `arrays`."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        arrays[f"a{len(arrays)}"] = value
        return {"array": f"a{len(arrays) - 1}"}
    if isinstance(value, list | tuple):
        items = [encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, dict):
        return {"dict": [encode(list(pair), arrays) for pair in value.items()]}
    kind = "game" if isinstance(value, Game) else _KINDS.get(type(value))
    if kind is None:
        fix = "Save qg.Game([game.reward_network(i) for i in range(game.n_players)])."
        fix = fix if isinstance(value, Contraction) else "Use text, numbers and arrays."
        raise GameError(f"A {type(value).__name__} cannot be saved without pickle. {fix}")
    layout = value.layout if isinstance(value, Contraction) else value._layout
    fields = {"dims": layout.dims} | {n: getattr(value, n) for n in _RECORDS[kind][1].split()}
    return {"kind": kind} | {n.lstrip("_"): encode(field, arrays) for n, field in fields.items()}


def decode(node: Any, fetch: Callable[[str], Array]) -> Any:
    """Rebuild what `encode` wrote, checking each record before it is used."""
    if isinstance(node, list):
        return [decode(item, fetch) for item in node]
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return fetch(node["array"])
    if "tuple" in node:
        return tuple(decode(node["tuple"], fetch))
    if "dict" in node:
        return dict(decode(node["dict"], fetch))
    cls, names, check = _RECORDS[node["kind"]]
    dims = decode(node["dims"], fetch)
    checks.indices(dims, 1, 2**31)
    layout = Layout(dims)
    fields = {name: decode(node[name.lstrip("_")], fetch) for name in names.split()}
    check(dims, **{name.lstrip("_"): field for name, field in fields.items()})
    if cls is Game:
        return Game(fields.pop("_contraction"), **fields)
    return cls(dims, **fields) if issubclass(cls, Contraction) else cls(_layout=layout, **fields)
