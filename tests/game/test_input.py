"""Bad input is refused with its cause, and ordinary input just works."""

import copy
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import qutip
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import qtn_games as qg
from tests import reference as ref
from tests import structures

R = ref.hermitian(np.random.default_rng(0), 6)
SKEW = np.triu(np.ones((6, 6)))
GAME = qg.Game([R, -R], [2, 3])
KET, MIXED = qutip.basis(2, 0), np.eye(3) / 3
P0, P1 = ref.COMPUTATIONAL
ZZ = np.kron(ref.Z, ref.Z)
KRAUS = [np.diag([1, 0.6]), np.array([[0, 0.8], [0, 0]])]
HUGE = np.broadcast_to(0.0, (2**17, 2**17))

REFUSALS = [
    (lambda: qg.Game([R, SKEW], [2, 3]), "Player 1's reward is not Hermitian"),
    (lambda: qg.Game([R, 1e-20 * SKEW], [2, 3]), "Player 1's reward is not Hermitian"),
    (lambda: qg.Game([R, SKEW + 1e9 * np.eye(6)], [2, 3]), "not Hermitian"),
    (lambda: qg.Game([sp.csr_array(SKEW), R], [2, 3]), "Player 0's reward is not Hermitian"),
    (lambda: qg.Game([R, R * np.nan], [2, 3]), "Player 1.*NaN"),
    (lambda: qg.Game([R, sp.csr_array(R * np.nan)], [2, 3]), "Player 1.*NaN"),
    (lambda: qg.Game([R, R]), "Pass dims="),
    (lambda: qg.Game([qutip.Qobj(R)] * 2), "Pass dims="),
    (lambda: qg.Game([R, R], [2, 2]), "6×6.*need 4×4"),
    (lambda: qg.Game([R, R], [6]), "dims lists 1 players"),
    (lambda: qg.Game([R, R], [2, 0]), "Player 1's dimension"),
    (lambda: qg.Game([qutip.Qobj(R, dims=[[3, 2]] * 2)] * 2, [2, 3]), "permute"),
    (lambda: qg.Game([R, R[:2]], [2, 3]), "Player 1.*square"),
    (lambda: qg.Game([KET]), "ket2dm"),
    (lambda: qg.Game([R, "R"], [2, 3]), "Player 1.*not an array of numbers"),
    (lambda: qg.Game([R, None], [2, 3]), "Player 1.*not an array of numbers"),
    (lambda: qg.Game(qutip.sigmaz()), "list of rewards"),
    (lambda: qg.Game([]), "at least one player"),
    (lambda: qg.common_game(HUGE, [2] * 17), "too large"),
    (lambda: qg.common_game(sp.coo_array((10**6, 10**6)), [10**6]), "too large"),
    (lambda: qg.zero_sum_game(np.eye(8), [2, 2, 2]), "3 players"),
    (lambda: qg.povm_game([P0], [[1]]), "incomplete"),
    (
        lambda: qg.povm_game([np.diag([2, 0]), np.diag([-1, 1])], [[1, 2]]),
        "Element 1.*not positive",
    ),
    (lambda: qg.povm_game(KRAUS, [[1, 2]]), "Kraus"),
    (lambda: qg.povm_game([P0, P1], [[1, 2, 3]]), "Player 0 has 3 payoffs"),
    (lambda: qg.povm_game([P0, P1], [[1, 2j]]), "complex"),
    (lambda: qg.povm_game([P0, np.eye(3)], [[1, 2]]), "same space"),
    (lambda: qg.local_povm_game([[P0, P1], KRAUS], np.ones((2, 4))), "player 1's POVM.*Kraus"),
    (lambda: qg.local_povm_game([[P0, P1]] * 2, np.ones((3, 4))), "payoffs for 3"),
    (lambda: qg.classical_game([np.ones((2, 3)), np.ones((3, 2))]), "Player 1 has"),
    (lambda: qg.classical_game([np.ones((2, 2))]), "one axis for each player"),
    (lambda: qg.classical_game([[[1, 2], [3]], np.eye(2)]), "Player 0.*equal length"),
    (lambda: qg.classical_game([HUGE] * 2), "too large"),
    (lambda: qg.classical_game(np.ones((2, 2, 2)), player_names=["a"]), "2 player names"),
    (lambda: qg.commuting_povm(np.ones((2, 2)), np.eye(2)), "not unitary"),
    (lambda: qg.commuting_povm(np.eye(2), [[1, 0.5], [0, 0.4]]), "sum to 1"),
    (lambda: qg.anonymous_game(3, [P0, P1], np.ones((2, 4))), r"need \(2, 3\)"),
    (lambda: qg.anonymous_game(3, [np.eye(2)], np.ones((2, 3))), "two outcomes"),
    (lambda: qg.local_game([2, 2], [[]]), "terms has 1 lists"),
    (lambda: qg.local_game([2, 2], [[], [((0, 0), ZZ)]]), "player 1.*different players"),
    (lambda: qg.local_game([2, 2], [[], [((0, 2), ZZ)]]), "from 0 to 1"),
    (lambda: qg.local_game([2, 2], [[], [ZZ]]), "pair"),
    (lambda: qg.local_game([2, 3], [[], [((0, 1), ZZ)]]), "Term 0 of player 1.*need 6×6"),
    (lambda: qg.local_game([2, 3], [[((0, 1), R)], [((0, 1), SKEW)]]), "player 1.*not Hermitian"),
    (lambda: qg.local_game([2, 3], [[], [((0, 1), R * np.nan)]]), "player 1.*NaN"),
    (lambda: qg.local_game([2, 3], [[((1, 0), GAME.reward(0))], []]), "permute"),
    (lambda: qg.graph_game([(0, 0)], GAME), "two different players"),
    (lambda: qg.graph_game([(0, 1), (1, 2)], GAME), "Player 1 takes both roles"),
    (lambda: GAME.payoffs([KET]), "2 players, but 1 strategies"),
    (lambda: GAME.payoffs([KET, KET]), "Player 1.*dimension is 3"),
    (lambda: GAME.payoffs([2 * KET, MIXED]), "Player 0.*norm 2"),
    (lambda: GAME.payoffs([[0.5, 0.5], MIXED]), "np.diag"),
    (lambda: GAME.payoffs([KET, np.eye(3)]), "Player 1.*trace 3"),
    (lambda: GAME.payoffs([np.diag([2, -1]), MIXED]), "Player 0.*not positive"),
    (lambda: GAME.payoffs([[[1, 1], [0, 0]], MIXED]), "Player 0.*not Hermitian"),
    (lambda: GAME.payoffs([[np.nan, 1], MIXED]), "Player 0.*NaN"),
    (lambda: GAME.reward(2), "no player 2"),
    (lambda: GAME.best_response(0, [KET, MIXED], -1), "temperature"),
]


@pytest.mark.parametrize(("call", "message"), REFUSALS)
def test_refused(call, message):
    with pytest.raises(qg.GameError, match=message):
        call()


def test_game_error_is_a_value_error():
    assert issubclass(qg.GameError, ValueError)


def test_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("QTN_GAMES_MAX_GIB", "1e-7")
    with pytest.raises(qg.GameError, match="QTN_GAMES_MAX_GIB"):
        GAME.reward(0)


def test_every_spelling_of_a_reward():
    table = np.arange(16).reshape(4, 4) + np.arange(16).reshape(4, 4).T
    frozen = table.astype(float)
    frozen.flags.writeable = False
    spellings = [table, table.tolist(), frozen, table.astype(np.uint8), table.astype(np.float32)]
    spellings += [qutip.Qobj(table).to(kind) for kind in ("dense", "csr", "dia")]
    spellings += [sp.dok_array(table), np.asfortranarray(table), table * Fraction(1)]
    states = ref.states(np.random.default_rng(0), [2, 2])
    for reward in spellings:
        assert_allclose(
            qg.common_game(reward, [2, 2]).payoffs(states), np.trace(table @ ref.kron(states))
        )


@pytest.mark.parametrize("scale", [1e-20, 1, 1e4, 1e20])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_rounding_noise_is_judged_relative_to_size(scale, form):
    game = qg.common_game(form(scale * (R + 1e-13 * SKEW)), [2, 3])
    assert_allclose(game.payoffs([KET, MIXED]) / scale, GAME.payoffs([KET, MIXED])[0])


def test_every_spelling_of_a_state():
    ket = np.array([0.6, 0.8j])
    rho = np.outer(ket, ket.conj())
    want = np.trace(R @ np.kron(rho, MIXED)).real
    for state in ket, list(ket), ket[:, None], qutip.Qobj(ket), rho, qutip.Qobj(rho), rho - 1e-13:
        assert_allclose(GAME.payoffs([state, MIXED])[0], want)


def test_callers_objects_are_neither_changed_nor_kept():
    mpo = structures.mpo(np.random.default_rng(0), [2, 3])
    dense, table = R + 5 * np.eye(6), np.arange(6.0).reshape(2, 3) + 100
    coo = sp.coo_array(([1.0, 2.0], ([3, 3], [3, 3])), shape=(6, 6))
    states = ref.states(np.random.default_rng(0), [2, 3])
    mutable = [dense, table, coo.data, mpo[0].data, *states]
    before = copy.deepcopy(mutable)
    games = [qg.Game([dense, mpo]), qg.common_game(coo, [2, 3]), qg.classical_game([table] * 2)]
    for game in games:
        qg.solve(game, initial=states)
    for array, old in zip(mutable, before, strict=True):
        assert_array_equal(array, old)
    assert coo.nnz == 2
    payoffs = [game.payoffs([KET, MIXED]) for game in games]
    for array in mutable:
        array *= 0
    assert_array_equal([game.payoffs([KET, MIXED]) for game in games], payoffs)


def test_best_response():
    h = ref.hamiltonians([R, -R], [KET.proj(), MIXED])[1]
    assert_allclose(GAME.best_response(1, [KET, MIXED], 0.5).full(), ref.gibbs(h, 0.5), atol=1e-13)
    assert GAME.regrets([KET, GAME.best_response(1, [KET, MIXED])])[1] < 1e-14


@pytest.mark.parametrize("commuting", [False, True])
def test_random_povms_and_their_probabilities(commuting):
    povm = qg.random_povm([2, 3], 4, commuting=commuting, seed=1)
    assert povm == qg.random_povm([2, 3], 4, commuting=commuting, seed=1)
    assert (qutip.commutator(povm[0], povm[1]).norm() < 1e-12) == commuting
    states = [qg.random_state(2, seed=0), qg.random_state(3, pure=True, seed=0)]
    assert_allclose(states[1].purity(), 1)
    # QuTiP takes Kraus operators, not POVM elements.
    kraus = [element.sqrtm() for element in povm]
    want = qutip.measurement.measurement_statistics_povm(qutip.tensor(states), kraus)[1]
    assert_allclose(qg.outcome_probabilities(povm, states), want)


def test_random_strategies_are_seeded_states():
    first, again, other = (qg.random_strategies(GAME, seed=seed) for seed in (1, 1, 2))
    ref.assert_states(first)
    assert list(first) == list(again) != list(other)
    assert first[-1].dims == [[3], [3]]


def test_large_sparse_povm_stays_sparse():
    n = 12
    parity = qutip.tensor([qutip.sigmax()] * n)
    identity = qutip.qeye([2] * n)
    game = qg.povm_game([(identity + parity) / 2, (identity - parity) / 2], [[1e-15, 0]] * n)
    assert "sparse" in repr(game)
    plus = (qutip.basis(2, 0) + qutip.basis(2, 1)).unit()
    assert_allclose(game.payoffs([plus] * n), 1e-15)  # below QuTiP's tidy-up
    small = qutip.tensor(qutip.qeye([2] * 5), qutip.sigmax())
    with pytest.raises(qg.GameError, match="not positive"):
        qg.povm_game([0.5 + small, 0.5 - small], [[1, 0]] * 6)


def test_graph_game():
    rng = np.random.default_rng(0)
    rewards, edges = [ref.hermitian(rng, 4), ref.hermitian(rng, 4)], [(2, 0), (0, 1), (2, 1)]
    pair, states = qg.Game(rewards, [2, 2]), ref.states(rng, [2] * 4)
    want = np.zeros(4)
    for u, v in edges:
        want[[u, v]] += [np.trace(r @ np.kron(states[u], states[v])).real for r in rewards]
    graph = nx.DiGraph(edges)
    graph.add_node(3)
    assert_allclose(qg.graph_game(edges, pair, n_players=4).payoffs(states), want)
    assert_allclose(qg.graph_game(graph, pair).payoffs(states), want)
    assert qg.graph_game(nx.grid_2d_graph(2, 2), pair).player_names[1] == "(0, 1)"
