"""The same properties, for every structure, against QuTiP's explicit tensor product."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import qtn_games as qg
from qtn_games._strategies.subspace import Subspace
from tests import reference as ref
from tests import structures

pytestmark = pytest.mark.parametrize("name", structures.CASES)
EXACT = {"atol": 1e-11, "rtol": 0}


@pytest.mark.parametrize("seed", range(3))
def test_hamiltonians_payoffs_and_regrets(name, seed):
    game, rewards = structures.build(name, seed)
    states = ref.states(np.random.default_rng(seed), game.dims)
    for got, want in zip(game.hamiltonians(states), ref.hamiltonians(rewards, states), strict=True):
        assert_allclose(got.full(), want, **EXACT)
    assert_allclose(
        game.payoffs(states), [np.trace(r @ ref.kron(states)) for r in rewards], **EXACT
    )
    assert_allclose(game.regrets(states), ref.regrets(rewards, states), **EXACT)
    assert game.nash_gap(states) == game.regrets(states).max()


def test_reward_and_reward_network_are_exact(name):
    game, rewards = structures.build(name)
    for i, reward in enumerate(rewards):
        assert_allclose(game.reward(i).full(), reward, **EXACT)
        assert_allclose(structures.dense_of(game.reward_network(i)), reward, **EXACT)
    assert game.reward(0).dims == [list(game.dims)] * 2


def test_reward_networks_make_the_same_game(name):
    game, _ = structures.build(name)
    again = qg.Game([game.reward_network(i) for i in range(game.n_players)])
    states = qg.random_strategies(game, seed=1)
    assert_allclose(again.payoffs(states), game.payoffs(states), **EXACT)
    assert_allclose(again.regrets(states), game.regrets(states), **EXACT)


def test_mefpia_is_algorithm_1(name):
    game, rewards = structures.build(name)
    states = ref.states(np.random.default_rng(1), game.dims)
    result = qg.solve(
        game, qg.MEFPIA(2, qg.Geometric(0.9)), initial=states, tol=0, max_iterations=3
    )
    for k in range(3):
        states = [ref.gibbs(h, 2 * 0.9**k) for h in ref.hamiltonians(rewards, states)]
    for got, want in zip(result.strategies, states, strict=True):
        assert_allclose(got.full(), want, **EXACT)


def test_best_response_takes_the_players_in_order(name):
    game, rewards = structures.build(name)
    states = ref.states(np.random.default_rng(2), game.dims)
    after = qg.solve(game, qg.BestResponse(), initial=states, tol=0, max_iterations=1).strategies
    for i in range(game.n_players):
        states[i] = after[i].full()
        assert abs(ref.regrets(rewards, states)[i]) < 1e-11


@pytest.mark.parametrize("method", [None, qg.LogitPath()])
def test_solved(name, method):
    game, rewards = structures.build(name)
    ref.assert_equilibrium(rewards, qg.solve(game, method))


def test_a_profile_does_not_depend_on_its_batch(name):
    structure = structures.build(name)[0]._contraction
    rng = np.random.default_rng(3)
    x = np.concatenate([structure.layout.random(rng) for _ in range(5)])
    assert_array_equal(structure.hamiltonians(x)[3], structure.hamiltonians(x[3:4])[0])


def test_jacobian_matches_finite_differences(name):
    structure = structures.build(name)[0]._contraction
    rng = np.random.default_rng(4)
    space = Subspace(structure.layout, structure.spans())
    x, y = structure.layout.random(rng), rng.normal(size=space.size)
    step = 1e-5 * space.lift(y[None])
    change = structure.hamiltonians(x + step) - structure.hamiltonians(x - step)
    assert_allclose(structure.jacobian(space)(x) @ y, space.restrict(change)[0] / 2e-5, atol=1e-7)


def test_pickles(name):
    game, _ = structures.build(name)
    states = qg.random_strategies(game, seed=5)
    assert_array_equal(pickle.loads(pickle.dumps(game)).payoffs(states), game.payoffs(states))
