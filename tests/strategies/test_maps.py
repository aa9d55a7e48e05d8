import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from qtn_games._strategies import derivatives, maps
from qtn_games._strategies.layout import Layout
from qtn_games._strategies.subspace import Span, Subspace
from tests import reference as ref

DIMS = [2, 1, 3, 5, 2]
LAYOUT = Layout(DIMS)


@pytest.fixture(params=["full", "diagonal"])
def operators(request):
    full = [ref.hermitian(np.random.default_rng(n), d) for n, d in enumerate(DIMS)]
    return full if request.param == "full" else [np.diag(a.diagonal()) for a in full]


def test_packing_keeps_matrices_and_traces(operators):
    states = ref.states(np.random.default_rng(0), DIMS)
    h, x = LAYOUT.pack_operators(operators), LAYOUT.pack_states(states)
    for got, want in zip(LAYOUT.operators(h) + LAYOUT.states(x), operators + states, strict=True):
        assert_allclose(got, want, atol=1e-14)
    assert_allclose(x @ h, sum(np.trace(a @ b) for a, b in zip(states, operators, strict=True)))


@pytest.mark.parametrize("temperature", [0.05, 1, 1e300, np.inf])
def test_gibbs_is_the_matrix_exponential(operators, temperature):
    x = maps.gibbs(LAYOUT, LAYOUT.pack_operators(operators)[None], temperature)
    for got, h in zip(LAYOUT.states(x[0]), operators, strict=True):
        assert_allclose(got, ref.gibbs(h, temperature), atol=1e-13)


@pytest.mark.parametrize(("scale", "temperature"), [(1, 0), (1, 5e-324), (1e200, 1), (1e-200, 0)])
def test_cold_gibbs_is_the_ground_state(operators, scale, temperature):
    x = maps.gibbs(LAYOUT, scale * LAYOUT.pack_operators(operators)[None], temperature)
    for got, h in zip(LAYOUT.states(x[0]), operators, strict=True):
        ground = np.linalg.eigh(h)[1][:, 0]
        assert_allclose(got, np.outer(ground, ground.conj()), atol=1e-13)


def test_projection_is_the_nearest_state(operators):
    x = maps.project(LAYOUT, LAYOUT.pack_operators(operators)[None])
    ref.assert_states(LAYOUT.states(x[0]))
    for rho, z in zip(LAYOUT.states(x[0]), operators, strict=True):
        # No state lies further along z - rho than rho does.
        assert np.linalg.eigvalsh(z - rho)[-1] <= np.trace((z - rho) @ rho).real + 1e-13


@pytest.mark.parametrize("diagonal", [False, True])
@pytest.mark.parametrize("size", [0, 0.1, 1])
@pytest.mark.parametrize("kind", ["gibbs", "projection"])
def test_derivatives_match_finite_differences(kind, size, diagonal):
    spans = [Span(np.array([i]), (d if diagonal else d * d) - 1) for i, d in enumerate(DIMS)]
    space = Subspace(LAYOUT, spans)
    y, direction = np.random.default_rng(0).normal(size=(2, space.size)) * [[size], [1]]
    ends = space.lift(np.array([y + 1e-6 * direction, y - 1e-6 * direction]))
    x = maps.gibbs(LAYOUT, -ends, 1.0) if kind == "gibbs" else maps.project(LAYOUT, ends)
    blocks = space.derivative(
        y, derivatives.Exponentiation() if kind == "gibbs" else derivatives.Projection()
    )
    matrix = scipy.linalg.block_diag(*(stack[0] for stack in blocks))
    assert_allclose(matrix @ direction, space.restrict(x[:1] - x[1:])[0] / 2e-6, atol=1e-8)
