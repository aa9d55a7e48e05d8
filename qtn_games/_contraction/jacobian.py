"""The blocks ∂H_i/∂ρ_j and the rewards of any structure, from its Hamiltonians alone.

H_i is affine in each ρ_j, so a difference over a unit step is the exact derivative. Players on
whom no Hamiltonian depends jointly step together, so a ring of any length needs a dozen profiles.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._strategies.layout import Layout
from .._strategies.subspace import Subspace
from .._support.arrays import Array, chunks
from .._support.clock import checkpoint
from .._support.limits import require_memory

#: Up to this many unknowns, dense linear algebra is faster than sparse.
DENSE_UP_TO = 100
# A graph that joins more than this share of the pairs of players is not worth using.
_SPARSE = 1 / 8
_BATCH_ENTRIES = 2**21
# Batches grow while they take less than these seconds, so that a deadline is heeded between them.
_QUICK = 0.03


def is_sparse(space: Subspace, dependencies: sp.csr_array | None) -> bool:
    """Say whether the Jacobian is best held as a sparse matrix."""
    if dependencies is None or space.size <= DENSE_UP_TO:
        return False
    return bool(dependencies.nnz <= _SPARSE * len(space.layout) ** 2)


def probed_jacobian(
    hamiltonians: Callable[[Array], Array],
    space: Subspace,
    dependencies: sp.csr_array | None,
    constant: bool,
) -> Callable[[Array], Any]:
    """Return a function from a profile to its Jacobian, which the caller must not change."""
    pattern = None
    probe_of = np.arange(space.size)
    if is_sparse(space, dependencies):
        position = probe_of - space.starts[space.owners]
        code = colours(dependencies)[space.owners] * space.ranks.max() + position
        probe_of = np.unique(code, return_inverse=True)[1]
        expand = sp.csr_array((np.ones(space.size), (np.arange(space.size), space.owners)),
                              shape=(space.size, len(space.layout)))  # fmt: skip
        pattern = (expand @ dependencies @ expand.T).tocoo()
    n_probes = int(probe_of.max(initial=-1)) + 1
    most, batch = max(1, _BATCH_ENTRIES // space.layout.size), 1

    def jacobian(x: Array) -> Any:
        nonlocal batch
        base, first = hamiltonians(x), 0
        changes = np.empty((n_probes, space.size))
        while first < n_probes:
            checkpoint()
            began, probes = time.perf_counter(), np.arange(first, min(first + batch, n_probes))
            steps = space.lift((probe_of == probes[:, None]).astype(float))
            changes[probes] = space.restrict(hamiltonians(x + steps) - base)
            first += len(probes)
            if time.perf_counter() - began < _QUICK:
                batch = min(8 * batch, most)
        if pattern is None:
            return changes.T
        values = changes[probe_of[pattern.col], pattern.row]
        return sp.csr_array((values, (pattern.row, pattern.col)), shape=pattern.shape)

    return hoisted(jacobian, space, constant)


def hoisted(
    jacobian: Callable[[Array], Any], space: Subspace, constant: bool
) -> Callable[[Array], Any]:
    """Return `jacobian`, worked out once if it is `constant`."""
    if not constant:
        return jacobian
    matrix = jacobian(space.layout.maximally_mixed())
    return lambda x: matrix


def probed_tensor(hamiltonians: Callable[[Array], Array], layout: Layout, player: int) -> Array:
    """Return the player's reward, with an axis of coordinates for each player."""
    widths = layout.sets.widths.tolist()
    others = [j for j in range(len(widths)) if j != player]
    require_memory(
        32 * math.prod(widths[j] for j in others) * layout.size,
        f"Reading player {player}'s reward off its Hamiltonians",
        "Override Contraction.trains.",
    )
    own = layout.starts[player] + np.arange(widths[player])
    return np.moveaxis(differences(hamiltonians, layout, others, widths, own)[0], -1, player)


def differences(
    hamiltonians: Callable[[Array], Array],
    layout: Layout,
    group: Sequence[int],
    widths: Sequence[int],
    columns: Array,
) -> tuple[Array, Array]:
    """Return −H at `columns`, with axes for the leading coordinates of `group` first, and its size.

    H is affine in each strategy, so its values one step along each coordinate determine it.
    """
    shape = [widths[j] for j in group]
    steps = np.indices(shape).reshape(len(shape), math.prod(shape)).T + layout.starts[list(group)]
    values = np.empty((len(steps), *columns.shape))
    for rows in chunks(len(steps), layout.size):
        x = np.zeros((len(steps[rows]), layout.size))
        x[:, layout.starts] = 1
        np.put_along_axis(x, steps[rows], 1, 1)
        values[rows] = -hamiltonians(x)[:, columns]
    sizes, values = np.abs(values).max(0), values.reshape(*shape, *columns.shape)
    for axis in range(len(shape)):
        view = np.moveaxis(values, axis, 0)
        view[1:] -= view[0]
    return values, sizes


def colours(dependencies: sp.csr_array) -> Array:
    """Colour the players greedily, so that no Hamiltonian depends on two of one colour."""
    readers = dependencies.T.tocsr()
    bounds, indices = readers.indptr.tolist(), readers.indices.tolist()
    seen = [0] * readers.shape[0]  # for each Hamiltonian, a bit for each colour that it reads
    colours = []
    for j in range(readers.shape[0]):
        mine = indices[bounds[j] : bounds[j + 1]]
        taken = 0
        for i in mine:
            taken |= seen[i]
        free = ~taken & (taken + 1)
        for i in mine:
            seen[i] |= free
        colours.append(free.bit_length() - 1)
    return np.array(colours)


def dependency_matrix(readers: Array, sites: Array, n_players: int) -> sp.csr_array:
    """Mark each pair (reader, site) of two different players."""
    other = readers != sites
    entries = np.ones(other.sum()), (readers[other], sites[other])
    return sp.csr_array(entries, shape=(n_players, n_players))


def graph_of_supports(supports: Sequence[Array], which: Array) -> sp.csr_array | None:
    """Mark the players ``supports[which[i]]`` for each i, unless they cover much of the game."""
    owners = np.flatnonzero(which >= 0)
    counts = np.array([*map(len, supports)])[which[owners]]
    if counts.sum() > _SPARSE * len(which) ** 2:
        return None
    read = np.concatenate([supports[m] for m in which[owners].tolist()])
    return dependency_matrix(owners.repeat(counts), read, len(which))
