"""Games with rounds: random ones judged by an SDP, one player's best comb, and a long line."""

import itertools
import time
import warnings

import numpy as np

import qtn_games as qg
from tests import protocols

from .timing import row, seconds, speed_up

GAMES, KINDS, MOVES = 100, ("zero-sum", "common", "general-sum"), [(1, 1), (1, 2), (2, 1), (2, 2)]
# The SDP's own error is about 1e-8, on rewards whose entries are of order 1.
AGREEMENT = 1e-6
MEDIAN, COMBS, PATIENCE, LINE, PLAYERS = 2, 10, 30, 30, 200


def spent_on(function):
    began = time.process_time()
    answer = function()
    return time.process_time() - began, answer


def solved(script, **options):
    """Return the process time of building and solving, and the result."""
    with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
        return spent_on(lambda: qg.solve(qg.protocol_game(script.protocol), **options))


def random_games():
    certified, times, errors = 0, {moves: [] for moves in MOVES}, []
    solved(protocols.qubit_rounds(np.random.default_rng(0), "zero-sum", (2, 1)))
    cases = itertools.cycle(itertools.product(KINDS, MOVES))
    for seed, (kind, moves) in zip(range(GAMES), cases, strict=False):
        script = protocols.qubit_rounds(np.random.default_rng(seed), kind, moves)
        spent, result = solved(script)
        confirmed = protocols.sdp_regrets(script, result.strategies)
        certified += bool(result.converged and confirmed.max() < AGREEMENT)
        times[moves].append(spent)
        errors += list(confirmed - result.regrets)
    for work, own, goal in [
        (f"{GAMES} random protocols, up to two qubit moves each", [*times.values()], True),
        ("those of them with two moves each", [times[2, 2]], False),
    ]:
        median, most = np.median(np.concatenate(own)), np.concatenate(own).max()
        spent = f"median {seconds(median)}, at most {seconds(most)}"
        target = f"{GAMES}, median < {MEDIAN} s", certified == GAMES and median < MEDIAN
        outcome = (f"{certified} certified and confirmed", *target) if goal else ()
        yield row(work, "SCS" * goal, spent, "", *outcome)
    worst = np.abs(errors).max()
    goal = f"{AGREEMENT:g}", worst < AGREEMENT
    yield row("the protocols' regrets", "SCS", "", "", f"differ by up to {worst:.1e}", *goal)


def beside_scs(seed, moves):
    """Return each side's time, and whether each finished. A second solve would meet a cache."""
    script = protocols.alone(np.random.default_rng(seed), moves)
    reward = protocols.gains(script, [np.eye(4**moves)], 0)

    def by_scs():
        problem = protocols.comb_problem(script.moves(0), reward)
        with warnings.catch_warnings(action="ignore"):  # that it is inaccurate
            problem.solve("SCS", eps=1e-9, time_limit_secs=PATIENCE)
        return problem

    (ours, result), (theirs, problem) = solved(script, timeout=PATIENCE), spent_on(by_scs)
    finished = problem.status == "optimal"
    assert not finished or abs(result.payoffs[0] - problem.value) < AGREEMENT
    return ours, theirs, result.converged, finished


def best_comb():
    for moves in 2, 3:
        _, *runs = (beside_scs(seed, moves) for seed in range(1 + COMBS))  # the first compiles
        ours, theirs, certified, finished = np.transpose(runs)
        work = (
            f"one player's best comb, {moves} qubit moves, mean of {COMBS}; {certified.sum():.0f} "
            f"certified, and {(ours < theirs).sum()} sooner than SCS"
        )
        peer = f"CVXPY with SCS, `eps=1e-9`; {finished.sum():.0f} finished within {PATIENCE} s"
        yield speed_up(work, peer, ours.mean(), theirs.mean(), 1)


def heard_late(values):
    rng, protocol = np.random.default_rng(0), qg.Protocol()
    protocol.move(0, says={"bet": 2})
    protocol.draw(rng.dirichlet(np.ones(values)), "question")
    protocol.move(0, takes=["question"], says={"answer": 2})
    protocol.pay(0, rng.normal(size=(values, 2, 2)), given=["question", "bet", "answer"])
    spent, result = spent_on(lambda: qg.solve(qg.protocol_game(protocol)))
    assert result.converged
    return spent


def classical_registers():
    _, few, many = map(heard_late, (1000, 2000, 20_000))  # the first compiles
    work = "a question with 20,000 values, heard between two moves"
    yield row(work, "2,000 values", seconds(many), seconds(few), f"{many / few:.1f}× the time")


def line(n, common):
    script = protocols.Script(np.random.default_rng(0))
    script.prepare(q=2)
    for player in range(n):
        script.move(player, ["q"], {"q": 2})
    shared = script.reward("q") if common else None
    for player in range(n):
        script.pay(player, "q", reward=shared)
    return script


def long_line():
    solved(line(8, True))
    for name, common in ("one reward", True), ("a reward each", False):
        spent, result = solved(line(PLAYERS, common))
        work = f"building and solving a qubit passed down {PLAYERS} players, {name}"
        goal = f"within {LINE} s", result.converged and spent < LINE
        outcome = "certified" if result.converged else result.status
        yield row(work, "", seconds(spent), "", outcome, *goal)
