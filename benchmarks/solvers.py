"""Whole solves, against specialised solvers. Each side's time includes building its problem."""

import time
import warnings
from functools import partial

import numpy as np
import qutip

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


def weak_field_ring(n, seed):
    """General-sum, with the one-body parts of the terms at 0.3 of their usual size."""
    rng = np.random.default_rng(seed)
    paulis = [s.full() for s in (qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz())]
    weights = np.outer([0.3, 1, 1, 1], [0.3, 1, 1, 1])
    basis = np.array([[np.kron(a, b) for b in paulis] for a in paulis])
    terms = np.tensordot(weights * rng.normal(size=(n, 2, 4, 4)), basis)
    edges = [[(i, (i + 1) % n), ((i - 1) % n, i)] for i in range(n)]
    return qg.local_game(
        [2] * n, [list(zip(e, t, strict=True)) for e, t in zip(edges, terms, strict=True)]
    )


def rings():
    qg.solve(qg.catalog.random_ring(100))
    for name, build, count, has_target in [
        ("zero-sum, 1,000", partial(qg.catalog.random_ring, 1000, "zero_sum"), 12, True),
        ("potential, 1,000", partial(qg.catalog.random_ring, 1000, "potential"), 12, True),
        ("general-sum, 100", partial(qg.catalog.random_ring, 100, "general"), 12, True),
        ("general-sum, 1,000", partial(qg.catalog.random_ring, 1000, "general"), 12, False),
        ("general-sum with weak fields, 100", partial(weak_field_ring, 100), 12, False),
        ("general-sum with weak fields, 1,000", partial(weak_field_ring, 1000), 3, False),
    ]:
        with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
            runs = [timed(partial(qg.solve, timeout=30), build(seed)) for seed in range(count)]
        times, solved = [spent for spent, _ in runs], sum(r.converged for _, r in runs)
        goal = ("all, in seconds", solved == count and max(times) < 10) if has_target else ()
        spent = f"median {seconds(np.median(times))}, most {seconds(max(times))}"
        yield row(
            f"`solve`, ring, {name} qubits", "", spent, "", f"{solved} of {count} certified", *goal
        )
