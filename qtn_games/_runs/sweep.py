"""`sweep`: one game for each value of a parameter."""

import reprlib
import traceback
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from .._errors import ConvergenceWarning, GameError
from .._game.game import Game, require_game
from .._game.inputs import as_list
from .._methods.base import Method
from .._solve.loop import Settings
from .._solve.result import Result, Results, missing_result
from .._solve.solve import root_seed, run_one, settings_of, warn_if_uncertified
from .._support.seeds import Seed, seed_sequence
from .directory import SweepDirectory, game_check
from .executors import require_executor, run_tasks


class SweepResults(Results):
    """The results of a sweep, with the value of each in `values`."""

    def __init__(self, results: Iterable[Result], values: Sequence[Any], note: str = "") -> None:
        super().__init__(results, note)
        self.values = list(values)

    def _sliced(self, part: slice) -> Results:
        return SweepResults(self._results[part], self.values[part], self.note)

    def _leading_columns(self) -> dict[str, Any]:
        columns = {"value": self.values}
        if all(isinstance(value, Mapping) for value in self.values):
            keys = dict.fromkeys(key for value in self.values for key in value)
            columns |= {key: [value.get(key) for value in self.values] for key in keys}
        return columns

    def _label(self, index: int) -> str:
        return _shown(self.values[index])


def sweep(
    build_game: Callable[[Any], Game],
    values: Iterable[Any],
    method: Method | None = None,
    *,
    executor: Any = None,
    directory: str | PathLike[str] | None = None,
    seed: Seed = None,
    **solve_options: Any,
) -> SweepResults:
    """Solve ``build_game(value)`` for each value.

    A point that raises loses no other. Its result has the status ``"failed"``, no strategies, and
    the cause in ``stats["error"]``. Ctrl-C returns the finished points, and the rest with the
    status ``"interrupted"``.

    Parameters
    ----------
    build_game : callable
        Maps one value to a Game. It may be a lambda, or defined in a notebook.
    values : iterable
        Numbers, or for several parameters tuples or dicts.
    method : MEFPIA, MMWU, BestResponse or LogitPath, optional
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default in this process.
    directory : path, optional
        Save each point here as it ends, and skip those that are here already. Only this process
        writes to it.
    seed : int, SeedSequence or Generator, optional
        Point k depends only on the seed and on k, however the work is spread.
    **solve_options
        Any keyword of `solve` but `initial`, applied to each point.

    Returns
    -------
    Results
        One for each value, in order, with the values in ``.values``.

    Raises
    ------
    GameError
        If `directory` holds a sweep of other values, games, method, options or seed.

    Warns
    -----
    ConvergenceWarning
        If a point fails or ends uncertified.

    Examples
    --------
    >>> qg.sweep(lambda cost: qg.catalog.volunteer(4, cost=cost), [0.5, 1.5]).payoffs[:, 0].round(9)
    array([1.5, 0.5])
    """
    if not callable(build_game):
        raise GameError("build_game must be a function that maps one value to a Game.")
    require_executor(executor)
    values, settings = as_list(values, "values"), settings_of(method, **solve_options)
    root, folder, results = root_seed(seed, method), None, {}
    if directory is not None:
        given = seed is not None or method is None
        folder = SweepDirectory(directory, build_game, values, settings, root, given)
        root, results = folder.seed, folder.results
    inner = replace(settings, progress_bar=False, runs=max(1, len(values)))
    point = partial(_point, build_game, inner, folder is not None)
    tasks = {
        k: partial(point, value, seed_sequence(root, k))
        for k, value in enumerate(values)
        if k not in results
    }
    keep = folder.keep if folder else None
    done, interrupted = run_tasks(tasks, executor, settings.progress_bar, keep, _failure)
    if folder:
        folder.note_builder()
    results |= {k: outcome[0] for k, outcome in done.items()}
    ordered = [results.get(k) or missing_result("interrupted") for k in range(len(values))]
    failed = [k for k, result in enumerate(ordered) if result.status == "failed"]
    if failed:
        causes = (f"value {_shown(values[k])}: {ordered[k].stats['error']}" for k in failed[:5])
        message = f"{len(failed)} of {len(values)} points failed, and the others are kept. At "
        warnings.warn(message + "; at ".join(causes), ConvergenceWarning, stacklevel=2)
    warn_if_uncertified([r for r in ordered if len(r.payoffs)], settings, interrupted)
    return SweepResults(ordered, values, "Interrupted." if interrupted else "")


def _point(
    build_game: Callable[[Any], Game],
    settings: Settings,
    checked: bool,
    value: Any,
    seed: np.random.SeedSequence,
) -> tuple[list[Result], bool]:
    try:
        game = require_game(build_game(value))
        result, interrupted = run_one(game, settings, None, seed)
        if checked:
            result.stats["game_check"] = game_check(game)
    except Exception as error:  # caught here, since not every exception survives pickling
        return _failure(error), False
    return [result], interrupted


def _failure(error: Exception) -> list[Result]:
    details = "".join(traceback.format_exception(error))
    return [missing_result("failed", error=f"{type(error).__name__}: {error}", traceback=details)]


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float | np.number) else reprlib.repr(value)
