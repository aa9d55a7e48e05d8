"""What is done with each start, as tasks that a worker can run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from .._contraction.interface import Contraction
from .._contraction.views.symmetric import are_alike
from .._game.game import Game, contraction_of, layout_of
from .._methods.base import Method, Problem, on_the_clock
from .._solve.loop import Loop, Settings
from .._solve.result import PURE_WITHIN, Result, profile_of
from .._solve.solve import problem_of
from .._strategies.maps import gibbs, purities
from .._support.arrays import Array
from .._support.clock import Deadline, OutOfTimeError, watching
from .._support.seeds import generator, seed_sequence
from .._support.threads import one_blas_thread
from .annealing import Annealer
from .batch import SHARP, Alike, Batch
from .certify import judged
from .finite.actions import Finite
from .finite.roots import symmetric_mixtures
from .given import BatchSearch, Enumeration
from .local_search import LocalSearch
from .see_saw import PUSH, highest_levels

#: Results, each with the starts that led to it; and whether Ctrl-C was pressed.
Found = tuple[list[tuple[Result, set[int]]], bool]

# The range of c that reached the most different equilibria of random games.
_LEAST_PULL, _MOST_PULL = 0.15, 5.0
# The share of starts that aim at pure equilibria in any search.
_SHARP_SHARE, _SHARP_SHARE_IF_ALIKE = 0.15, 0.5
# Sweeps where they may cycle and where they climb, and the gains at which Newton takes over.
_FEW_SWEEPS, _MANY_SWEEPS, _STILL, _SETTLING = 12, 100, 1e-5, 1e-2
# In units: a field that decides ties, and hardly tilts any other best response.
_TIE_BREAK = 1e-6
_SWEEPS = LocalSearch("BestResponse")


@dataclass(frozen=True)
class Search:
    """The arguments of one search. Its methods are tasks, which a worker can run."""

    settings: Settings
    seed: np.random.SeedSequence
    pure: bool
    symmetric: bool
    #: Of the whole search. Each attempt has the timeout of `settings` too.
    deadline: Deadline = field(default_factory=Deadline)

    def problem(self, game: Game, run: int) -> Problem:
        """Return what one attempt is given. Its clock starts now."""
        timeout = min(self.settings.timeout, self.deadline.remaining())
        settings = replace(self.settings, timeout=timeout)
        return problem_of(game, settings, seed_sequence(self.seed, run), warm=False)

    def by_default(self, game: Game) -> Found:
        """Run `solve` alone."""
        x = layout_of(game).random(generator(self.seed, 0))
        return _Finds(self, game).attempt(0, x, self.settings.method).outcome()

    def without_a_start(self, game: Game) -> Found:
        """Run `solve`, follow the logit path, and find an anonymous game's symmetric mixtures."""
        x = layout_of(game).random(generator(self.seed, 0))
        finds = _Finds(self, game).attempt(0, x, self.settings.method, LocalSearch("LogitPath"))
        with finds.timed(0) as problem:
            finite = None if finds.interrupted or self.pure else Finite.of(problem.game)
            if finite and finite.anonymous:
                for result in judged(game, problem, Enumeration(), symmetric_mixtures(finite)):
                    finds.add(result, 0)
        return finds.outcome()

    def one_by_one(self, runs: range, game: Game) -> Found:
        """Take a start along each route of the default method."""
        (run,) = runs
        routes = ["BestResponse"] + ["Extragradient", "Newton"] * (not self.pure)
        x = self._starts(contraction_of(game), runs, generator(self.seed, run))
        return _Finds(self, game).attempt(run, x, *map(LocalSearch, routes)).outcome()

    def climb(self, top: Result, run: int, game: Game) -> Found:
        """Push an equilibrium of a common game a little, and sweep: a saddle does not come back."""
        x = profile_of(top).packed[None]
        x = x + PUSH * (layout_of(game).random(generator(self.seed, run), pure=True) - x)
        return _Finds(self, game).attempt(run, x, _SWEEPS).outcome()

    def annealed(self, runs: range, game: Game) -> Found:
        """Anneal the odd starts, for the best equilibria, and quench the even ones, for others."""
        finds = _Finds(self, game)
        with finds.timed(runs[0]) as problem:
            x = Annealer(problem.game).cooled(np.array(runs) % 2 == 1, problem.rng)
            for n, result in enumerate(judged(game, problem, BatchSearch(), x)):
                if result.converged and result.is_pure and problem.game.diagonal:
                    finds.add(result, runs[n])
                else:
                    finds.attempt(runs[n], x[n : n + 1], _SWEEPS)
        return finds.outcome()

    def together(self, runs: range, game: Game) -> Found:
        """Take a batch of starts through sweeps and through Newton steps."""
        finds = _Finds(self, game)
        with finds.timed(runs[0]) as problem:
            ends, rows = self._batch(problem, runs)
            twins: dict[bytes, list[int]] = {}
            for n in np.argsort(rows, kind="stable").tolist():
                twins.setdefault((ends[n].round(7) + 0.0).tobytes(), []).append(n)
            groups = [group for group in twins.values() if self.fits(game, ends[group[0]])]
            results = judged(game, problem, BatchSearch(), ends[[group[0] for group in groups]])
            for result, group in zip(results, groups, strict=True):
                finds.add(result, *(runs[row] for row in rows[group]))
        return finds.outcome()

    def see_saw(self, runs: range, game: Game) -> Found:
        """Climb from a batch of starts, and certify the highest levels that they reach.

        Where equilibria seem few enough to list them all, it goes on as `together` does.
        """
        finds = _Finds(self, game)
        with finds.timed(runs[0]) as problem:
            tops = highest_levels(problem.game, len(runs), problem.rng)
            ends = _ties_broken(problem.game, tops.x) if self.pure else tops.x
            for n, result in enumerate(judged(game, problem, BatchSearch(), ends)):
                if tops.on_continuum[n] and np.array_equal(ends[n], tops.x[n]):
                    result.stats["isolated"] = False
                finds.add(result, runs[tops.starts[n]])
                if not result.converged:  # exact responses may yet get there
                    finds.attempt(runs[tops.starts[n]], ends[n : n + 1], _SWEEPS)
            if tops.countable and not finds.interrupted:
                more, interrupted = self.together(runs, game)
                return more + finds.found, interrupted
        return finds.outcome()

    def fits(self, game: Game, x: Array) -> bool:
        """Say whether a profile is of the kind that is asked for."""
        if self.symmetric and not are_alike(layout_of(game), x):
            return False
        return not self.pure or purities(layout_of(game), x[None]).min() >= 1 - PURE_WITHIN

    def _batch(self, problem: Problem, runs: range) -> tuple[Array, Array]:
        """Return the profiles that the starts lead to, and each one's start."""
        game, x = problem.game, self._starts(problem.game, runs, problem.rng)
        pull = _LEAST_PULL * (_MOST_PULL / _LEAST_PULL) ** problem.rng.random(len(x))
        share = 1 if self.pure else _SHARP_SHARE_IF_ALIKE if self.symmetric else _SHARP_SHARE
        sharpness = np.where(problem.rng.random(len(x)) < share, SHARP, 1.0)
        if self.symmetric:
            own = np.ascontiguousarray(x[:, game.layout.block(0)])
            ends, rows = _ends(Batch(Alike(game), affine=False), own, pull, sharpness)
            ends = np.tile(ends, len(game.layout))
        elif game.survey.common:
            ends, rows = _common_ends(game, x, pull, sharpness)
        else:
            ends, rows = _ends(Batch(game), x, pull, sharpness)
        return _ties_broken(game, ends) if self.pure and len(ends) else ends, rows

    def _starts(self, game: Contraction, runs: range, rng: np.random.Generator) -> Array:
        """Cycle through pure states, mixed states, pure states again and basis states."""
        layout, finite = game.layout, Finite.of(game)
        kinds, alike = np.divmod((np.array(runs) - 1) % 8, 2)
        x = layout.random(rng, pure=True, count=len(runs))
        if not self.pure and np.any(mixed := kinds == 1):
            x[mixed] = layout.random(rng, count=mixed.sum())
        if np.any(basis := (kinds == 3) | (self.pure and finite is not None)):
            x[basis] = layout.sets.map(lambda kind, own: kind.corners(own, rng), x[basis])
        if finite is not None:
            x = _as_mixtures(finite, x, (kinds == 2) & (not self.pure), rng)
        if len(layout.sets.distinct) == 1:
            copied = (alike == 1) | self.symmetric
            x[copied] = np.tile(x[copied, layout.block(0)], len(layout))
        return x


class _Finds:
    """What one task has found, and whether Ctrl-C was pressed meanwhile."""

    def __init__(self, search: Search, game: Game) -> None:
        self._search, self._game, self._problems = search, game, list[Problem]()
        self.found: list[tuple[Result, set[int]]] = []

    @property
    def interrupted(self) -> bool:
        return any(problem.stop.is_set() for problem in self._problems)

    def outcome(self) -> Found:
        return self.found, self.interrupted

    def add(self, result: Result, *starts: int) -> None:
        """Keep the result that these starts led to, if it is certified and of the right kind."""
        result.stats["start"] = starts[0]
        if result.converged and self._search.fits(self._game, profile_of(result).packed):
            self.found.append((result, set(starts)))

    @contextmanager
    def timed(self, run: int) -> Iterator[Problem]:
        """Give a problem to work on, and leave the block when its time is up."""
        self._problems.append(problem := self._search.problem(self._game, run))
        with suppress(OutOfTimeError), on_the_clock(problem), one_blas_thread():
            yield problem

    @watching(None)  # each run has a clock of its own
    def attempt(self, run: int, x: Array, *methods: Method) -> "_Finds":
        """Run each method from `x`, while the search has time."""
        search, game = self._search, self._game
        for method in methods:
            if self.interrupted or search.deadline.remaining() < 0:
                break
            self._problems.append(problem := search.problem(game, run))
            (result,) = Loop(game, replace(search.settings, method=method), problem, x).run()
            if search.pure and result.converged and not result.is_pure:
                end = _ties_broken(problem.game, profile_of(result).packed[None])
                (result,) = judged(game, problem, BatchSearch(), end)
            self.add(result, run)
        return self


def _as_mixtures(finite: Finite, x: Array, redrawn: Array, rng: np.random.Generator) -> Array:
    """Drop the coherences, and draw some rows anew, uneven enough to come near every support."""
    p = finite.probabilities(x)
    weights = rng.exponential(size=p[redrawn].shape) ** 3
    p[redrawn] = weights / np.add.reduceat(weights, finite.starts, axis=1)[:, finite.owners]
    return finite.mix(p)


def _ties_broken(game: Contraction, x: Array) -> Array:
    """Give each player who mixes a pure best response, the first in the basis where several tie.

    That is still an equilibrium if the mixing has no effect, as for a type that never occurs.
    """
    layout = game.layout
    mixing = purities(layout, x) < 1 - PURE_WITHIN
    if not mixing.any() or game.diagonal:
        return x
    ladder = layout.sets.map(
        lambda kind, own: own + kind.pack_operators(np.diag(np.linspace(0, 1, kind.dim))).real,
        np.zeros((1, layout.size)),
    )
    units = np.where(game.survey.indifferent, 1.0, game.survey.units)
    h, weak = game.hamiltonians(x), _TIE_BREAK * layout.spread(units)
    best = gibbs(layout, h + weak * ladder, 0.0)
    best = gibbs(layout, h - weak * best / layout.spread(layout.dims), 0.0)  # undoes the tilt
    return np.where(layout.spread(mixing), best, x)


def _ends(batch: Batch, x: Array, pull: Array, sharpness: Array) -> tuple[Array, Array]:
    """Return the zeros that the starts lead to, and each one's start."""
    swept, gains = batch.sweeps(x, _FEW_SWEEPS, _STILL)
    settled = np.flatnonzero(gains < _SETTLING)
    rows = np.append(settled, np.arange(len(x)))
    ends, solved = batch.newton(np.vstack([swept[settled], x]), pull[rows], sharpness[rows])
    return ends[solved], rows[solved]


def _common_ends(game: Contraction, x: Array, pull: Array, sharpness: Array) -> tuple[Array, Array]:
    """Climb from every start, and look for saddles too."""
    batch = Batch(game)
    tops = batch.sweeps(x, _MANY_SWEEPS, _STILL)[0]
    rows = np.tile(np.arange(len(x)), 2)
    pull = np.append(np.ones(len(x)), pull)
    ends, solved = batch.newton(np.vstack([tops, x]), pull, sharpness[rows])
    return ends[solved], rows[solved]
