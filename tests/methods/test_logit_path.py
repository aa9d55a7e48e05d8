import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games._methods.equations.linear import damped_solution, factorise
from tests import reference as ref
from tests import structures
from tests.random_games import random_case


def assert_logit_equilibrium(rewards, strategies, temperatures):
    fields = ref.hamiltonians(rewards, strategies)
    for state, h, t in zip(
        strategies, fields, np.broadcast_to(temperatures, len(fields)), strict=True
    ):
        assert_allclose(state.full(), ref.gibbs(h, t), atol=1e-8)


@pytest.mark.parametrize("name", ["dense", "local_povm", "anonymous", "local", "ewl"])
def test_history_is_the_curve_of_logit_equilibria(name):
    game, rewards = structures.build(name)
    history = qg.solve(game, qg.LogitPath(), store_strategies=True).history
    assert history.temperature[0] == np.inf and history.temperature[-1] == 0 and len(history) > 3
    for strategies, temperature in zip(history.strategies[:-1], history.temperature, strict=False):
        assert_logit_equilibrium(rewards, strategies, temperature)


@pytest.mark.parametrize("temperature", [50, 0.3, 1e-3])
def test_stops_at_a_temperature(temperature):
    game, rewards = structures.build("dense")
    result = qg.solve(game, qg.LogitPath(temperature), tol=1e-15)
    assert result.history.temperature[-1] == temperature
    assert result.status == "temperature" or result.converged
    assert_logit_equilibrium(rewards, result.strategies, temperature)


def test_very_unequal_scales_get_their_own_temperatures():
    _, (a, b) = structures.general(np.random.default_rng(0), [2, 3])
    rewards = [1e-9 * a, 1e9 * b]
    result = qg.solve(qg.Game(rewards, [2, 3]), qg.LogitPath(), store_strategies=True)
    ref.assert_equilibrium(rewards, result)
    temperatures = result.history.temperature[2] * np.array(result.stats["temperature_ratios"])
    assert_logit_equilibrium(rewards, result.history.strategies[2], temperatures)


def test_goes_through_turning_points():
    dims, rewards, _ = random_case(129)
    result = qg.solve(qg.Game(rewards, dims), qg.LogitPath())
    ref.assert_equilibrium(rewards, result)
    assert result.stats["turning_points"] >= 2 and np.diff(result.history.temperature[1:]).max() > 0


def test_goes_through_a_bifurcation():
    # The battle of the sexes has a mirror symmetry, which a pitchfork breaks.
    result = qg.solve(qg.catalog.battle_of_the_sexes(), qg.LogitPath())
    assert result.converged and result.stats["bifurcations"] == 1
    assert_allclose(result.payoffs, 1.2)


@pytest.mark.parametrize(
    ("game", "unknowns"),
    [
        (qg.catalog.random_classical_game([5, 4, 3]), 4 + 3 + 2),
        (structures.build("local_povm")[0], 2 + 2 + 1),
        (qg.catalog.volunteer(300), 1),
        (qg.catalog.rock_paper_scissors(2, -1), 2),
        (qg.ewl_game(qg.catalog.minority(6), 0.7), 9),
    ],
)
def test_uses_the_smallest_space(game, unknowns):
    result = qg.solve(game, qg.LogitPath())
    assert result.converged and result.stats["unknowns"] == unknowns


def test_too_large_a_system_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(qg.GameError, match="too large"):
        qg.solve(qg.common_game(structures.mpo(rng, [9] * 100, 1)), qg.LogitPath())


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("seed", range(6))
def test_factors_solve_and_give_the_determinants_sign(seed, form):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(30, 30)) * (rng.random((30, 30)) < 0.15) + 0.1 * np.eye(30)
    factors = factorise(form(matrix))
    assert_allclose(matrix @ factors.solve(np.ones(30)), 1)
    assert factors.sign() == np.linalg.slogdet(matrix)[0]
    stacked, rhs = np.vstack([matrix, 0.1 * np.eye(30)]), np.repeat([1.0, 0], 30)
    assert_allclose(damped_solution(form(matrix), rhs[:30], 0.01), np.linalg.lstsq(stacked, rhs)[0])


def test_damped_steps_of_a_batch_are_each_ones_own():
    rng, dampings = np.random.default_rng(0), np.array([[0.01], [1], [0]])
    matrices, rhs = rng.normal(size=(3, 5, 5)), rng.normal(size=(3, 5))
    matrices[2] = 0  # singular, and not damped
    each = [damped_solution(*one) for one in zip(matrices, rhs, dampings[:, 0], strict=True)]
    assert_allclose(damped_solution(matrices, rhs, dampings), each)
    assert not each[2].any()
