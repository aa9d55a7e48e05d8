"""Whole solves, against specialised solvers. Each side's time includes building its problem."""

import time
import warnings
from functools import partial

import numpy as np

import qtn_games as qg

from .timing import best_time, certified_row, row, solves, speed_up


def timed(function, *arguments):
    began = time.perf_counter()
    answer = function(*arguments)
    return time.perf_counter() - began, answer


def sdp_value(reward, d, **solver):
    import cvxpy as cp

    sigma, t = cp.Variable((d, d), hermitian=True), cp.Variable()
    partial_trace = reward.reshape(d, d, d, d).transpose(0, 2, 3, 1).reshape(d * d, d * d)
    field = cp.reshape(partial_trace @ cp.vec(sigma, order="C"), (d, d), order="C")
    constraints = [sigma >> 0, cp.real(cp.trace(sigma)) == 1, t * np.eye(d) - field >> 0]
    with warnings.catch_warnings(action="ignore"):
        return cp.Problem(cp.Minimize(t), constraints).solve(**solver)


def against_sdp():
    ours = theirs = 0
    for seed in range(5):
        reward = qg.catalog.random_game([16, 16], "zero_sum", seed=seed).reward(0).full()
        mine, result = best_time(lambda r=reward: qg.solve(qg.zero_sum_game(r, [16, 16])), 4)
        peer, value = best_time(partial(sdp_value, reward, 16, solver="SCS", eps=1e-8), 2)
        assert result.converged and abs(result.payoffs[0] - value) < 1e-6
        ours, theirs = ours + mine / 5, theirs + peer / 5
    work = "zero-sum game, dimension 16 each, mean of 5"
    yield speed_up(work, "CVXPY with SCS, `eps=1e-8`", ours, theirs, 6)


def against_gambit():
    try:
        import pygambit
    except ImportError:
        yield row("random classical games", "skipped: pygambit is not installed")
        return
    qg.solve(qg.catalog.random_classical_game([3, 3, 3]), qg.LogitPath())
    for players, actions in (5, 5), (10, 2):
        ours, path, theirs = 0, 0, 0
        for seed in range(5):
            tables = np.random.default_rng(seed).random((players, *[actions] * players))
            peer_game = pygambit.Game.from_arrays(*tables)
            peer, found = timed(pygambit.nash.logit_solve, peer_game)  # building it is not counted
            mine, result = timed(lambda t: qg.solve(qg.classical_game(t)), tables)
            followed, end = timed(lambda t: qg.solve(qg.classical_game(t), qg.LogitPath()), tables)
            assert result.converged and end.converged
            assert max(result.nash_gap, end.nash_gap) <= max(
                found.equilibria[0].max_regret(), 1e-13
            )
            ours, path, theirs = ours + mine / 5, path + followed / 5, theirs + peer / 5
        work = f"classical game, {players} players × {actions} actions, mean of 5"
        yield speed_up(work, "pygambit `logit_solve`", ours, theirs, 10)
        yield speed_up("the same by `LogitPath`", "pygambit `logit_solve`", path, theirs)


def rings():
    solves(partial(qg.catalog.random_ring, 200, "general"), 1)
    for kind, n in ("zero_sum", 1000), ("potential", 1000), ("general", 100), ("general", 1000):
        name = {"zero_sum": "zero-sum", "general": "general-sum"}.get(kind, kind)
        runs = solves(partial(qg.catalog.random_ring, n, kind), 12)
        yield certified_row(f"`random_ring`, {name}, {n:,} qubits", runs, 12, 10)
