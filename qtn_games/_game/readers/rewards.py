"""From one operator per player to the structures that hold them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from ..._contraction.interface import Contraction
from ..._contraction.structure import Structure, owners_of
from ..._contraction.structures.composite import Mixed
from ..._contraction.structures.dense import Dense
from ..._contraction.structures.sparse import Sparse
from ..._contraction.structures.table import Table
from ..._errors import GameError
from ..._support.arrays import distinct
from ..network_readers.local_hams import QuimbTerms, is_local_ham, own_terms, shared_terms
from ..network_readers.operators import QuimbOperator, chains_of, tree_of
from .inputs import TABLE_ADVICE, as_dims, as_hermitian, is_network, require_fit


def structure_of(rewards: Sequence[Any], dims: Any) -> Contraction:
    """Check one reward per player. An object that several players receive is stored once."""
    firsts, which = distinct(rewards)
    names = [f"Player {i}'s reward" for i in firsts]
    given = [rewards[i] for i in firsts]
    read = [_read(value, name, len(rewards)) for value, name in zip(given, names, strict=True)]
    return _assemble(given, read, names, which, find_dims(given, read, dims, len(rewards)))


def shared_structure(reward: Any, dims: Any, n_players: int | None = None) -> Contraction:
    """Check one reward that all players receive."""
    name = "The reward of player 0 and all others" if n_players is None else "Player 0's reward"
    dims = None if dims is None else as_dims(dims)
    read = _read(reward, name, n_players if dims is None else len(dims))
    dims = find_dims([reward], [read], dims, n_players)
    return _assemble([reward], [read], [name], np.zeros(len(dims), np.int64), dims)


def _read(value: Any, name: str, n_players: int | None) -> Any:
    if is_local_ham(value):
        return QuimbTerms(value, name, n_players)
    return QuimbOperator(value, name) if is_network(value) else as_hermitian(value, name)


def find_dims(
    given: Sequence[Any], read: Sequence[Any], dims: Any, n_players: int | None
) -> tuple[int, ...]:
    """Return `dims` checked, or else the dimensions that the operators carry. Never guess."""
    if dims is not None:
        dims = as_dims(dims)
        if n_players not in (None, len(dims)):
            raise GameError(
                f"dims lists {len(dims)} players, but there are rewards for {n_players}. "
                "Give one dimension and one reward for each player."
            )
        return dims
    factors = [value.dims[0] for value in given if isinstance(value, qutip.Qobj)]
    networks = [operator for operator in read if isinstance(operator, QuimbOperator | QuimbTerms)]
    for own in factors:
        if n_players in (None, len(own)):
            return as_dims(own)
    advice = ""
    if networks:
        n_players = n_players or networks[0].n_sites
        known = {i: d for network in reversed(networks) for i, d in network.dims.items()}
        unknown = [i for i in range(n_players) if i not in known]
        if not unknown:
            return tuple(known[i] for i in range(n_players))
        cause = f"No reward acts on player {unknown[0]}, so that player's dimension is unknown"
    elif n_players == 1 or read[0].shape[0] == 1:
        return (read[0].shape[0],) * (n_players or 1)
    elif factors:
        cause = f"The operators have QuTiP dims {factors[0]}, but there are {n_players} players"
    else:
        cause = "The players' dimensions cannot be read from a plain matrix"
        advice = f" {TABLE_ADVICE}"
    raise GameError(
        f"{cause}. Pass dims=[d_0, d_1, …], with one dimension for each player.{advice}"
    )


def _assemble(
    given: Sequence[Any], read: Sequence[Any], names: Sequence[str], which: Any, dims: Sequence[int]
) -> Contraction:
    owners, groups = owners_of(which, len(read)), defaultdict[Any, dict[int, Any]](dict)
    for n, operator in enumerate(read):
        build, content = _builder(given[n], operator, names[n], dims, len(owners[n]))
        alone = build in (tree_of, shared_terms)  # the others hold any number of rewards
        groups[build, n if alone else None][n] = content
    parts, part_of = list[Structure](), np.empty(len(dims), np.int64)
    for (build, _), members in groups.items():
        local = np.full(len(dims), -1)
        for number, n in enumerate(members):
            local[owners[n]], part_of[owners[n]] = number, len(parts)
        parts.append(build(dims, list(members.values()), local))
    return parts[0] if len(parts) == 1 else Mixed(dims, parts, part_of)


def _builder(
    given: Any, operator: Any, name: str, dims: Sequence[int], n_owners: int
) -> tuple[Callable[..., Structure], Any]:
    """Check that a reward fits. Return ``build(dims, contents, which)``, and its content."""
    if isinstance(operator, QuimbTerms):
        return own_terms if n_owners == 1 else shared_terms, operator
    if isinstance(operator, QuimbOperator):
        operator.require_fit(dims)
        return chains_of if operator.line else tree_of, operator
    require_fit(given, operator.shape[0], dims, name)
    if sp.issparse(operator):
        return Sparse.from_matrices, operator
    if np.count_nonzero(operator) == np.count_nonzero(operator.diagonal()):
        return Table.from_tables, operator.diagonal().real.astype(float)
    return Dense.from_matrices, operator
