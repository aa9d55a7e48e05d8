"""The deadline of the run in progress, for long computations that know nothing of runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_EXPIRED: ContextVar[Callable[[], bool]] = ContextVar("expired", default=lambda: False)


class OutOfTimeError(Exception):
    """Ends a run from within a long step. The loop returns what it has."""


@contextmanager
def watching(expired: Callable[[], bool]) -> Iterator[None]:
    """Within this context, `checkpoint` raises once `expired` says so."""
    token = _EXPIRED.set(expired)
    try:
        yield
    finally:
        _EXPIRED.reset(token)


def checkpoint() -> None:
    """End the run in progress, if there is one and its time is up."""
    if _EXPIRED.get()():
        raise OutOfTimeError
