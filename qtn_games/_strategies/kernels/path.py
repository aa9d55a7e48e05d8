"""The path to the multipliers that hold a state's pinned components at zero.

For a Hermitian Y and pins P_p, they are the Λ = Σ l_p P_p at which ρ = f(sY + Λ) has Tr(ρ P_p) = 0.
Here f is the normalised exponential, or the projection onto density matrices. That ρ is the
gradient of a convex function of l, which Newton's method minimises.

A large s is approached in stages, as an interior-point method follows its central path: l(s) is
then nearly linear, with the slope that minimises λ_max(Y + Λ). Only the levels that have weight
enter a step, so the late stages are cheap.
"""

import math
from collections.abc import Callable
from typing import Any

from ..._support.arrays import EPS, Array

# Up to this size of s·Y, Newton's method needs no better start than Λ = 0.
_FIRST = 2.0
# Newton decrements from which one more step is accurate enough: in the first stage, whose steps
# cost the most, in the later ones, and at the end.
_AT_FIRST, _ROUGH, _FINE, _AT_A_KINK = 0.1, 3e-3, 3e-8, 1e-15
_MOST_STEPS, _SHORTEST_STEP = 60, 1e-15
# Where Λ is not unique a decrement is unreliable. Pins are then met if they are off by this.
_MET = 1e-12
# A level whose weight changes more slowly than this takes no part in a step.
_IDLE_ON_THE_WAY, _IDLE = 1e-7, 1e-20


def follower(
    evaluate: Callable[[Any, float], float],
    linearise: Callable[[Any, float], float],
    solve: Callable[[Any, float], float],
    differentiate: Callable[[Any, float], None],
    add: Callable[[Array, float, Array], None],
) -> Callable[[Any, float, float, float], None]:
    """Return the function that follows the path, given its linear algebra: compiled, or NumPy's.

    Parameters
    ----------
    evaluate : (dual, s) → float
        Diagonalise sY + Λ, and return the convex function.
    linearise : (dual, idle) → float
        Find its gradient and Hessian without the levels below `idle`, and return the former's norm.
    solve : (dual, damping) → float
        Write Newton's step, and return the square of its decrement.
    differentiate : (dual, s)
        Write the tangent dl/ds, less l/s.
    add : (vector, factor, other)
        Add a multiple of `other`.
    """

    def follow(dual: Any, goal: float, warmth: float, smoothing: float) -> None:
        """Go from Λ = 0 at the share `warmth` of `goal`, if that is a good start, to s = `goal`."""
        multipliers, step, tangent = dual.multipliers, dual.step, dual.tangent
        s, growth = min(max(_FIRST, warmth * goal), goal), 8.0
        steps, length, before, decrement, extrapolated = 0, 1.0, math.inf, math.inf, False
        while True:
            objective, noise = evaluate(dual, s), 32 * EPS * (1 + s)
            overshot = steps and objective > before - 0.1 * length * decrement + noise
            if overshot and length > _SHORTEST_STEP:
                length /= 2
                add(multipliers, -length, step)
                continue
            violation = linearise(dual, _IDLE_ON_THE_WAY if s < goal else _IDLE)
            previous, decrement = decrement, solve(dual, 64 * EPS + 0.3 * violation / (1 + s))
            add(multipliers, 1.0, step)
            steps, length, before = steps + 1, 1.0, objective
            accuracy = max(_FINE, EPS * s) if smoothing else _AT_A_KINK
            if s < goal:
                accuracy = _ROUGH if s > _FIRST else _AT_FIRST
            rounding = decrement < noise**2 or violation < min(noise / 4, _MET)
            stagnant = rounding and decrement > 0.7 * previous
            if decrement > accuracy**2 and not stagnant and steps < _MOST_STEPS:
                continue
            if extrapolated and decrement > _ROUGH**2:
                # Where Λ is not unique its tangent drifts, and can lead across a kink from which
                # Newton's method does not return. Scaling Λ with Y keeps the order of the levels.
                for p in range(len(step)):
                    multipliers[p] = s * dual.earlier[p]
                steps, decrement, extrapolated = 0, math.inf, False
                continue

            differentiate(dual, s)
            add(tangent, 1 / s, multipliers)
            if not s < goal:
                break
            for p in range(len(step)):
                dual.earlier[p] = multipliers[p] / s
            growth = min(8 * growth, 1000.0) if steps <= 2 else growth if steps <= 4 else 4.0
            further = s * growth if 1.5 * s * growth < goal else goal
            add(multipliers, further - s, tangent)
            s, steps, decrement, extrapolated = further, 0, math.inf, True

    return follow
