"""Getting one large object, such as a game, to all of an executor's workers once."""

import hashlib
import pickle
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import cloudpickle

from .._errors import GameError

# A pickle up to this many bytes costs less to repeat than to put in a file.
_SMALL = 2**14


class Undelivered(Exception):
    """A worker cannot read the parcel's file, since it runs on another machine."""


class Parcel:
    """Holds `content`. Threads share it, and other processes read it from a temporary file.

    With `enclosed` set, every pickle of the parcel holds the content itself.
    """

    def __init__(self, content: Any, enclosed: bool = False) -> None:
        self.content, self.enclosed = content, enclosed
        self._lock, self._closed = threading.Lock(), False
        self._pickle: bytes | None = None
        self._file: _File | None = None

    def open(self) -> Any:
        """Return the content."""
        return self.content

    def close(self) -> None:
        """Delete the file."""
        with self._lock, suppress(OSError):
            self._closed = True
            if self._file is not None:
                Path(self._file.path).unlink()

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:  # pools pickle on threads of their own
            if self._file is not None and not self.enclosed:
                return _File, (self._file.path, self._file.checksum)
            data = self._pickle or _pickled(self.content)
            if len(data) > _SMALL and not (self.enclosed or self._closed):
                with suppress(OSError):  # a full disk
                    self._file = _written(data)
                    return _File, (self._file.path, self._file.checksum)
            self._pickle = data
            return _unpacked, (data,)


class _File:
    """A parcel as a worker receives it. It is read within the task, where an error harms none."""

    def __init__(self, path: str, checksum: str) -> None:
        self.path, self.checksum = path, checksum

    def open(self) -> Any:
        return _read(self.path, self.checksum)


@contextmanager
def parcel_for(executor: Any, content: Any) -> Iterator[Any]:
    """Give an argument for the executor's tasks, on which they call `open()` to get `content`."""
    client = getattr(executor, "_client", executor)  # Dask's, also behind `get_executor()`
    if content is not None and hasattr(client, "scatter"):
        # A task, and not `scatter`: it waits for workers to start, and outlives those that die.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(_unpacked, _pickled(content), pure=False)
        try:
            yield future
        finally:
            future.release()
        return
    parcel = Parcel(content)
    try:
        yield parcel
    finally:
        parcel.close()


def _pickled(content: Any) -> bytes:
    try:
        return cloudpickle.dumps(content)
    except (TypeError, AttributeError, pickle.PicklingError) as error:
        raise GameError(
            f"The game cannot be sent to other processes: {error}. Use a ThreadPoolExecutor, or "
            "keep only what can be pickled in its structure."
        ) from None


def _unpacked(data: bytes) -> Parcel:
    return Parcel(pickle.loads(data), enclosed=True)  # nobody would delete its file


def _written(data: bytes) -> _File:
    descriptor, path = tempfile.mkstemp(prefix="qtn-games-")
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
    except OSError:
        Path(path).unlink()
        raise
    return _File(path, hashlib.sha256(data).hexdigest())


@lru_cache(maxsize=1)
def _read(path: str, checksum: str) -> Any:
    with suppress(OSError):
        data = Path(path).read_bytes()
        # On another machine the same path could be anyone's file.
        if hashlib.sha256(data).hexdigest() == checksum:
            return pickle.loads(data)
    raise Undelivered
