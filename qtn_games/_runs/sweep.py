"""`sweep`: one game for each value of a parameter."""

import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from .._errors import ConvergenceWarning, GameError
from .._game.game import Game, require_game
from .._game.readers.inputs import as_items, as_list
from .._methods.base import Method
from .._solve.loop import Settings
from .._solve.result import Result, missing_result
from .._solve.solve import root_seed, run_one, settings_of, warn_if_uncertified
from .._support.arguments import flag
from .._support.seeds import Seed, seed_sequence
from .directory import SweepDirectory
from .executors import require_executor, run_tasks
from .following import Branch
from .marks import Mark, holds_in, matches_version_1
from .sweep_results import SweepResults, shown

# A builder that gives one game this many times more, and not the saved one, has been edited.
_REBUILDS = 6


def sweep(
    build_game: Callable[[Any], Game],
    values: Iterable[Any],
    method: Method | None = None,
    *,
    follow: bool = False,
    initial: Any = None,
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
    follow : bool
        Start each point from the one before, and so stay on one branch of equilibria. Where the
        branch ends, the point is marked in ``.jumps``. The points are solved in this process.
    initial : sequence of Qobj or array_like, or Result, optional
        With `follow`, where the first point starts. By default the branch is that of its answer.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default in this process.
    directory : path, optional
        Save each point here as it ends. Those that are here already are not solved again, but
        their games are built again and compared. Only this process writes to it.
    seed : int, SeedSequence or Generator, optional
        Point k depends only on the seed and on k, however the work is spread.
    **solve_options
        Any other keyword of `solve`, applied to each point.

    Returns
    -------
    Results
        One for each value, in order, with the values in ``.values`` and the ends of branches in
        ``.jumps``.

    Raises
    ------
    GameError
        If `directory` holds a sweep of other values, games, method, options or seed, or if
        `initial` is given without `follow` or does not fit the first game.

    Warns
    -----
    ConvergenceWarning
        If a point fails or ends uncertified.
    UserWarning
        If saved points cannot be checked, since `build_game` gives another game at each call.

    Examples
    --------
    >>> qg.sweep(lambda cost: qg.catalog.volunteer(4, cost=cost), [0.5, 1.5]).payoffs[:, 0].round(9)
    array([1.5, 0.5])
    """
    if not callable(build_game):
        raise GameError("build_game must be a function that maps one value to a Game.")
    require_executor(executor)
    values, settings = as_items(values, "values"), settings_of(method, **solve_options)
    if not flag(follow, "follow") and initial is not None:
        raise GameError("initial is where a branch begins, so it needs follow=True.")
    if initial is not None:
        initial = getattr(initial, "strategies", initial)
        initial = initial if isinstance(initial, Sequence) else as_list(initial, "strategies")
    root, folder, notes = root_seed(seed, method), None, []
    points: dict[int, _Point] = {}
    interrupted = False
    if directory is not None:
        given = seed is not None or method is None
        start = list(initial or []) if follow else None
        folder = SweepDirectory(directory, values, settings, root, given, start)
        root = folder.seed
        points, interrupted = _resume(folder, build_game, values, executor, settings.progress_bar)
    if unchecked := sum(point.verdict == "unrepeatable" for point in points.values()):
        notes.append(
            f"build_game is not repeatable: it gives another game at each call. So {unchecked} "
            "saved points are the results of the games that it gave earlier, and an edit to it "
            "cannot be noticed. Seed its random numbers, in a new directory."
        )
        warnings.warn(notes[0], stacklevel=2)
    if not interrupted:
        inner = replace(settings, progress_bar=False, runs=max(1, len(values)))
        keep = partial(_keep, folder) if folder else None
        if follow:
            branch = Branch(build_game, values, inner, initial)
            points, interrupted = _follow(branch, points, root, keep, settings.progress_bar)
        else:
            solve = partial(_solve, build_game, partial(_afresh, inner), folder is not None)
            tasks = {
                k: partial(solve, value, seed_sequence(root, k))
                for k, value in enumerate(values)
                if k not in points
            }
            done, interrupted = run_tasks(tasks, executor, settings.progress_bar, keep, _failure)
            points |= done
    stand_in = _Point(missing_result("interrupted"))
    ordered = [points.get(k, stand_in).result for k in range(len(values))]
    failed = [k for k, result in enumerate(ordered) if result.status == "failed"]
    if failed:
        causes = (f"value {shown(values[k])}: {ordered[k].stats['error']}" for k in failed[:5])
        message = f"{len(failed)} of {len(values)} points failed, and the others are kept. At "
        warnings.warn(message + "; at ".join(causes), ConvergenceWarning, stacklevel=2)
    warn_if_uncertified([r for r in ordered if len(r.payoffs)], settings, interrupted)
    return SweepResults(ordered, values, " ".join(["Interrupted."] * interrupted + notes))


class _Point(NamedTuple):
    """A result, with its game's mark if it is to be saved, or a verdict if it had been."""

    result: Result
    mark: Mark | None = None
    verdict: str = ""


def _solve(
    build_game: Callable[[Any], Game],
    run: Callable[[Game, np.random.SeedSequence], tuple[Result, bool]],
    marked: bool,
    value: Any,
    seed: np.random.SeedSequence,
) -> tuple[_Point, bool]:
    try:
        game = require_game(build_game(value))
        mark = Mark.of(game) if marked else None
        result, interrupted = run(game, seed)
    except Exception as error:  # caught here, since not every exception survives pickling
        return _failure(error), False
    return _Point(result, mark), interrupted


def _afresh(settings: Settings, game: Game, seed: np.random.SeedSequence) -> tuple[Result, bool]:
    return run_one(game, settings, None, seed)


def _follow(
    branch: Branch,
    saved: dict[int, _Point],
    root: np.random.SeedSequence,
    keep: Callable[[int, _Point], None] | None,
    progress_bar: bool,
) -> tuple[dict[int, _Point], bool]:
    """Solve the points in order. A saved one stands if the point before it still does."""

    def step(k: int) -> tuple[_Point, bool]:
        if k in saved and (
            saved[k].result.status == "failed" or branch.accepts(k, saved[k].result)
        ):
            return saved[k], False
        run, seed = partial(branch.solve, k), seed_sequence(root, k)
        outcome = _solve(branch.build_game, run, keep is not None, branch.values[k], seed)
        if branch.misfit is not None:
            raise branch.misfit
        return outcome

    tasks = {k: partial(step, k) for k in range(len(branch.values))}
    return run_tasks(tasks, None, progress_bar, keep)


def _keep(folder: SweepDirectory, index: int, point: _Point) -> None:
    if point.mark is not None:  # a failure is not saved, so that a rerun tries it again
        folder.keep(index, point.result, point.mark)


def _resume(
    folder: SweepDirectory,
    build_game: Callable[[Any], Game],
    values: Sequence[Any],
    executor: Any,
    progress_bar: bool,
) -> tuple[dict[int, _Point], bool]:
    """Return the saved points, having built their games again, and whether Ctrl-C was pressed."""

    def refuse_edits(index: int, point: _Point) -> None:
        if point.verdict == "edited":
            raise folder.refusal(
                "holds a different sweep: build_game now gives another game for the value "
                + shown(values[index])
            )

    tasks = {k: partial(_check, build_game, values[k], *old) for k, old in folder.points.items()}
    return run_tasks(tasks, executor, progress_bar and bool(tasks), refuse_edits, _failure)


def _check(
    build_game: Callable[[Any], Game], value: Any, result: Result, saved: Mark | None
) -> tuple[_Point, bool]:
    """Judge a saved result: its game is the "same", was "edited", or is "unrepeatable"."""
    try:
        game = require_game(build_game(value))
        mark = Mark.of(game)
        if saved is None:
            same = matches_version_1(result.stats["game_check"], game)
        else:
            same = saved.matches(mark, game)
        if same and holds_in(result, game):
            named = replace(result, player_names=game.player_names, action_names=game.action_names)
            return _Point(named, verdict="same"), False
        for _ in range(_REBUILDS):
            game = require_game(build_game(value))
            if not mark.matches(Mark.of(game), game):
                return _Point(result, verdict="unrepeatable"), False
    except Exception as error:
        return _failure(error), False
    return _Point(result, verdict="edited"), False


def _failure(error: Exception) -> _Point:
    cause, details = f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error))
    return _Point(missing_result("failed", error=cause, traceback=details))
