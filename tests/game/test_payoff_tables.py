"""Payoff tables cost their own size, and exact payoffs stay exact."""

import itertools

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from numpy.testing import assert_allclose, assert_array_equal

import qtn_games as qg
from tests import structures


def survives_files(game, tables, folder):
    qg.write_nfg(game, folder / "game.nfg")
    qg.save(game, folder / "game.npz")
    for copy in game, qg.read_nfg(folder / "game.nfg"), qg.load(folder / "game.npz"):
        assert_array_equal([copy.payoff_table(i) for i in range(game.n_players)], tables)


@pytest.mark.parametrize("name", structures.CASES)
def test_a_table_is_the_diagonal_of_the_reward(name):
    game, rewards = structures.build(name)
    for i, reward in enumerate(rewards):
        assert_allclose(game.payoff_table(i), reward.diagonal().real.reshape(game.dims), atol=1e-10)


def test_local_terms(tmp_path):
    rng = np.random.default_rng(0)
    pair, own = rng.normal(size=(4, 3)), np.array([0.1, 1 / 3])
    terms = [[((2, 0), np.diag(pair.ravel()))], [(1, np.diag(own)), ((0, 1), 3 * np.eye(6))], []]
    a, b, c = np.indices((3, 2, 4))
    survives_files(qg.local_game([3, 2, 4], terms), [pair[c, a], own[b] + 3, 0 * a], tmp_path)


@pytest.mark.parametrize("as_operators", [False, True])
def test_graphs(tmp_path, as_operators):
    first, second = np.random.default_rng(0).uniform(1, 2, size=(2, 3, 3))
    edge = qg.classical_game([first, second])
    edge = qg.Game([np.diag(t.ravel()) for t in (first, second)], [3, 3]) if as_operators else edge
    a, b, c = np.indices((3, 3, 3))
    tables = [first[a, b], second[a, b] + second[c, b], first[c, b]]
    survives_files(qg.graph_game([(0, 1), (2, 1)], edge), tables, tmp_path)


def test_anonymous_qutrits_and_measured_tables(tmp_path):
    povm, payoff = [np.diag([1, 0, 1]), np.diag([0, 1, 0])], np.random.default_rng(0).random((2, 4))
    ones = (np.indices([3] * 4) == 1).astype(int)
    tables = [payoff[own, ones.sum(0) - own] for own in ones]
    survives_files(qg.anonymous_game(4, povm, payoff), tables, tmp_path)
    outcomes = np.indices([2] * 4)
    by_outcome = [payoff[own, outcomes.sum(0) - own] for own in outcomes]
    survives_files(qg.local_povm_game([povm] * 4, by_outcome), tables, tmp_path)


def test_tables_whose_matrices_would_not_fit(tmp_path):
    n = 16
    qg.write_nfg(qg.catalog.volunteer(n, benefit=3, cost=0.1), tmp_path / "volunteer.nfg")
    assert set((tmp_path / "volunteer.nfg").read_text().split("\n\n")[1].split()) == {
        "0",
        "2.9",
        "3",
    }
    spins = 1 - 2 * np.indices([2] * n)
    chain = sum(a * b for a, b in itertools.pairwise(spins))
    assert_allclose(qg.common_game(qtn.MPO_ham_ising(n, 4, 1)).payoff_table(3), chain, atol=1e-12)
    zz = qutip.tensor(qutip.sigmaz(), qutip.sigmaz())
    local = qg.local_game([2] * n, [[((i, i + 1), zz) for i in range(n - 1)]] * n)
    assert_array_equal(local.payoff_table(3), chain)


def test_too_large_a_table_is_refused(tmp_path):
    for game in qg.catalog.volunteer(40), qg.local_game([1] * 70, [[]] * 70):
        with pytest.raises(qg.GameError, match="table"):
            qg.write_nfg(game, tmp_path / "game.nfg")
