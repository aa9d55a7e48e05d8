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

        def row(i: int) -> list[str]:
            own = [" ".join(map(str, plan)) for plan in answers[i : i + 1]]
            return [names[i] if names else str(i), f"{payoffs[i]:.9g}", *own]

        facts = [self.fact(), ("over", over), ("accuracy", "the exact maximum")]
        facts.append(("attained by", f"bound.{next(iter(more), 'behaviour')}"))
        header = ["player", "payoff", *["answers"] * bool(answers)]
        summary = Summary(f"{title}: {value:.9g}", facts, header, shown_rows(len(payoffs), row))
        return Bound(value, self.weights, behaviour, payoffs, _summary=summary, **more)
