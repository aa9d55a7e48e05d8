"""A seeded game of every structure, each with its rewards as explicit matrices."""

import itertools
import math

import numpy as np
import quimb.tensor as qtn
import qutip
import scipy.sparse as sp

import qtn_games as qg
from qtn_games.extend import Contraction

from . import reference as ref

DIMS = [2, 3, 2, 4]
CASES = {}


def case(build):
    CASES[build.__name__] = build
    return build


def build(name, seed=0):
    return CASES[name](np.random.default_rng(seed))


def mpo_arrays(rng, dims, bond, cyclic=False, gauge=True):
    """The arrays of a Hermitian MPO. A complex gauge makes its single tensors non-Hermitian."""
    n = len(dims)
    bonds = [bond if cyclic or 0 < k < n else 1 for k in range(n + 1)]
    gauges = [np.linalg.qr(ref.gaussian(rng, b, b))[0] if gauge else np.eye(b) for b in bonds]
    gauges[-1] = gauges[0]
    arrays = []
    for k, d in enumerate(dims):
        w = ref.gaussian(rng, bonds[k], bonds[k + 1], d, d) / np.sqrt(4 * bond)
        w = w + w.conj().swapaxes(2, 3)
        arrays.append(np.einsum("al,abij,br->lrij", gauges[k].conj(), w, gauges[k + 1]))
    if cyclic:
        return arrays
    return [arrays[0][0, 0]] if n == 1 else [arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]]


def mpo(rng, dims, bond=3, cyclic=False, **where):
    return qtn.MatrixProductOperator(mpo_arrays(rng, dims, bond, cyclic), **where)


def dense_of(network):
    return np.asarray(network.to_dense(optimize="greedy"))


def sparse_hermitian(rng, size):
    mask = np.triu(rng.random((size, size)) < 0.1)
    return ref.hermitian(rng, size) * (mask | mask.T)


def general(rng, dims):
    rewards = [ref.hermitian(rng, math.prod(dims)) + 3 * np.eye(math.prod(dims)) for _ in dims]
    return qg.Game(rewards, dims), rewards


def common(network, dims=None, explicit=None):
    game = qg.common_game(network, dims)
    return game, [dense_of(network) if explicit is None else explicit] * game.n_players


@case
def dense(rng):
    return general(rng, DIMS)


@case
def dense_large(rng):
    return general(rng, [3, 2, 4, 2, 2])


@case
def dense_shared_large(rng):
    reward = ref.hermitian(rng, 72)
    return common(reward, [2, 3, 4, 3], reward)


@case
def one_player(rng):
    return general(rng, [3])


@case
def dimension_one(rng):
    return general(rng, [2, 1, 3])


@case
def zero_sum(rng):
    reward = ref.hermitian(rng, 6)
    return qg.zero_sum_game(qutip.Qobj(reward, dims=[[2, 3]] * 2)), [reward, -reward]


@case
def zero_sum_mpo(rng):
    network = mpo(rng, [3, 2])
    return qg.zero_sum_game(network), [dense_of(network), -dense_of(network)]


@case
def diagonal(rng):
    rewards = [np.diag(rng.normal(size=48)) for _ in DIMS]
    return qg.Game(rewards, DIMS), rewards


@case
def sparse(rng):
    rewards = [sparse_hermitian(rng, 48) + 10 * k * np.eye(48) for k in range(4)]
    given = [sp.csr_array(rewards[0]), sp.coo_matrix(rewards[1]), sp.csc_array(rewards[2])]
    return qg.Game([*given, qutip.Qobj(rewards[3], dims=[DIMS] * 2).to("csr")]), rewards


@case
def joint_povm(rng):
    povm, payoffs = qg.random_povm([2, 3], 5, seed=rng), rng.normal(size=(2, 5))
    return qg.povm_game(povm, payoffs), list(np.tensordot(payoffs, ref.arrays(povm), 1))


def local_povms(rng, commuting):
    povms = [
        qg.random_povm(d, m, commuting=commuting, seed=rng) for d, m in [(2, 3), (4, 3), (3, 2)]
    ]
    payoffs = rng.normal(size=(3, 18))
    joint = [ref.kron(elements) for elements in itertools.product(*povms)]
    return qg.local_povm_game(povms, payoffs), list(np.tensordot(payoffs, joint, 1))


@case
def local_povm(rng):
    return local_povms(rng, False)


@case
def commuting_local_povm(rng):
    return local_povms(rng, True)


@case
def classical(rng):
    tables = rng.normal(size=(4, *DIMS)) + 50
    return qg.classical_game(tables), ref.diagonal_rewards(tables)


@case
def shared_mpo(rng):
    return common(mpo(rng, DIMS))


@case
def cyclic_mpo(rng):
    return common(mpo(rng, DIMS, cyclic=True))


@case
def cyclic_mpo_of_two(rng):
    return common(mpo(rng, [3, 2], cyclic=True))


@case
def mpo_of_one(rng):
    return common(mpo(rng, [3]))


@case
def mpo_with_exponent(rng):
    network = mpo(rng, DIMS)
    explicit = dense_of(network)
    network.equalize_norms_(1.0)
    assert network.exponent != 0
    return common(network, explicit=explicit)


@case
def mpo_from_dense(rng):
    reward = ref.hermitian(rng, 12)
    network = qtn.MatrixProductOperator.from_dense(reward, [2, 3, 2], cutoff=0.0)
    return common(network, explicit=reward)


@case
def mpo_on_some_sites(rng):
    network, dims = mpo(rng, [3, 4], sites=[1, 3], L=5), [*DIMS, 2]
    return common(network, dims, ref.embed(dense_of(network), [1, 3], dims))


@case
def mpo_each(rng):
    padded = [2 * np.eye(2)[None], *mpo_arrays(rng, [3, 2], 2), np.eye(4)[None]]
    padded[1], padded[2] = padded[1][None], padded[2][:, None]
    networks = [
        mpo(rng, DIMS, 2),
        mpo(rng, DIMS, 2, cyclic=True),
        qtn.MatrixProductOperator(padded),
    ]
    outside = mpo(rng, [2, 2], sites=[0, 2], L=4)
    rewards = [*map(dense_of, networks), ref.embed(dense_of(outside), [0, 2], DIMS)]
    return qg.Game([*networks, outside]), rewards


@case
def pepo(rng):
    arrays = [[None] * 3 for _ in range(2)]
    for i, j in itertools.product(range(2), range(3)):
        d = 3 if (i, j) == (0, 1) else 2
        w = ref.gaussian(rng, *[2] * (3 if j == 1 else 2), d, d) / 3
        arrays[i][j] = w + w.conj().swapaxes(-1, -2)
    return common(qtn.PEPO(arrays))


@case
def layered_network(rng):
    a = mpo(rng, [2, 3, 2], 2)
    first = a.reindex({f"b{i}": f"m{i}" for i in range(3)})
    second = a.copy().mangle_inner_().reindex({f"k{i}": f"m{i}" for i in range(3)})
    network = qtn.TensorNetwork([*first.tensors, *second.tensors])
    network.exponent = 1.0
    square = 10 * dense_of(a) @ dense_of(a)
    return common(network, explicit=square)


def mps(rng, dims, bond, real=False):
    arrays = [ref.gaussian(rng, bond, bond, d) / np.sqrt(2 * bond * d) for d in dims]
    arrays = [array.real if real else array for array in arrays]
    return qtn.MatrixProductState([3 * arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]])


@case
def overlap(rng):
    state = mps(rng, DIMS, 7)
    game, ket = qg.catalog.overlap_game(state.equalize_norms(1.0)), dense_of(state)
    assert "overlap" in repr(game)
    return game, [ket @ ket.conj().T] * 4


@case
def mixed_kinds(rng):
    network = mpo(rng, DIMS)
    rewards = [ref.hermitian(rng, 48), sparse_hermitian(rng, 48), np.diag(rng.normal(size=48))]
    given = [rewards[0], sp.csr_array(rewards[1]), rewards[2], network]
    return qg.Game(given), [*rewards, dense_of(network)]


@case
def local(rng):
    shared = ref.hermitian(rng, 6)
    terms = [
        [((0, 1), shared), ((3, 0, 2), ref.hermitian(rng, 16)), ((0,), ref.hermitian(rng, 2))],
        [((2, 1), shared), ((3, 1), np.diag(rng.normal(size=12))), ((0, 3), ref.hermitian(rng, 8))],
        [],
        [
            ((1, 3, 0), np.diag(rng.normal(size=24))),
            ((3, 2), ref.hermitian(rng, 8) + 7 * np.eye(8)),
        ],
    ]
    zero = np.zeros((48, 48))
    rewards = [sum((ref.embed(op, sites, DIMS) for sites, op in own), zero) for own in terms]
    return qg.local_game(DIMS, terms), rewards


def local_ham(rng, pairs):
    """A LocalHamGen on DIMS, and the sum of its terms."""
    terms = {
        (a, b): ref.hermitian(rng, DIMS[a] * DIMS[b]) + np.eye(DIMS[a] * DIMS[b]) for a, b in pairs
    }
    terms[pairs[0]] = np.diag(terms[pairs[0]].diagonal())
    return qtn.LocalHamGen(terms), sum(ref.embed(op, pair, DIMS) for pair, op in terms.items())


@case
def shared_local_ham(rng):
    ham, reward = local_ham(rng, [(0, 1), (1, 2), (0, 3), (1, 3)])
    return common(ham, DIMS, reward)


@case
def local_hams(rng):
    team, first, second = (
        local_ham(rng, pairs) for pairs in ([(0, 1), (2, 3)], [(1, 2)], [(0, 2), (0, 3)])
    )
    hams, rewards = zip(team, first, team, second, strict=True)
    return qg.Game(hams, DIMS), list(rewards)


def anonymous_rewards(n, povm, payoff):
    rewards = [0] * n
    for outcomes in itertools.product(range(2), repeat=n):
        element = ref.kron([povm[o] for o in outcomes])
        for i, own in enumerate(outcomes):
            rewards[i] = rewards[i] + payoff[own][sum(outcomes) - own] * element
    return rewards


@case
def anonymous(rng):
    povm, payoff = qg.random_povm(2, 2, seed=rng), rng.normal(size=(2, 5))
    return qg.anonymous_game(5, povm, payoff), anonymous_rewards(5, povm, payoff)


@case
def anonymous_qutrits(rng):
    povm, payoff = qg.random_povm(3, 2, seed=rng), rng.normal(size=(2, 3)) + 20
    return qg.anonymous_game(3, povm, payoff), anonymous_rewards(3, povm, payoff)


@case
def ewl(rng):
    tables = rng.normal(size=(2, 2, 2))
    j = np.cos(0.4) * np.eye(4) + 1j * np.sin(0.4) * np.kron(ref.Y, ref.Y)
    basis = [ref.I2, 1j * ref.X, 1j * ref.Y, 1j * ref.Z]
    finals = np.array([(j.conj().T @ np.kron(a, b) @ j)[:, 0] for a in basis for b in basis])
    rewards = []
    for table in tables:
        r = ((finals.conj() * table.ravel()) @ finals.T).reshape(4, 4, 4, 4)
        r = r + r.swapaxes(0, 2)
        rewards.append((r + r.swapaxes(1, 3)).reshape(16, 16) / 4)
    return qg.ewl_game(qg.classical_game(tables), 0.8), rewards


class Product(Contraction):
    """A user's structure: the common reward A ⊗ B."""

    def __init__(self, a, b):
        super().__init__([len(a), len(b)])
        self.a, self.b = a, b

    def hamiltonians(self, x):
        first, second = self.layout.states(x)
        mean_a, mean_b = (
            np.einsum("nij,ji->n", first, self.a),
            np.einsum("nij,ji->n", second, self.b),
        )
        fields = [-mean_b[:, None, None] * self.a, -mean_a[:, None, None] * self.b]
        return self.layout.pack_operators(fields)


@case
def user_defined(rng):
    a, b = ref.hermitian(rng, 2), ref.hermitian(rng, 3)
    return qg.Game(Product(a, b)), [np.kron(a, b)] * 2
