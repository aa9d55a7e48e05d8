"""Fingerprints of values and functions that stay the same from one process to the next."""

import dataclasses
import functools
import hashlib
import types
from collections.abc import Iterator, Mapping
from typing import Any

import cloudpickle
import numpy as np
import qutip


def digest(value: Any) -> str:
    """Return a hash of `value`: for a function, of its code and of the variables that it reads."""
    state = hashlib.sha256()
    for part in _parts(value, ()):
        state.update(part if isinstance(part, bytes) else part.encode(errors="replace") + b"\0")
    return state.hexdigest()


def _parts(value: Any, within: tuple[int, ...]) -> Iterator[str | bytes]:
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        yield repr(int(value))
    elif isinstance(value, float | np.floating):  # 1, 1.0 and NumPy's are one value
        yield repr(int(value) if float(value).is_integer() else float(value))
    elif value is None or isinstance(value, str | bytes | bool | complex):
        yield repr(value.item() if isinstance(value, np.generic) else value)
    elif isinstance(value, np.ndarray) and value.size > 1000 and value.dtype != object:
        yield from (f"{value.shape}{value.dtype}", value.tobytes())
    elif isinstance(value, types.ModuleType | type):
        yield value.__name__
    elif id(value) not in within:
        contents = _contents(value)
        if contents is None:
            yield _pickled(value)
            return
        yield f"[{len(contents)}"
        for item in contents:
            yield from _parts(item, (*within, id(value)))


def _contents(value: Any) -> list[Any] | None:
    if isinstance(value, np.ndarray):
        return list(value) if value.ndim else [value.item()]
    if isinstance(value, list | tuple | range):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: digest(item[0]))
    if isinstance(value, qutip.Qobj) and value.shape[0] <= 1024:
        return [value.dims, value.full()]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.FunctionType):
        return _function_contents(value)
    if dataclasses.is_dataclass(value):
        return [type(value), *(getattr(value, field.name) for field in dataclasses.fields(value))]
    return None


def _function_contents(function: types.FunctionType) -> list[Any]:
    if "site-packages" in function.__code__.co_filename or function.__module__.startswith(
        "qtn_games"
    ):
        return [function.__module__, function.__qualname__]
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    read = [function.__globals__.get(name) for name in _names(function.__code__)]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, read]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _pickled(value: Any) -> str | bytes:
    try:
        return cloudpickle.dumps(value)
    except Exception:  # a lock or an open file: only its kind can be known
        return type(value).__name__
