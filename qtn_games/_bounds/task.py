"""What the three values share: their arguments, their clock, and how an exact answer is told."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from statistics import mean
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._contraction.sharing.bayesian import answers_of
from .._contraction.structure import exact_offset
from .._errors import GameError
from .._game.game import Game, contraction_of, require_game
from .._game.readers.inputs import as_weights, brief
from .._solve.progress import Bar, progress
from .._support.arguments import flag, real_number
from .._support.arrays import Array
from .._support.clock import Deadline, OutOfTimeError, watching
from .._support.display import Summary, shown_rows
from . import boxes
from .bound import Bound
from .tables import Objective, Sizes, Tables, require_few, require_within, tables_of

#: Conditions of equilibrium with this many terms are some minutes' work.
MOST_TERMS = 5 * 10**6
# A solver has nine digits of the distance from the best entries, and a sum sixteen of its terms.
# At these multiples of the ordinary payoffs, that leaves two digits of them, and seven.
_MOST_OUT_OF_REACH, _MOST_CANCELLED = 1e7, 1e9
_SMALLER = "Make any penalties and prizes smaller."


@contextmanager
def refusing_overflow() -> Iterator[None]:
    """Stop at the first sum that overflows, after which no maximum would be right."""
    try:
        with np.errstate(over="raise"):
            yield
    except (OverflowError, FloatingPointError):
        raise GameError(
            "Sums or differences of these payoffs overflow double precision. Scale the payoffs "
            "down, or the weights."
        ) from None


class Task:
    """The checked arguments of one call, and its clock."""

    def __init__(
        self, game: Game, caller: str, weights: Any, equilibrium: Any, timeout: Any, shown: Any
    ) -> None:
        self.equilibrium = flag(equilibrium, "equilibrium")
        self._game, self._caller, self._shown = game, caller, flag(shown, "progress_bar")
        seconds = math.inf if timeout is None else timeout
        self._seconds = real_number(seconds, "timeout", "of seconds, at least 0", lambda t: t >= 0)
        self.remaining = Deadline(self._seconds).remaining
        #: None unless the players have types.
        self.answers = answers_of(contraction_of(require_game(game)))
        self._sizes = self.answers and Sizes.of(self.answers.layout)
        self.weights = as_weights(weights, (self._sizes or game).n_players)
        self._is_mean = bool(np.all(self.weights == 1 / len(self.weights)))

    @cached_property
    def sizes(self) -> Sizes:
        """The shape of the game's whole tables."""
        return require_few(self._sizes or self.tables)

    @cached_property
    def tables(self) -> Tables:
        """The game's whole tables."""
        return tables_of(self._game, self._caller, finite=self._caller == "classical_value")

    @cached_property
    def gains(self) -> Tables:
        """Those tables, for the conditions of equilibrium."""
        tables = self.tables
        gains = self.answers.gain_tables() if self.answers else None
        return tables if gains is None else replace(tables, values=gains)

    @cached_property
    def objective(self) -> Objective:
        """The table to maximise, and the constant that adds to it."""
        return self.tables.objective(self.weights)

    @contextmanager
    def running(self, total: int | None = None) -> Iterator[Bar]:
        """Give a progress bar, and heed the timeout."""
        try:
            with watching(self.remaining), progress(self._shown, total, self._caller) as bar:
                yield bar
        except OutOfTimeError:
            raise GameError(
                f"{self._caller} reached its timeout of {self._seconds:g} s, and part of the work "
                "gives no exact value. Give it more time."
            ) from None

    def incentives(self, behaviour: sp.sparray) -> sp.csr_array:
        """Return the conditions of equilibrium, if asked for, on variables that give `behaviour`.

        They have further variables after those.
        """
        if not self.equilibrium:
            return sp.csr_array((0, behaviour.shape[1]))
        fix = "Without equilibrium=True the value is an upper bound."
        what = "its equilibria have {} terms in their conditions"
        require_within(boxes.incentive_terms(self.tables), MOST_TERMS, what, fix)
        on_behaviour, on_extra = boxes.incentives(self.gains)
        return sp.hstack([on_behaviour @ behaviour, on_extra], format="csr")

    def is_far_below_the_best(self, value: float) -> bool:
        """Say whether entries that are out of reach have cost a solver the ordinary payoffs.

        A negative weight makes such a prize of any penalty.
        """
        return self._dwarfs((self.objective.constant - value) / _MOST_OUT_OF_REACH, value)

    def require_no_cancellation(self, value: float) -> None:
        """Refuse a value that is what rounding has left of far larger local terms."""
        if not (self.answers and self.answers.local):
            return
        terms, size = self.answers.local.weighted(self.weights), 0.0
        entries = np.concatenate([np.zeros(0), *(term.table.ravel() for term in terms)])
        if np.abs(entries / _MOST_CANCELLED).sum() <= abs(value):  # spares a look at each term
            return
        for players, table in terms:
            # Penalties alone cannot cancel, and a constant is summed exactly.
            rows = table.reshape(math.prod(table.shape[: len(players)]), -1)
            size += sum(abs(row.max() - exact_offset(row)) / _MOST_CANCELLED for row in rows)
        if self._dwarfs(size, value):
            raise GameError(
                "Large terms cancel in this sum of payoffs, as when one player's penalty is "
                f"another's prize, and their rounding hides the other payoffs. {_SMALLER}"
            )

    def _dwarfs(self, size: float, value: float) -> bool:
        """Say whether `size` exceeds both the value and every player's ordinary payoffs."""
        if size <= abs(value):
            return False
        ordinary, fine, _ = contraction_of(self._game).survey.penalties
        stakes = np.where(fine > 0, fine, ordinary)[: len(self.weights)]
        return bool(0 < (np.abs(self.weights) * stakes).max() < size)

    def fact(self) -> tuple[str, str]:
        """Say what is maximised."""
        if self._is_mean:
            return "of", "the mean payoff"
        rounded = [float(f"{weight:g}") for weight in self.weights]
        return "of", f"the payoffs with the weights {brief(rounded)}"

    def attained(
        self, title: str, over: str, behaviour: Array, answers: Sequence[Array] = (), **more: Any
    ) -> Bound:
        """Return the exact value that `behaviour` attains."""
        return self.exact(title, over, self.tables.payoffs(behaviour), behaviour, answers, **more)

    def solved(self, title: str, over: str, behaviour: Array, **more: Any) -> Bound:
        """Return the exact value at the answer of a linear program."""
        bound = self.attained(title, over, behaviour, **more)
        if self.is_far_below_the_best(bound.value):
            raise GameError(
                "The linear program could not be solved to full accuracy: this sum of payoffs has "
                f"entries far above its maximum, as when a penalty's weight is negative. {_SMALLER}"
            )
        return bound

    def exact(
        self,
        title: str,
        over: str,
        payoffs: Array,
        behaviour: Array | None,
        answers: Sequence[Array],
        **more: Any,
    ) -> Bound:
        """Return the exact value at which the players earn `payoffs`."""
        names = self._game.player_names
        # The weights 1/N are rounded, and would spoil a whole number.
        value = mean(payoffs.tolist()) if self._is_mean else math.fsum(self.weights * payoffs)
        self.require_no_cancellation(value)

        def row(i: int) -> list[str]:
            own = [" ".join(map(str, plan)) for plan in answers[i : i + 1]]
            return [names[i] if names else str(i), f"{payoffs[i]:.9g}", *own]

        facts = [self.fact(), ("over", over), ("accuracy", "the exact maximum")]
        facts.append(("attained by", f"bound.{next(iter(more), 'behaviour')}"))
        header = ["player", "payoff", *["answers"] * bool(answers)]
        summary = Summary(f"{title}: {value:.9g}", facts, header, shown_rows(len(payoffs), row))
        return Bound(value, self.weights, behaviour, payoffs, _summary=summary, **more)
