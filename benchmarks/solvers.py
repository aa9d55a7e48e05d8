"""Whole solves, against specialised solvers. Each side's time includes building its problem."""

import time
import warnings

import numpy as np

import qtn_games as qg

from .timing import best_time, row, seconds, speed_up


def timed(function, *arguments):
    began = time.perf_counter()
    answer = function(*arguments)
    return time.perf_counter() - began, answer


def sdp_value(reward, d):
    import cvxpy as cp

    sigma, t = cp.Variable((d, d), hermitian=True), cp.Variable()
    partial_trace = reward.reshape(d, d, d, d).transpose(0, 2, 3, 1).reshape(d * d, d * d)
    field = cp.reshape(partial_trace @ cp.vec(sigma, order="C"), (d, d), order="C")
    constraints = [sigma >> 0, cp.real(cp.trace(sigma)) == 1, t * np.eye(d) - field >> 0]
    with warnings.catch_warnings(action="ignore"):
        # With its default regularisation Clarabel stops on a numerical error in most of these.
        problem = cp.Problem(cp.Minimize(t), constraints)
        return problem.solve(solver=cp.CLARABEL, static_regularization_constant=1e-6)


def against_sdp():
    ours = theirs = 0
    for seed in range(5):
        reward = qg.catalog.random_game([16, 16], "zero_sum", seed=seed).reward(0).full()
        mine, result = best_time(lambda: qg.solve(qg.zero_sum_game(reward, [16, 16])), 2)  # noqa: B023
        peer, value = best_time(lambda: sdp_value(reward, 16), 1)  # noqa: B023
        assert result.converged and abs(result.payoffs[0] - value) < 1e-6
        ours, theirs = ours + mine / 5, theirs + peer / 5
    yield speed_up(
        "zero-sum game, dimension 16 each, mean of 5", "CVXPY with Clarabel", ours, theirs, 5
    )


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
    qg.solve(qg.catalog.random_ring(100))
    for kind, n in ("zero_sum", 1000), ("potential", 1000), ("general", 100), ("general", 1000):
        games = [qg.catalog.random_ring(n, kind, seed) for seed in range(12)]
        with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
            times, results = zip(*(timed(qg.solve, game) for game in games), strict=True)
        solved = sum(result.converged for result in results)
        goal = (
            ()
            if (kind, n) == ("general", 1000)
            else ("12, in seconds", solved == 12 and max(times) < 10)
        )
        work = f"`solve`, {kind.replace('_', '-')} qubit ring, {n:,} players"
        spent = f"median {seconds(np.median(times))}, most {seconds(max(times))}"
        yield row(work, "", spent, "", f"{solved} of 12 certified", *goal)
