"""The loop: stopping, history, observables, callbacks and summaries."""

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose, assert_array_equal

import qtn_games as qg
from tests import reference as ref
from tests import structures

GAME, REWARDS = structures.general(np.random.default_rng(0), [2, 3])
PENNIES = qg.catalog.matching_pennies()


def run(game=GAME, iterations=5, **options):
    return qg.solve(game, qg.MEFPIA(), tol=0, max_iterations=iterations, seed=0, **options)


def test_result_is_of_exactly_its_strategies():
    result = run(store_strategies=True)
    assert (result.iterations, result.converged, result.status) == (5, False, "max_iterations")
    assert [state.dims for state in result.strategies] == [[[2], [2]], [[3], [3]]]
    assert_allclose(result.regrets, ref.regrets(REWARDS, result.strategies))
    history = result.history
    assert_array_equal(history.iterations, range(6))
    assert_allclose(history.payoffs, [GAME.payoffs(profile) for profile in history.strategies])
    assert_allclose(history.nash_gap, [GAME.nash_gap(profile) for profile in history.strategies])
    assert run().history.strategies == []


@pytest.mark.parametrize("name", structures.CASES)
def test_tolerance_never_exceeds_that_share_of_the_spectral_range(name):
    game, rewards = structures.build(name)
    ranges = np.array([np.ptp(np.linalg.eigvalsh(reward)) for reward in rewards])
    limits = np.where(ranges > 0, 1e-3 * ranges * (1 + 1e-12), 1e-290)  # or the underflow floor
    assert np.all(qg.solve(game, tol=1e-3).tolerances <= limits)


def test_a_tiny_or_shifted_player_is_not_overlooked():
    tables = np.array([[[1, 1], [0, 0]], [[0, 1], [0, 1]]], float)
    for second in 1e-12 * tables[1], tables[1] + 1e12:
        game = qg.classical_game([tables[0], second])
        with pytest.warns(qg.ConvergenceWarning):
            assert not qg.solve(game, qg.MEFPIA(), initial=[[1, 0]] * 2, max_iterations=0).converged


def test_zero_tolerance_runs_every_iteration():
    assert run(qg.catalog.prisoners_dilemma(), 500).iterations == 500


def test_warning_points_at_the_caller():
    with pytest.warns(qg.ConvergenceWarning, match="MEFPIA.*Nash gap.*Try") as caught:
        qg.solve(PENNIES, qg.MEFPIA(), max_iterations=300, seed=0)
    assert [warning.filename for warning in caught] == [__file__]


def test_timeout():
    with pytest.warns(qg.ConvergenceWarning, match="timeout"):
        result = qg.solve(PENNIES, qg.BestResponse(), timeout=0.05, max_iterations=10**12)
    assert result.status == "timeout"


def test_seed_in_the_stats_repeats_an_unseeded_run():
    first, other = (qg.solve(GAME, qg.MMWU(), tol=0, max_iterations=1) for _ in range(2))
    again = qg.solve(GAME, qg.MMWU(), tol=0, max_iterations=1, seed=first.stats["seed"])
    assert first.nash_gap == again.nash_gap != other.nash_gap


def test_history_of_a_large_game_is_thinned_evenly():
    game, seen = qg.catalog.random_ring(5000), []
    history = run(game, 1001, callback=lambda now: seen.append(now.payoffs[7])).history
    assert history.payoffs.nbytes < 4.3e6 and len(history) > 32
    assert history.iterations[-1] == 1001 and len(set(np.diff(history.iterations[:-1]))) == 1
    assert_array_equal(history.payoffs[1:, 7], np.array(seen)[history.iterations[1:] - 1])


def test_e_ops():
    zz = qutip.tensor(qutip.sigmaz(), qutip.sigmay())
    e_ops = [qutip.sigmay(), (1, qutip.sigmap()), zz, lambda k, states: k * states[0].purity()]
    history = run(qg.catalog.random_game(), e_ops=e_ops, store_strategies=True).history
    for k, (a, b) in enumerate(history.strategies):
        assert_allclose(history.expect[0][k], qutip.expect(e_ops[0], [a, b]))
        assert_allclose(history.expect[1][k], qutip.expect(qutip.sigmap(), b))
        assert_allclose(history.expect[2][k], qutip.expect(zz, qutip.tensor(a, b)))
        assert_allclose(history.expect[3][k], k * a.purity())
    assert run(PENNIES, e_ops={"z": ref.Z}).history.expect["z"].shape == (6, 2)
    assert run(PENNIES, e_ops=qutip.sigmaz()).history.expect[0].dtype == float
    with pytest.raises(qg.GameError, match=r"pair \(player, operator\)"):
        run(e_ops=[ref.Z])


def test_callback_can_stop_the_run():
    result = run(callback=lambda now: now.iteration == 3)
    assert (result.iterations, result.status) == (3, "callback")


def test_ctrl_c_keeps_the_work():
    def interrupt(now):
        if now.iteration == 3:
            raise KeyboardInterrupt

    with pytest.warns(qg.ConvergenceWarning, match="interrupted"):
        result = run(callback=interrupt)
    assert (result.status, result.nash_gap) == ("interrupted", run(iterations=3).nash_gap)


def test_progress_bar(capsys):
    run(progress_bar=True)
    assert "Nash gap" in capsys.readouterr().err
    run()
    assert capsys.readouterr() == ("", "")


def test_pure_and_strict():
    strict, mixed = qg.solve(qg.catalog.prisoners_dilemma()), qg.solve(PENNIES)
    weak = qg.solve(
        qg.classical_game([np.diag([1, 0])] * 2), initial=[[0, 1]] * 2, max_iterations=0
    )
    flags = [(r.converged, r.is_pure, r.is_strict) for r in (strict, mixed, weak)]
    assert flags == [(True, True, True), (True, False, False), (True, True, False)]


def test_summaries_show_names_as_text():
    name = "<script>$x$\x1b[31m"
    game = qg.classical_game(
        np.ones((2, 2, 2)), player_names=[name, "Bob"], action_names=[[name, "b"]] * 2, title=name
    )
    for shown in game, qg.solve(game):
        assert "<script>" not in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()
        assert "\x1b" not in repr(shown) and "<script>" in repr(shown) and "Bob" in repr(shown)
    assert "defect: 1" in repr(qg.solve(qg.catalog.prisoners_dilemma()))


def test_summaries_stay_short():
    game = qg.graph_game([(i, i + 1) for i in range(20_000)], PENNIES)
    result = run(game, 1)
    for shown in game, result, qg.Results([result] * 500):
        assert len(repr(shown)) < 1500 and len(shown._repr_html_()) < 4000
    assert len(repr(result.strategies)) < 100


@pytest.mark.parametrize(
    "options",
    [
        {"method": "mefpia"},
        {"method": qg.MEFPIA},
        {"tol": -1},
        {"max_iterations": 2.5},
        {"timeout": "long"},
        {"seed": -1},
        {"callback": 3},
    ],
)
def test_bad_options(options):
    with pytest.raises(qg.GameError, match=f"{next(iter(options))} must be"):
        qg.solve(GAME, **options)
