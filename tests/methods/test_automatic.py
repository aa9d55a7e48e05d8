"""solve(game) with no settings, with every gap recomputed independently."""

import json

import cvxpy as cp
import numpy as np
import pytest
import quimb.tensor as qtn
from numpy.testing import assert_allclose

import qtn_games as qg
from tests import reference as ref
from tests import structures
from tests.outside import SHARED, needs_shared
from tests.random_games import random_case


def assert_solved(tables, method=None):
    result = qg.solve(qg.classical_game(tables), method)
    ref.assert_equilibrium(ref.diagonal_rewards(tables), result)
    return result


@pytest.mark.parametrize("seed", range(36))
def test_random_games_at_any_scale(seed):
    dims, plain, scaled = random_case(seed)
    game, result = qg.Game(plain, dims), qg.solve(qg.Game(scaled, dims))
    ref.assert_equilibrium(scaled, result)
    assert_allclose(game.payoffs(result), qg.solve(game).payoffs, atol=1e-7)


FAULTS = {
    "constant payoffs": [np.zeros((3, 3)), np.full((3, 3), 71)],
    "one player indifferent": [[[1, 1], [1, 1]], [[0, 2], [3, 1]]],
    "payoffs independent of own action": [[[1, 5], [1, 5]], [[2, 2], [7, 7]]],
    "duplicate actions": [
        [[1, -1, -1], [-1, 1, 1], [1, -1, -1]],
        [[-1, 1, 1], [1, -1, -1], [-1, 1, 2]],
    ],
    "one action each": [[[4]], [[0]]],
    "one action for one": [[[1, 2, 3]], [[3, 5, 4]]],
    "one player": [[1, 3, 3]],
    "large payoffs": [[[900, -800], [-700, 600]], [[-900, 800], [700, -600]]],
    "one huge loss": [[[1, 0, 0], [0, 2, 0], [0, 0, -1e8]], [[0, 1, 0], [3, 0, 0], [0, 0, -1e8]]],
    "weak dominance": [[[1, 0], [0, 0]], [[0, 0], [1, 0]]],
    "continuum": [[[2, 2], [2, 4]], [[1, 6], [5, 1]]],
    "huge shift": np.array([[[2, 0], [0, 1]], [[0, 1], [3, 0]]]) + 1e13,
    "symmetric bifurcation": [np.diag([3, 2]), np.diag([2, 3])],
}


@pytest.mark.parametrize("method", [None, qg.LogitPath()])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_kind_of_degeneracy(fault, method):
    result = assert_solved(FAULTS[fault], method)
    assert result.nash_gap < 1e-8 or fault == "one huge loss"


@needs_shared
@pytest.mark.parametrize("method", [None, qg.LogitPath()])
def test_games_that_broke_other_solvers(method):
    games = [game["tables"] for game in json.loads((SHARED / "reported-games.json").read_text())]
    for tables in [*games, *json.loads((SHARED / "nfg/tables.json").read_text()).values()]:
        assert_solved(tables, method)


def test_zero_sum_value_is_that_of_the_sdp():
    reward = ref.hermitian(np.random.default_rng(0), 12)
    sigma, t = cp.Variable((4, 4), hermitian=True), cp.Variable()
    field = cp.partial_trace(reward @ cp.kron(np.eye(3), sigma), [3, 4], 1)
    constraints = [sigma >> 0, cp.real(cp.trace(sigma)) == 1, t * np.eye(3) - field >> 0]
    value = cp.Problem(cp.Minimize(t), constraints).solve(solver=cp.SCS, eps=1e-9)
    assert_allclose(qg.solve(qg.zero_sum_game(reward, [3, 4])).payoffs, [value, -value], atol=1e-6)


@pytest.mark.parametrize(("sign", "n"), [(-1, 1000), (1, 1000), (0, 100)])
def test_rings(sign, n):
    rng = np.random.default_rng(0)
    ahead = [ref.hermitian(rng, 4) for _ in range(n)]
    behind = [sign * term if sign else ref.hermitian(rng, 4) for term in ahead]
    terms = [[((i, (i + 1) % n), ahead[i]), (((i - 1) % n, i), behind[i - 1])] for i in range(n)]
    result = qg.solve(qg.local_game([2] * n, terms))
    ref.assert_states(result.strategies)
    fields = ref.pair_hamiltonians(terms, result.strategies)
    assert result.converged and ref.regrets_from(fields, result.strategies).max() < 1e-9


@pytest.mark.parametrize(
    ("n", "benefit", "cost"), [(2, 2, 1), (1000, 2, 1), (1000, 1, 1e-3), (50, 1, 0.999)]
)
def test_volunteers_dilemma_matches_its_closed_form(n, benefit, cost):
    result = qg.solve(qg.catalog.volunteer(n, benefit, cost))
    assert_allclose(
        np.array(result.probabilities)[:, 0], 1 - (cost / benefit) ** (1 / (n - 1)), rtol=1e-9
    )


@pytest.mark.parametrize("seed", range(8))
def test_anonymous_games_get_their_symmetric_equilibrium(seed):
    rng = np.random.default_rng(seed)
    povm, payoff = qg.random_povm(2, 2, seed=rng), rng.integers(-3, 4, (2, 5))
    result = qg.solve(qg.anonymous_game(5, povm, payoff))
    ref.assert_equilibrium(structures.anonymous_rewards(5, povm, payoff), result)
    assert all(state == result.strategies[0] for state in result.strategies)


def test_initial_is_kept_if_certified_and_refined_if_near():
    game = qg.catalog.battle_of_the_sexes()
    for shift in 0, 0.01:
        start = [np.diag([0.6 + shift, 0.4 - shift]), np.diag([0.4, 0.6])]
        assert_allclose(qg.solve(game, initial=start).payoffs, 1.2)
    one_volunteer = [[1, 0]] + [[0, 1]] * 4
    assert_allclose(
        qg.solve(qg.catalog.volunteer(5), initial=one_volunteer).payoffs, [1, 2, 2, 2, 2]
    )


def test_says_what_ran_and_repeats_itself():
    game = qg.catalog.rock_paper_scissors(2, -1)
    first, second = qg.solve(game), qg.solve(game)
    assert first.stats["stages"] == ["BestResponse", "LogitPath", "Newton"]
    assert np.array_equal(first.history.payoffs, second.history.payoffs)


def test_out_of_budget_it_returns_the_best_profile_seen():
    game = qg.catalog.random_ring(100)
    with pytest.warns(qg.ConvergenceWarning, match="max_iterations.*Try"):
        result = qg.solve(game, max_iterations=20)
    assert not result.converged
    assert result.nash_gap == result.history.nash_gap.min() == game.nash_gap(result)


def test_without_newton_a_first_order_method_takes_over(monkeypatch):
    monkeypatch.setattr("qtn_games._methods.equations.system._MOST_DENSE_OPERATIONS", 0)
    game, rewards = structures.build("zero_sum")
    result = qg.solve(game)
    ref.assert_equilibrium(rewards, result)
    assert result.stats["stages"] == ["Extragradient"]


def test_drifting_domain_walls_do_not_hold_up_a_common_game():
    fields = np.linspace(0, 3, 400)
    bond = np.kron(ref.Z, ref.Z)
    cores = np.zeros((400, 3, 3, 2, 2), complex)
    cores[:, 0, 0], cores[:, 2, 2], cores[:, 0, 1], cores[:, 1, 2] = ref.I2, ref.I2, ref.Z, ref.Z
    cores[:, 0, 2] = -fields[:, None, None] * ref.X
    mpo = qtn.MatrixProductOperator([cores[0, 0], *cores[1:-1], cores[-1, :, 2]])
    result = qg.solve(qg.common_game(mpo), max_iterations=10_000)
    terms = [[((j, j + 1), bond) for j in (i - 1, i) if 0 <= j < 399] for i in range(400)]
    couplings = ref.pair_hamiltonians(terms, result.strategies)
    hamiltonians = [h + field * ref.X for h, field in zip(couplings, fields, strict=True)]
    assert ref.regrets_from(hamiltonians, result.strategies).max() < 1e-8


def test_a_term_that_no_own_choice_affects_does_not_stall_the_path():
    rng = np.random.default_rng(4)
    shapes = [(1, 3, 3), (3, 1, 3), (3, 3, 1)]
    tables = [rng.normal(size=(3, 3, 3)) + 1e6 * rng.normal(size=shape) for shape in shapes]
    assert assert_solved(tables, qg.LogitPath()).nash_gap < 1e-7
    result = qg.solve(qg.catalog.volunteer(200, 1, 1e-6))
    assert_allclose(np.array(result.probabilities)[:, 0], 1 - 1e-6 ** (1 / 199), rtol=1e-6)


def test_an_anonymous_game_whose_payoffs_underflow_stays_symmetric():
    others = np.arange(1000)
    result = qg.solve(
        qg.anonymous_game(1000, ref.COMPUTATIONAL, [others == 0, 2 * (others == 999)])
    )
    assert np.ptp(result.probabilities, axis=0).max() == 0


@pytest.mark.parametrize("method", [None, qg.LogitPath()])
def test_a_star_graph(method, capfd):
    rng, n = np.random.default_rng(0), 200
    edges = [((0, k), ref.hermitian(rng, 4)) for k in range(1, n)]
    terms = [edges, *[[(sites, -term)] for sites, term in edges]]
    result = qg.solve(qg.local_game([2] * n, terms), method)
    assert (
        ref.regrets_from(ref.pair_hamiltonians(terms, result.strategies), result.strategies).max()
        < 1e-8
    )
    assert capfd.readouterr() == ("", "")


def test_payoffs_near_overflow_are_not_certified_by_an_infinite_floor():
    table = 1e307 * np.array([[1, -1], [-1, 1]])
    assert_allclose(qg.solve(qg.classical_game([table, -table])).probabilities, 0.5)


@pytest.mark.parametrize("seed", [12, 15, 27])
def test_penalties_scattered_over_a_table(seed):
    """Newton's method needs idle levels (12) and finer units (27), and the path a way back (15)."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 5, rng.integers(2, 4))
    tables = rng.normal(size=(len(shape), *shape))
    tables[-1] = -tables[:-1].sum(0) if seed % 2 else tables[-1]
    tables -= 10 ** rng.uniform(3, 12) * (rng.random(tables.shape) < 0.15)
    result = qg.solve(qg.classical_game(tables, 0), max_iterations=1000)
    ref.assert_equilibrium(ref.diagonal_rewards(tables), result)
    assert "LogitPath (tilted)" not in result.stats["stages"]
