"""`protocol_game`: a protocol's steps and a strategy set for each player, as a game."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._contraction.penalties import Ranges
from ..._contraction.protocols.circuit import REFEREE
from ..._contraction.structures.protocol import Played
from ..._errors import GameError
from ..._strategies.layout import Layout
from ..._strategies.player_sets import PlayerSets
from ..._strategies.sets.base import StrategySet
from ..._strategies.sets.combs import Comb, Sequences, joint_dim
from ..._support.arrays import Array
from ..game import Game
from ..strategy_sets import (
    Channels,
    Choices,
    action_names_of,
    bound_set,
    listed_sets,
    require_ordered_as,
)
from .protocol import Protocol, steps_of
from .steps import Register, Step, kinds, named


def protocol_game(
    protocol: Protocol,
    strategies: Any = Channels(),  # noqa: B008 (it is immutable)
    *,
    player_names: Sequence[str] | None = None,
    title: str = "",
) -> Game:
    """Build the game of a protocol. Later steps of the protocol do not change it.

    Parameters
    ----------
    protocol : Protocol
    strategies : Channels, Choices or Unitaries, or a list with one per player
        With `Channels` a player may do anything, and has unlimited private quantum memory. With
        `Choices` a player mixes sequences of the listed operations, one for each move. `Unitaries`
        and unital channels serve a player with one move. Regrets are measured against this set.
    player_names : sequence of str, optional
    title : str, optional

    Returns
    -------
    Game
        With `Channels`, a strategy is the Choi matrix of the player's comb with trace 1. Its
        factors are in time order: for each move what it takes, gives and says, as written. The
        game's methods also take a list with one operation for each move.

    Raises
    ------
    GameError
        If a player never moves, if a set does not fit a player's moves, or if a comb is too large.
        Three moves on a qubit fit, and so do two on a qutrit.

    See Also
    --------
    Protocol, Game.final_state

    Examples
    --------
    >>> p = qg.Protocol()
    >>> p.prepare(qutip.basis(2, 0), "coin")
    >>> for player in 0, 1, 0:
    ...     p.move(player, takes=["coin"], gives={"coin": 2})
    >>> p.pay(0, qutip.sigmaz(), "coin")
    >>> p.pay(1, -qutip.sigmaz(), "coin")
    >>> game = qg.protocol_game(p)
    >>> hadamard = qutip.gates.snot()
    >>> game.payoffs([[hadamard, hadamard], [qutip.sigmax()]]).round(9)
    array([ 1., -1.])
    """
    steps = steps_of(protocol)
    moves = _moves(steps)
    sets = listed_sets(strategies, len(moves))
    layout = Layout(PlayerSets([_bound(sets[i], own, i) for i, own in enumerate(moves)]))

    tensors: dict[Any, tuple[int, Array]] = {}

    def stored(tensor: Array) -> int:
        return tensors.setdefault((tensor.shape, tensor.tobytes()), (len(tensors), tensor))[0]

    circuit = [
        (
            REFEREE if step.player is None else step.player,
            _wires(step.given + step.inputs),
            _wires(step.outputs),
            tuple(map(stored, step.tensors)),
        )
        for step in steps
        if step.verb != "pay"
    ]
    pays, sums = [step for step in steps if step.verb == "pay"], dict[Any, Any]()
    for step in pays:
        key = step.player, _wires(step.given + step.inputs)
        sums[key] = sums.get(key, 0) + step.tensors[0]
    terms = [(i, on, stored(np.asarray(own))) for (i, on), own in sums.items() if np.any(own)]
    owners = np.array([step.player for step in pays], np.int64)
    offsets = np.bincount(owners, [step.offset for step in pays], len(moves)).astype(float)
    wires = kinds([register for step in steps for register in step.outputs])
    arrays = [tensor for _, tensor in tensors.values()]
    structure = Played(layout, wires, circuit, terms, arrays, offsets, _final_wires(steps))
    ranges = np.reshape([step.ranges for step in pays], (-1, 2))
    structure.fine_range = Ranges(*ranges.T).summed(owners, len(moves))
    names = action_names_of(layout)
    return Game(structure, player_names=player_names, action_names=names, title=title)


def _wires(registers: Sequence[Register]) -> tuple[int, ...]:
    return tuple(register.wire for register in registers)


def _final_wires(steps: Sequence[Step]) -> tuple[int, ...]:
    """Return the registers that are left, in the order in which their names first appear."""
    latest = {register.name: register for step in steps for register in step.outputs}
    used = {register for step in steps if step.verb != "pay" for register in step.inputs}
    return _wires([r for r in latest.values() if r.classical or r not in used])


def _moves(steps: Sequence[Step]) -> list[list[Step]]:
    """Return the moves of each player, all of whom must have some."""
    moves, last = defaultdict(list), 0
    for step in steps:
        last = max(last, step.player or 0)
        if step.verb == "move":
            moves[step.player].append(step)
    for player in range(last + 1):
        if player not in moves:
            raise GameError(
                f"Player {player} never moves. Players are counted from 0, and each needs a move: "
                f"p.move({player}) is one that does nothing."
            )
    return [moves[player] for player in range(last + 1)]


def _bound(chosen: Any, moves: Sequence[Step], player: int) -> StrategySet:
    """Return a player's set for these moves."""
    if chosen == Channels():
        try:
            return Comb(tuple((kinds(move.inputs), kinds(move.outputs)) for move in moves))
        except GameError as error:
            raise GameError(f"Player {player} moves too much. {error}") from None
    if len(moves) > 1 and not isinstance(chosen, Choices):
        raise GameError(
            f"Player {player} has {len(moves)} moves, but {chosen} serves only one: mixtures of "
            "several have no cheap certificate. Use Choices of some operations, or Channels()."
        )
    for move in moves:
        taken, given = joint_dim(kinds(move.inputs)), joint_dim(kinds(move.outputs))
        where = f"Player {player}'s move from [{named(move.inputs)}] to [{named(move.outputs)}]"
        if taken != given:
            raise GameError(
                f"{where} maps dimension {taken} to {given}, but the operations of {chosen} keep "
                "the dimension. Use Channels() for that player."
            )
        try:
            kind: Any = bound_set(chosen, taken, player)
            sides = [[register.dim for register in side] for side in (move.inputs, move.outputs)]
            require_ordered_as(chosen, sides)
        except GameError as error:
            raise GameError(f"{where} does not fit its set. {error}") from None
    return kind if len(moves) == 1 else Sequences(kind, len(moves))
