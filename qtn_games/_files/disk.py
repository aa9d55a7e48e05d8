"""Opening files to read, and replacing them atomically."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from .._errors import GameError


class FileError(GameError, OSError):
    """The operating system refused a file."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or its folder does not exist."""


def file_error(error: OSError, path: Any, action: str) -> FileError:
    """Return the GameError for a refusal of the operating system."""
    kind = MissingFileError if isinstance(error, FileNotFoundError) else FileError
    return kind(f"Cannot {action} {str(path)!r}: {error.strerror or error}. Check the path.")


def as_path(path: Any) -> Path:
    """Refuse what is not a path."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise GameError(f"Expected the path of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def reading(path: Any) -> BinaryIO:
    """Open a file to read."""
    try:
        return as_path(path).open("rb")
    except OSError as error:
        raise file_error(error, path, "read") from None


@contextmanager
def replacing(path: Any) -> Iterator[BinaryIO]:
    """Give a file that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(as_path(path)))
    if target.exists() and not target.is_file():
        raise FileError(f"Cannot write {str(path)!r}: it is not a regular file. Check the path.")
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
