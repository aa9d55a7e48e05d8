"""Players who each act on a share of one state, on which a referee then plays a game of states."""

from collections.abc import Sequence
from typing import Any

from ..._strategies.layout import Layout
from ..._support.arrays import Array
from ..._support.limits import joint_size
from ..._support.saved import require, require_numbers, saved
from ..interface import Contraction
from ..structure import Structure, require_part
from ..wrapper import Alias, as_structure
from .actions import Actions, Noise, require_actions, shares_of
from .choice import cheapest_contraction
from .states import State, final_dims, final_matrix, is_symmetric_tensor, require_state


@saved("shared_state", "referee state bonds pure channels before after readout", any_sets=True)
class SharedState(Alias):
    """The rewards of `referee` on what noise, operations and `readout` make of `state`.

    `state`, `bonds` and `pure` make up a `State`, and the next three fields a `Noise`.
    """

    inner: Structure

    def __init__(
        self,
        layout: Layout,
        referee: Contraction,
        state: Array,
        bonds: Array | None,
        pure: bool,
        channels: Sequence[Array],
        before: Array,
        after: Array,
        readout: Array | None,
    ) -> None:
        self.actions = actions = Actions(layout, Noise(channels, before, after))
        n, shares = len(layout), actions.shares
        self._state = State(shares, state, bonds, pure)
        super().__init__(cheapest_contraction(actions, self._state, as_structure(referee), readout))
        self.referee = self.source = referee
        self.state, self.bonds, self.pure, self.readout = state, bonds, pure, readout
        self.channels, self.before, self.after = channels, before, after
        self.sweeps_in_relax = self.inner.sweeps_in_relax
        self.symmetric = (
            referee.symmetric
            and len(actions.groups) == 1
            and self._state.is_symmetric()
            and (readout is None or is_symmetric_tensor(readout.reshape(2 * shares), n))
        )

    def relax(self, x: Array) -> None:
        """Let the players respond best in any order that is quick."""
        self.inner.survey = self.survey
        self.inner.relax(x)

    def reward_tensor(self, player: int) -> Array:
        """Return the reward in the players' own coordinates."""
        return self.inner.reward_tensor(player)

    def final_state(self, x: Array) -> tuple[Any, list[int]]:
        """Return the density matrix that the referee receives, in a batch of one profile."""
        dims = final_dims(shares_of(self.layout))
        return final_matrix(self._state.joint, self.actions.transfers(x), self.readout), dims

    def describe(self) -> str:
        """Name the structure in a few words."""
        noisy = "noisy " * bool(self.channels)
        return f"{self.referee.describe()}, on a {noisy}shared state"

    @staticmethod
    def _check(
        layout: Layout,
        referee: Any,
        state: Array,
        bonds: Any,
        pure: bool,
        readout: Any,
        **noise: Any,
    ) -> None:
        require_actions(layout, **noise)
        shares = shares_of(layout)
        require_part(referee, shares)
        require(can_referee(referee))
        require_state(shares, state, bonds, pure)
        if readout is not None:
            require_numbers(readout, *[joint_size(shares)] * 2, kinds=(complex,))


def can_referee(game: Contraction) -> bool:
    """Say whether the players of `game` pick states or actions, which a share can stand for."""
    return not any(kind.acts_by for kind in game.layout.sets.distinct)
