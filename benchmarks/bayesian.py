"""Bayesian games: nonlocal games against toqito's see-saw, and the growth with a player's types."""

from functools import partial

import numpy as np
import qutip

import qtn_games as qg

from .timing import best_time, row, seconds

BEST = {2: 1 / 2 + 2**0.5 / 4, 3: 1 / 3 + 2 * np.cos(np.pi / 18) / 27**0.5}
SEEDS = range(10)


def best_found(d, seed):
    return qg.find_equilibria(qg.catalog.chsh(d), seed=seed)[0].payoffs[0]


def against_toqito():
    try:
        from toqito.nonlocal_games.nonlocal_game import NonlocalGame
    except ImportError:
        yield row("CHSH", "skipped: toqito is not installed")
        return
    for d, best in BEST.items():
        a, b, x, y = np.indices([d] * 4)
        peer = NonlocalGame(np.full((d, d), 1 / d**2), 1.0 * ((a + b - x * y) % d == 0))
        theirs, value = best_time(partial(peer.quantum_value_lower_bound, dim=d), 1)
        against = f"toqito's see-saw, which also optimises the state; it gave {value:.6f}"
        runs = [best_time(partial(best_found, d, seed), 1) for seed in SEEDS]
        times, values = np.transpose(runs)
        reached = np.abs(values - best) < 1e-9
        work = "`find_equilibria`, CHSH" + f" modulo {d}" * (d > 2)
        work += f"; {reached.sum()} of {len(SEEDS)} seeds reach {best:.6f}"
        ratio = theirs / times.mean()
        met = ratio >= 10 and reached.all()
        yield row(
            work, against, seconds(times.mean()), seconds(theirs), f"{ratio:.0f}×", "10×", met
        )


def solve_with_types(kind, types):
    results = []
    for seed in range(3):
        mine, other = np.random.default_rng(seed).normal(size=(2, types, 2, 2, 2))
        tables = [mine, {"common": mine, "general-sum": other, "zero-sum": -mine}[kind]]
        results.append(qg.solve(qg.bayesian_game(qutip.bell_state("00"), tables)))
    return results


def growth_with_types():
    for kind in "common", "general-sum", "zero-sum":
        times = {}
        for types in 2, 20, 200:
            total, results = best_time(partial(solve_with_types, kind, types), 1)
            assert all(result.converged for result in results)
            times[types] = total / len(results)
        ratio = times[200] / times[20]
        yield row(
            f"Bayesian {kind} game, 200 types against 2, mean of 3",
            f"20 types; 2 take {seconds(times[2])}",
            seconds(times[200]),
            seconds(times[20]),
            f"{ratio:.1f}× the time",
            "≤ 15×",
            ratio <= 15,
        )
