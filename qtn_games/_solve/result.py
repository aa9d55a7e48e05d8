"""What a run returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import qutip

from .._game.profiles import Strategies, populations, set_names
from .._game.readers.operations import measurements_of, superoperators_of
from .._strategies import maps
from .._strategies.layout import Layout
from .._support.arrays import Array
from .._support.display import Summarised, Summary, shown_rows
from .._support.saved import require, require_numbers, saved
from .history import History

#: A state counts as pure if its purity is this near to 1.
PURE_WITHIN = 1e-6


@saved(
    "result",
    "payoffs regrets tolerances status iterations method stats history is_strict "
    "player_names action_names _profile",
)
@dataclass(frozen=True, eq=False, repr=False)
class Result(Summarised):
    """A profile with its certificate.

    Attributes
    ----------
    strategies : sequence of Qobj
        One density matrix per player: of a classical player the probabilities along its diagonal,
        and of a channel or a comb its Choi matrix with trace 1.
    operations : sequence of Qobj
        One superoperator per player, where the players act on a shared state. In a protocol it maps
        all that the player takes to all that the player gives and says.
    measurements : list
        In a Bayesian game, the POVM elements as ``[player][type][answer]``.
    strategy_sets : tuple of str
        What each player could have picked instead. The certificate covers exactly these sets.
    payoffs, regrets : ndarray
        Of exactly these strategies, in payoff units.
    nash_gap : float
        The largest regret.
    tolerances : ndarray
        The regret that each player had to meet: `tol` times what is at stake for that player at
        this profile, or rounding error if that is larger. NaN where rounding or underflow hides the
        stakes, so that nothing can be certified.
    converged : bool
        Whether every regret meets its tolerance.
    status : str
        ``"converged"``, or else what ended the run: ``"max_iterations"``, ``"timeout"``,
        ``"callback"``, ``"interrupted"``, ``"step_size"`` (MEFPIA's `epsilon`), ``"temperature"``
        (LogitPath's), ``"rounding"``, ``"underflow"``, ``"stalled"``, or in a sweep ``"failed"``.
    iterations : int
    method : str
        The method's name; ``"Automatic"`` for the default.
    stats : dict
        The method's ``"settings"``, the ``"stages"`` that ran, ``"run_time"`` in seconds, ``"tol"``
        and the ``"seed"`` of the call. If the strategies are the best seen and not the history's
        last, ``"best_iteration"`` says which. If a player has nothing there that rises above
        rounding, ``"unresolved"`` is that rounding error.
    history : History
    is_pure : bool
        Whether everyone plays one pure state, one action, one unitary or projective measurements.
    is_strict : bool
        Whether this is an equilibrium in which every deviation loses: every player has one best
        response, ahead of the next level by more than rounding.
    purities : ndarray
        Each player's Tr ρ², or of measurements the mean of Σ Tr E²/d. It is 1 where they are pure.
    player_names, action_names : tuple or None
        The game's.
    """

    payoffs: Array
    regrets: Array
    tolerances: Array
    status: str
    iterations: int
    method: str
    stats: dict[str, Any]
    history: History
    is_strict: bool
    player_names: tuple[str, ...] | None
    action_names: tuple[tuple[str, ...], ...] | None
    _layout: Layout
    _profile: Array

    @property
    def strategies(self) -> Sequence[qutip.Qobj]:
        """One density matrix per player."""
        return Strategies(self._layout, self._profile)

    @property
    def operations(self) -> Sequence[qutip.Qobj]:
        """One superoperator per player."""
        return superoperators_of(self._layout, self._profile)

    @property
    def measurements(self) -> list[list[list[qutip.Qobj]]]:
        """The POVM elements, as ``[player][type][answer]``."""
        return measurements_of(self._layout, self._profile)

    @property
    def strategy_sets(self) -> tuple[str, ...]:
        """What each player could have picked instead."""
        return set_names(self._layout)

    @property
    def nash_gap(self) -> float:
        """The largest regret."""
        return float(self.regrets.max()) if len(self.regrets) else math.nan

    @property
    def converged(self) -> bool:
        """Whether every regret meets its tolerance."""
        return bool(len(self.regrets) and np.all(self.regrets <= self.tolerances))

    @property
    def purities(self) -> Array:
        """Each player's purity."""
        return (
            maps.purities(self._layout, self._profile[None])[0]
            if len(self._layout)
            else np.zeros(0)
        )

    @property
    def is_pure(self) -> bool:
        """Whether every strategy is pure."""
        return bool(len(self.purities) and self.purities.min() >= 1 - PURE_WITHIN)

    @property
    def probabilities(self) -> list[Array]:
        """The diagonal of each strategy: in a classical game, each player's mixed strategy.

        In a Bayesian game these are *not* the probabilities of answers, which are
        ``game.behaviour(result)``. For the outcomes of a game on a shared state, or a protocol's
        classical registers, see ``game.final_state(result).diag()``.
        """
        return [populations(self._layout, self._profile, i) for i in range(len(self._layout))]

    def _verdict(self) -> str:
        if not self.converged:
            return f"not converged ({self.status})"
        return f"converged, {'strict' if self.is_strict else 'pure' if self.is_pure else 'mixed'}"

    def _summary(self) -> Summary:
        stages = list(dict.fromkeys(self.stats.get("stages", ())))
        facts = [
            ("method", self.method + (f" ({' → '.join(stages)})" if stages else "")),
            ("iterations", f"{self.iterations:,}"),
            ("Nash gap", f"{self.nash_gap:.2e}"),
        ]
        facts += [("against", "; ".join(dict.fromkeys(self.strategy_sets)))] * len(self.payoffs[:1])
        if any(kind.acts_by == "measurements" for kind in self._layout.sets.distinct):
            facts.append(("answers", "by the POVMs result.measurements[player][type]"))
        facts += [("error", self.stats["error"])] if "error" in self.stats else []
        header = ["player", "payoff", "regret", "purity", *["plays"] * bool(self.action_names)]
        purities = self.purities

        def row(i: int) -> list[str]:
            name = self.player_names[i] if self.player_names else str(i)
            numbers = self._payoff(i, 9), f"{self.regrets[i]:.1e}", f"{purities[i]:.4f}"
            return [name, *numbers, *self._plays(i)]

        return Summary(f"Result: {self._verdict()}", facts, header, shown_rows(len(purities), row))

    def _payoff(self, player: int, digits: int) -> str:
        scale = self.tolerances[player] / max(self.stats["tol"], 1e-9)
        # Stakes of 0 leave only rounding, which the tolerance is then.
        noise = (
            max(1e-13 * scale, self.tolerances[player] * (self.stats["tol"] <= 1e-6))
            if self.converged
            else 0
        )
        return f"{self.payoffs[player] if abs(self.payoffs[player]) > noise else 0:.{digits}g}"

    def _plays(self, player: int) -> list[str]:
        if not self.action_names:
            return []
        pairs = zip(
            self.action_names[player], populations(self._layout, self._profile, player), strict=True
        )
        return [", ".join(f"{name}: {p:.4g}" for name, p in pairs if p > 1e-9)]

    @staticmethod
    def _check(
        layout: Layout,
        payoffs: Array,
        regrets: Array,
        tolerances: Array,
        profile: Array,
        player_names: Any,
        action_names: Any,
        **rest: Any,
    ) -> None:
        dims = layout.dims
        require(payoffs.shape == regrets.shape == tolerances.shape == dims.shape)
        require_numbers(profile, layout.size)
        kinds = {"status": str, "iterations": int, "method": str, "stats": dict, "history": History}
        require([isinstance(rest[name], kind) for name, kind in kinds.items()])
        require(player_names is None or len(player_names) == len(dims))
        require(action_names is None or list(map(len, action_names)) == dims.tolist())


def profile_of(result: Result) -> Strategies:
    """Return the result's strategies, with their layout and their packed vector."""
    return Strategies(result._layout, result._profile)


def missing_result(status: str, **stats: Any) -> Result:
    """Return the stand-in for a run that gave nothing: it has no players, and is not converged."""
    none, layout = np.zeros(0), Layout([])
    history = History(np.zeros(0, int), np.zeros((0, 0)), none, none, [], layout, np.zeros((0, 0)))
    return Result(none, none, none, status, 0, "", stats, history, False, None, None, layout, none)
