"""Bayesian games and Bell tests whose tables are local terms or MPOs."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..._contraction.sharing.bayesian import BellTerm
from ..._contraction.sharing.measured import MeasuredLine
from ..._errors import GameError
from ..._strategies.layout import Layout
from ..._strategies.player_sets import PlayerSets
from ..._strategies.sets.measurements import MeasurementSet
from ..._support.arrays import Array, distinct
from ..game import Game
from ..readers.bell_terms import BellMPO, BellReader
from ..readers.inputs import as_payoffs, shape_of
from ..readers.physical import nearest_probabilities
from ..readers.shared_states import as_shared_state


def many_player_game(
    state: Any, shares: list[int], tables: Sequence[Any], prior: Any, weighted: bool
) -> Game:
    """Build the game of one table for each player, which `prior` weights if they are `weighted`."""
    if len(tables) != len(shares):
        raise GameError(
            f"The state has {len(shares)} subsystems, but payoffs has {len(tables)} entries. Give "
            "one table, list of terms or MPO to each player; if all earn the same, "
            f"[terms] * {len(shares)}."
        )
    firsts, which = distinct(tables)
    reader = BellReader(len(shares))
    names = [f"player {i}'s payoffs" if weighted else "coefficients" for i in firsts]
    read = [reader.read(tables[i], name) for i, name in zip(firsts, names, strict=True)]
    types, answers = reader.sizes()
    sizes, place = np.unique([shares, types, answers], axis=1, return_inverse=True)
    layout = Layout(PlayerSets([MeasurementSet(*own) for own in sizes.T.tolist()], place.ravel()))
    if weighted:
        priors = _priors(prior, types)
        read = [_weighted(table, priors) for table in read]
    numbered = [(r, term) for r, own in enumerate(read) if isinstance(own, list) for term in own]
    shared = as_shared_state(state, shares)
    structure = MeasuredLine(
        layout,
        shared.values,
        shared.bonds,
        shared.pure,
        values=np.concatenate([np.zeros(0), *(term.table.ravel() for _, term in numbered)]),
        arities=np.array([len(term.players) for _, term in numbered], np.int64),
        sites=np.array([i for _, term in numbered for i in term.players], np.int64),
        rewards=np.array([r for r, _ in numbered], np.int64),
        mpos=[None if isinstance(own, list) else (own.players, own.cores) for own in read],
        which=which,
    )
    return Game(structure)


def independent_priors(prior: Any, types: Sequence[int]) -> list[Array] | None:
    """Return each player's distribution, unless `prior` is one of all types together."""
    if not isinstance(prior, list | tuple | np.ndarray) or shape_of(prior)[:1] != (len(types),):
        return None
    if any(len(shape_of(own)) != 1 for own in prior):
        return None
    each = [as_payoffs(own, f"Player {i}'s prior") for i, own in enumerate(prior)]
    # Two players' joint table has rows too, but those sum to 1 together.
    if len(types) == types[0] == 2 and sum(own.sum() for own in each) < 1.5:
        return None
    for i, own in enumerate(each):
        if len(own) != types[i]:
            raise GameError(
                f"Player {i}'s prior has {len(own)} entries, but that player has {types[i]} types."
            )
    return [nearest_probabilities(own, f"Player {i}'s prior").copy() for i, own in enumerate(each)]


def _priors(prior: Any, types: Sequence[int]) -> list[Array]:
    if prior is None:
        return [np.full(count, 1 / count) for count in types]
    each = independent_priors(prior, types)
    if each is None:
        raise GameError(
            f"With local terms or MPOs, prior must list one distribution for each of the "
            f"{len(types)} players. For a correlated prior p, multiply the tables by p over "
            "the uniform prior, and leave prior out."
        )
    return each


def _weighted(table: list[BellTerm] | BellMPO, priors: list[Array]) -> list[BellTerm] | BellMPO:
    if isinstance(table, BellMPO):
        pairs = zip(table.players, table.cores, strict=True)
        return BellMPO(table.players, [core * priors[i][:, None, None] for i, core in pairs])
    return [
        BellTerm(players, (own.T * reduce(np.multiply.outer, [priors[i] for i in players]).T).T)
        for players, own in table
    ]
