"""Turning profiles into results, by the loop that judges every run."""

from dataclasses import replace

from .._game.game import Game
from .._methods.base import Method, Problem
from .._solve.loop import Loop, Settings
from .._solve.result import Result
from .._support.arrays import Array, chunks


def judged(game: Game, problem: Problem, method: Method, x: Array) -> list[Result]:
    """Return a result for each profile, certified or not."""
    settings, results = Settings(method, problem.tol, 0, float("inf"), runs=max(1, len(x))), []
    for part in chunks(*x.shape):
        loop = Loop(game, settings, replace(problem), x[part])
        results += loop.run()
        if loop.interrupted:
            problem.stop.set()
    return results
