"""Spreading tasks over an executor, or running them in this process."""

import pickle
import threading
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing, nullcontext, suppress
from contextvars import copy_context
from functools import partial
from itertools import islice, takewhile
from typing import Any, TypeVar

import cloudpickle

from .._errors import GameError
from .._solve.interrupts import CALLER_STOPPED, Interruption
from .._solve.progress import progress
from .._support.clock import Deadline, checkpoint
from .._support.threads import one_blas_thread
from .parcels import Undelivered, parcel_for

_Found = TypeVar("_Found")
#: A task returns what it found, and whether Ctrl-C cut it short.
Task = Callable[..., tuple[_Found, bool]]
_Ready = Generator[tuple[int, Task[Any]], None, None]
# Seconds that interrupted tasks get to hand in what they have, and between two looks at Ctrl-C.
_GRACE, _POLL = 1.0, 0.1


def run_tasks(
    tasks: Mapping[int, Task[_Found]],
    executor: Any,
    progress_bar: bool,
    on_results: Callable[[int, _Found], None] | None = None,
    on_error: Callable[[Exception], _Found] | None = None,
    shared: Any = None,
) -> tuple[dict[int, _Found], bool]:
    """Return the results of the tasks that ended, and whether Ctrl-C stopped the rest.

    `on_results` sees each task's results as they arrive. A task's exception is raised, unless
    `on_error` turns it into results. If `shared` is given, the executor receives it once, and it
    is every task's argument.
    """
    require_executor(executor)
    done: dict[int, _Found] = {}
    # Raised at just any moment, Ctrl-C could fall between a task's start and the note of it.
    interruption = Interruption()
    stop = interruption.requested = threading.Event()
    if executor is None:
        ready = _in_turn(tasks, shared, stop)
    else:
        ready = _completed(tasks, shared, executor, stop)
    try:
        with (
            nullcontext() if executor is None else interruption,
            closing(ready),
            progress(progress_bar, len(tasks), "runs") as bar,
        ):
            for key, outcome in ready:
                try:
                    done[key], cut_short = outcome()
                except Exception as error:
                    if on_error is None:
                        raise
                    done[key], cut_short = on_error(error), False
                if cut_short:
                    stop.set()
                elif on_results is not None:
                    on_results(key, done[key])
                bar.update()
    except KeyboardInterrupt:
        return done, True
    finally:
        interrupted = stop.is_set()
        stop.set()  # after an error too, for the tasks that still run on threads
    return done, interrupted


def require_executor(executor: Any) -> None:
    """Refuse what is neither None, an executor nor a Dask client."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise GameError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}."
        )


def _in_turn(tasks: Mapping[int, Task[Any]], shared: Any, stop: threading.Event) -> _Ready:
    for key, task in takewhile(lambda _: not stop.is_set(), tasks.items()):
        checkpoint()
        yield key, task if shared is None else partial(task, shared)


def _completed(
    tasks: Mapping[int, Task[Any]], shared: Any, executor: Any, stop: threading.Event
) -> _Ready:
    """Yield, as each task ends, a function that returns its outcome or raises its error."""
    # Only one thread may set the limit, and without it the last digits depend on the executor.
    with parcel_for(executor, shared) as parcel, one_blas_thread():
        if hasattr(executor, "get_executor"):
            executor = executor.get_executor(pure=False)
        portable = {key: _Portable(task, stop) for key, task in tasks.items()}
        yield from _spread(portable, parcel, executor, stop)


def _spread(
    tasks: Mapping[int, Task[Any]], parcel: Any, executor: Any, stop: threading.Event
) -> _Ready:
    # A process pool cannot cancel what it has queued, so it gets one task for each worker.
    window = getattr(executor, "_max_workers", len(tasks))
    waiting, pending = iter(tasks), dict[Future[Any], int]()
    try:
        with suppress(KeyboardInterrupt):
            while not stop.is_set():
                for key in islice(waiting, window - len(pending)):
                    pending[_submit(executor, tasks[key], parcel)] = key
                if not pending:
                    return
                checkpoint()
                for future in wait(pending, timeout=_POLL, return_when=FIRST_COMPLETED).done:
                    key = pending.pop(future)
                    if future.cancelled() or not isinstance(future.exception(), Undelivered):
                        yield key, partial(_outcome, future)
                    else:
                        parcel.enclosed = True
                        pending[_submit(executor, tasks[key], parcel)] = key
        stop.set()
        grace = Deadline(_GRACE)  # a first result may need kernels of its own compiled
        while wait(pending, timeout=_POLL).not_done and grace.remaining() > 0:
            pass
        for future in wait(pending, timeout=0).done:
            if not future.cancelled() and future.exception() is None:
                yield pending.pop(future), future.result
    finally:
        for future in pending:
            future.cancel()


def _submit(executor: Any, task: Task[Any], parcel: Any) -> Future[Any]:
    try:
        return executor.submit(task, parcel)
    except Exception as error:  # a broken pool, or a value that cannot be pickled
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _outcome(future: Future[Any]) -> tuple[Any, bool]:
    try:
        return future.result()
    except CancelledError:
        raise RuntimeError("The executor cancelled this task.") from None


class _Portable:
    """A task pickled by value, so that a lambda or a notebook's function reaches a worker."""

    def __init__(self, task: Task[Any], stop: threading.Event | None = None) -> None:
        self._task, self._stop = task, stop

    def __call__(self, parcel: Any) -> tuple[Any, bool]:
        context, shared = copy_context(), parcel.open()
        context.run(CALLER_STOPPED.set, self._stop)
        return context.run(self._task) if shared is None else context.run(self._task, shared)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (cloudpickle.dumps(self._task),)


def _unpickled(task: bytes) -> _Portable:
    return _Portable(pickle.loads(task))
