"""What is done with each start, and how many starts a game can afford."""

from contextlib import suppress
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
from .._support.clock import Deadline, OutOfTimeError
from .._support.seeds import generator, seed_sequence
from .._support.threads import one_blas_thread
from .annealing import Annealer
from .batch import Alike, Batch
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
# The magnification that aims at pure equilibria. Some starts have it in any search.
_SHARP, _SHARP_SHARE, _SHARP_SHARE_IF_ALIKE = 4.0, 0.15, 0.5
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

    def without_a_start(self, game: Game) -> Found:
        """Run `solve`, follow the logit path, and find an anonymous game's symmetric mixtures."""
        x = layout_of(game).random(generator(self.seed, 0))
        methods = [self.settings.method, LocalSearch("LogitPath")]
        found, interrupted = self._attempts(game, 0, x, methods)
        problem = self.problem(game, 0)
        with suppress(OutOfTimeError), on_the_clock(problem):
            finite = None if interrupted or self.pure else Finite.of(problem.game)
            if finite and finite.anonymous:
                for result in judged(game, problem, Enumeration(), symmetric_mixtures(finite)):
                    result.stats["start"] = 0
                    found += [(result, {0})] * result.converged
        return found, interrupted or problem.stop.is_set()

    def one_by_one(self, runs: range, game: Game) -> Found:
        """Take a start along each route of the default method."""
        (run,) = runs
        routes = ["BestResponse"] + ["Extragradient", "Newton"] * (not self.pure)
        x = self._starts(contraction_of(game), runs, generator(self.seed, run))
        return self._attempts(game, run, x, [LocalSearch(route) for route in routes])

    def annealed(self, runs: range, game: Game) -> Found:
        """Anneal the odd starts, for the best equilibria, and quench the even ones, for others."""
        problem = self.problem(game, runs[0])
        x, slow = problem.game.layout.random(problem.rng, True, len(runs)), np.array(runs) % 2 == 1
        try:
            with on_the_clock(problem), one_blas_thread():
                annealer = Annealer(problem.game)
                for rows, cool in (slow, annealer.anneal), (~slow, annealer.quench):
                    if rows.any():
                        x[rows] = cool(x[rows], problem.rng)
        except OutOfTimeError:
            return [], problem.stop.is_set()
        found, interrupted = [], problem.stop.is_set()
        for run, end, result in zip(runs, x, judged(game, problem, BatchSearch(), x), strict=True):
            result.stats["start"] = run
            if result.converged and result.is_pure and problem.game.diagonal:
                found.append((result, {run}))
            elif not interrupted and self.deadline.remaining() > 0:
                ends, interrupted = self._attempts(
                    game, run, end[None], [LocalSearch("BestResponse")]
                )
                found += ends
        return found, interrupted

    def by_default(self, game: Game) -> Found:
        """Run `solve` alone."""
        x = layout_of(game).random(generator(self.seed, 0))
        return self._attempts(game, 0, x, [self.settings.method])

    def climb(self, top: Result, run: int, game: Game) -> Found:
        """Push an equilibrium of a common game a little, and sweep: a saddle does not come back."""
        x = profile_of(top).packed[None]
        x = x + PUSH * (layout_of(game).random(generator(self.seed, run), pure=True) - x)
        return self._attempts(game, run, x, [_SWEEPS])

    def together(self, runs: range, game: Game) -> Found:
        """Take a batch of starts through sweeps and through Newton steps."""
        problem = self.problem(game, runs[0])
        try:
            with on_the_clock(problem), one_blas_thread():
                ends, rows = self._batch(problem, runs)
        except OutOfTimeError:
            return [], problem.stop.is_set()
        starts: dict[bytes, list[int]] = {}
        firsts = []
        for n in np.argsort(rows, kind="stable").tolist():
            led_here = starts.setdefault((ends[n].round(7) + 0.0).tobytes(), [])
            if not led_here and self._fits(game, ends[n]):
                firsts.append((n, led_here))
            led_here.append(runs[rows[n]])
        results = judged(game, problem, BatchSearch(), ends[[n for n, _ in firsts]])
        found = []
        for result, (_, led_here) in zip(results, firsts, strict=True):
            result.stats["start"] = led_here[0]
            found += [(result, set(led_here))] * result.converged
        return found, problem.stop.is_set()

    def see_saw(self, runs: range, game: Game) -> Found:
        """Climb from a batch of starts, and certify the highest levels that they reach.

        Where equilibria seem few enough to list them all, it goes on as `together` does.
        """
        problem = self.problem(game, runs[0])
        try:
            with on_the_clock(problem), one_blas_thread():
                tops = highest_levels(problem.game, len(runs), problem.rng)
                ends = _ties_broken(problem.game, tops.x) if self.pure else tops.x
        except OutOfTimeError:
            return [], problem.stop.is_set()
        found, interrupted = [], False
        for n, result in enumerate(judged(game, problem, BatchSearch(), ends)):
            run, interrupted = runs[tops.starts[n]], interrupted or problem.stop.is_set()
            result.stats["start"] = run
            if result.converged and self._fits(game, ends[n]):
                if tops.on_continuum[n] and np.array_equal(ends[n], tops.x[n]):
                    result.stats["isolated"] = False
                found.append((result, {run}))
            elif not (result.converged or interrupted):  # exact responses may yet get there
                more, interrupted = self._attempts(game, run, ends[n : n + 1], [_SWEEPS])
                found += more
        if tops.countable and not interrupted:
            more, interrupted = self.together(runs, game)
            found = more + found
        return found, interrupted

    def _batch(self, problem: Problem, runs: range) -> tuple[Array, Array]:
        """Return the profiles that the starts lead to, and each one's start."""
        game, x = problem.game, self._starts(problem.game, runs, problem.rng)
        pull = _LEAST_PULL * (_MOST_PULL / _LEAST_PULL) ** problem.rng.random(len(x))
        share = 1 if self.pure else _SHARP_SHARE_IF_ALIKE if self.symmetric else _SHARP_SHARE
        sharpness = np.where(problem.rng.random(len(x)) < share, _SHARP, 1.0)
        if self.symmetric:
            own = np.ascontiguousarray(x[:, game.layout.block(0)])
            ends, rows = _ends(Batch(Alike(game)), own, pull, sharpness)
            ends = np.tile(ends, len(game.layout))
        elif game.survey.common:
            ends, rows = _common_ends(game, x, pull, sharpness)
        else:
            ends, rows = _ends(Batch(game), x, pull, sharpness)
        return _ties_broken(game, ends) if self.pure and len(ends) else ends, rows

    def _attempts(self, game: Game, run: int, x: Array, methods: list[Method]) -> Found:
        found = []
        for method in methods:
            problem = self.problem(game, run)
            loop = Loop(game, replace(self.settings, method=method), problem, x)
            (result,) = loop.run()
            if self.pure and result.converged and not result.is_pure:
                end = _ties_broken(problem.game, profile_of(result).packed[None])
                (result,) = judged(game, problem, BatchSearch(), end)
            result.stats["start"] = run
            if result.converged and self._fits(game, profile_of(result).packed):
                found.append((result, {run}))
            if loop.interrupted or self.deadline.remaining() < 0:
                break
        return found, loop.interrupted

    def _fits(self, game: Game, x: Array) -> bool:
        if self.symmetric and not are_alike(layout_of(game), x):
            return False
        return not self.pure or purities(layout_of(game), x[None]).min() >= 1 - PURE_WITHIN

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
