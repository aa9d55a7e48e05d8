"""Games in which each player acts on a share of one state."""

from typing import Any

from ..._contraction.sharing.choice import require_sharing
from ..._contraction.sharing.shared_state import SharedState, can_referee
from ..._contraction.sharing.sourced import SourcedOperations
from ..._errors import GameError
from ..game import Game, contraction_of, require_game
from ..readers.inputs import brief
from ..readers.noise import as_noise
from ..readers.shared_states import as_readout, as_shared_state, needs_joint_state
from ..strategy_sets import Channels, action_names_of, bound_sets
from .source import Source, any_state, with_source


def shared_state_game(
    state: Any,
    game: Game,
    strategies: Any = Channels(),  # noqa: B008 (it is immutable)
    *,
    noise: Any = None,
    noise_after: Any = None,
    readout: Any = None,
) -> Game:
    """Build the game in which each player acts on a share of `state`, and `game` judges the result.

    The order of events is `noise`, the players' operations, `noise_after`, then `readout`. Player
    i earns ``Tr(R_i ρ_final)``, with the rewards of `game`. An *operation* is a unitary, a list of
    Kraus operators or a QuTiP superoperator.

    Parameters
    ----------
    state : Qobj, array_like, quimb MPS or MPO, or Source
        A normalised ket or density matrix with one subsystem per player, in their order. An MPS
        or MPO under a local, anonymous or MPO game is never made dense.
    game : Game
        Any game whose players pick states. A classical game measures the computational basis.
    strategies : Channels, Unitaries or Choices, or a list with one per player
        What a player may do to their share. Regrets are measured against this set.
    noise, noise_after : operation, or a list with one or None per player, optional
        What happens to each share before and after its player acts. A list of plain operators is
        one Kraus list, so one unitary per player is written ``[[U0], [U1], …]``.
    readout : Qobj, array_like or quimb MPO, optional
        A unitary on all shares, which the referee applies last. Unless it is a product MPO, it
        needs the joint state, and so serves about ten qubits at most.

    Returns
    -------
    Game
        Its methods take one operation per player, and its results have `operations`.

    Raises
    ------
    GameError
        If the state, an operation or the readout is unphysical, or does not fit `game`.

    See Also
    --------
    ewl_game, Game.final_state

    Examples
    --------
    >>> flips = qg.Choices({"keep": qutip.qeye(2), "flip": qutip.sigmax()})
    >>> tables = qg.classical_game([[[5, 1], [1, 3]], [[3, 1], [1, 5]]])
    >>> game = qg.shared_state_game(qutip.bell_state("00"), tables, flips)
    >>> game.payoffs(["flip", "flip"]).round(9)
    array([4., 4.])
    """
    if isinstance(state, Game):
        raise GameError("The state comes first: shared_state_game(state, game).")
    shares = require_referee(game, "shared_state_game").dims
    if isinstance(state, Source):
        if state.dims != shares:
            raise GameError(
                f"The Source has the dimensions {brief(state.dims)}, but the game's players have "
                f"{brief(shares)}. Give it the same."
            )
        events = {"noise": noise, "noise_after": noise_after, "readout": readout}
        fixed = shared_state_game(any_state(state), game, strategies, **events)
        return with_source(fixed, state, SourcedOperations)
    layout = bound_sets(strategies, shares)
    # Before the state and the readout are read, which takes long if they are large.
    require_sharing(shares, contraction_of(game), needs_joint_state(readout))
    shared, unitary = as_shared_state(state, shares), as_readout(readout, shares)
    # A product of unitaries is one more thing that happens to each share, and needs no joint state.
    factors, joint = (unitary, None) if isinstance(unitary, list) else (None, unitary)
    channels = as_noise(noise, noise_after, shares, factors)
    structure = SharedState(
        layout, contraction_of(game), shared.values, shared.bonds, shared.pure, *channels, joint
    )
    names = action_names_of(layout)
    return Game(structure, player_names=game.player_names, action_names=names, title=game.title)


def require_referee(game: Any, builder: str) -> Game:
    """Refuse anything but a game whose players pick states or classical actions."""
    if not can_referee(contraction_of(require_game(game))):
        raise GameError(
            f"{builder} needs a game whose players pick states or classical actions, but these "
            f"pick from {game.strategy_sets[0]}. Give the game that this one was built from."
        )
    return game
