"""Protocols: published values, direct simulation, the games that they contain, and their limits."""

import copy
import time
import warnings

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from numpy.testing import assert_allclose, assert_array_equal

import qtn_games as qg
from tests import protocols
from tests import reference as ref
from tests.protocols import Script, Simulation, random_moves

I, X, Y, Z = qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()  # noqa: E741
H, ZERO, ONE, BELL = qutip.gates.snot(), qutip.basis(2, 0), qutip.basis(2, 1), qutip.bell_state()
EXACT = {"atol": 1e-11, "rtol": 0}


def value(protocol):
    result = qg.solve(qg.protocol_game(protocol))
    assert result.converged
    return result.payoffs[0]


def penny(*order):
    p = qg.Protocol()
    p.prepare(ZERO, "coin")
    for player in order:
        p.move(player, takes=["coin"], gives={"coin": 2})
    for player in set(order):
        p.pay(player, (-1) ** player * Z, "coin")
    return p


@pytest.mark.parametrize(
    ("build", "best"),
    [
        (qg.catalog.wiesner_money, 3 / 4),
        (lambda: qg.catalog.wiesner_money(6), 2 / 3),
        (qg.catalog.coin_toss, 3 / 4),
        (qg.catalog.meyer_penny, 1),
    ],
)
def test_the_catalogue(build, best):
    result = qg.solve(build())
    assert result.converged
    assert_allclose(result.payoffs[0], best, atol=1e-9)


def test_meyers_penny():
    game = qg.catalog.meyer_penny()
    result = qg.solve(game)
    assert_allclose(result.probabilities[0], np.eye(9)[-1], atol=1e-9)
    assert "H then H: 1" in repr(result)
    for q in ["H", "H"], [H, "H"], "H then H":
        for picard in "X", ["X"], [X], [qutip.to_super(X)], np.eye(2) / 2:
            assert_allclose(game.payoffs([q, picard]), [1, -1])
    assert_allclose(game.payoff_table(0)[[0, 1, 4]], [[1, -1], [-1, 1], [1, -1]], **EXACT)
    free = qg.protocol_game(penny(0, 1, 0))
    assert_allclose(qg.solve(free).payoffs, [1, -1], atol=1e-9)
    for profile in result, list(result.strategies), list(result.operations):
        assert_allclose(free.payoffs(profile), [1, -1], atol=1e-9)
    assert_allclose(free.regrets([[H, H], X]), [0, 2], **EXACT)  # Picard could prepare |−⟩


@pytest.mark.parametrize(("wins", "best"), [(1, 1), (2, np.cos(np.pi / 8) ** 4), (None, 0.853553)])
def test_hedging(wins, best):
    target = np.cos(np.pi / 8) * qutip.tensor(ZERO, ZERO) + np.sin(np.pi / 8) * (ONE & ONE)
    p, rounds = qg.Protocol(), "ab" if wins else "a"
    for name in rounds:
        p.prepare(BELL, name, f"kept {name}")
    p.move(0, takes=list(rounds), gives=dict.fromkeys(rounds, 2))
    for name in rounds:
        p.measure([1 - target.proj(), target.proj()], name, f"kept {name}", into=name)
    p.pay(0, np.indices([2] * len(rounds)).sum(0) >= (wins or 1), given=list(rounds))
    assert_allclose(value(p), best, atol=5e-7)


def damping(gamma):
    return [np.diag([1, np.sqrt(1 - gamma)]), np.sqrt(gamma) * np.eye(2, k=1)]


@pytest.mark.parametrize(
    ("channels", "rounds", "best"),
    [
        ([np.eye(2), np.diag([1, np.exp(0.8j)])], ["a", "a"], (1 + np.sin(0.8)) / 2),
        ([damping(0.37), damping(0.87)], ["a"], 0.75),
        ([damping(0.37), damping(0.87)], ["ab"], 0.810164),
        ([damping(0.37), damping(0.87)], ["a", "a"], 0.816169),
    ],
)
def test_telling_channels_apart(channels, rounds, best):
    p, back = qg.Protocol(), []
    p.draw([0.5, 0.5], "which")
    for probes in rounds:
        p.move(0, takes=back, gives=dict.fromkeys(probes, 2))
        for name in (back := list(probes)):
            p.apply(channels, name, given=["which"])
    p.move(0, takes=back, says={"guess": 2})
    p.pay(0, np.eye(2), given=["which", "guess"])
    assert_allclose(value(p), best, atol=5e-7)


@pytest.mark.parametrize("seed", range(12))
def test_payoffs_and_registers_are_those_of_a_simulation_with_memories(seed):
    rng = np.random.default_rng(seed)
    script = protocols.random_script(rng, n_players=[1, 2, 3, 2, 3, 5][seed % 6])
    moves = [random_moves(rng, script.moves(i), 1 + seed % 3) for i in range(script.n_players)]
    game, simulation = qg.protocol_game(script.protocol), Simulation(script, moves)
    assert_allclose(game.payoffs(moves), simulation.payoffs, **EXACT)
    names = dict.fromkeys(register.name for call in script.calls for register in call.outputs)
    state, left = game.final_state(moves), [script.live[n] for n in names if n in script.live]
    assert state.dims[0] == protocols.dims_of(left)
    joint = state.diag().reshape(state.dims[0])
    for n, register in enumerate(left):
        if register.classical:
            marginal = np.moveaxis(joint, n, 0).reshape(register.dim, -1).sum(1)
            assert_allclose(marginal, simulation.probabilities(register.name), **EXACT)


@pytest.mark.parametrize("kind", ["zero-sum", "common", "general-sum"])
def test_random_games_are_certified_and_an_sdp_agrees(kind):
    script = protocols.qubit_rounds(np.random.default_rng(0), kind, moves=(2, 1))
    game = qg.protocol_game(script.protocol)
    result, elsewhere = qg.solve(game), qg.random_strategies(game, seed=0)
    assert result.converged
    for profile in result.strategies, elsewhere:
        assert_allclose(protocols.sdp_regrets(script, profile), game.regrets(profile), atol=1e-6)


def test_a_tie_of_small_weight_is_not_taken_for_the_scale_of_the_payoffs():
    script = protocols.qubit_rounds(np.random.default_rng(6), "zero-sum")
    assert qg.solve(qg.protocol_game(script.protocol), max_iterations=150).converged


@pytest.mark.parametrize("sets", [qg.Channels(), qg.Channels(True), qg.Unitaries("yz"), "mixed"])
def test_one_move_each_is_a_shared_state_game(sets):
    dims = [2, 2] if isinstance(sets, qg.Unitaries) else [2, 3]
    sets = [qg.Choices([I, H]), qg.Channels()] if sets == "mixed" else sets
    state = qutip.rand_dm(dims, seed=0)
    rewards = [qutip.rand_herm(dims, 1, seed=seed) for seed in (1, 2)]
    p = qg.Protocol()
    p.prepare(state, "0", "1")
    for i in 1, 0:
        p.move(i, takes=str(i), gives={str(i): dims[i]})
    for i, reward in enumerate(rewards):
        p.pay(i, reward, "0", "1")
    game, twin = qg.protocol_game(p, sets), qg.shared_state_game(state, qg.Game(rewards), sets)
    assert game.strategy_sets == twin.strategy_sets
    for profile in (qg.random_strategies(own, seed=0) for own in (game, twin)):
        for given in profile, list(profile):
            assert_allclose(game.payoffs(given), twin.payoffs(given), **EXACT)
            assert_allclose(game.regrets(given), twin.regrets(given), **EXACT)
        assert_allclose(game.final_state(profile).full(), twin.final_state(profile).full(), **EXACT)


def test_one_measurement_each_is_a_bayesian_game():
    rng, state = np.random.default_rng(0), qutip.rand_dm([2, 3], seed=0)
    tables, prior = rng.normal(size=(2, 3, 2, 2, 3)), rng.dirichlet([1] * 6).reshape(3, 2)
    p = qg.Protocol()
    p.prepare(state, "A", "B")
    p.draw(prior, "x", "y")
    p.move(0, takes=["x", "A"], says={"a": 2})
    p.move(1, takes=["B", "y"], says={"b": 3})
    for i in 0, 1:
        p.pay(i, tables[i], given=["x", "y", "a", "b"])
    game, twin = qg.protocol_game(p), qg.bayesian_game(state, tables, prior)
    povms = [[qg.random_povm(d, d, seed=rng) for _ in range(5 - d)] for d in (2, 3)]
    moves = [
        [sum(qutip.fock_dm(3, x) & povm[a] for x, povm in enumerate(povms[0])) for a in range(2)],
        [sum(povm[b] & qutip.fock_dm(2, y) for y, povm in enumerate(povms[1])) for b in range(3)],
    ]
    assert_allclose(game.payoffs(moves), twin.payoffs(povms), **EXACT)
    assert_allclose(game.regrets(moves), twin.regrets(povms), **EXACT)


@pytest.mark.parametrize("form", ["mps", "mpo"])
def test_a_state_may_be_a_network(form):
    state = qutip.rand_ket([2, 3, 2], seed=0)
    network = qtn.MatrixProductState.from_dense(state.full(), [2, 3, 2])
    if form == "mpo":
        network = qtn.MatrixProductOperator.from_dense(state.proj().full(), [2, 3, 2], cutoff=0.0)
    p = qg.Protocol()
    p.prepare(network, "a", "b", "c")
    p.move(0)
    assert_allclose(qg.protocol_game(p).final_state([None]).full(), state.proj().full(), **EXACT)


def test_a_result_has_the_comb_with_its_registers():
    game = qg.catalog.coin_toss()
    result = qg.solve(game)
    comb, (operation,) = result.strategies[0], result.operations
    assert comb.dims == [[3, 2, 3, 2]] * 2 and comb.tr() == pytest.approx(1)
    heard_and_said = result.probabilities[0].reshape(3, 2, 3, 2).sum((0, 2))
    played = game.final_state(result).diag().reshape(3, 2, 3, 2).sum((0, 2))
    assert_allclose(heard_and_said, played, **EXACT)  # since the bit is fair
    assert played.trace() >= 3 / 4
    assert operation.dims == [[[3, 3, 2]] * 2, [[2]] * 2] and operation.iscptp
    for given in comb, comb.full(), operation:
        assert_allclose(game.payoffs([given]), result.payoffs, **EXACT)
    pair = (qutip.basis([3, 3], [0, 0]) + qutip.basis([3, 3], [1, 1])).unit()
    says_zero = [I.full()[:, [0]] @ row[None] for row in np.eye(2)]
    for first in pair, pair.proj(), pair.full().ravel():
        honest = [first, [np.kron(np.eye(3), k) for k in says_zero]]
        assert_allclose(game.payoffs([honest]), 0.5)


def test_operations_come_back_whatever_a_player_takes_and_gives():
    p = qg.Protocol()
    p.move(0, gives={"a": 2, "b": 3})
    p.move(1, takes=["b"])
    p.move(2)
    p.move(3, takes=["a"], says={"c": 3})
    p.move(3, gives={"a": 2})
    p.pay(3, [X, Y, Z], "a", given=["c"])
    game = qg.protocol_game(p)
    result = qg.solve(game, initial=qg.random_strategies(game, seed=0), tol=0, max_iterations=0)
    assert [own.shape for own in result.operations] == [(36, 1), (1, 9), (1, 1), (36, 4)]
    assert_allclose(game.payoffs(list(result.operations)), result.payoffs, **EXACT)


def test_strategies_that_do_not_fit_are_refused():
    game, swap = qg.protocol_game(penny(0, 0)), qutip.gates.swap()
    backwards = qutip.tensor(BELL.proj(), BELL.proj()).permute([0, 2, 3, 1])
    for strategy, message in [
        (X, "each of that player's 2 moves"),
        ([X, X, X], "each of that player's 2 moves"),
        ([X, qutip.qeye(3)], "move 1 maps dimension 3 to 3, but must map 2 to 2"),
        ([X, 2 * X], "move 1 is not unitary"),
        (backwards, "later input"),
        (qutip.to_super(swap), "later input"),
    ]:
        with pytest.raises(qg.GameError, match=message):
            game.payoffs([strategy])


def test_subsystems_in_another_order_are_refused():
    p = qg.Protocol()
    p.prepare(qutip.basis([2, 3], [0, 0]), "a", "b")
    p.move(0, takes=["a", "b"], gives={"b": 3, "a": 2})
    game, matrix = qg.protocol_game(p), np.eye(6)
    assert game.nash_gap([qutip.Qobj(matrix, dims=[[3, 2], [2, 3]])]) == 0
    for wrong in qutip.qeye([2, 3]), [[qutip.qeye([3, 2])]], qutip.qeye([3, 2, 2, 3]) / 36:
        with pytest.raises(qg.GameError, match="QuTiP dims"):
            game.payoffs([wrong])


@pytest.mark.parametrize("form", [qutip.Qobj, qutip.to_super, qutip.to_choi])
def test_so_are_those_of_superoperators_and_choices(form):
    p = qg.Protocol()
    p.prepare(qutip.basis([2, 3], [0, 0]), "a", "b")
    p.move(0, takes=["a", "b"], gives={"a": 2, "b": 3})
    p.pay(0, Z, "a")
    right, wrong = form(qutip.tensor(X, qutip.qeye(3))), form(qutip.tensor(qutip.qeye(3), X))
    for game in qg.protocol_game(p), qg.protocol_game(p, qg.Choices([right])):
        assert_allclose(game.payoffs([right]), -1)
    for use in (
        lambda: qg.protocol_game(p).payoffs([wrong]),
        lambda: qg.protocol_game(p).payoffs([[wrong]]),
        lambda: qg.protocol_game(p, qg.Choices([right, wrong])),
    ):
        with pytest.raises(qg.GameError, match=r"QuTiP dims from \[3, 2\]"):
            use()


def test_several_registers_of_dimension_one_are_prepared_together():
    p = qg.Protocol()
    p.prepare(qutip.Qobj([[1]]), "a", "b")
    p.move(0, takes=["a"])
    p.pay(0, [[3]], "b")
    assert_allclose(value(p), 3)


@pytest.mark.parametrize("penalty", [1e6, 1e11, 1e17])
@pytest.mark.parametrize("reachable", [True, False])
def test_a_penalty_hides_no_regret(penalty, reachable):
    p, levels = qg.Protocol(), np.diag([0.3, 0.7, -penalty])
    p.move(0, gives={"a": 3})
    if not reachable:  # the last level decays to the first
        p.apply([np.diag([1, 1, 0]), np.eye(3, k=2)], "a")
    p.pay(0, levels, "a")
    with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
        result = qg.solve(qg.protocol_game(p), timeout=1)
    assert result.converged == (penalty < 1e12)
    if result.converged:
        assert abs(result.payoffs[0] - 0.7) <= result.tolerances[0] < 1e-3


def test_methods_lists_sweeps_and_files(tmp_path):
    def build(angle):
        p = qg.Protocol()
        p.draw([0.5, 0.5], "bit")
        p.move(0, takes=["bit"], gives={"signal": 2})
        p.apply([np.cos(angle) * I, np.sin(angle) * X, 0 * I], "signal")
        p.apply([np.sqrt(0.9) * I, np.sqrt(0.1) * Z], "signal")
        p.move(1, takes=["signal"], says={"guess": 2})
        for player in 0, 1:
            p.pay(player, np.eye(2), given=["bit", "guess"])
        return qg.protocol_game(p)

    game = build(0.5)
    # Steps that all take at once can cycle, unless the players have half agreed on a code.
    code = qutip.tensor(ZERO, H * ZERO).proj() + qutip.tensor(ONE, H * ONE).proj()
    start = [(own + qutip.qeye([2, 2]) / 2) / 4 for own in (code, code.permute([1, 0]))]
    for method in qg.MEFPIA(0.1), qg.MMWU(3), qg.BestResponse():
        assert_allclose(qg.solve(game, method, initial=start, tol=1e-6).payoffs, 0.9, atol=1e-5)
    assert_allclose(max(r.payoffs[0] for r in qg.find_equilibria(game, starts=4)), 0.9)
    first, again = (qg.sweep(build, [0.1, 0.5], directory=tmp_path) for _ in range(2))
    assert_allclose([r.payoffs[0] for r in first], [np.cos(0.1) ** 2, 0.9])
    assert [r.stats for r in first] == [r.stats for r in again]


@pytest.mark.parametrize("common", [True, False])
def test_a_qubit_passed_down_a_long_line(common):
    script, order = Script(np.random.default_rng(0)), np.random.default_rng(1).permutation(80)
    script.prepare(q=2)
    for player in order.tolist():
        script.move(player, ["q"], {"q": 2})
    rewards = [script.reward("q") for _ in order]
    for player in range(80):
        script.pay(player, "q", reward=rewards[0 if common else player])
    result = qg.solve(qg.protocol_game(script.protocol))
    best = np.linalg.eigvalsh(rewards[0 if common else order[-1]])[-1]
    assert result.converged and result.payoffs[order[-1]] == pytest.approx(best)


def test_classical_registers_cost_their_size(monkeypatch):
    monkeypatch.setenv("QTN_GAMES_MAX_GIB", "0.1")
    rng, p = np.random.default_rng(0), qg.Protocol()
    prior, table = rng.dirichlet(np.ones(5000)), rng.normal(size=(5000, 3))
    p.draw(prior, "type")
    p.move(0, takes=["type"], says={"answer": 3})
    p.move(1, takes=["type"], says={"echo": 2})
    p.pay(0, table, given=["type", "answer"])
    p.pay(1, [[1, 0.5], [0, 1.5], [0, 0.5]], given=["answer", "echo"])
    result = qg.solve(qg.protocol_game(p))
    assert result.converged and result.is_pure
    assert_allclose(
        result.payoffs, [prior @ table.max(1), prior @ np.take([1, 1.5, 0.5], table.argmax(1))]
    )
    assert result.strategies[0].dims == [[5000, 3]] * 2


def test_a_register_that_is_heard_late_costs_its_size(monkeypatch):
    monkeypatch.setenv("QTN_GAMES_MAX_GIB", "0.1")
    rng, p = np.random.default_rng(0), qg.Protocol()
    prior, fields = rng.dirichlet(np.ones(700)), rng.normal(size=(700, 2, 2))
    p.move(0, says={"bet": 2})
    p.draw(prior, "question")
    p.move(0, takes=["question"], says={"answer": 2})
    p.pay(0, fields, given=["question", "bet", "answer"])
    assert_allclose(value(p), (prior @ fields.max(2)).max(), **EXACT)


def test_many_classical_rounds_cost_their_histories(monkeypatch):
    monkeypatch.setenv("QTN_GAMES_MAX_GIB", "0.1")
    p, best = qg.Protocol(), np.random.default_rng(0).normal(size=[2] * 12)
    for n in range(6):
        p.draw([0.3, 0.7], f"question {n}")
        p.move(0, takes=[f"question {n}"], says={f"answer {n}": 2})
    p.pay(0, best, given=[f"{name} {n}" for n in range(6) for name in ("question", "answer")])
    for _ in range(6):  # backward induction
        best = best.max(-1) @ [0.3, 0.7]
    assert_allclose(value(p), best, **EXACT)


@pytest.mark.parametrize("seed", range(12))
def test_one_response_is_the_best_comb_though_weights_range_over_decades(seed):
    game = qg.protocol_game(protocols.alone(np.random.default_rng(seed), moves=2).protocol)
    with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
        assert qg.solve(game, qg.BestResponse(), max_iterations=1, seed=0).nash_gap < 1e-11


def test_three_moves_on_a_qubit_agree_with_an_sdp():
    script = protocols.alone(np.random.default_rng(0), moves=3)
    result = qg.solve(qg.protocol_game(script.protocol))
    assert result.converged and not result.is_strict
    assert_allclose(protocols.sdp_regrets(script, result.strategies), 0, atol=1e-6)


def test_constants_cost_no_digits_and_terms_add():
    p, q = penny(0, 1), penny(0, 1)
    q.pay(0, 2.0**40)
    q.pay(1, X + 2.0**40, "coin")
    q.pay(1, -X, "coin")
    plain, shifted = map(qg.protocol_game, (p, q))
    profile = qg.random_strategies(plain, seed=0)
    assert_allclose(shifted.regrets(profile), plain.regrets(profile), **EXACT)
    assert_allclose(shifted.payoffs(profile) - 2.0**40, plain.payoffs(profile), atol=1e-3)


def begun():
    p = qg.Protocol()
    p.draw([0.2, 0.3, 0.5], "key")
    p.prepare(qutip.basis([2, 3, 2, 2], [0] * 4), "a", "b", "lost", "paid")
    p.move(0, takes=["lost"])
    p.pay(0, Z, "paid")
    return p


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda p: p.apply(X, "c"), "'c' is unknown.*'key', 'a', 'b', 'paid'"),
        (lambda p: p.move(1, takes=["a", "lost"]), "'lost' is gone.*taken by player 0 in step 2"),
        (lambda p: p.move(1, takes=["a"], gives={"b": 2}), "'b' already exists"),
        (lambda p: p.move(1, takes=["key"], says={"key": 2}), "'key' already exists"),
        (lambda p: p.move(1, gives={"c": 2}, says={"c": 2}), "'c' is named twice"),
        (lambda p: p.move(1, takes=["a", "a"]), "'a' is named twice"),
        (lambda p: p.move(1, takes={"a", "b"}), "no order"),
        (lambda p: p.move(1, takes=["a"], gives={"c": 0}), "dimension of the register 'c'"),
        (lambda p: p.move(1, gives=["c"]), "gives must be a dict"),
        (lambda p: p.move(-1), "player must be a whole number"),
        (lambda p: p.move(1, takes=["paid"]), "'paid' is final, since step 3"),
        (lambda p: p.prepare(ZERO, "a"), "'a' already exists"),
        (lambda p: p.prepare(ZERO), "at least one register"),
        (lambda p: p.prepare(BELL, "c"), "'c' has the subsystems .2, 2."),
        (lambda p: p.prepare(np.ones(6) / 6**0.5, "c", "d"), "'c', 'd' has the subsystems .6."),
        (lambda p: p.prepare(2 * ZERO, "c"), "'c'.*norm 2"),
        (lambda p: p.prepare(ZERO.dag(), "c"), "'c' is of QuTiP's type bra"),
        (lambda p: p.prepare(ZERO, ["c"]), "name must be text"),
        (lambda p: p.draw([0.5, 0.6], "c"), "'c' must sum to 1"),
        (lambda p: p.draw([0.5, 0.5], "c", "d"), "one axis for each register"),
        (lambda p: p.apply(X, "b"), "'b' maps dimension 2 to 2, but must map 3 to 3"),
        (lambda p: p.apply(qutip.qeye([3, 2]), "a", "b"), "'a', 'b' has QuTiP dims"),
        (lambda p: p.apply(qutip.qeye(3), "key"), "'key' is classical"),
        (lambda p: p.apply([X, X], "a", given=["key"]), "2 entries.*3 values of 'key'"),
        (lambda p: p.apply(X, "a", given=["key"]), "does not match given.*'key'"),
        (lambda p: p.apply([X, X, 2 * X], "a", given="key"), "for key = 2 is not unitary"),
        (lambda p: p.apply([X, X, X], "a", given=["b"]), "'b' is quantum"),
        (lambda p: p.measure([ZERO.proj()], "a", into="c"), "'a' is incomplete"),
        (lambda p: p.measure([I], "b", into="c"), "'b' has shape"),
        (lambda p: p.measure([I], "a", into="key"), "'key' already exists"),
        (lambda p: p.pay(0, Z, "b"), "reward on 'b' has shape"),
        (lambda p: p.pay(0, qutip.sigmap(), "a"), "reward on 'a' is not Hermitian"),
        (lambda p: p.pay(0, Z), "is a number"),
        (lambda p: p.pay(0, np.ones((3, 2)), given=["key"]), "for key = 0 has shape"),
        (lambda p: p.pay(0, np.ones(2), given=["key"]), "3 values of 'key'"),
        (lambda p: p.pay(0, [1, np.nan, 2], given=["key"]), "NaN"),
    ],
)
def test_a_mistake_is_reported_at_its_step_and_changes_nothing(step, message):
    p, untouched = begun(), begun()
    with pytest.raises(qg.GameError, match=message):
        step(p)
    for own in p, untouched:
        own.move(1, takes=["a", "key"], gives={"c": 2})
        own.pay(1, qutip.tensor(Z, qutip.num(3)), "c", "b")
    assert repr(p) == repr(untouched)
    games = qg.protocol_game(p), qg.protocol_game(untouched)
    assert_array_equal(*(game.regrets(qg.random_strategies(game, seed=0)) for game in games))


def test_games_that_cannot_be_built_are_refused_at_once():
    huge, unpaid, probing = penny(0), penny(0), qg.Protocol()
    for back in [], ["probe"], ["probe"]:
        probing.move(0, takes=back, gives={"probe": 2})
    probing.move(0, takes=["probe"], says={"guess": 2})
    huge.move(0, gives={"a": 10**9}, says={"b": 10**9})
    unpaid.pay(10**12, 1)
    began = time.process_time()
    for arguments, message in [
        ([qg.Protocol()], "Player 0 never moves"),
        ([penny(0, 2)], "Player 1 never moves"),
        ([unpaid], "Player 1 never moves"),
        ([penny(0, 0, 0, 0)], "Player 0 .*too large"),
        ([huge], "too large"),
        ([probing], "3,276 conditions"),
        ([penny(*[0] * 100), qg.Choices([I, X])], "too large"),
        ([penny(0, 0), qg.Unitaries()], "2 moves.*Use Choices"),
        ([penny(0, 0), qg.Channels(unital=True)], "2 moves"),
        ([penny(0), qg.Choices([qutip.qeye(3)])], "'coin'.*dimension 3"),
        ([begun(), qg.Unitaries()], "'lost'.*maps dimension 2 to 1"),
        ([penny(0, 1), [qg.Channels()]], "lists 1 sets"),
        ([qg.catalog.chsh], "Expected a Protocol"),
    ]:
        with pytest.raises(qg.GameError, match=message):
            qg.protocol_game(*arguments)
    assert time.process_time() - began < 5


def test_later_changes_reach_neither_a_game_nor_a_copy():
    rng, p = np.random.default_rng(0), qg.Protocol()
    prior, table, reward = np.array([0.3, 0.7]), rng.normal(size=(2, 2)), ref.hermitian(rng, 2)
    p.draw(prior, "x")
    p.move(0, takes=["x"], gives={"q": 2}, says={"a": 2})
    p.pay(0, table, given=["x", "a"])
    p.pay(0, reward, "q")
    game, twin = qg.protocol_game(p), copy.copy(p)
    best = prior @ table.max(1) + np.linalg.eigvalsh(reward)[-1]
    prior[:], table[:], reward[:] = 0, 0, 0
    p.pay(0, 5)
    assert_allclose([qg.solve(game).payoffs[0], value(twin), value(p) - 5], best)


def test_names_stay_text():
    p = penny(*range(100))
    p.move(0, says={"<b>\x1b": 3})
    assert r"says <b>\x1b (3)" in repr(p) and "&lt;b&gt;" in p._repr_html_()
    assert "player 1 takes coin; gives coin (2)" in repr(p) and len(repr(p).splitlines()) < 50
