"""Seeds, and the independent streams that they name."""

from typing import TypeAlias

import numpy as np

from .arguments import whole_number

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None


def seed_sequence(seed: Seed, *path: int) -> np.random.SeedSequence:
    """Return the independent stream of `seed` that `path` names, without spawning from it."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    if not isinstance(seed, np.random.SeedSequence):
        seed = np.random.SeedSequence(None if seed is None else whole_number(seed, "seed", 0))
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *path))


def generator(seed: Seed, *path: int) -> np.random.Generator:
    """Return a random generator on the stream of `seed` that `path` names."""
    return np.random.default_rng(seed_sequence(seed, *path))
