"""Matrix multiplicative weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from .._strategies.maps import Stepper, logarithm
from .._support.arguments import positive
from .._support.arrays import Array
from .base import Iterate, Method, Problem

# The share of I/d mixed into a singular start, which could otherwise never leave its support.
_ADMIXTURE = 1e-6


@dataclass(frozen=True)
class MMWU(Method):
    """Matrix multiplicative weights: ``Y ← Y − γH``, and ``ρ = exp(Y) / Tr exp(Y)``.

    ``Y`` starts at ``log ρ``, after 1e-6 of I/d is mixed into a singular start.

    Parameters
    ----------
    learning_rate : float, optional
        γ, in inverse payoff units. By default 0.25 over each player's own payoff scale.
    optimistic : bool
        Step with ``2H(ρ_k) − H(ρ_{k−1})``, which converges in zero-sum games.
    average : bool
        Report the mean of ρ_0, …, ρ_k in place of ρ_k.
    """

    learning_rate: float | None = None
    optimistic: bool = False
    average: bool = False

    batched = True

    def iterate(self, problem: Problem, x: Array) -> Iterator[Iterate]:
        """Yield the iterates, or their running means."""
        game, layout = problem.game, problem.game.layout
        rate = np.full(
            layout.size, self.learning_rate or 0.25 * layout.spread(game.survey.weights())
        )
        rate[layout.starts] = 0  # the trace of Y has no effect, and would only grow
        energy = -logarithm(layout, x, _ADMIXTURE)
        h = previous = game.hamiltonians(x)
        mean, stepper, unit = (
            x,
            Stepper(layout, np.zeros(len(layout))),
            np.ones((len(x), len(layout))),
        )
        yield Iterate(x, h)
        for k in count(1):
            energy += rate * (2 * h - previous if self.optimistic else h)
            x = stepper.gibbs(energy, unit)
            previous, h = h, game.hamiltonians(x)
            if self.average:
                mean = mean + (x - mean) / (k + 1)
            point = problem.at(mean) if self.average else Iterate(x, h)
            problem._judge.remember(point.x, point.h, stepper.assess(point.x, point.h))
            yield point

    def __post_init__(self) -> None:
        if self.learning_rate is not None:
            positive(self.learning_rate, "learning_rate")
