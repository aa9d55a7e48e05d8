"""The Game: rewards behind the contraction interface, with QuTiP objects in and out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip
import scipy.sparse as sp

from .._contraction.interface import Contraction
from .._contraction.structure import require_part
from .._contraction.survey import require_hamiltonians
from .._contraction.wrapper import as_structure
from .._errors import GameError
from .._strategies.layout import Layout
from .._strategies.maps import assess, gibbs
from .._support.arguments import as_player, real_number
from .._support.arrays import Array
from .._support.display import Summarised, Summary, shown_rows
from .._support.limits import joint_size, require_memory
from .._support.saved import require, saved
from .profiles import Operators, Strategies, as_profile, set_names
from .readers.inputs import as_list, as_names, brief, foreign_advice
from .readers.operations import behaviour_of, final_state_of, without_source
from .readers.rewards import structure_of

_MOST_AXES = 64  # NumPy's limit
# The measured peak of the default method, which holds dozens of profiles and their matrices.
_BYTES_PER_COORDINATE = 640


@saved("game", "_contraction player_names action_names title")
class Game(Summarised):
    """A game in which player ``i`` picks ``ρ_i`` and earns ``Tr(R_i ρ_0 ⊗ … ⊗ ρ_{N-1})``.

    Wherever a method takes `strategies`, it takes one ket or density matrix per player, each a
    Qobj or an array. Players who act on a share of a state may give a unitary, a list of Kraus
    operators or a QuTiP superoperator instead, and those of a Bayesian game their POVM elements as
    ``[type][answer]``. In a protocol a player may list one operation for each move. A whole
    `Result` serves too.

    Parameters
    ----------
    rewards : sequence of operators, or extend.Contraction
        One Hermitian operator per player: a Qobj, an array, a SciPy sparse matrix, or a quimb
        operator network or ``LocalHam``. Kinds may be mixed, and each keeps its structure. An
        object that appears several times is stored once.
    dims : sequence of int, optional
        Each player's dimension, where the operators do not carry it.
    player_names : sequence of str, optional
        Shown in results.
    action_names : sequence of sequence of str, optional
        A name for each basis state of each player. Shown in results.
    title : str, optional
        Shown in summaries, and kept in files.

    Attributes
    ----------
    dims : tuple of int
    n_players : int
    player_names, action_names : tuple or None
    title : str
    strategy_sets : tuple of str
        What each player may pick, which is what a regret is measured against.

    Raises
    ------
    GameError
        If a reward is not a finite Hermitian operator on `dims`.

    Examples
    --------
    >>> zz = qutip.tensor(qutip.sigmaz(), qutip.sigmaz())
    >>> game = qg.Game([zz, -zz])
    >>> game.regrets([qutip.basis(2, 0), qutip.basis(2, 0)])
    array([0., 2.])
    """

    def __init__(
        self,
        rewards: Sequence[Any] | Contraction,
        dims: Sequence[int] | None = None,
        *,
        player_names: Sequence[str] | None = None,
        action_names: Sequence[Sequence[str]] | None = None,
        title: str = "",
    ) -> None:
        if not isinstance(rewards, Contraction):
            items = as_list(rewards, "rewards, one per player (common_game shares one)")
            if not items:
                raise GameError("rewards is empty. A game needs at least one player.")
            rewards = structure_of(items, dims)
        self._contraction = rewards
        self._layout = rewards.layout
        self.dims: tuple[int, ...] = tuple(rewards.layout.dims.tolist())
        self.n_players = len(self.dims)
        self.title = str(title)
        self.player_names: tuple[str, ...] | None = None
        self.action_names: tuple[tuple[str, ...], ...] | None = None
        if player_names is not None:
            self.player_names = as_names(player_names, self.n_players, "player names")
        if action_names is not None:
            lists = as_list(action_names, "lists of action names")
            as_names(lists, self.n_players, "lists of action names, one per player")
            self.action_names = tuple(
                as_names(names, d, f"action names for player {i}")
                for i, (names, d) in enumerate(zip(lists, self.dims, strict=True))
            )

    @property
    def strategy_sets(self) -> tuple[str, ...]:
        """What each player may pick, which is what a regret is measured against."""
        return set_names(self._layout)

    def payoffs(self, strategies: Any) -> Array:
        """Return every player's expected payoff.

        Parameters
        ----------
        strategies : sequence of Qobj or array_like

        Returns
        -------
        ndarray, shape (n_players,)
        """
        return self._assess(strategies)[0] + self._contraction.offsets

    def regrets(self, strategies: Any) -> Array:
        """Return what each player could gain by deviating alone, within their strategy set.

        For a player who picks a state that is ``λ_max(−H_i) − r_i``.

        Parameters
        ----------
        strategies : sequence of Qobj or array_like

        Returns
        -------
        ndarray, shape (n_players,)
        """
        return self._assess(strategies)[1]

    def nash_gap(self, strategies: Any) -> float:
        """Return the largest regret, which is 0 exactly at a Nash equilibrium.

        Parameters
        ----------
        strategies : sequence of Qobj or array_like

        Returns
        -------
        float
        """
        return float(self.regrets(strategies).max())

    def hamiltonians(self, strategies: Any) -> Sequence[qutip.Qobj]:
        """Return the effective Hamiltonians ``H_i = −Tr_{-i}(R_i ρ_{-i})``.

        Parameters
        ----------
        strategies : sequence of Qobj or array_like

        Returns
        -------
        sequence of Qobj
        """
        h = self._evaluate(strategies)[1][0]
        h[self._layout.starts] -= self._contraction.offsets
        return Operators(self._layout, h)

    def best_response(self, i: int, strategies: Any, temperature: float = 0) -> qutip.Qobj:
        """Return player `i`'s best response, in the form of ``result.strategies[i]``.

        For a player who picks a state it is the Gibbs state ``exp(−H_i/T) / Tr exp(−H_i/T)``.

        Parameters
        ----------
        i : int
            The player.
        strategies : sequence of Qobj or array_like
            A whole profile. The player's own entry has no effect.
        temperature : float
            In payoff units. At 0 the answer is the even mixture of all best responses.

        Returns
        -------
        Qobj
        """
        i = as_player(i, self.n_players)
        temperature = real_number(temperature, "temperature", "of at least 0", lambda t: t >= 0)
        h = self._evaluate(strategies)[1]
        noise = self._contraction.survey.level_noise
        return Strategies(self._layout, gibbs(self._layout, h, temperature, noise)[0])[i]

    def final_state(self, strategies: Any) -> qutip.Qobj:
        """Return the state on which the rewards are paid, after all operations and any readout.

        In a classical game its diagonal holds the probabilities of the outcomes. Where the players
        pick states, it is their tensor product. In a protocol it has the registers that are left,
        classical ones too, in the order in which their names first appear.

        Parameters
        ----------
        strategies : sequence of Qobj or array_like

        Returns
        -------
        Qobj

        Raises
        ------
        GameError
            If it is too large for memory, or the players share no one state.
        """
        return final_state_of(self._contraction, as_profile(strategies, self._layout))

    def behaviour(self, strategies: Any, players: Sequence[int] | None = None) -> Array:
        """Return the probabilities p(a|x) of the answers for each combination of types.

        Parameters
        ----------
        strategies : sequence of POVMs, or Result
        players : sequence of int, optional
            Return the marginal of these players, in this order. By default of all.

        Returns
        -------
        ndarray
            With the axes ``(x_0, …, x_{N-1}, a_0, …, a_{N-1})`` of the payoff tables.

        Raises
        ------
        GameError
            If the game is not from `bell_game` or `bayesian_game`, or the table is too large.
        """
        n = len(without_source(self._layout))
        given = range(n) if players is None else as_list(players, "players")
        chosen = [as_player(i, n) for i in given]
        if not 0 < len(chosen) == len(set(chosen)):
            raise GameError(f"players is {brief(chosen)}. Name one or more players, each once.")
        return behaviour_of(self._contraction, as_profile(strategies, self._layout), chosen)

    def reward(self, i: int) -> qutip.Qobj:
        """Return player `i`'s reward operator. A sparse or classical one is a sparse Qobj.

        Parameters
        ----------
        i : int
            The player.

        Returns
        -------
        Qobj

        Raises
        ------
        GameError
            If it is too large for memory.
        """
        matrix = self._contraction.operator(as_player(i, self.n_players))
        matrix = sp.csr_matrix(matrix) if sp.issparse(matrix) else matrix
        return qutip.Qobj(matrix, dims=[list(self.dims)] * 2, isherm=True)

    def reward_network(self, i: int) -> Any:
        """Return player `i`'s reward as a quimb operator network, without truncation.

        Parameters
        ----------
        i : int
            The player.

        Returns
        -------
        quimb.tensor.MatrixProductOperator or quimb.tensor.TensorNetworkGenOperator
            An MPO on all players. It is a general network for an EWL game, for a large joint
            shared state, for an overlap whose MPO would not fit in memory, and for a reward that
            was given as a network of another shape.
        """
        return self._contraction.network(as_player(i, self.n_players))

    def payoff_table(self, i: int) -> Array:
        """Return player `i`'s payoffs when every player picks a basis state.

        For a classical game this is the table that defined it.

        Parameters
        ----------
        i : int
            The player.

        Returns
        -------
        ndarray, shape `dims`
        """
        if not all(kind.has_basis_states for kind in self._layout.sets.distinct):
            raise GameError(
                "Channels and measurements have no basis states to make a table of. Use "
                "game.payoffs, or give the players qg.Choices."
            )
        require_memory(32 * joint_size(self.dims), "The payoff table", "Use game.payoffs.")
        if self.n_players > _MOST_AXES:
            raise GameError(f"A payoff table has at most {_MOST_AXES} axes. Use game.payoffs.")
        return np.ascontiguousarray(
            as_structure(self._contraction).payoff_table(as_player(i, self.n_players))
        )

    def _summary(self) -> Summary:
        facts = [("players", f"{self.n_players:,}"), ("dimensions", brief(self.dims))]
        summary = Summary(f"Game: {self.title}" if self.title else "Game", facts)
        facts.append(("strategies", "; ".join(dict.fromkeys(self.strategy_sets))))
        facts.append(("rewards", self._contraction.describe()))
        if self.player_names or self.action_names:
            summary.header = ["player", "actions" if self.action_names else "dimension"]
            summary.rows = shown_rows(self.n_players, self._row)
        return summary

    def _row(self, i: int) -> list[str]:
        actions = brief(self.action_names[i])[1:-1] if self.action_names else str(self.dims[i])
        return [self.player_names[i] if self.player_names else str(i), actions]

    def _evaluate(self, strategies: Any) -> tuple[Array, Array]:
        x = as_profile(strategies, self._layout)
        h = self._contraction.hamiltonians(x)
        require_hamiltonians(h, x, self._layout)
        return x, h

    def _assess(self, strategies: Any) -> tuple[Array, Array]:
        payoffs, regret, _ = assess(self._layout, *self._evaluate(strategies))
        return payoffs[0], regret[0]

    @staticmethod
    def _check(layout: Layout, contraction: Any, **names: Any) -> None:
        dims = layout.dims
        require(len(dims) > 0)
        require_part(contraction, dims)


def contraction_of(game: Game) -> Contraction:
    """Return the rewards of `game`, as methods see them."""
    return game._contraction


def layout_of(game: Game) -> Layout:
    """Return the packing of the game's profiles."""
    return game._layout


def require_game(game: Any) -> Game:
    """Refuse anything but a Game, and one whose profiles are too large to work with."""
    if not isinstance(game, Game):
        raise GameError(
            foreign_advice(game)
            or f"Expected a Game, not a {type(game).__name__}. Build one with qg.Game, "
            "qg.classical_game or another builder."
        )
    parts = game._layout.sets.parts
    drawn = sum(len(part.players) * part.set.normals(pure=False) for part in parts)
    require_memory(
        _BYTES_PER_COORDINATE * game._layout.size + 16 * drawn,
        "Working with this game's strategies",
        "Use fewer players, or smaller dimensions.",
    )
    return game
