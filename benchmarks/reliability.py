"""How many seeded random games each method certifies, judged by an independent Nash gap."""

import time
import warnings
from collections import Counter

import numpy as np

import qtn_games as qg
from tests import reference
from tests.random_games import random_case

from .timing import row, seconds

GAMES = 1000


def random_games():
    methods = {
        "`solve(game)`": (None, None),
        "`LogitPath()`": (qg.LogitPath(), None),
        "`MEFPIA()`, 1,000 iterations": (qg.MEFPIA(), 1000),
        "`MMWU()`, 1,000 iterations": (qg.MMWU(), 1000),
    }
    solved, near, spent = Counter(), Counter(), Counter()
    for seed in range(GAMES):
        dims, _, rewards = random_case(seed)
        game = qg.Game(rewards, dims)
        levels = np.linalg.eigvalsh(rewards)
        ranges = np.ptp(levels, axis=1) + 1e-8 * np.abs(levels).max(1)  # or rounding
        for name, (method, budget) in methods.items():
            began = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
                result = qg.solve(game, method, max_iterations=budget, seed=method and seed)
            spent[name] += time.perf_counter() - began
            near[name] += all(result.regrets <= 1e-6 * ranges)
            if result.converged:
                reference.assert_equilibrium(rewards, result)
                solved[name] += 1
    for name, (method, _) in methods.items():
        goal = () if method else (f"{GAMES:,}", solved[name] == GAMES)
        mean = f"mean {seconds(spent[name] / GAMES)}"
        share = f"{solved[name]:,} certified, {near[name]:,} within 1e-6"
        yield row(f"{GAMES:,} random games, {name}", "", mean, "", share, *goal)
