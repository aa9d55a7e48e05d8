"""Opening files to read, and replacing them atomically."""

import errno
import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import GameError

_FULL = "Free some space, or use another disk."
_LOCKED = "Change the permissions of the file or its folder, or use another."
_ADVICE = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: _FULL,
    errno.EFBIG: _FULL,
    errno.EACCES: _LOCKED,
    errno.EPERM: _LOCKED,
    errno.EROFS: "Use another disk.",
}


class FileError(GameError, OSError):
    """The operating system refused a file."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or its folder does not exist."""


def file_error(error: OSError, path: Any, action: str) -> FileError:
    """Return the GameError for a refusal of the operating system."""
    kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
    advice = _ADVICE.get(error.errno or 0, "Check the path.")
    return kind(f"Cannot {action} {str(path)!r}: {error.strerror or error}. {advice}")


def as_path(path: Any) -> Path:
    """Refuse what is not a path."""
    if not isinstance(path, str | os.PathLike):
        raise GameError(f"Expected the path of a file, not a {type(path).__name__}.")
    text = os.fsdecode(path)
    with suppress(UnicodeError):
        if b"\0" not in os.fsencode(text):
            return Path(os.path.expanduser(text))
    raise GameError(f"The path {text!r} has a character that a file's name cannot have here.")


def writable(path: Any) -> Path:
    """Return the file that writing to `path` would make or replace, unless it is protected."""
    target = Path(os.path.realpath(as_path(path)))
    try:
        if os.path.basename(os.fsdecode(path)) in ("", ".", "..") or target.is_dir():
            raise OSError(errno.EISDIR, "it names a folder, and needs a file's name at its end")
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "it is not a regular file")
        # Renaming onto a file asks only its folder, and root may write anywhere, so ask here.
        for place, name in (target, "it"), (target.parent, "its folder"):
            if place is target and not target.exists():
                continue
            mode = place.stat().st_mode
            marked = not mode & 0o222 and (os.name == "posix" or stat.S_ISREG(mode))
            if marked or not os.access(place, os.W_OK):
                raise OSError(errno.EACCES, f"{name} is read-only")
    except OSError as error:
        raise file_error(error, path, "write") from None
    return target


def reading(path: Any) -> BinaryIO:
    """Open a file to read."""
    try:
        return as_path(path).open("rb")
    except OSError as error:
        raise file_error(error, path, "read") from None


@contextmanager
def replacing(path: Any) -> Iterator[BinaryIO]:
    """Give a file that takes the place of `path` only once it is complete."""
    target = writable(path)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        file = temporary.open("xb")
        try:
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise file_error(error, path, "write") from None
