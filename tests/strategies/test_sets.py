"""The same properties for every strategy set, with an SDP as the oracle for the pinned ones."""

from functools import cached_property
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from qtn_games._strategies import maps
from qtn_games._strategies.derivatives import Exponentiation, Projection
from qtn_games._strategies.directions import Directions
from qtn_games._strategies.interior import central_path
from qtn_games._strategies.layout import Layout
from qtn_games._strategies.pinned_maps import inside, normalise
from qtn_games._strategies.player_sets import PlayerSets
from qtn_games._strategies.sets.combs import Comb, joint_dim
from qtn_games._strategies.sets.distributions import Distributions
from qtn_games._strategies.sets.joint_states import JointStates
from qtn_games._strategies.sets.measurements import MeasurementSet
from qtn_games._strategies.sets.operations import ChannelSet, UnitarySet
from qtn_games._strategies.sets.qubits import Qubit
from qtn_games._strategies.sets.states import States
from tests import reference as ref
from tests.protocols import causal


class RealStates(States):
    real = True


QUBIT, BIT, TRIT = (2, False), (2, True), (3, True)
# The first hears a bit after it has spoken. The second has blocks, whose register is not in front.
COMBS = Comb((((QUBIT,), (BIT,)), ((BIT,), (QUBIT,)))), Comb((((QUBIT, TRIT), (BIT,)),))


class Large(Comb):
    """A small comb that takes the ways of a large one."""

    @cached_property
    def _directions(self):
        directions = Directions(*self.directions(), self.dim // self.blocks)
        directions.is_large, directions.effort = True, 1e3
        return directions


# The first has a dense Hessian, in sectors and blocks. The second hears late, and has a sparse one.
LARGE = Large((((BIT, QUBIT), (QUBIT, BIT)),)), Large((((), (BIT,)), (((9, True),), (BIT,))))
PINNED = [
    *COMBS,
    *LARGE,
    ChannelSet(2),
    ChannelSet(2, unital=True),
    ChannelSet(3),
    ChannelSet(3, unital=True),
    MeasurementSet(2, 2, 2),
    MeasurementSet(3, 2, 3),
    MeasurementSet(1, 3, 2),
]
SETS = [
    Qubit(),
    States(3),
    States(7),
    JointStates(6, (2, 3)),
    RealStates(6),
    UnitarySet("x"),
    UnitarySet(),
    Distributions(4),
    *PINNED,
]
every_set = pytest.mark.parametrize("kind", SETS, ids=repr)


def constraints(kind, rho):
    if isinstance(kind, Comb):
        return causal(rho, [tuple(map(joint_dim, move)) for move in kind.moves])
    if isinstance(kind, ChannelSet):
        d = kind.share
        sides = (1, 0) if kind.unital else (1,)
        return [cp.partial_trace(rho, [d, d], side) == np.eye(d) / d for side in sides]
    d, size = kind.share, kind.answers * kind.share
    blocks = [rho[t : t + size, t : t + size] for t in range(0, kind.dim, size)]
    sums = [cp.partial_trace(block, [kind.answers, d], 0) for block in blocks]
    return [total == np.eye(d) / (d * kind.types) for total in sums]


def fields(kind, count, seed=0):
    """Generic Hamiltonians, and sparse ones with small integers, which are full of ties."""
    rng = np.random.default_rng(seed)
    h = rng.normal(size=(min(count, 4) if kind in LARGE else count, kind.width))
    h[1::2] = rng.integers(-1, 2, h[1::2].shape) * (rng.random(h[1::2].shape) < 4 / kind.width)
    return h


def assert_within(kind, x):
    for rho in kind.states(x):
        ref.assert_states([rho])
        assert_allclose(kind.states(kind.pack_states(rho)), rho, atol=1e-12)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 7, 16, 39, 40])
@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_levels_and_ground_states_are_lapacks(d, scale):
    rng, layout = np.random.default_rng(d), Layout([d] * 3)
    vectors = np.linalg.qr(ref.gaussian(rng, d, d))[0]
    repeated = (vectors * (np.arange(d) // 2)) @ vectors.conj().T
    operators = [ref.hermitian(rng, d), repeated, np.diag(rng.normal(size=d))]
    h = layout.pack_operators(operators)[None]
    states = layout.states(maps.gibbs(layout, scale * h, 0.7 * scale)[0])
    for kind, own in layout.sets._split(scale * h):
        for got, state, operator in zip(kind.losses(own)[0], states, operators, strict=True):
            levels = np.linalg.eigvalsh(operator)
            assert_allclose(got / scale, levels - levels[0], atol=2e-13)
            if d > 2 or scale >= 1:  # a qubit's field counts as zero at 1e-300
                assert_allclose(state, ref.gibbs(operator, 0.7), atol=1e-13)


@every_set
def test_packing_keeps_energies(kind):
    layout = Layout(PlayerSets([kind]))
    x, operator = (
        layout.random(np.random.default_rng(0)),
        ref.hermitian(np.random.default_rng(1), kind.dim),
    )
    assert_within(kind, x)
    assert_allclose(layout.pack_states(layout.states(x)), x, atol=1e-14)
    assert_allclose(x @ layout.pack_operators([operator]), np.trace(kind.states(x[0]) @ operator))
    assert_allclose(kind.states(layout.maximally_mixed()[0]), np.eye(kind.dim) / kind.dim)


@every_set
@pytest.mark.parametrize("temperature", [0, 1e-9, 1e-4, 0.03, 1, np.inf])
def test_gibbs_states_lie_in_the_set_and_are_nearly_best(kind, temperature):
    layout, h = Layout(PlayerSets([kind])), fields(kind, 40)
    x = maps.gibbs(layout, h, temperature)
    assert_within(kind, x)
    _, regrets, spreads = maps.assess(layout, x, h)
    assert np.all(regrets <= temperature * np.log(kind.dim) + 1e-14 * spreads)


@every_set
@pytest.mark.parametrize("size", [0.02, 1, 1e3])
def test_projection_is_the_nearest_strategy(kind, size):
    layout, z = Layout(PlayerSets([kind])), size * fields(kind, 40)
    x = maps.project(layout, z)
    assert_within(kind, x)
    # No strategy lies further along z - x than x does.
    assert maps.assess(layout, x, x / kind.metric - z)[1].max() < 1e-11 * (1 + size)


@pytest.mark.parametrize("kind", PINNED, ids=repr)
def test_the_regret_is_that_of_the_sdp(kind):
    layout, rho = Layout(PlayerSets([kind])), cp.Variable((kind.dim, kind.dim), hermitian=True)
    x, h = layout.random(np.random.default_rng(0), count=2), fields(kind, 2)
    for n, regret in enumerate(maps.assess(layout, x, h)[1][:, 0]):
        energy = cp.real(cp.trace(kind.operators(h[n]) @ rho))
        problem = cp.Problem(cp.Minimize(energy), [rho >> 0, *constraints(kind, rho)])
        assert_allclose(regret, x[n] @ h[n] - problem.solve(cp.SCS, eps=1e-10), atol=1e-7)


@pytest.mark.parametrize("kind", [kind for kind in SETS if kind != LARGE[1]], ids=repr)
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_improvements_lead_to_a_best_response_however_small_the_field(kind, scale):
    layout, h = Layout(PlayerSets([kind])), fields(kind, 4)
    x = layout.random(np.random.default_rng(0), pure=True, count=4)
    regrets = [maps.assess(layout, x, h)[1]]
    for _ in range(5):
        for _ in range(20):
            x = kind.improve(x[:, None], scale * h[:, None], np.zeros(1))[:, 0]
        assert_within(kind, x)
        regrets.append(maps.assess(layout, x, h)[1])
    assert np.all(np.diff(regrets, axis=0) < 1e-12)
    assert regrets[-1].max() < 1e-4 * regrets[0].max()


def test_a_field_at_which_the_coldest_stages_go_astray():
    """It is from a common game near its optimum. Two levels have weights of about 1e-15."""
    layout = Layout(PlayerSets([Comb((((QUBIT,), (QUBIT,)),) * 2)]))
    h = np.load(Path(__file__).with_name("degenerate_field.npy"))[None]
    assert maps.assess(layout, maps.gibbs(layout, h, 0.0), h)[1] < 1e-10


@pytest.mark.parametrize("kind", [ChannelSet(3), *COMBS, *LARGE], ids=repr)
def test_a_best_response_that_misses_its_pins_is_repaired_at_no_cost(kind):
    """Mixing it with the centre instead would lose as much as the error itself."""
    h, rng = fields(kind, 1)[None], np.random.default_rng(0)
    states = kind._block_states(kind.gibbs(h, np.zeros((1, 1)), np.zeros(1)))
    turn = np.eye(states.shape[-1]) + 1e-8 * ref.gaussian(rng, *states.shape)
    own = inside(turn @ states @ turn.conj().swapaxes(2, 3), kind._directions)
    x = kind._strategies(own, h.shape)
    assert_within(kind, x[0])
    assert kind.assess(x, h)[1] < 1e-12


@pytest.mark.parametrize("kind", [ChannelSet(3, unital=True), COMBS[0], *LARGE], ids=repr)
def test_the_central_path_closes_the_duality_gap(kind):
    for h in fields(kind, 2):
        y, directions = kind._expanded(h)[:1], kind._directions
        normalise(y)
        *_, end = central_path(y, directions)
        earned = np.vdot(directions.free(inside(end.state, directions)), y).real
        assert_allclose(directions.components(end.field), directions.components(y), atol=1e-14)
        assert_allclose(np.linalg.eigvalsh(end.field).max(), earned, rtol=0, atol=1e-10)


def test_a_large_set_that_loses_its_way_takes_the_central_path(monkeypatch):
    layout, h = Layout(PlayerSets([LARGE[0]])), fields(LARGE[0], 1, seed=1)
    monkeypatch.setattr("qtn_games._strategies.pinned_best._PATIENCE", -1)
    x = maps.gibbs(layout, h, 0.0)
    assert_within(LARGE[0], x)
    assert maps.assess(layout, x, h)[1] < 1e-11


@pytest.mark.parametrize("kind", [COMBS[0], LARGE[0]], ids=repr)
def test_a_field_that_overflowed_gives_no_strategy(kind):
    assert np.isnan(maps.gibbs(Layout(PlayerSets([kind])), np.nan * fields(kind, 1), 1.0)).any()


@every_set
def test_a_tiny_field_is_no_tie(kind):
    layout, h = Layout(PlayerSets([kind])), fields(kind, 1)
    x = layout.random(np.random.default_rng(0))
    before = maps.assess(layout, x, h)[1]
    assert_allclose(maps.assess(layout, x, 1e-200 * h)[1], 1e-200 * before, rtol=1e-12)
    kind.respond(1e-200 * h[0], 0.0, x[0])
    assert maps.assess(layout, x, h)[1] < 1e-13 * before


@every_set
def test_the_logarithm_undoes_the_gibbs_state(kind):
    layout = Layout(PlayerSets([kind]))
    x = layout.random(np.random.default_rng(0), count=3)
    assert_allclose(maps.gibbs(layout, -maps.logarithm(layout, x, 1e-6), 1.0), x, atol=1e-12)


@every_set
@pytest.mark.parametrize("function", [Exponentiation(), Projection(), Projection(0.05)], ids=repr)
def test_derivatives_match_finite_differences(kind, function):
    layout = Layout(PlayerSets([kind]))
    y, direction = np.random.default_rng(0).normal(size=(2, kind.width)) * [[0.6 / kind.dim], [1]]
    y[0] = direction[0] = 0
    ends = np.array([y + 1e-6 * direction, y - 1e-6 * direction])
    if function == Exponentiation():
        x = maps.gibbs(layout, -ends, 1.0)
    else:
        x = maps.projected(layout, ends, function)
    (block,) = kind.derivative(y[None, 1:], kind.width - 1, function)
    assert_allclose(block @ direction[1:], (x[0] - x[1])[1:] / 2e-6, atol=1e-6)


@every_set
def test_fluctuations_stay_in_the_set_and_vanish_at_its_extreme_points(kind):
    layout, rng = Layout(PlayerSets([kind])), np.random.default_rng(0)
    mixed, pure = layout.random(rng, count=5), layout.random(rng, pure=True, count=5)
    change = maps.fluctuations(layout, mixed, rng)
    assert np.abs(change).max(1).min() > 1e-3
    assert_within(kind, np.concatenate([mixed + 0.9 * change, mixed - 0.9 * change]))
    assert np.abs(maps.fluctuations(layout, pure, rng)).max() < 1e-6


@pytest.mark.parametrize("kind", [*SETS, States(37)], ids=repr)
@pytest.mark.parametrize("function", [Exponentiation(), Projection(resolvent=0.1)], ids=repr)
def test_a_response_is_the_product_with_the_derivative(kind, function):
    y, *changes = np.random.default_rng(0).normal(size=(4, kind.width - 1)) / kind.dim
    (block,), changes = kind.derivative(y[None], len(y), function), np.transpose(changes)
    assert_allclose(kind.response(y, function)(changes), block @ changes, atol=1e-11)
    if function != Exponentiation():
        plain = kind.derivative(y[None], len(y), Projection())[0]
        resolved = np.linalg.solve(1.1 * np.eye(len(y)) - plain / kind.metric, plain @ changes)
        assert_allclose(block @ changes, resolved, atol=1e-9)
