"""Slow, obvious implementations that share no code with the package."""

import functools
import math

import numpy as np
import qutip
import scipy.linalg

I2, X, Y, Z = (s.full() for s in (qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()))
COMPUTATIONAL = [np.diag([1.0, 0]), np.diag([0, 1.0])]


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def hermitian(rng, size):
    a = gaussian(rng, size, size)
    return (a + a.conj().T) / 2


def states(rng, dims):
    roots = [gaussian(rng, d, d) for d in dims]
    return [a @ a.conj().T / np.linalg.norm(a) ** 2 for a in roots]


def arrays(strategies):
    return [s.full() if isinstance(s, qutip.Qobj) else np.asarray(s) for s in strategies]


def kron(factors):
    return functools.reduce(np.kron, arrays(factors))


def embed(operator, sites, dims):
    """The operator with its factors on `sites`, and the identity elsewhere."""
    rest = [k for k in range(len(dims)) if k not in sites]
    order = [*sites, *rest]
    full = np.kron(operator, np.eye(math.prod(dims[k] for k in rest)))
    back = np.argsort(order)
    full = full.reshape([dims[k] for k in order] * 2).transpose([*back, *(back + len(dims))])
    return full.reshape(math.prod(dims), -1)


def hamiltonians(rewards, strategies):
    """H_i = -Tr_{-i}(R_i ρ_{-i}), by QuTiP's explicit tensor product and partial trace."""
    rhos = [qutip.Qobj(rho) for rho in arrays(strategies)]
    dims = [rho.shape[0] for rho in rhos]
    wide = [k for k, d in enumerate(dims) if d > 1]  # QuTiP is unsure of dimension 1
    result = []
    for i, reward in enumerate(arrays(rewards)):
        if not wide:
            result.append(-reward)
            continue
        others = qutip.tensor([qutip.qeye(dims[k]) if k == i else rhos[k] for k in wide])
        product = qutip.Qobj(reward, dims=others.dims) * others
        result.append(
            -(product.ptrace(wide.index(i)).full() if i in wide else np.eye(1) * product.tr())
        )
    return result


def regrets_from(fields, strategies):
    pairs = zip(fields, arrays(strategies), strict=True)
    return np.array([np.trace(rho @ h).real - np.linalg.eigvalsh(h)[0] for h, rho in pairs])


def regrets(rewards, strategies):
    return regrets_from(hamiltonians(rewards, strategies), strategies)


def gibbs(h, temperature):
    weights = scipy.linalg.expm(-(h - np.linalg.eigvalsh(h)[0] * np.eye(len(h))) / temperature)
    return weights / np.trace(weights)


def assert_states(strategies):
    for rho in arrays(strategies):
        assert abs(np.trace(rho) - 1) < 1e-12
        assert np.linalg.eigvalsh(rho)[0] > -1e-12


def assert_equilibrium(rewards, result, tol=1e-9):
    """The result is certified, and its regrets, recomputed here, meet `tol`."""
    assert result.converged
    assert_states(result.strategies)
    for regret, reward in zip(regrets(rewards, result.strategies), arrays(rewards), strict=True):
        levels = np.linalg.eigvalsh(reward)
        assert regret <= tol * np.ptp(levels) + 1e-14 * np.abs(levels).max()


def diagonal_rewards(tables):
    return [np.diag(np.ravel(table).astype(float)) for table in tables]


def pair_hamiltonians(terms, strategies):
    """The Hamiltonians of a local game whose terms each join their owner to one other player."""
    rhos, result = arrays(strategies), []
    for i, own in enumerate(terms):
        h = 0
        for (a, b), operator in own:
            tensor = operator.reshape([len(rhos[a]), len(rhos[b])] * 2)
            h -= np.einsum("ijkl,lj" if i == a else "ijkl,ki", tensor, rhos[b if i == a else a])
        result.append(h)
    return result


def ewl_probabilities(unitaries, entanglement, pauli):
    """The outcome distribution of the EWL protocol, simulated in QuTiP."""
    n = len(unitaries)
    j = (0.5j * entanglement * qutip.tensor([qutip.Qobj(pauli)] * n)).expm()
    final = j.dag() * qutip.tensor(list(unitaries)) * j * qutip.basis([2] * n, [0] * n)
    return np.abs(final.full().ravel()) ** 2
