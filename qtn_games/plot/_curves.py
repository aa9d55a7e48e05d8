"""Curves: against iteration or temperature."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._errors import GameError
from .._solve.result import Result
from .._support.arrays import EPS, Array
from ._common import (
    DASHES,
    axes,
    chosen_players,
    finished,
    legend,
    one_result,
    player_name,
    whole_ticks,
)


def convergence(
    results: Result | Sequence[Result] | Mapping[str, Any],
    metric: str = "nash_gap",
    *,
    reference: float | None = None,
    player: int = 0,
    ax: Axes | None = None,
) -> Axes:
    """Plot an error against the iteration: the mean over runs, in a band from least to greatest.

    A run that ended early counts with its last value. Errors below rounding are drawn at rounding.

    Parameters
    ----------
    results : Result, sequence of Result, or a dict of them by label
        Each label, or else each method and setting, gets one curve.
    metric : {"nash_gap", "relative_error"}
        The relative error is the paper's ``|r − r_0| / |r_0|``, of one player's payoff r.
    reference : float, optional
        r_0. By default each run's own final payoff.
    player : int
        Whose payoff r is.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    if metric not in ("nash_gap", "relative_error"):
        raise GameError(f"metric must be 'nash_gap' or 'relative_error', not {metric!r}.")
    groups: dict[Any, list[Result]] = {}
    if isinstance(results, Mapping):
        groups = {label: finished(runs) for label, runs in results.items()}
    else:
        for run in finished(results):
            groups.setdefault(run.stats["settings"], []).append(run)
        names = [runs[0].method for runs in groups.values()]
        numbered = (f"{n} ({k + 1})" if names.count(n) > 1 else n for k, n in enumerate(names))
        groups = dict(zip(numbered, groups.values(), strict=True))
    bands = {label: _band(runs, metric, reference, player) for label, runs in groups.items()}
    ax = axes(ax)
    for n, (label, (steps, errors)) in enumerate(bands.items()):
        marker = "o" if len(steps) < 25 else ""
        curve = steps, errors.mean(0), DASHES[n // 10 % 4]  # there are ten colours
        (line,) = ax.plot(*curve, marker=marker, markersize=3, label=str(label))
        if len(errors) > 1:
            ax.fill_between(
                steps, errors.min(0), errors.max(0), color=line.get_color(), alpha=0.2, lw=0
            )
    ax.set(xlabel="iteration", ylabel="Nash gap" if metric == "nash_gap" else "relative error")
    ax.set_yscale("log")
    ax.xaxis.set_major_locator(whole_ticks())
    legend(ax)
    return ax


def logit_path(
    result: Result, *, players: int | Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the payoffs along a logit path against the temperature, which falls to the right.

    A triangle at the right edge marks each payoff of the equilibrium at T = 0.

    Parameters
    ----------
    result : Result
        Of `LogitPath`. A run of `MEFPIA` can be drawn on the same axes, to compare.
    players : int or sequence of int, optional
        By default all, or six of many.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    history = one_result(result).history
    on_path = np.isfinite(history.temperature) & (history.temperature > 0)
    if not on_path.any():
        raise GameError("This result has no temperatures. Solve with qg.LogitPath().")
    chosen, ax = chosen_players(players, len(result.payoffs)), axes(ax)
    for n, i in enumerate(chosen):
        curve = history.temperature[on_path], history.payoffs[on_path, i]
        (line,) = ax.plot(
            *curve, DASHES[n % 4], marker=".", markersize=4, label=player_name(result, i)
        )
        if result.converged:
            edge = ax.get_yaxis_transform()
            ax.plot(
                1, result.payoffs[i], ">", color=line.get_color(), transform=edge, clip_on=False
            )
    ax.set(xscale="log", xlabel="temperature", ylabel="payoff")
    ax.xaxis.set_inverted(True)
    legend(ax)
    return ax


def _band(
    runs: list[Result], metric: str, reference: float | None, player: int
) -> tuple[Array, Array]:
    steps, errors = np.unique(np.concatenate([run.history.iterations for run in runs])), []
    for run in runs:
        error = run.history.nash_gap
        floor = EPS * (max(error.max(), np.abs(run.payoffs).max()) or 1)
        if metric == "relative_error":
            (i,) = chosen_players(player, len(run.payoffs))
            target = run.payoffs[i] if reference is None else reference
            if target == 0:
                raise GameError(
                    "The relative error of a payoff of 0 is undefined. Plot the Nash gap."
                )
            error, floor = np.abs(run.history.payoffs[:, i] / target - 1), EPS / 2
        errors.append(np.interp(steps, run.history.iterations, np.maximum(error, floor)))
    return steps, np.array(errors)
