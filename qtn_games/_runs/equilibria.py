"""`find_equilibria`: enumerate what can be, and search for the rest."""

import math
import warnings
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from .._contraction.views.symmetric import is_symmetric
from .._equilibria.annealing import Annealer
from .._equilibria.budget import ANNEALED, budget_of
from .._equilibria.collection import Collection
from .._equilibria.continua import resolution
from .._equilibria.finite.enumeration import Listing, enumerated
from .._equilibria.search import Search
from .._errors import ConvergenceWarning, GameError
from .._game.game import Game, contraction_of, layout_of, require_game
from .._solve.interrupts import Interruption
from .._solve.progress import Bar, progress
from .._solve.results import Results
from .._solve.solve import problem_of, root_seed, settings_of
from .._support.arguments import flag, whole_number
from .._support.clock import Deadline, OutOfTimeError, checkpoint, watching
from .._support.seeds import Seed
from .executors import Task, require_executor, run_tasks

# Seconds for one attempt or enumeration, if the call has no timeout.
_ATTEMPT = 30.0
# Seconds past the timeout for telling which of the last finds are isolated.
_SORTING = 0.5


def find_equilibria(
    game: Game,
    *,
    pure: bool = False,
    symmetric: bool = False,
    starts: int | None = None,
    seed: Seed = None,
    executor: Any = None,
    tol: float = 1e-9,
    timeout: float | None = None,
    progress_bar: bool = False,
) -> Results:
    """List a game's equilibria. Each is certified, but unless ``.complete`` there may be others.

    A finite game lists every pure equilibrium if its table can be scanned, and a small one of two
    players is enumerated exactly. Any other game is searched by best responses and Newton's method
    from random starts, while new equilibria appear or the indices show that one is missing.

    Equilibria that are not isolated have ``stats["isolated"]`` False, and a continuum takes only a
    few entries. Ctrl-C returns what has been found.

    Parameters
    ----------
    game : Game
    pure : bool
        Search only for pure equilibria: one state, one action or one unitary for each player.
    symmetric : bool
        Search only for equilibria in which all players have the same strategy.
    starts : int, optional
        Take exactly this many random starts, if a search is needed. By default between 32 and
        4,096, as the game's size and the findings suggest.
    seed : int, SeedSequence or Generator, optional
        The same seed gives the same list, however the work is spread. By default 0.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to run. By default in this process.
    tol : float
        As in `solve`.
    timeout : float, optional
        Seconds for the whole call, compilation aside. It then returns what it has found, and says
        so. By default the search has no limit but its budget, and 30 s for each single attempt.
    progress_bar : bool
        Show a tqdm bar, with the starts taken and the equilibria found.

    Returns
    -------
    Results
        Distinct certified equilibria, the highest total payoff first. ``.complete`` says whether
        there are proved to be no others of the kind asked for, and ``.note`` why the search ended.

    Raises
    ------
    GameError
        If `symmetric` is asked of players with different strategy sets.

    Warns
    -----
    ConvergenceWarning
        If none was found although there may be one, or Ctrl-C or the timeout ended the search.

    Examples
    --------
    >>> found = qg.find_equilibria(qg.catalog.battle_of_the_sexes())
    >>> found.payoffs.sum(axis=1).round(9), found.complete
    (array([5. , 5. , 2.4]), True)
    """
    pure, symmetric = flag(pure, "pure"), flag(symmetric, "symmetric")
    if len(layout_of(require_game(game)).sets.distinct) > 1 and symmetric:
        raise GameError(
            "symmetric=True gives all players the same strategy, but their dimensions or strategy "
            "sets differ. Leave it out."
        )
    require_executor(executor)
    starts = None if starts is None else whole_number(starts, "starts", 1)
    settings = settings_of(None, tol=tol, timeout=_ATTEMPT if timeout is None else timeout)
    seconds, root = math.inf if timeout is None else settings.timeout, root_seed(seed, None)
    search = Search(settings, root, pure, symmetric, Deadline(seconds))
    sorting = problem_of(game, replace(settings, timeout=seconds + _SORTING), root, False)
    with progress(progress_bar, None, "find_equilibria") as bar:
        work, timed_out = _Work(game, executor, bar), False
        listing = work.listing(search, min(settings.timeout, seconds / 2))
        found, notes = Collection(sorting, listing), [listing.note]
        try:
            if not listing.final and not work.interrupted:
                with watching(search.deadline.remaining):
                    notes.append(_search(search, work, found, starts))
        except OutOfTimeError:
            notes.append("The list need not be complete: the timeout ended the search.")
            timed_out = True
        with Interruption():
            results = found.results()
        bar.say(f"{len(results):,} listed")
    if work.interrupted or timed_out:
        notes += ["Interrupted."] * work.interrupted
        ending = "was interrupted" if work.interrupted else "reached its timeout"
        message = f"find_equilibria {ending}. What it had found is returned."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    elif not results and not listing.complete:
        kind = "symmetric " * symmetric + "pure " * pure
        advice = "There may be none. To search longer, give" if kind else "Try again with"
        message = (
            f"certified no {kind}equilibrium. {advice} more starts, or a larger timeout or tol."
        )
        warnings.warn(f"find_equilibria {message}", ConvergenceWarning, stacklevel=2)
    return Results(results, " ".join(filter(None, notes)), listing.complete)


class _Work:
    """Where the tasks run, and whether Ctrl-C has stopped them."""

    def __init__(self, game: Game, executor: Any, bar: Bar) -> None:
        self.game, self._executor, self.bar, self.interrupted = game, executor, bar, False

    def listing(self, search: Search, seconds: float) -> Listing:
        """Enumerate, in this process, for at most so many `seconds`."""
        self.bar.say("enumerating")
        problem = search.problem(self.game, 0)
        try:
            with watching(Deadline(seconds).remaining):
                listing = enumerated(self.game, problem, search.pure, search.symmetric)
        except OutOfTimeError:
            listing = Listing([], note="There was no time to enumerate.")
        except KeyboardInterrupt:
            problem.stop.set()
            listing = Listing([])
        self.interrupted = problem.stop.is_set()
        return listing

    def collect(self, tasks: list[Task[Any]], found: Collection, doing: str) -> None:
        """Run the tasks, and add what they find in the order of their starts."""
        arrived: dict[int, Any] = {}
        waiting = list(range(len(tasks)))

        def add(key: int) -> None:
            with Interruption() as interruption:
                found.add(arrived.pop(key))
            self.interrupted |= interruption.requested.is_set()

        def receive(key: int, results: Any) -> None:
            arrived[key] = results
            self.bar.update()
            while waiting and waiting[0] in arrived:
                add(waiting.pop(0))
                self.bar.say(f"{doing}, {len(found):,} found")
            if self.interrupted:
                raise KeyboardInterrupt

        self.bar.say(f"{doing}, {len(found):,} found")
        try:
            done, stopped = run_tasks(
                dict(enumerate(tasks)), self._executor, False, receive, shared=self.game
            )
            arrived |= {key: done[key] for key in waiting if key in done}
            self.interrupted |= stopped
        finally:
            for key in sorted(arrived):
                add(key)
        if not self.interrupted:
            checkpoint()


def _search(search: Search, work: _Work, found: Collection, starts: int | None) -> str:
    """Double the number of starts until there is a reason to stop, and return it."""
    game, aimed = contraction_of(work.game), search.pure or search.symmetric
    if not search.symmetric and Annealer(game).suits():
        return _anneal(search, work, found, starts or ANNEALED.most)
    budget = budget_of(game, search.pure, search.symmetric)
    batched = budget.batch > 1
    attempts = [search.together if batched else search.one_by_one]
    attempts = [search.see_saw] if budget.see_saw else attempts
    # Nothing aims at the saddles of a common game.
    if batched and not search.symmetric and not game.survey.common and is_symmetric(game):
        attempts.append(replace(search, symmetric=True).together)
    # In a common game, many sweeps do what `solve` would. That is then the last resort.
    solving = not budget.see_saw and (bool(starts) or not (batched and game.survey.common))
    taken, total = 0, starts or budget.least
    while True:
        runs, doing = range(taken + 1, total + 1), f"{total:,} starts"
        parts = [runs[k : k + budget.batch] for k in range(0, len(runs), budget.batch)]
        tasks: list[Task[Any]] = [partial(attempt, part) for part in parts for attempt in attempts]
        work.collect([search.without_a_start] * (solving and not taken) + tasks, found, doing)
        if not (len(found) or solving or taken or work.interrupted):
            work.collect([search.without_a_start], found, doing)
        if work.interrupted:
            return "The list need not be complete."
        indices = None if aimed or not len(found) else found.index_sum()
        appearing = found.last_news > total // 2 or (batched and found.has_rarities())
        hopeful = appearing or indices not in (None, 1) or not len(found)
        if starts or total >= budget.most or not hopeful:
            break
        taken, total = total, 2 * total
    if game.survey.common and len(found) and not (search.symmetric or budget.see_saw):
        _climb(search, work, found, total)
    if starts:
        return _note(f"it is what {starts:,} start{'s' * (starts > 1)} found", indices)
    if not hopeful:
        return _note(f"the last {total // 2:,} of {total:,} starts found nothing new", indices)
    ending = ", while new equilibria still appeared" * appearing
    return _note(f"the search ended at its budget of {total:,} starts{ending}", indices)


def _anneal(search: Search, work: _Work, found: Collection, starts: int) -> str:
    """Take the starts of a landscape, which has too many equilibria for new ones to run out."""
    runs, batch = range(1, starts + 1), ANNEALED.batch
    tasks: list[Task[Any]] = [
        partial(search.annealed, runs[k : k + batch]) for k in range(0, starts, batch)
    ]
    work.collect([search.by_default, *tasks], found, "annealing")
    if len(found) and contraction_of(work.game).survey.common and not work.interrupted:
        _climb(search, work, found, starts)
    return _note(f"it is what annealing found from {starts:,} start{'s' * (starts > 1)}", None)


def _climb(search: Search, work: _Work, found: Collection, taken: int) -> None:
    """Climb from the best equilibrium of a common game, for as long as that finds a better one."""
    for run in count(taken + 1):
        top = found.best()
        work.collect([partial(search.climb, top, run)], found, "climbing")
        gains = found.best().payoffs - top.payoffs
        if work.interrupted or np.all(gains <= resolution(found.problem, top)):
            return


def _note(reason: str, indices: int | None) -> str:
    if indices not in (None, 1):
        return f"The list is not complete, since the indices sum to {indices}, not to 1: {reason}."
    return f"The list need not be complete: {reason}." + " The indices sum to 1." * (indices == 1)
