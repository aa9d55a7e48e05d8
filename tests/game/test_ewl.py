import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
import scipy.sparse as sp
from numpy.testing import assert_allclose

import qtn_games as qg
from tests import reference as ref
from tests import structures

DILEMMA = qg.ewl_game(qg.catalog.prisoners_dilemma())


def two_action_game(name, rng):
    """A game of four players in one structure, with its payoff tables, flat."""
    tables = rng.normal(size=(4, 16)) + 30
    if name == "table":
        return qg.classical_game(tables.reshape(4, 2, 2, 2, 2)), tables
    if name == "mixed":
        return qg.Game([np.diag(tables[0]), *map(sp.diags_array, tables[1:])], [2] * 4), tables
    if name == "anonymous":
        payoff, povm = rng.normal(size=(2, 4)), ref.COMPUTATIONAL[::-1]
        rewards = structures.anonymous_rewards(4, povm, payoff)
        return qg.anonymous_game(4, povm, payoff), np.diagonal(rewards, axis1=1, axis2=2)
    if name == "local":
        term = np.diag(rng.normal(size=4))
        sites = [[(0, 2), (1, 0)], [(3, 0)], [], [(3, 1)]]
        game = qg.local_game([2] * 4, [[(pair, term) for pair in own] for own in sites])
        return game, [
            sum((ref.embed(term, p, [2] * 4).diagonal() for p in own), np.zeros(16))
            for own in sites
        ]
    if name == "mpo":
        arrays = [rng.normal(size=(2, 2, 1)) * np.eye(2) for _ in range(2)]
        mpo = qtn.MatrixProductOperator(arrays, sites=[1, 3], L=4)
        return qg.common_game(mpo, [2] * 4), [
            ref.embed(mpo.to_dense(), [1, 3], [2] * 4).diagonal()
        ] * 4
    pepo = qtn.PEPO(
        [[rng.normal(size=(2, 2, 2, 1)) * np.eye(2) for _ in range(2)] for _ in range(2)]
    )
    return qg.common_game(pepo), [structures.dense_of(pepo).diagonal()] * 4


@pytest.mark.parametrize(("generator", "pauli"), [("x", ref.X), ("y", ref.Y), ("Z", ref.Z)])
@pytest.mark.parametrize("name", ["table", "mixed", "anonymous", "local", "mpo", "pepo"])
def test_against_a_simulation_of_the_protocol(name, generator, pauli):
    rng = np.random.default_rng(0)
    classical, tables = two_action_game(name, rng)
    game = qg.ewl_game(classical, 0.9, generator)
    first, other, *rest = (qutip.rand_unitary(2, seed=rng) for _ in range(5))
    strategies = [qg.ewl_strategy([first, other], [0.3, 0.7]), *map(qg.ewl_strategy, rest)]
    runs = [ref.ewl_probabilities([u, *rest], 0.9, pauli) for u in (first, other)]
    want = tables @ (0.3 * runs[0] + 0.7 * runs[1])
    assert_allclose(game.payoffs(strategies), want, atol=1e-11)
    assert_allclose(qutip.expect(game.reward(1), qutip.tensor(strategies)), want[1], atol=1e-11)
    structure, x = game._contraction, game._layout.random(rng)
    assert_allclose(
        structure.hamiltonian(x, 1),
        structure.hamiltonians(x)[:, structure.layout.block(1)],
        atol=1e-13,
    )
    # The best response, as unitaries, gains exactly the regret in the simulation.
    reply = qg.ewl_unitaries(game.best_response(0, strategies))
    earned = sum(p * tables[0] @ ref.ewl_probabilities([u, *rest], 0.9, pauli) for p, u in reply)
    assert_allclose(earned - want[0], game.regrets(strategies)[0], atol=1e-11)


def test_prisoners_dilemma():
    q = qg.ewl_strategy(1j * qutip.sigmaz())
    assert_allclose([*DILEMMA.payoffs([q, q]), DILEMMA.nash_gap([q, q])], [3, 3, 2])
    halves = [np.diag([0.5, 0, 0, 0.5]), np.diag([0, 0.5, 0.5, 0])]
    for profile, payoff in ([np.eye(4) / 4] * 2, 2.25), (halves, 2.5):
        assert_allclose(DILEMMA.payoffs(profile), payoff)
        assert DILEMMA.nash_gap(profile) < 1e-14
    assert_allclose(qg.solve(qg.ewl_game(qg.catalog.prisoners_dilemma(), 0)).payoffs, 1)


@pytest.mark.parametrize("generator", "xy")
def test_minority_game(generator):
    c, s = np.cos(np.pi / 16), np.sin(np.pi / 16)
    game = qg.ewl_game(qg.catalog.minority(4), generator=generator)
    profile = [np.array([c, c, -s, -s]) / np.sqrt(2)] * 4
    assert_allclose(game.payoffs(profile), 1 / 4)
    assert game.nash_gap(profile) < 1e-14
    assert_allclose(qg.solve(qg.catalog.minority(4)).payoffs, 1 / 8)


@pytest.mark.parametrize("n", [3, 6, 100])
def test_volunteers_dilemma(n):
    game = qg.ewl_game(qg.catalog.volunteer(n, shared_cost=True))
    profile = [[np.cos(np.pi / n), 0, 0, np.sin(np.pi / n)]] * n
    assert_allclose(game.payoffs(profile), 2 - 1 / n)
    assert_allclose(game.nash_gap(profile), 1 / n)
    assert qg.solve(game).converged


def test_imaginary_part_of_a_strategy_has_no_effect():
    states = ref.states(np.random.default_rng(0), [4, 4])
    assert_allclose(DILEMMA.payoffs(states), DILEMMA.payoffs(np.real(states)))


def test_unitaries_round_trip():
    state = ref.states(np.random.default_rng(0), [4])[0].real
    mixture = qg.ewl_unitaries(state)
    assert_allclose([np.linalg.det(u.full()) for _, u in mixture], 1)
    assert_allclose(qg.ewl_strategy(mixture).full(), state, atol=1e-14)
    assert qg.ewl_strategy([[0, 1], [1, 0]]) == qg.ewl_strategy(1j * qutip.sigmax())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qg.ewl_game(qg.catalog.rock_paper_scissors()), "two actions"),
        (lambda: qg.ewl_game(qg.catalog.mini_experiment_3()), "not diagonal"),
        (
            lambda: qg.ewl_game(qg.Game([np.kron(ref.Z, ref.X), np.kron(ref.X, ref.Z)], [2, 2])),
            "not diagonal",
        ),
        (
            lambda: qg.ewl_game(qg.common_game(qtn.MPO_product_operator([ref.X] * 2000))),
            "not diagonal",
        ),
        (lambda: qg.ewl_game(qg.catalog.minority(), generator="w"), "generator"),
        (lambda: qg.ewl_game(qg.catalog.minority(), np.nan), "entanglement"),
        (lambda: qg.ewl_strategy(2 * qutip.sigmax()), "not unitary"),
        (lambda: qg.ewl_strategy(qutip.qeye(3)), "one qubit"),
        (lambda: qg.ewl_strategy([qutip.qeye(2)], [0.5]), "sum to 1"),
    ],
)
def test_refused(call, message):
    with pytest.raises(qg.GameError, match=message):
        call()
