"""The four experiments of Habibi, Abanto-Leon and Maghsudi, as their equations give them."""

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games import catalog
from tests import reference as ref


def mefpia(t0, alpha):
    return qg.MEFPIA(t0, qg.Geometric(alpha))


def assert_all_play(result, state, atol=1e-8):
    assert result.converged
    for strategy in result.strategies:
        assert_allclose(strategy.full(), state, atol=atol)


def test_mini_experiment_1():
    game, method = catalog.mini_experiment_1(), mefpia(1, 0.98)
    runs = qg.solve_many(game, method, starts=5, seed=0, tol=0, max_iterations=200)
    for run in runs:
        assert_allclose(run.history.payoffs[100], 1.0018417822836, rtol=0, atol=1e-12)
        assert_allclose(run.history.payoffs[178], 1, rtol=0, atol=1e-15)
    assert_all_play(qg.solve(game, method, seed=0), np.diag([0, 1]))


def test_mini_experiment_2():
    game, method = catalog.mini_experiment_2(), mefpia(1, 0.995)
    result = qg.solve(game, method, seed=0)
    assert_allclose(result.history.payoffs[400], 1.001844, rtol=0, atol=5e-7)
    assert_all_play(result, np.array([[1, 1j], [-1j, 1]]) / 2)
    assert_allclose(result.payoffs, 1)


def test_mini_experiment_3():
    game = catalog.mini_experiment_3()
    rest = 2.25 * np.eye(4) - 0.25 * np.kron(ref.Z, ref.Z)
    xy, yx = np.kron(ref.X, ref.Y), np.kron(ref.Y, ref.X)
    assert_allclose(game.reward(0).full(), rest - 0.75 * xy + 1.75 * yx, atol=1e-14)
    assert_allclose(game.reward(1).full(), rest - 0.75 * yx + 1.75 * xy, atol=1e-14)
    result = qg.solve(game, mefpia(3, 0.9995), seed=0)
    assert_all_play(result, np.eye(2) / 2, atol=1e-7)
    assert_allclose(result.payoffs, 2.25)


def test_mmwu_heads_for_the_better_equilibria_of_mini_experiment_3():
    options = {"starts": 10, "seed": 0, "tol": 0, "max_iterations": 10_000}
    runs = qg.solve_many(catalog.mini_experiment_3(), qg.MMWU(0.01), **options)
    assert_allclose(runs.payoffs, 2.5, atol=0.05)  # it nears them slowly, but far from 2.25


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("method", [mefpia(1, 0.98), mefpia(1e-300, 0.5), mefpia(0, 0.5), None])
def test_experiment_2(method, rotated):
    game = catalog.experiment_2()
    if rotated:
        u = qutip.tensor([qutip.rand_unitary(5, seed=k) for k in range(3)])
        game = qg.common_game(u * game.reward(0) * u.dag())
    result = qg.solve(game, method, seed=0)
    assert result.converged
    assert_allclose(result.payoffs, 20.5)
    assert_allclose([state.purity() for state in result.strategies], 0.5, atol=1e-7)


def test_mmwu_keeps_a_memory_of_its_start_in_experiment_2():
    runs = qg.solve_many(catalog.experiment_2(), qg.MMWU(100), starts=4, seed=0)
    assert_allclose(runs.payoffs, 20.5)
    assert np.ptp([run.purities[0] for run in runs]) > 0.01
