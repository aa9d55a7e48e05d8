"""Spreading tasks over an executor, or running them in this process."""

import pickle
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing
from functools import partial
from typing import Any

import cloudpickle

from .._errors import GameError
from .._solve.progress import progress
from .._solve.result import Result

#: A task returns its results, and whether Ctrl-C cut it short.
Task = Callable[[], tuple[list[Result], bool]]


def run_tasks(
    tasks: Mapping[int, Task],
    executor: Any,
    progress_bar: bool,
    on_results: Callable[[int, list[Result]], None] | None = None,
    on_error: Callable[[Exception], list[Result]] | None = None,
) -> tuple[dict[int, list[Result]], bool]:
    """Return the results of the tasks that ended, and whether Ctrl-C stopped the rest.

    `on_results` sees each task's results as they arrive. A task's exception is raised, unless
    `on_error` turns it into results.
    """
    require_executor(executor)
    done: dict[int, list[Result]] = {}
    ready = (item for item in tasks.items()) if executor is None else _completed(tasks, executor)
    try:
        with closing(ready), progress(progress_bar, len(tasks), "runs") as bar:
            for key, outcome in ready:
                try:
                    done[key], interrupted = outcome()
                except Exception as error:
                    if on_error is None:
                        raise
                    done[key], interrupted = on_error(error), False
                if interrupted:
                    return done, True
                if on_results is not None:
                    on_results(key, done[key])
                bar.update()
    except KeyboardInterrupt:
        return done, True
    return done, False


def require_executor(executor: Any) -> None:
    """Refuse what is neither None, an executor nor a Dask client."""
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise GameError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}."
        )


def _completed(tasks: Mapping[int, Task], executor: Any) -> Generator[tuple[int, Task], None, None]:
    """Yield, as each task ends, a function that returns its outcome or raises its error."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    pending: dict[Future[Any], int] = {}
    try:
        for key, task in tasks.items():
            pending[_submit(executor, task)] = key
        while pending:
            # With a timeout, because an untimed wait ignores Ctrl-C on Windows.
            for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), partial(_outcome, future)
    finally:
        for future in pending:
            future.cancel()


def _submit(executor: Any, task: Task) -> Future[Any]:
    try:
        return executor.submit(_Portable(task))
    except RuntimeError as error:  # a pool that has just broken; earlier tasks may have ended well
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _outcome(future: Future[Any]) -> tuple[list[Result], bool]:
    try:
        return future.result()
    except CancelledError:
        raise RuntimeError("The executor cancelled this task.") from None


class _Portable:
    """A task pickled by value, so that a lambda or a notebook's function reaches a worker."""

    def __init__(self, task: Task) -> None:
        self._task = task

    def __call__(self) -> tuple[list[Result], bool]:
        return self._task()

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (cloudpickle.dumps(self._task),)
