"""Best responses, one player after another."""

from collections.abc import Iterator
from dataclasses import dataclass

from .._support import Array
from .base import Iterate, Method, Problem


@dataclass(frozen=True)
class BestResponse(Method):
    """Players 0, 1, … respond best in turn; one iteration is one sweep over all of them.

    It never lowers a common payoff, so it suits common and potential games, where it ends at a
    local optimum. Elsewhere it may cycle. A player who cannot gain keeps the same strategy.
    """

    def iterate(self, problem: Problem, x: Array) -> Iterator[Iterate]:
        """Yield the profile after each sweep."""
        while True:
            yield problem.at(x, 0.0)
            x = x.copy()
            problem.game.sweep(x)
