"""MPO rewards: against quimb's own contraction, and through its traps."""

import numpy as np
import pytest
import quimb.tensor as qtn
import qutip
from numpy.testing import assert_allclose

import qtn_games as qg
from qtn_games._contraction.kernels.filled_sweeps import FilledCores
from tests import reference as ref
from tests import structures

ZERO, ONE = qutip.basis(2, 0), qutip.basis(2, 1)


def quimb_hamiltonian(mpo, states, i):
    others = [qtn.Tensor(rho, (f"b{k}", f"k{k}")) for k, rho in enumerate(states) if k != i]
    network = qtn.TensorNetwork([*mpo.tensors, *others])
    return -network.contract(output_inds=(f"k{i}", f"b{i}"), optimize="greedy").data


def identity_plus_projector(n, projector=ref.COMPUTATIONAL[0]):
    core = np.zeros((2, 2, 2, 2), complex)
    core[0, 0], core[1, 1] = ref.I2, projector
    return qtn.MatrixProductOperator([core.sum(0), *[core] * (n - 2), core.sum(1)])


@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_sweep_agrees_with_quimb(seed, cyclic):
    rng = np.random.default_rng(seed)
    dims = rng.integers(2, 5, 24).tolist()
    mpo, states = structures.mpo(rng, dims, 4, cyclic), ref.states(rng, dims)
    got = qg.common_game(mpo).hamiltonians(states)
    for i in 0, 1, 11, 23:
        want = quimb_hamiltonian(mpo, states, i)
        assert_allclose(got[i].full(), want, atol=1e-11 * abs(want).max())


@pytest.mark.parametrize("filled", [False, True])
@pytest.mark.parametrize("gauge", [False, True])
@pytest.mark.parametrize("dims", [[2] * 6, [3, 2, 5, 4]])
def test_sparse_and_filled_loops_agree_with_qutip(monkeypatch, dims, gauge, filled):
    monkeypatch.setattr(FilledCores, "suit", lambda *_: filled)
    rng = np.random.default_rng(0)
    mpos = [qtn.MatrixProductOperator(structures.mpo_arrays(rng, dims, 3, True, gauge))]
    mpos += [structures.mpo(rng, dims[:2], 5, sites=[0, 1], L=len(dims))] * gauge
    explicit = [
        ref.embed(structures.dense_of(mpo), range(mpo.num_tensors), dims) for mpo in mpos
    ] * len(dims)
    game, states = qg.Game((mpos * len(dims))[: len(dims)]), ref.states(rng, dims)
    wanted = ref.hamiltonians(explicit[: len(dims)], states)
    for got, want in zip(game.hamiltonians(states), wanted, strict=True):
        assert_allclose(got.full(), want, atol=1e-12)
    game = qg.common_game(mpos[0])
    after = qg.solve(game, qg.BestResponse(), initial=states, tol=0, max_iterations=1).strategies
    for i in range(len(dims)):
        states[i] = after[i]
        assert abs(ref.regrets(explicit[:1] * len(dims), states)[i]) < 1e-11


def test_qutrit_environments_are_rescaled():
    spin = np.diag([1.0, 0, -1]) + np.eye(3, k=1) + np.eye(3, k=-1)
    game = qg.common_game(qtn.MPO_product_operator([1e30 * spin] * 40 + [1e-30 * spin] * 40))
    assert game._contraction._filled
    assert_allclose(game.hamiltonians([qutip.basis(3, 0)] * 80)[40].full(), -spin, atol=1e-12)
    assert_allclose(qg.solve(game, qg.BestResponse()).payoffs, 3.0**40)


@pytest.mark.parametrize("n", [40, 1500])
def test_nothing_is_compressed_and_long_chains_do_not_overflow(n):
    game = qg.common_game(identity_plus_projector(n))
    assert_allclose(game.payoffs([ZERO] * n), 2)
    assert_allclose(game.regrets([ONE] + [ZERO] * (n - 1))[:2], [1, 0])
    assert_allclose(qg.common_game(game.reward_network(0)).payoffs([ZERO] * n), 2)


def test_environments_are_rescaled():
    factors = [1e30 * ref.Z] * 40 + [1e-30 * ref.Z] * 40
    game = qg.common_game(qtn.MPO_product_operator(factors))
    assert_allclose(game.payoffs([ZERO] * 80), 1)
    assert_allclose(game.hamiltonians([ZERO] * 80)[40].full(), -ref.Z, atol=1e-12)


def test_payoffs_that_do_overflow_are_refused():
    game = qg.common_game(qtn.MPO_product_operator([1e30 * ref.Z] * 40))
    with pytest.raises(qg.GameError, match="overflow"):
        qg.solve(game)


def test_exponent_of_a_long_chain():
    mpo = identity_plus_projector(1500)
    mpo.equalize_norms_(1.0)
    assert mpo.exponent > 300
    assert_allclose(qg.common_game(mpo).payoffs([ZERO] * 1500), 2, rtol=1e-10)


@pytest.mark.parametrize("n", [3, 1500])
def test_non_hermitian_mpo_is_refused_at_any_length(n):
    mpo = qtn.MPO_product_operator([ref.X] * (n - 1) + [ref.Z + 1e-4j * ref.X])
    with pytest.raises(qg.GameError, match="not Hermitian"):
        qg.common_game(mpo)


def test_quimb_hamiltonians_use_half_paulis():
    game = qg.common_game(qtn.MPO_ham_heis(1100))
    assert_allclose(game.payoffs([ZERO] * 1100), 1099 / 4)


def test_dense_to_mpo_keeps_a_small_part_and_does_not_inflate_a_product():
    small = 1e-5 * ref.hermitian(np.random.default_rng(0), 24)
    mpo = qg.common_game(np.eye(24) + small, [2, 3, 4]).reward_network(0)
    assert isinstance(mpo, qtn.MatrixProductOperator) and not mpo.cyclic
    assert_allclose(structures.dense_of(mpo) - np.eye(24), small, atol=1e-15)
    product = qg.common_game(ref.kron([ref.X, ref.Y, ref.Z, ref.X]), [2] * 4)
    assert product.reward_network(0).max_bond() == 1


def test_missing_sites_need_dims():
    mpo = structures.mpo(np.random.default_rng(0), [2, 2], sites=[1, 3], L=5)
    with pytest.raises(qg.GameError, match=r"player 0.*dims="):
        qg.common_game(mpo)


def test_one_mpo_each_keeps_only_its_support():
    n = 40

    def bond(i):
        factors = [ref.Z + ref.X if k in (i, (i + 1) % n) else ref.I2 for k in range(n)]
        return qtn.MPO_product_operator(factors)

    game = qg.Game([bond(i) for i in range(n)])
    assert len(game._contraction.sites) == 2 * n
    assert_allclose(game.payoffs([ZERO, ONE] * (n // 2)), -1)
    assert qg.solve(game, qg.LogitPath()).converged


def test_wrong_networks_are_refused():
    mpo = structures.mpo(np.random.default_rng(0), [2, 3, 2])
    with pytest.raises(qg.GameError, match="3 sites, but the game has 2"):
        qg.Game([mpo, mpo])
    with pytest.raises(qg.GameError, match="dimension 3 on site 1"):
        qg.common_game(mpo, [2, 2, 2])
    with pytest.raises(qg.GameError, match="not an operator"):
        qg.common_game(qtn.MPS_rand_state(3, 2))
    mpo[1].modify(data=mpo[1].data * np.nan)
    with pytest.raises(qg.GameError, match="NaN"):
        qg.common_game(mpo)


@pytest.mark.parametrize("n", range(30, 75, 3))
def test_a_shift_does_not_hide_an_exponentially_small_field(n):
    assert_allclose(qg.solve(qg.common_game(identity_plus_projector(n))).payoffs, 2)


def test_rounding_in_a_compressed_mpo_is_accepted():
    single, classical = qtn.MPO_ham_heis(6).astype("complex64"), qtn.MPO_ham_ising(8, bx=0)
    single.compress()
    classical.compress()
    assert_allclose(qg.common_game(single).payoffs([ZERO] * 6), 5 / 4, rtol=1e-5)
    assert qg.ewl_game(qg.common_game(classical)).dims == (4,) * 8
