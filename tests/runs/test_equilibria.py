import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games import catalog
from tests import reference as ref


def w_state(n):
    core = np.zeros((2, 2, 2))
    core[0, 0, 0] = core[1, 1, 0] = core[0, 1, 1] = 1
    return qtn.MatrixProductState([core[0] / np.sqrt(n), *[core] * (n - 2), core[:, 1]])


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_mini_experiment_3(seed):
    game = catalog.mini_experiment_3()
    found = qg.find_equilibria(game, seed=seed)
    assert_allclose(found.payoffs[:, 0], [2.5, 2.5, 2.25])
    assert [result.is_strict for result in found] == [True, True, False]
    assert "need not be complete" in repr(found)
    for result in found:
        ref.assert_equilibrium([game.reward(0), game.reward(1)], result)


@pytest.mark.parametrize("seed", [None, 1, 2])
def test_ewl_minority_game(seed):
    found = qg.find_equilibria(qg.ewl_game(catalog.minority(4)), seed=seed)
    assert np.isclose(found.payoffs, 1 / 4).all(axis=1).any()
    assert len(found) <= 10 and np.all(np.diff(found.payoffs.sum(axis=1)) <= 0)


def test_w_state_at_200_qubits():
    game, best = catalog.overlap_game(w_state(200)), (1 - 1 / 200) ** 199
    start = qg.random_strategies(game, pure=True, seed=0)
    assert game.payoffs(start)[0] < 1e-50
    found = qg.find_equilibria(game)
    assert_allclose(found[0].payoffs, best)
    assert_allclose(qg.solve(game, initial=start).payoffs, best)
    assert_allclose(qg.solve(game, qg.BestResponse(), initial=start).payoffs, best)
    assert len(found) < 10


def test_w_state_whose_random_overlaps_underflow():
    assert_allclose(qg.solve(catalog.overlap_game(w_state(2000))).payoffs, (1 - 1 / 2000) ** 1999)


@pytest.mark.parametrize("field", [0, 0.5, 1.5, 2, -3])
def test_ising_ring_has_its_mean_field_value(field):
    best = qg.find_equilibria(catalog.ising_chain(12, field))[0]
    assert_allclose(best.payoffs / 12, 1 + field**2 / 4 if abs(field) <= 2 else abs(field))


def test_all_seven_equilibria_of_a_coordination_game():
    found = qg.find_equilibria(qg.classical_game([np.diag([1, 2, 3])] * 2), starts=64)
    assert_allclose(found.payoffs[:, 0], [3, 2, 6 / 5, 1, 3 / 4, 2 / 3, 6 / 11])


@pytest.mark.parametrize(
    ("game", "most"),
    [
        (qg.classical_game(np.zeros((2, 4, 4))), 16),
        (catalog.experiment_2(), 1),
        (catalog.mini_experiment_2(), 1),
        (catalog.matching_pennies(), 1),
        (catalog.heisenberg_chain(2), 2),
        (qg.classical_game([[[1, 5], [1, 5]], [[2, 2], [7, 7]]]), 7),
    ],
)
def test_a_continuum_does_not_flood_the_list(game, most):
    assert 1 <= len(qg.find_equilibria(game)) <= most
