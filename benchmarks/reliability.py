"""How many seeded random games each method certifies, judged by an independent Nash gap."""

import time
import warnings

import qtn_games as qg
from tests import reference
from tests.random_games import random_case

from .timing import row, seconds

GAMES = 1000


def random_games():
    methods = {
        "`solve(game)`": (None, None),
        "`LogitPath()`": (qg.LogitPath(), None),
        "`MEFPIA()`, 2,000 iterations": (qg.MEFPIA(), 2000),
        "`MMWU()`, 2,000 iterations": (qg.MMWU(), 2000),
    }
    solved, spent = dict.fromkeys(methods, 0), dict.fromkeys(methods, 0.0)
    for seed in range(GAMES):
        dims, _, rewards = random_case(seed)
        game = qg.Game(rewards, dims)
        for name, (method, budget) in methods.items():
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
                result = qg.solve(game, method, max_iterations=budget, seed=method and seed)
            spent[name] += time.perf_counter() - began
            if result.converged:
                reference.assert_equilibrium(rewards, result)
                solved[name] += 1
    for name, (method, _) in methods.items():
        goal = () if method else (f"{GAMES:,}", solved[name] == GAMES)
        mean = f"mean {seconds(spent[name] / GAMES)}"
        yield row(
            f"{GAMES:,} random games, {name}", "", mean, "", f"{solved[name]:,} certified", *goal
        )
