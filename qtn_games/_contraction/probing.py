"""A multilinear form of any structure, from its Hamiltonians alone.

H_i is affine in each other player's state. So its values where some of them stand one step from
I/d, each along one coordinate, determine it. A term on k of them needs steps by k at once.
"""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._errors import GameError
from .._support.arrays import Array
from .interface import Contraction
from .jacobian import differences
from .structures.chains import Chains
from .survey import ROUNDING
from .trains import IDENTITY, Train, require_cores, split, summed

# A simple structure in NumPy takes some ten seconds for profiles with this many coordinates in all.
_MOST_COORDINATES = 2**27
# Two ways to one Hamiltonian that differ by more than this share of its size are not both right.
_AGREEMENT = 1e-11


def multilinear_form(game: Contraction) -> Contraction:
    """Return `game` if it is multilinear, and else its rewards as chains. All pick states."""
    x = game.layout.random(np.random.default_rng(0))
    h = game.hamiltonians(x)
    if _follows_phases(game, x, h):
        return game
    chains = _probed_chains(game)
    slack = _AGREEMENT * _sizes(game, h) + 16 * game.survey.noise
    if np.any(_sizes(game, chains.hamiltonians(x) - h) > slack):
        raise GameError(
            f"The Hamiltonians of {game.describe()} are those of no rewards. Each must be affine "
            "in every other player's state, and free of the player's own. If `pairwise` or "
            "`dependencies` is given, it must hold for the multiples of the identity too."
        )
    return chains.multilinear()


def _follows_phases(game: Contraction, x: Array, h: Array) -> bool:
    """Say whether a phase on each player's vector comes out as a factor of the others' H."""
    phases = np.exp(1j * np.random.default_rng(0).uniform(1, 2, len(game.layout)))
    try:
        with warnings.catch_warnings(action="ignore"):
            turned = game.hamiltonians(x * game.layout.spread(phases))
    except Exception:  # nobody promised that it takes complex vectors
        return False
    errors = _sizes(game, turned - h * game.layout.spread(phases.prod() / phases))
    return np.iscomplexobj(turned) and bool(np.all(errors <= _AGREEMENT * _sizes(game, h)))


def _sizes(game: Contraction, h: Array) -> Array:
    return np.maximum.reduceat(np.abs(h[0]), game.layout.starts)


def _probed_chains(game: Contraction) -> Chains:
    layout = game.layout
    widths = (layout.dims if game.diagonal else layout.dims**2).tolist()
    terms: list[list[Train]] = [[] for _ in widths]
    for group, owners in _groups(game, widths).items():
        columns = layout.starts[owners, None] + np.arange(max(widths[i] for i in owners))
        columns = columns.clip(max=layout.size - 1)
        values, sizes = differences(game.hamiltonians, layout, group, widths, columns)
        tensors = np.moveaxis(values * (np.abs(values) > ROUNDING * sizes), -2, 0)
        for axis in range(len(group) if game.pairwise else 0):
            np.moveaxis(tensors, axis + 1, 0)[0] = 0  # a smaller group has this part
        for n in np.flatnonzero(tensors.reshape(len(owners), -1).any(1)).tolist():
            i = owners[n]
            terms[i].append(split(tensors[n, ..., : widths[i]], [*group, i]))
    trains, entries = [], 0
    for i, own in enumerate(terms):
        trains.append(summed(own or [Train([i], [0 * IDENTITY])]))
        require_cores(entries := entries + sum(core.size for core in trains[-1].cores))
    return Chains.from_trains(layout.dims.tolist(), trains, np.arange(len(layout)))


def _groups(game: Contraction, widths: Sequence[int]) -> dict[tuple[int, ...], list[int]]:
    """Return the sets of players who must step together, each with those whose H is then read."""
    n, graph = len(widths), game.dependencies()
    groups, profiles = defaultdict[tuple[int, ...], list[int]](list), 0
    for i in range(n):
        read = range(n) if graph is None else np.unique(graph[[i]].nonzero()[1]).tolist()
        others = [j for j in read if j != i]
        for size in range(3) if game.pairwise else [len(others)]:
            for group in itertools.combinations(others, size):
                if group not in groups:
                    profiles += math.prod(widths[j] for j in group)
                    _require_few(game, profiles)
                groups[group].append(i)
    return groups


def _require_few(game: Contraction, profiles: int) -> None:
    if profiles * game.layout.size > _MOST_COORDINATES:
        raise GameError(
            f"The rewards of {game.describe()} are too many to read off its Hamiltonians, with "
            f"{len(game.layout):,} players. Let it declare `pairwise` or its `dependencies`, "
            "override `multilinear`, or build the game with local_game."
        )
