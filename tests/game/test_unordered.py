"""A Python set is taken only where the order of its items cannot matter."""

import numpy as np
import pytest
import qutip
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qtn_games as qg

X, Y, Z = qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()
TURN = qutip.tensor([qutip.rand_unitary(2, seed=0)] * 2)
DILEMMA = qg.classical_game([[[3, 0], [5, 1]], [[3, 5], [0, 1]]], action_names=[["C", "D"]] * 2)


def assert_same(first, second):
    profile = qg.random_strategies(first, seed=0)
    assert_allclose(first.payoffs(profile), second.payoffs(profile), atol=1e-12)


def one_term(dims, sites, operator):
    return qg.local_game(dims, [[(sites, operator)]] + [[]] * (len(dims) - 1))


@pytest.mark.parametrize(
    ("dims", "operator"),
    [
        ([2, 2], qutip.tensor(X, Y) + qutip.tensor(Y, X)),
        ([2, 2], TURN * qutip.tensor(Z, Z) * TURN.dag()),
        ([2, 2, 2], qutip.tensor(X, X, X).full()),
        ([2] * 7, qutip.tensor([Z] * 7)),
        ([2, 3], qutip.tensor(X, qutip.num(3))),
    ],
)
def test_sites_may_be_a_set_where_their_order_cannot_matter(dims, operator):
    sites = range(len(dims))
    assert_same(one_term(dims, set(sites), operator), one_term(dims, sites, operator))


@pytest.mark.parametrize(
    ("dims", "operator"),
    [
        ([2, 2], qutip.tensor(X, Z)),
        ([2, 2], np.diag([0, 1, 2, -1e17])),
        ([2, 2, 2], qutip.tensor(X, X, Z)),
        ([2] * 7, sp.diags_array(np.arange(128.0))),
        ([2, 3], np.diag(np.arange(6))),
    ],
)
def test_sites_in_a_set_are_refused_where_it_does(dims, operator):
    with pytest.raises(qg.GameError, match=r"Term 0 of player 0.*no order"):
        one_term(dims, frozenset(range(len(dims))), operator)


@pytest.mark.parametrize("game", [DILEMMA, qg.ewl_game(DILEMMA), qg.catalog.chsh()])
def test_edges_of_a_symmetric_game_may_be_sets(game):
    edges = {(1, 0), (2, 1)}
    assert_same(qg.graph_game(set(map(frozenset, edges)), game), qg.graph_game(edges, game))


@pytest.mark.parametrize(
    "use",
    [
        lambda: qg.graph_game([{1, 0}], qg.classical_game([np.eye(2), -np.eye(2)])),
        lambda: qg.local_game({3, 2}, [[], []]),
        lambda: qg.common_game(np.diag(np.arange(6)), dims={3, 2}),
        lambda: qg.Source({3, 2}),
        lambda: qg.classical_game({((1, 2), (3, 4)), ((0, 0), (1, 0))}),
        lambda: DILEMMA.payoffs({"C", "D"}),
        lambda: DILEMMA.payoffs({(1, 0), (0.5, 0.5)}),
    ],
)
def test_a_set_is_refused_where_each_item_is_some_players(use):
    with pytest.raises(qg.GameError, match="no order"):
        use()
