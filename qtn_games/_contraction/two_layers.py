"""⟨ψ| A_0 ⊗ A_1 ⊗ … |ψ⟩ for an open MPS, with each site left open in turn, in O(N d χ³).

The ket and the bra stay separate layers, so an environment is a χ × χ matrix. Each profile's
environments keep a separate power of two, so that no length of chain overflows or underflows them.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .._support.arrays import Array


def open_sites(cores: Sequence[Array], operators: Sequence[Array]) -> Iterator[tuple[Array, Array]]:
    """Yield for each site the matrices G, and powers of two, with ⟨ψ|⊗A|ψ⟩ = 2**power Tr(A_n G).

    Cores have the axes (left, physical, right), and each of `operators` is a batch of matrices.
    The caller may replace ``operators[n]`` on receiving site n, and the later sites then see that.
    """
    batch = len(operators[0])
    end = np.ones((batch, 1, 1), complex), np.zeros(batch, np.int64)
    rights = [end]  # with the axes (ket, bra)
    for core, operator in zip(cores[:0:-1], operators[:0:-1], strict=True):
        (right, power), (a, d, b) = rights[-1], core.shape
        ket = operator[:, None] @ (core.reshape(-1, b) @ right).reshape(batch, a, d, b)
        rights.append(rescaled(ket.reshape(batch, a, -1) @ core.reshape(a, -1).conj().T, power))
    left, power = end  # with the axes (bra, ket)
    for n, core in enumerate(cores):
        (right, beyond), (a, d, b), bra = rights.pop(), core.shape, core.conj()
        ket = (left @ core.reshape(a, -1)).reshape(batch, a, d, b)
        closed = (ket.reshape(batch, -1, b) @ right).reshape(batch, a, d, b).swapaxes(1, 2)
        yield closed.reshape(batch, d, -1) @ bra.swapaxes(1, 2).reshape(-1, d), power + beyond
        ket = (operators[n][:, None] @ ket).reshape(batch, -1, b)
        left, power = rescaled(bra.reshape(-1, b).T @ ket, power)


def rescaled(stack: Array, powers: Array) -> tuple[Array, Array]:
    """Divide a power of two out of each item of a new complex `stack`, and add it to `powers`."""
    parts = stack.reshape(len(stack), -1).view(float)
    extra = np.maximum(np.frexp(np.abs(parts).max(axis=1))[1], -1000)
    parts *= np.ldexp(1.0, -extra)[:, None]
    return parts.view(complex).reshape(stack.shape), powers + extra
