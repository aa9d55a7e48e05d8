"""`find_equilibria`: a search from many starts."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._errors import ConvergenceWarning
from .._game.game import Game, require_game
from .._methods.base import Method
from .._methods.search import LocalSearch
from .._solve.interrupts import Interruption
from .._solve.loop import Loop, Settings
from .._solve.result import Result
from .._solve.results import Results
from .._solve.solve import problem_of, root_seed, settings_of
from .._strategies.layout import Layout
from .._support.arguments import whole_number
from .._support.arrays import Array
from .._support.seeds import Seed, generator, seed_sequence
from .distinct import distinct_equilibria
from .executors import run_tasks


def find_equilibria(
    game: Game,
    *,
    starts: int = 32,
    seed: Seed = None,
    executor: Any = None,
    tol: float = 1e-9,
    timeout: float = 30,
    progress_bar: bool = False,
) -> Results:
    """Search for several equilibria. The list is certified, but need not be complete.

    The search runs `solve`, follows the logit path, and from each start tries best responses,
    extragradient steps and Newton's method, as far as the game's size allows. The starts are pure
    and mixed; where all dimensions are equal, every second one gives all players the same state.

    Equilibria that are not isolated have ``stats["isolated"]`` False, and only a few are listed:
    among the pure and among the mixed ones, those with the highest total payoff, the lowest and
    the most equal payoffs, and any whose payoffs three starts agree on. Ctrl-C returns what has
    been found.

    Parameters
    ----------
    game : Game
    starts : int
        The number of random starts.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same list, however the work is spread. By default 0.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default in this process.
    tol : float
        As in `solve`.
    timeout : float
        Seconds for each single attempt.
    progress_bar : bool
        Show a tqdm bar.

    Returns
    -------
    Results
        Distinct certified equilibria, the highest total payoff first.

    Warns
    -----
    ConvergenceWarning
        If none was found, or the search was interrupted.

    Examples
    --------
    >>> qg.find_equilibria(qg.catalog.battle_of_the_sexes()).payoffs.sum(axis=1).round(9)
    array([5. , 5. , 2.4])
    """
    require_game(game)
    settings, root = settings_of(None, tol=tol, timeout=timeout), root_seed(seed, None)
    runs = range(whole_number(starts, "starts", 1) + 1)
    tasks = {run: partial(_search, settings, seed_sequence(root, run), run) for run in runs}
    done, interrupted = run_tasks(tasks, executor, progress_bar, shared=game)
    found = [result for run in sorted(done) for result in done[run]]
    with Interruption():
        kept = distinct_equilibria(problem_of(game, settings_of(None, tol=tol), root, False), found)
    note = f"The list need not be complete: it is what {len(done) - (0 in done)} starts found."
    if interrupted or not kept:
        cause = "was interrupted" if interrupted else "certified no equilibrium"
        message = (
            f"find_equilibria {cause}. Try again with more starts, or a larger timeout or tol."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return Results(kept, note)


def _search(
    settings: Settings, seed: np.random.SeedSequence, run: int, game: Game
) -> tuple[list[Result], bool]:
    """Return what one start leads to. Run 0 is for the methods that need no start."""
    methods: list[Method]
    if run:
        x = _start(game._layout, generator(seed), run - 1)
        methods = [LocalSearch(route) for route in ("BestResponse", "Extragradient", "Newton")]
    else:
        x, methods = (
            game._layout.random(generator(seed)),
            [settings.method, LocalSearch("LogitPath")],
        )
    found = []
    for method in methods:
        chosen = replace(settings, method=method)
        loop = Loop(game, chosen, problem_of(game, chosen, seed, warm=False), x)
        found += [result for result in loop.run() if result.converged]
        if loop.interrupted:
            break
    for result in found:
        result.stats["start"] = run
    return found, loop.interrupted


def _start(layout: Layout, rng: np.random.Generator, number: int) -> Array:
    """Cycle through pure states, mixed states, pure states again and basis states."""
    kind, alike = divmod(number % 8, 2)
    x = layout.random(rng, pure=kind != 1)
    if kind == 3:
        x = layout._map(lambda own, share: own.corners(share, rng), x)
    if alike and len(layout._sets) == 1:
        x = np.tile(x[:, layout.block(0)], len(layout))
    return x
