"""quimb's local Hamiltonians as rewards, against sums built here from what was given to quimb."""

import itertools

import numpy as np
import pytest
import quimb as qu
import quimb.tensor as qtn
import qutip
from numpy.testing import assert_allclose

import qtn_games as qg
from tests import reference as ref

RNG = np.random.default_rng(0)
PAIR, FIELD = ref.hermitian(RNG, 4), ref.hermitian(RNG, 2)


def explicit(bonds, n):
    fields = sum(ref.embed(FIELD, [i], [2] * n) for i in range(n))
    return fields + sum(ref.embed(PAIR, bond, [2] * n) for bond in bonds)


def assert_common(game, reward):
    states = ref.states(np.random.default_rng(1), game.dims)
    assert_allclose(game.reward(game.n_players - 1).full(), reward, atol=1e-12)
    assert_allclose(game.payoffs(states), np.trace(reward @ ref.kron(states)).real, atol=1e-12)
    assert_allclose(game.regrets(states), ref.regrets([reward] * len(states), states), atol=1e-12)


@pytest.mark.parametrize("cyclic", [False, True])
def test_chain_with_an_unsymmetric_bond_and_a_field(cyclic):
    bonds = [(i, (i + 1) % 5) for i in range(4 + cyclic)]
    assert_common(qg.common_game(qtn.LocalHam1D(5, PAIR, FIELD, cyclic)), explicit(bonds, 5))


def test_chain_agrees_with_quimbs_mpo():
    options = {"j": (1, 0.5, -0.3), "bz": 0.7, "S": 1, "cyclic": True}
    game = qg.common_game(qtn.ham_1d_heis(4, **options))
    assert_common(game, np.asarray(qtn.MPO_ham_heis(4, **options).to_dense()))


def test_grid_is_numbered_row_by_row():
    bonds = [(0, 1), (1, 2), (3, 4), (4, 5), (0, 3), (1, 4), (2, 5)]
    assert_common(qg.common_game(qtn.LocalHam2D(2, 3, PAIR, FIELD)), explicit(bonds, 6))
    assert_common(qg.common_game(qtn.LocalHam3D(2, 1, 3, PAIR, FIELD)), explicit(bonds, 6))


@pytest.mark.parametrize("sites", ["abc", [0, 1, 2], [1, 5, 9], [(0, 1), (1, 0), (1, 1)]])
def test_graph_is_numbered_in_sorted_order(sites):
    bonds = [(2, 0), (0, 1), (1, 0)]
    ham = qtn.LocalHamGen({(sites[a], sites[b]): PAIR for a, b in bonds}, FIELD)
    assert_common(qg.common_game(ham), explicit(bonds, 3))


def test_terms_with_four_axes_show_unequal_dimensions():
    term = ref.hermitian(RNG, 6)
    assert_common(qg.common_game(qtn.LocalHamGen({(0, 1): term.reshape(3, 2, 3, 2)})), term)


def test_zero_sum_and_one_for_each_player():
    game = qg.zero_sum_game(qtn.LocalHam1D(2, PAIR))
    assert_allclose(game.reward(1).full(), -PAIR, atol=1e-14)
    ring = qg.Game([qtn.LocalHamGen({(i, (i + 1) % 5): PAIR}) for i in range(5)])
    assert_allclose(ring.reward(4).full(), ref.embed(PAIR, [4, 0], [2] * 5), atol=1e-14)


def test_diagonal_and_other_terms_are_recorded_in_their_order():
    bond = np.diag([3.0, 0, 5, 1])
    game = qg.common_game(qtn.LocalHamGen({(0, 1): PAIR, (1, 2): bond, (2, 3): 2 * PAIR}))
    assert game._contraction.positions.tolist() == [0, 16, 20]  # as sweep directories have it
    terms = zip([PAIR, bond, 2 * PAIR], itertools.pairwise(range(4)), strict=True)
    assert_common(game, sum(ref.embed(term, pair, [2] * 4) for term, pair in terms))


def test_a_large_lattice_costs_its_terms():
    side, zz = 60, np.kron(ref.Z, ref.Z)
    game = qg.common_game(qtn.LocalHam2D(side, side, zz, 5 * ref.X, cyclic=True))
    assert game._contraction.pairwise and game._contraction.dependencies().nnz == 4 * side**2
    assert_allclose(qg.solve(game).payoffs, 5 * side**2)  # the field wins beyond 4


def test_a_classical_one_can_be_quantised():
    bond = np.diag([3.0, 0, 5, 1])
    reward = sum(ref.embed(bond, pair, [2] * 3) for pair in itertools.pairwise(range(3)))
    games = qg.common_game(qtn.LocalHam1D(3, bond)), qg.common_game(reward, [2] * 3)
    got, want = (qg.ewl_game(game, 0.7) for game in games)
    states = qg.random_strategies(want, seed=0)
    assert_allclose(got.payoffs(states), want.payoffs(states))


@pytest.mark.parametrize(
    ("ham", "dims", "message"),
    [
        (
            qtn.LocalHam1D(3, qu.rand_matrix(4, seed=0)),
            None,
            r"\([01], [12]\) that is not Hermitian",
        ),
        (qtn.LocalHam1D(3, np.eye(4, k=1)), None, "give its Hermitian part"),
        (qtn.LocalHam1D(3, np.nan * PAIR), None, "NaN"),
        (qtn.LocalHam1D(3, PAIR), [2, 2], "3 sites, but the game has 2"),
        (qtn.LocalHam1D(3, PAIR), [2, 2, 3], "dimensions are 2 and 3"),
        (qtn.LocalHam1D(3, {(0, 1): PAIR}), None, "player 2.*dims="),
        (qtn.LocalHam1D(3, {(0, 3): PAIR}), None, "two different sites"),
        (qtn.LocalHam1D(1, PAIR, cyclic=True), None, "two different sites"),
        (qtn.LocalHam1D(2, np.eye(6)), None, "Pass dims"),
        (qtn.LocalHamGen({}), None, "no terms"),
    ],
)
def test_wrong_ones_are_refused(ham, dims, message):
    with pytest.raises(qg.GameError, match=message):
        qg.common_game(ham, dims)


def test_a_symmetric_payoff_table_gets_a_pointer():
    with pytest.raises(qg.GameError, match="classical_game"):
        qg.zero_sum_game([[3, -1], [-1, 1]])
    with pytest.raises(qg.GameError, match=r"each player\.$"):
        qg.zero_sum_game(qutip.qeye(4))
