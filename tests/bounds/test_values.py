"""The three values against the literature, brute force, and programs written apart from them."""

import itertools
import signal
import threading
import time
import warnings

import cvxpy as cp
import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games._bounds import plans, semidefinite
from tests import bell_tests as bell
from tests.bell_tests import game_of

VALUES = qg.classical_value, qg.no_signalling_value, qg.quantum_bound
CHICKEN = [[[6, 2], [7, 0]], [[6, 7], [2, 0]]]
# The classical value, the NPA bound at some levels, and the no-signalling value.
KNOWN = {
    "CHSH mod 3": (bell.chsh(3), 2 / 3, {1: 0.718234, "1+AB": 0.718234}, 1),
    "CHSH twice": (bell.chsh_twice(), 5 / 8, {1: 0.728553}, 1),
    "magic square": (bell.magic_square(), 8 / 9, {None: 1}, 1),
    "odd cycle": (bell.odd_cycle(5), 0.9, {1: 0.975528}, 1),
    "FFL": (bell.fortnow_feige_lovasz(), 2 / 3, {1: 0.75, None: 2 / 3}, 2 / 3),
    "GYNI": (bell.guess_your_neighbour(), 1 / 4, {None: 1 / 4}, 1 / 3),
    "I3322": (bell.i3322(), 0, {1: 0.375, "1+AB": 0.251471, 2: 0.250940}, 1),
    "CGLMP 3": (bell.cglmp(3), 2, {"1+AB": 2.914854}, 4),
    "CGLMP 5": (bell.cglmp(5), 2, {}, 4),
    "tilted": (bell.tilted(1), 3, {"1+AB": 10**0.5}, 4),
    "doubly tilted": (bell.tilted(0.9, 0.9), 3.8, {2: 3.801583}, 4),
    "Mermin": (bell.mermin(), 2, {None: 4, 2: 4, "1+AB": 4}, 4),
}
SHAPES = [((2, 3), (3, 2)), ((2, 1, 2), (2, 3, 2)), ((3,), (2,)), ((2, 2, 2), (2, 1, 2))]
every_shape = pytest.mark.parametrize(("types", "answers"), SHAPES)


def random_case(types, answers, seed=0):
    """Return a game, its tables with the prior in them, and weights."""
    rng = np.random.default_rng(seed)
    tables = bell.helped_by_entanglement(rng, types, answers) + rng.normal(size=answers) / 4
    tables = tables + 0.3 * rng.normal(size=tables.shape) + 100
    prior = rng.dirichlet(np.full(np.prod(types), 9)).reshape(types)
    weighted = tables * prior.reshape(*types, *[1] * len(types))
    return game_of(tables, prior), weighted, rng.normal(size=len(types)) + 0.5


def normal_form(tables, types, answers):
    own = [list(itertools.product(range(a), repeat=x)) for x, a in zip(types, answers, strict=True)]
    payoffs = [
        sum(tables[:, *x, *map(tuple.__getitem__, profile, x)] for x in np.ndindex(types))
        for profile in itertools.product(*own)
    ]
    return np.transpose(payoffs).reshape(len(types), *map(len, own))


@pytest.mark.parametrize("name", KNOWN)
def test_known_values(name):
    table, classical, levels, no_signalling = KNOWN[name]
    game = game_of(table)
    assert_allclose(qg.classical_value(game).value, classical, atol=1e-14)
    assert_allclose(qg.no_signalling_value(game).value, no_signalling, atol=1e-12)
    for level, value in levels.items():
        assert_allclose(qg.quantum_bound(game, level=level).value, value, rtol=0, atol=1e-6)


def test_conflicting_interests():
    game = qg.catalog.conflicting_interests()
    assert_allclose([f(game).value for f in VALUES], [0.5625, 0.75, 0.640165], atol=1e-6)
    assert_allclose(qg.quantum_bound(game, level=1).value, 0.640165, atol=1e-6)
    stable = qg.quantum_bound(game, weights=[1, 0], equilibrium=True).value
    classical = qg.classical_value(game, weights=[1, 0], equilibrium=True).value
    assert classical <= stable
    assert_allclose(classical, 0.733871, atol=1e-6)


def test_a_value_that_a_search_misses():
    wins = np.random.default_rng(3).integers(0, 2, (8, 8, 3, 3))
    assert qg.classical_value(game_of([wins, wins])).value == 51 / 64


def test_chicken():
    game = qg.classical_game(CHICKEN)
    best = qg.classical_value(game, equilibrium=True)
    assert_allclose(best.payoffs, 5.25)
    assert_allclose(best.distribution, [[0.5, 0.25], [0.25, 0]], atol=1e-14)
    assert_allclose(game.payoffs(qg.classical_value(game, weights=[1, 0])), [7, 2])


def test_other_finite_games():
    zz = qutip.tensor(qutip.sigmaz(), qutip.sigmaz())
    flips = qg.Choices([qutip.qeye(2), qutip.sigmax()])
    shared = qg.shared_state_game(qutip.basis([2, 2], [1, 0]), qg.classical_game(CHICKEN), flips)
    for game, value in (qg.Game([zz, -zz]), 0), (shared, 5.25), (qg.catalog.minority(5), 0.4):
        assert_allclose(qg.classical_value(game, equilibrium=True).value, value, atol=1e-13)
        best = qg.classical_value(game)
        assert_allclose(game.payoffs(best.strategies), best.payoffs, atol=1e-13)


@every_shape
@pytest.mark.parametrize("block", [1, 20, 2**16])
def test_classical_value_by_brute_force(types, answers, block, monkeypatch):
    monkeypatch.setattr(plans, "_BLOCK", block)
    game, tables, weights = random_case(types, answers)
    best = qg.classical_value(game, weights=weights)
    assert_allclose(best.value, np.tensordot(weights, normal_form(tables, types, answers), 1).max())
    assert_allclose(game.payoffs(best) @ weights, best.value)
    assert_allclose(game.behaviour(best.strategies), best.behaviour, atol=1e-14)


@every_shape
def test_correlated_equilibrium_against_all_swaps(types, answers):
    game, tables, weights = random_case(types, answers)
    payoffs, rows = normal_form(tables, types, answers), []
    for i, table in enumerate(payoffs):
        for told, instead in np.ndindex(table.shape[i], table.shape[i]):
            rows.append(np.zeros(table.shape))
            np.moveaxis(rows[-1], i, 0)[told] = table.take(instead, i) - table.take(told, i)
    gains = np.tensordot(weights, payoffs, 1).ravel()
    rows, q = np.reshape(rows, (len(rows), -1)), cp.Variable(len(gains), nonneg=True)
    want = cp.Problem(cp.Maximize(gains @ q), [cp.sum(q) == 1, rows @ q <= 0]).solve(cp.HIGHS)
    best = qg.classical_value(game, weights=weights, equilibrium=True)
    assert_allclose([best.value, gains @ best.distribution.ravel()], want, rtol=0, atol=1e-8)
    assert (rows @ best.distribution.ravel()).max() < 1e-11


@every_shape
@pytest.mark.parametrize("equilibrium", [False, True])
def test_no_signalling_value_against_all_relabellings(types, answers, equilibrium):
    game, tables, weights = random_case(types, answers)
    n, shape, size = len(types), tables.shape[1:], tables[0].size
    unit, q = np.empty(size, object), cp.Variable(size, nonneg=True)
    unit[:] = list(np.eye(size))
    p = unit.reshape(shape)
    constraints = [np.stack(p.sum(tuple(range(n, 2 * n))).ravel()) @ q == 1]
    for i in range(n):
        marginal = p.sum(n + i)
        constraints.append(np.stack((marginal - marginal.take([0], i)).ravel()) @ q == 0)
    constraints += [np.array(list(bell.deviations(tables, p))) @ q <= 0] * equilibrium
    gains = np.tensordot(weights, tables, 1).ravel()
    want = cp.Problem(cp.Maximize(gains @ q), constraints).solve(cp.HIGHS)
    best = qg.no_signalling_value(game, weights=weights, equilibrium=equilibrium)
    assert_allclose(best.value, want, rtol=0, atol=1e-8)
    q.value = best.behaviour.ravel()
    assert max(np.max(constraint.violation()) for constraint in constraints) < 1e-11


@pytest.mark.parametrize("equilibrium", [False, True])
@pytest.mark.parametrize(
    ("types", "answers", "level", "lengths"),
    [
        ((2, 3), (3, 2), 1, [(0, 0), (1, 0), (0, 1)]),
        ((2, 3), (3, 2), None, [(0, 0), (1, 0), (0, 1), (1, 1)]),
        ((2, 3), (2, 2), 2, [(0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (0, 2)]),
        ((2, 2), (2, 2), "1 + ab + AAB", [(0, 0), (1, 0), (0, 1), (1, 1), (2, 1)]),
        ((2, 1, 2), (2, 2, 2), None, list(np.ndindex(2, 2, 2))),
    ],
)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_quantum_bound_against_cvxpy(types, answers, level, lengths, equilibrium):
    game, tables, weights = random_case(types, answers, 1)
    found = qg.quantum_bound(game, level=level, weights=weights, equilibrium=equilibrium)
    centred = tables - tables.mean(tuple(range(-len(types), 0)), keepdims=True)
    constant = weights @ (tables - centred).reshape(len(types), -1).sum(1) / np.prod(answers)
    want = bell.npa(centred, weights, lengths, equilibrium) + constant
    assert_allclose(found.value, want, rtol=0, atol=1e-6)


@pytest.mark.parametrize("equilibrium", [False, True])
def test_a_sloppy_solve_gives_a_weaker_bound(equilibrium, monkeypatch):
    game, rng = qg.catalog.conflicting_interests(), np.random.default_rng(0)
    options = {"weights": [1, 0.2], "equilibrium": equilibrium}
    tight, estimate = qg.quantum_bound(game, **options).value, semidefinite.Program.estimate
    for error in np.geomspace(1e-5, 10, 20):

        def sloppy(self, x, dual, error=error):
            return estimate(self, x, dual * (1 - error) + error * rng.normal(size=len(dual)) / 99)

        monkeypatch.setattr(semidefinite.Program, "estimate", sloppy)
        with warnings.catch_warnings(action="ignore", category=qg.ConvergenceWarning):
            loose = qg.quantum_bound(game, **options)
        assert tight - 1e-8 < loose.value < tight + 100 * error
        assert loose.converged == ("loose" not in repr(loose))
        assert not loose.converged or loose.value < tight + 1e-6


@pytest.mark.parametrize("equilibrium", [False, True])
@pytest.mark.parametrize("value", VALUES)
def test_units_do_not_matter(value, equilibrium):
    tables = bell.helped_by_entanglement(np.random.default_rng(0), (2, 2), (2, 2))
    want = value(game_of(tables), equilibrium=equilibrium).value
    for factor, constant in (1e-30, 0), (1e30, 0), (1, 1e6):
        found = value(game_of(factor * tables + constant), equilibrium=equilibrium).value
        assert_allclose((found - constant) / factor, want, atol=1e-7)
    assert_allclose(value(game_of(0 * tables + 3), equilibrium=equilibrium).value, 3)
    assert_allclose(value(game_of(tables[..., :1, :1])).value, tables[..., 0, 0].mean())


@pytest.mark.parametrize("value", VALUES[:2])
@pytest.mark.parametrize("equilibrium", [False, True])
@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e9, 1e12, 1e15])
def test_a_penalty_hides_nothing(value, equilibrium, penalty):
    tables = bell.helped_by_entanglement(np.random.default_rng(1), (2, 2), (2, 2))
    padded = np.pad(tables, [(0, 0)] * 3 + [(0, 1)] * 2, constant_values=-penalty)
    try:
        found = value(game_of(padded), equilibrium=equilibrium).value
    except qg.GameError as error:
        assert equilibrium and penalty > 1e6 and "penalties" in str(error)
    else:
        assert_allclose(found, value(game_of(tables), equilibrium=equilibrium).value, atol=1e-9)


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e11, 1e17])
def test_the_worst_equilibrium_is_not_lost_beside_a_penalty(penalty):
    chicken = np.array([[6, 2, 0], [7, 0, 0], [-penalty] * 3])
    game, options = qg.classical_game([chicken, chicken.T]), {"weights": [-1, -1]}
    if penalty < 1e7:
        assert_allclose(qg.classical_value(game, equilibrium=True, **options).value, -7.2)
    else:
        with pytest.raises(qg.GameError, match="penalties"):
            qg.classical_value(game, equilibrium=True, **options)


@pytest.mark.parametrize("value", VALUES)
def test_a_fine_paid_to_another_player_hides_nothing(value):
    tables = np.random.default_rng(0).normal(size=(2, 2, 2, 2, 2))

    def fined(fine):
        terms = [
            [((0, 1), own), ((0,), sign * fine * np.eye(2))]
            for own, sign in zip(tables, (-1, 1), strict=True)
        ]
        return qg.bayesian_game(qutip.bell_state("00"), terms)

    assert_allclose(value(fined(1e6)).value, value(game_of(tables)).value, atol=1e-6)
    for fine in 1e13, 1e17:
        with pytest.raises(qg.GameError, match="Large terms cancel"):
            value(fined(fine))


def test_what_is_printed():
    game = qg.classical_game(CHICKEN, player_names=["<b>", "B"])
    best = qg.classical_value(game, equilibrium=True)
    assert "Best correlated equilibrium: 5.25" in repr(best) and float(best) == best.value
    assert "&lt;b&gt;" in best._repr_html_()
    assert "at most 0.85355339" in repr(qg.quantum_bound(qg.catalog.chsh()))


@pytest.mark.parametrize(
    ("value", "shape", "options", "message"),
    [
        (qg.classical_value, (40, 40, 3, 3), {}, "takes 1.5e21 sums.*upper bounds"),
        (qg.classical_value, (9, 9, 3, 3), {"equilibrium": True}, "terms.*Without equilibrium"),
        (qg.no_signalling_value, (200, 200, 2, 2), {}, "160,000 probabilities"),
        (qg.quantum_bound, (20, 20, 3, 3), {}, "1,681 rows.*lower level"),
        (qg.quantum_bound, (3, 3, 3, 3), {"level": 20}, "rows.*lower level"),
        (qg.quantum_bound, [2] * 6, {"level": 1}, "too low for 3 players"),
        (qg.quantum_bound, [2] * 4, {"level": "1+AC"}, "letters AB"),
        (qg.quantum_bound, [2] * 4, {"level": 0}, "level must"),
        (qg.quantum_bound, [2] * 4, {"level": True}, "level must"),
        (qg.classical_value, [2] * 4, {"weights": [1]}, "each of the 2 players"),
        (qg.classical_value, [2] * 4, {"equilibrium": "no"}, "True or False"),
        (qg.classical_value, (16, 16, 3, 3), {"timeout": 0.01}, "timeout"),
        (qg.no_signalling_value, [2] * 4, {"timeout": 0}, "timeout"),
    ],
)
def test_refusals(value, shape, options, message):
    with pytest.raises(qg.GameError, match=message):
        value(game_of(np.ones(shape)), **options)


def test_games_that_do_not_fit():
    dilemma = qg.catalog.prisoners_dilemma()
    with pytest.raises(qg.GameError, match="the classical game that this one was built from"):
        qg.classical_value(qg.ewl_game(dilemma))
    with pytest.raises(qg.GameError, match="use classical_value"):
        qg.quantum_bound(dilemma)
    with pytest.raises(qg.GameError, match="99 players"):
        qg.classical_value(qg.catalog.minority(99))


def test_a_quantum_bound_survives_its_timeout_and_ctrl_c(monkeypatch, capsys):
    game = game_of(bell.i3322())
    with pytest.warns(qg.ConvergenceWarning, match="timeout"):
        assert qg.quantum_bound(game, timeout=0).value >= 0.251471

    def interrupted(self, step, seconds):
        time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(1)

    monkeypatch.setattr(semidefinite.Program, "_by_clarabel", interrupted)
    with pytest.warns(qg.ConvergenceWarning, match="interrupted"):
        assert qg.quantum_bound(game, progress_bar=True).value >= 0.251471
    assert "quantum_bound" in capsys.readouterr().err


@pytest.mark.parametrize("value", [qg.classical_value, qg.no_signalling_value, qg.quantum_bound])
@pytest.mark.parametrize("form", ["table", "terms", "constant"])
def test_a_value_that_overflows_is_refused(value, form):
    x, y, a, b = np.indices((2, 2, 2, 2))
    table = 1e308 * (-1.0) ** (a + b + x * y)
    given = {"table": table, "terms": [((0, 1), table)], "constant": np.abs(table)}[form]
    with np.errstate(all="ignore"):
        game = qg.bell_game(qutip.bell_state("00"), given)
    with pytest.raises(qg.GameError, match="overflow double precision"):
        value(game)


def test_huge_payoffs_have_their_value_if_nothing_overflows():
    table = 1e308 * np.array([[0.6, 0], [1, 0.2]])
    game = qg.classical_game([table, table.T])
    assert_allclose(qg.classical_value(game).value, 0.6e308)
    assert_allclose(qg.classical_value(game, equilibrium=True).value, 0.2e308)
    with pytest.raises(qg.GameError, match="overflow double precision"):
        qg.classical_value(qg.classical_game([1.7 * table, 1.7 * table.T]), equilibrium=True)
