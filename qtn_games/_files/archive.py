"""`save` and `load`: one versioned .npz file, without pickle. docs/files.md gives the format."""

import json
import math
import zipfile
import zlib
from os import PathLike
from typing import Any

import numpy as np

from .. import __version__
from .._contraction.penalties import first_input_of
from .._errors import GameError
from .._game.game import Game, contraction_of
from .._solve.result import Result
from .._support.arrays import Array
from .._support.limits import require_memory
from .._support.saved import require_numbers
from .disk import reading, replacing
from .records import decode, encode, from_version_1

_FORMAT, _VERSION = "qtn-games", 3
_LARGEST_HEADER = 2**27
# What a game knows of its input, and its coefficients do not show.
_OF_THE_INPUT = "fine_range", "rounded_at"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),  # of the archive
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError),  # of what it says
)


def save(game_or_result: Game | Result, path: str | PathLike[str]) -> None:
    """Write a game or a result to one file, exactly and in its own structure.

    Writing is atomic: if it fails, a file that was there is unchanged.

    Parameters
    ----------
    game_or_result : Game or Result
    path : path
        Used as it is; by convention it ends in ``.npz``.
    """
    if not isinstance(game_or_result, Game | Result):
        raise GameError(
            f"save takes a Game or a Result first, not a {type(game_or_result).__name__}."
            " Save several results one by one."
        )
    arrays: dict[str, Any] = {}
    content = encode(game_or_result, arrays)
    header = {"format": _FORMAT, "version": _VERSION, "written_by": __version__, "content": content}
    if isinstance(game_or_result, Game):
        given = first_input_of(contraction_of(game_or_result))
        for fact in _OF_THE_INPUT:
            if np.any(sizes := getattr(given, fact)):
                header[fact] = encode(np.full(game_or_result.n_players, sizes), arrays)
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    size = sum(array.nbytes + 256 for array in arrays.values())
    require_memory(size, "This file", "It could not be loaded again.")
    with replacing(path) as file:
        np.savez(file, **arrays)


def load(path: str | PathLike[str]) -> Any:
    """Read a file that `save` wrote. Nothing in it is executed.

    Parameters
    ----------
    path : path

    Returns
    -------
    Game or Result

    Raises
    ------
    GameError
        If the file is truncated, foreign or from a newer release, or declares more data than the
        memory limit (4 GiB, unless QTN_GAMES_MAX_GIB is set).
    """
    name = repr(str(path))
    with reading(path) as file:
        if file.read(2) != b"PK":
            raise GameError(
                f"{name} is empty, or not a file that qtn_games saved. "
                "For a Gambit file use read_nfg."
            )
        try:
            with zipfile.ZipFile(file) as archive:
                return _content(archive, name)
        except GameError:
            raise
        except _DAMAGE as error:
            raise GameError(
                f"{name} is truncated or damaged ({error}). Copy or save it again."
            ) from None


def _content(archive: zipfile.ZipFile, name: str) -> Game | Result:
    declared = sum(entry.file_size for entry in archive.infolist())
    require_memory(declared, f"The data that {name} declares", "Load it on a larger machine.")
    header: Any = None
    if "header.npy" in archive.namelist():
        if archive.getinfo("header.npy").file_size > _LARGEST_HEADER:
            raise ValueError("its header is too large")
        text = _array(archive, "header").tobytes()
        header = json.loads(text) if text.startswith(b"{") else None
    if not header or header.get("format") != _FORMAT:
        raise GameError(f"{name} is an archive, but not one that qtn_games saved.")
    if header["version"] > _VERSION:
        raise GameError(
            f"{name} has format version {header['version']}, from a newer release. This one reads "
            f"up to version {_VERSION}: upgrade qtn-games."
        )
    unread = {entry.removesuffix(".npy") for entry in archive.namelist()}

    def fetch(key: str) -> Array:
        unread.remove(key)  # once each, or the declared size would bound nothing
        return _array(archive, key)

    content = decode(header["content"], fetch)
    if not isinstance(content, Game | Result):
        raise ValueError("it holds neither a game nor a result")
    for fact in _OF_THE_INPUT:
        if isinstance(content, Game) and fact in header:
            sizes, game = decode(header[fact], fetch), contraction_of(content)
            require_numbers(sizes, len(game.layout))
            setattr(first_input_of(game), fact, sizes)
    return from_version_1(content) if header["version"] == 1 else content


def _array(archive: zipfile.ZipFile, key: str) -> Array:
    npy = np.lib.format
    with archive.open(f"{key}.npy") as entry:
        first = npy.read_magic(entry) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(entry)
        declared = math.prod(shape) * dtype.itemsize
        require_memory(
            declared, f"An array that {archive.filename!r} declares", "It may be damaged."
        )
        if dtype.kind not in "biufc" or declared > archive.getinfo(f"{key}.npy").file_size:
            raise ValueError(f"the array {key} is not the numbers that it declares")
        entry.seek(0)
        array = npy.read_array(entry, allow_pickle=False)
    return np.asarray(array, dtype.newbyteorder("="), order="C")
