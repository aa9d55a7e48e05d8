"""Seeded random games of every awkward kind, for the tests and the reliability benchmark."""

import math

import numpy as np

from . import reference as ref

SHAPES = "full", "low rank", "projector", "repeated levels", "small integers", "duplicate states"


def reward(rng, dims, shape):
    size = math.prod(dims)
    if shape == "full":
        return ref.hermitian(rng, size)
    if shape == "small integers":
        return np.diag(rng.integers(0, 3, size)).astype(complex)
    if shape == "duplicate states":  # some basis states duplicate others
        fewer = [max(1, d - 1 - d // 4) for d in dims]
        table = ref.hermitian(rng, math.prod(fewer))
        lift = ref.kron([np.eye(m)[np.arange(d) % m] for d, m in zip(dims, fewer, strict=True)])
        return lift @ table @ lift.T
    rank = size if shape == "repeated levels" else int(rng.integers(1, 4))
    vectors = np.linalg.qr(ref.gaussian(rng, size, rank))[0]
    levels = {"low rank": rng.normal(size=rank), "projector": 1}.get(
        shape, rng.integers(-1, 2, rank)
    )
    return (vectors * levels) @ vectors.conj().T


def random_case(seed):
    """Return dims, rewards of order 1, and the same rewards scaled by 1e-9 to 1e9 and shifted."""
    rng = np.random.default_rng(seed)
    kind, shape = ("general", "zero-sum", "common")[seed % 3], SHAPES[seed // 3 % len(SHAPES)]
    n = 2 if kind == "zero-sum" and rng.random() < 0.7 else int(rng.integers(2, 7))
    dims = [9] * 9
    while math.prod(dims) > 256:
        dims = rng.integers(2, 9, n).tolist()
    plain = [reward(rng, dims, shape) for _ in dims]
    if kind == "common":
        plain = plain[:1] * n
    elif kind == "zero-sum":
        plain[-1] = -sum(plain[:-1])
    identity = np.eye(math.prod(dims))
    scaled = [10 ** rng.uniform(-9, 9) * (r + rng.normal(0, 100) * identity) for r in plain]
    return dims, plain, scaled
