"""What is accepted stays within the memory limit, and the rest is refused at once."""

import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qtn_games as qg
from tests import reference as ref

LIMIT = 64 * 2**20


@contextmanager
def allocating_at_most(n_bytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] <= n_bytes
    finally:
        tracemalloc.stop()


def dense(qubits):
    reward = ref.hermitian(np.random.default_rng(0), 2**qubits)
    return lambda: qg.common_game(reward, [2] * qubits)


def sparse(entries):
    rows, columns = np.random.default_rng(0).integers(2**30, size=(2, entries // 2))
    places = np.append(rows, columns), np.append(columns, rows)
    reward = sp.coo_array((np.ones(entries, complex), places), shape=(2**30, 2**30))
    return lambda: qg.common_game(reward, [2] * 30)


def tables(players):
    payoffs = np.ones((players, *[2] * players), np.int8)
    return lambda: qg.classical_game(payoffs)


def ring(players):
    return lambda: qg.catalog.random_ring(players)


def payoff_table(players):
    return lambda: qg.catalog.minority(players).payoff_table(1)


def solving(actions):
    game = qg.classical_game(np.random.default_rng(0).normal(size=(2, 2, actions)))
    qg.solve(qg.catalog.rock_paper_scissors())  # so that the compiler is not counted
    return lambda: qg.solve(game, tol=0, max_iterations=2)


@pytest.mark.parametrize(
    ("prepare", "largest", "too_large"),
    [
        (dense, 10, 11),
        (sparse, 320_000, 330_000),
        (tables, 17, 18),
        (ring, 26_000, 27_000),
        (payoff_table, 21, 22),
        (solving, 39_000, 41_000),
    ],
)
def test_the_limit_holds(monkeypatch, prepare, largest, too_large):
    accepted, refused = prepare(largest), prepare(too_large)
    monkeypatch.setenv("QTN_GAMES_MAX_GIB", str(LIMIT / 2**30))
    with allocating_at_most(LIMIT):
        accepted()
    with allocating_at_most(LIMIT / 8), pytest.raises(qg.GameError, match="too large"):
        refused()


@pytest.mark.parametrize("dims", [[3, 1, 5, 40], [600]])
def test_a_reward_converted_in_pieces_is_the_same(dims):
    reward = ref.hermitian(np.random.default_rng(0), 600) + 7 * np.eye(600)
    assert_allclose(qg.common_game(reward, dims).reward(0).full(), reward, atol=1e-11)
    reward[-1, -2] += 1j
    with pytest.raises(qg.GameError, match="not Hermitian"):
        qg.common_game(reward, dims)


@pytest.mark.parametrize("kind", ["general", "potential", "zero_sum"])
def test_a_ring_is_its_terms_in_the_order_drawn(kind):
    n = 5000  # more terms than are converted at once
    drawn = np.random.default_rng(3).standard_normal((2, n, 4, 8)).view(complex)
    ahead, behind = (drawn + drawn.conj().swapaxes(2, 3)) / 2
    behind = {"general": behind, "potential": ahead, "zero_sum": -ahead}[kind]
    terms = [[((i, (i + 1) % n), ahead[i]), (((i - 1) % n, i), behind[i - 1])] for i in range(n)]
    states = qg.random_strategies([2] * n, seed=0)
    payoffs = qg.catalog.random_ring(n, kind, seed=3).payoffs(states)
    assert_allclose(qg.local_game([2] * n, terms).payoffs(states), payoffs, atol=1e-13)
    before, own, after = (states[i].full() for i in (-2, -1, 0))
    last = np.trace(ahead[-1] @ np.kron(own, after) + behind[-2] @ np.kron(before, own))
    assert_allclose(payoffs[-1], last.real)


def test_thousands_of_actions_cost_their_table():
    table = np.random.default_rng(0).normal(size=(2, 2, 3000))
    qg.solve(qg.classical_game(table[:, :, :50]))
    with allocating_at_most(LIMIT):
        assert qg.solve(qg.classical_game(table)).converged
