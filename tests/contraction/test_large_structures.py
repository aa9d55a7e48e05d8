"""Sizes at which a dense reward or a joint state would not fit in memory."""

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
import scipy.sparse as sp
import scipy.stats
from numpy.testing import assert_allclose

import qtn_games as qg
from tests import reference as ref


def test_sparse_reward_on_forty_qubits():
    n, last = 40, 2**40 - 1
    ghz = sp.coo_array(([0.5] * 4, ([0, 0, last, last], [0, last, 0, last])), shape=(2**n, 2**n))
    game = qg.common_game(ghz, [2] * n)
    assert_allclose(qg.solve(game).payoffs, 0.5)
    assert game.reward_network(0).max_bond() == 4
    with pytest.raises(qg.GameError, match="too large"):
        game.reward(0)


def test_local_povm_game_is_never_expanded():
    n, rng = 12, np.random.default_rng(0)
    povm, table, states = (
        qg.random_povm(4, 2, seed=0),
        rng.normal(size=2**n),
        ref.states(rng, [4] * n),
    )
    game = qg.local_povm_game([povm] * n, [table] * n)
    joint = ref.kron([[np.trace(e.full() @ rho).real for e in povm] for rho in states])
    assert_allclose(game.payoffs(states), table @ joint)
    with pytest.raises(qg.GameError, match="reward_network"):
        game.reward(0)


def test_threads_give_the_explicit_answer():
    rng, dims = np.random.default_rng(0), [4, 8, 2, 4, 3]
    rewards, states = [ref.hermitian(rng, 768) for _ in dims], ref.states(rng, dims)
    assert_allclose(
        qg.Game(rewards, dims).regrets(states), ref.regrets(rewards, states), atol=1e-11
    )


@pytest.mark.parametrize("n", [1, 2, 3, 64, 65, 1000])
def test_anonymous_game_against_the_binomial(n):
    payoff = np.random.default_rng(n).normal(size=(2, n))
    game = qg.anonymous_game(n, ref.COMPUTATIONAL, payoff)
    expected = payoff @ scipy.stats.binom.pmf(np.arange(n), n - 1, 0.3)
    assert_allclose(game.payoffs([np.diag([0.7, 0.3])] * n), expected @ [0.7, 0.3], atol=1e-12)
    assert n == game.reward_network(n // 2).L


def test_shared_and_diagonal_operators_are_stored_once():
    dense, zz = ref.hermitian(np.random.default_rng(0), 8), qutip.tensor([qutip.sigmaz()] * 2)
    assert qg.Game([dense] * 3, [2] * 3)._contraction.values.size == 64
    assert qg.zero_sum_game(dense, [2, 4])._contraction.shared.values.size == 64
    assert qg.common_game(np.diag(np.arange(8)), [2] * 3)._contraction.values.size == 8
    ring = qg.local_game([2] * 500, [[((i, (i + 1) % 500), zz)] for i in range(500)])
    assert ring._contraction.values.size == 4


def test_reward_network_of_many_local_terms_has_small_bonds():
    zz, n = np.kron(ref.Z, ref.Z), 50
    game = qg.local_game([2] * n, [[((k, k + 1), zz) for k in range(n - 1)]] + [[]] * (n - 1))
    assert game.reward_network(0).max_bond() == 3


def test_product_pepo_on_a_grid():
    rng = np.random.default_rng(0)
    factors, states = [ref.hermitian(rng, 2) for _ in range(30)], ref.states(rng, [2] * 30)
    pepo = qtn.PEPO.rand(5, 6, bond_dim=1)
    for site, factor in zip(pepo.sites, factors, strict=True):
        own = pepo.upper_ind(site), pepo.lower_ind(site)
        tensor = pepo[site].transpose_(*(set(pepo[site].inds) - set(own)), *own)
        tensor.modify(data=factor.reshape(tensor.shape))
    want = np.prod([np.trace(a @ rho).real for a, rho in zip(factors, states, strict=True)])
    assert_allclose(qg.common_game(pepo).payoffs(states), want)


def test_too_wide_a_network_is_refused_with_its_cost():
    with pytest.raises(qg.GameError, match=r"estimated cost 1e\d+ operations.*too large"):
        qg.common_game(qtn.PEPO.rand_herm(20, 20, bond_dim=4, seed=0))


def test_non_hermitian_pepo_is_refused():
    with pytest.raises(qg.GameError, match="not Hermitian"):
        qg.common_game(qtn.PEPO.rand(2, 3, bond_dim=2, dtype="complex128", seed=0))
