"""The shared state as one more player."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import qutip

from ..._contraction.sharing.sourced import with_a_source
from ..._contraction.structure import Structure
from ..._errors import GameError
from ..._support.display import shown_count
from ..._support.limits import joint_size
from ..game import Game, contraction_of
from ..readers.inputs import as_dims, as_weights
from ..strategy_sets import action_names_of

# A source of this dimension has a million coordinates, and each of its responses takes a second.
_LARGEST = 1024


@dataclass(frozen=True, init=False)
class Source:
    """In place of a shared state: one more player, the last, who picks that state.

    The source picks any density matrix and earns ``Σ w_i r_i``, so a common game stays common, and
    its best equilibrium has the best state for the best measurements. ``result.strategies[-1]`` is
    the state. It serves `bell_game`, `bayesian_game` and `shared_state_game`.

    Parameters
    ----------
    dims : sequence of int
        The dimension of each player's share. Their product may be at most 1,024.
    weights : array_like, optional
        One for each of the other players; by default the mean. With negative weights the source is
        an adversary.

    Examples
    --------
    >>> import numpy as np
    >>> x, y, a, b = np.indices((2, 2, 2, 2))
    >>> chsh = qg.bell_game(qg.Source([2, 2]), (-1.0) ** (a + b + x * y))
    >>> best = qg.find_equilibria(chsh)[0]
    >>> best.payoffs.round(6), round(float(qutip.concurrence(best.strategies[-1])), 4)
    (array([2.828427, 2.828427, 2.828427]), 1.0)
    """

    dims: tuple[int, ...]
    weights: tuple[float, ...]

    def __init__(self, dims: Sequence[int], weights: Any = None) -> None:
        shares = tuple(as_dims(dims))
        if joint_size(shares) > _LARGEST:
            raise GameError(
                f"This Source is too large: its states have dimension "
                f"{shown_count(joint_size(shares))}, and the limit is {_LARGEST:,}. Use smaller "
                "shares, or give a fixed state, which for many players may be an MPS."
            )
        if len(shares) > 1 and max(shares) == 1:  # QuTiP would make one subsystem of them
            raise GameError(
                "A Source whose shares all have dimension 1 has nothing to pick. For play without "
                "entanglement, use classical_value, or give one share the dimension 2."
            )
        object.__setattr__(self, "dims", shares)
        object.__setattr__(self, "weights", tuple(as_weights(weights, len(shares)).tolist()))


def any_state(source: Source) -> qutip.Qobj:
    """Return a state on which to build the game that `source` is then added to."""
    return qutip.basis(list(source.dims), [0] * len(source.dims))


def with_source(game: Game, source: Source, kind: Callable[..., Structure]) -> Game:
    """Let `source` pick the state of a game that was built on `any_state`, in a `kind`."""
    inner = contraction_of(game)
    layout = with_a_source(inner.layout)
    return Game(
        kind(layout, inner, as_weights(source.weights, game.n_players)),
        player_names=game.player_names and (*game.player_names, "source"),
        action_names=action_names_of(layout),
        title=game.title,
    )
