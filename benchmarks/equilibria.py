"""What share of a game's equilibria `find_equilibria` lists, and how long that takes."""

import time

import numpy as np

import qtn_games as qg
from tests import tables as textbook

from .timing import row, seconds

GAMES, LONG_SEARCH = 20, 2000


def timed(game, **options):
    began = time.perf_counter()
    return qg.find_equilibria(game, **options), time.perf_counter() - began


def matches(rows, expected):
    """Count the rows of `expected` that are among `rows`."""
    return int(np.sum(np.abs(rows[:, None] - expected).max(2).min(0) < 1e-7))


def share_row(work, against, hits, wanted, times, target, remark=""):
    spent = f"mean {seconds(np.mean(times))}, most {seconds(max(times))}"
    result = f"{hits:,} of {wanted:,}{remark}"
    return row(work, against, spent, "", result, f"{target:.0%}", hits >= target * wanted)


def tables():
    for actions in 4, 6, 8:
        hits, wanted, proved, times = 0, 0, 0, []
        for seed in range(GAMES):
            game = qg.catalog.random_classical_game([actions] * 2, seed)
            found, spent = timed(game)
            expected = textbook.by_supports(game.payoff_table(0), game.payoff_table(1))
            hits += matches(np.array([np.concatenate(r.probabilities) for r in found]), expected)
            wanted, proved = wanted + len(expected), proved + found.complete
            times.append(spent)
        work = f"equilibria of {GAMES} random {actions} × {actions} tables"
        remark = f"; {proved} lists complete"
        yield share_row(work, "support enumeration", hits, wanted, times, 1, remark)


def quantum_games():
    for name, dims in ("3 qubits", [2] * 3), ("4 qubits", [2] * 4), ("2 qutrits", [3, 3]):
        hits, wanted, times = 0, 0, []
        for seed in range(GAMES):
            game = qg.catalog.random_game(dims, seed=seed)
            found, spent = timed(game)
            expected = qg.find_equilibria(game, starts=LONG_SEARCH, seed=1).payoffs
            hits, wanted = hits + matches(found.payoffs, expected), wanted + len(expected)
            times.append(spent)
        work = f"equilibria of {GAMES} random games of {name}"
        yield share_row(work, f"{LONG_SEARCH:,} other starts", hits, wanted, times, 0.9)


def shares():
    qg.find_equilibria(qg.catalog.mini_experiment_3())  # loads the compiled code
    yield from tables()
    yield from quantum_games()
