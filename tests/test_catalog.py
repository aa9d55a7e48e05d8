"""Each catalogue game is what its docstring defines."""

import itertools

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games import catalog
from tests import reference as ref


def volunteer(own, zeros, n):
    return 3 * (zeros > 0) - (own == 0)


def minority(own, zeros, n):
    return (n - zeros if own else zeros) < n / 2


def public_goods(own, zeros, n):
    return 1.5 * zeros / n - (own == 0)


@pytest.mark.parametrize("n", [1, 4, 5])
@pytest.mark.parametrize(
    ("rule", "parameters"), [(volunteer, [3]), (minority, []), (public_goods, [1.5])]
)
def test_many_player_games(rule, parameters, n):
    table = getattr(catalog, rule.__name__)(n, *parameters).payoff_table(n - 1)
    for actions in itertools.product(range(2), repeat=n):
        assert_allclose(table[actions], rule(actions[-1], actions.count(0), n), atol=1e-14)


def test_two_player_games():
    assert_allclose(qg.solve(catalog.rock_paper_scissors()).probabilities, 1 / 3)
    assert catalog.rock_paper_scissors().payoff_table(0)[1, 0] == 1  # paper wraps rock
    assert_allclose(qg.solve(catalog.matching_pennies()).probabilities, 1 / 2)
    assert_allclose(catalog.battle_of_the_sexes(5, 1).payoff_table(1), np.diag([1, 5]))


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("n", [2, 5])
def test_spin_chains(n, cyclic):
    def bonds(a):
        return sum(
            ref.embed(np.kron(a, a), [i, (i + 1) % n], [2] * n) for i in range(n - 1 + cyclic)
        )

    def sites(a):
        return sum(ref.embed(a, [i], [2] * n) for i in range(n))

    ising, heisenberg = (
        catalog.ising_chain(n, 0.7, 2, cyclic),
        catalog.heisenberg_chain(n, 0.7, 2, 0.3, cyclic),
    )
    assert_allclose(ising.reward(0).full(), 2 * bonds(ref.Z) - 0.7 * sites(ref.X), atol=1e-13)
    want = 2 * (bonds(ref.X) + bonds(ref.Y) + 0.3 * bonds(ref.Z)) - 0.7 * sites(ref.Z)
    assert_allclose(heisenberg.reward(0).full(), want, atol=1e-13)


@pytest.mark.parametrize("dims", [[3], [2, 3], [2, 3, 4]])
def test_overlap_game_of_a_ket(dims):
    ket = qutip.rand_ket(dims, seed=0)
    for game in catalog.overlap_game(ket), catalog.overlap_game(ket.full().ravel(), dims):
        assert_allclose(game.reward(0).full(), ket.proj().full(), atol=1e-14)


@pytest.mark.parametrize("cyclic", [False, True])
def test_overlap_game_of_an_mps(cyclic):
    mps = 3 * qtn.MPS_rand_state(4, 3, dtype="complex128", cyclic=cyclic, seed=0)
    ket = np.asarray(mps.to_dense())
    mps.equalize_norms_(1.0)
    game = catalog.overlap_game(mps)
    assert "MPO" in repr(game)
    assert_allclose(game.reward(0).full(), ket @ ket.conj().T, atol=1e-13)


def test_ghz_overlap():
    assert_allclose(qg.solve(catalog.overlap_game(qutip.ghz_state(8))).payoffs, 0.5)


def test_random_games():
    reward = catalog.random_game([2, 3], rank=2, seed=1).reward(0)
    assert np.linalg.matrix_rank(reward.full(), tol=1e-12) == 2
    assert reward == catalog.random_game([2, 3], rank=2, seed=1).reward(0)
    assert reward != catalog.random_game([2, 3], rank=2, seed=2).reward(0)
    for game in catalog.random_game(kind="zero_sum"), catalog.random_ring(7, "zero_sum"):
        assert abs(game.payoffs(qg.random_strategies(game, seed=0)).sum()) < 1e-13
