"""Payoffs against a sweep's parameter."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._errors import GameError
from .._solve.results import Results
from ._common import (
    DASHES,
    MOST_PLAYERS,
    VERBATIM,
    axes,
    chosen_players,
    finished,
    legend,
    player_name,
    short,
)


def sweep(
    results: Results,
    *,
    players: int | Sequence[int] | None = None,
    xlabel: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a sweep's payoffs against its values. Crosses mark the points that are not certified.

    Parameters
    ----------
    results : Results
        Of `sweep`.
    players : int or sequence of int, optional
        By default each player, or the mean of more than six.
    xlabel : str, optional
        The parameter's name, as plain text.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    values = getattr(results, "values", None)
    if not isinstance(results, Results) or values is None:
        raise GameError("Expected what qg.sweep returns.")
    solved, payoffs = finished(results), results.payoffs
    sizes = {len(result.payoffs) for result in solved}
    if players is None and (len(sizes) > 1 or max(sizes) > MOST_PLAYERS):
        means = [r.payoffs.mean() if len(r.payoffs) else np.nan for r in results]
        curves = [("mean over players", np.array(means))]
    else:
        chosen = chosen_players(players, payoffs.shape[1])
        curves = [(player_name(solved[0], i), payoffs[:, i]) for i in chosen]
    name, values = _varying(values)
    ax, numeric = axes(ax), all(isinstance(value, numbers.Real) for value in values)
    x = np.array(values, float) if numeric else np.arange(len(values))
    order = np.argsort(x, kind="stable")
    for n, (label, curve) in enumerate(curves):
        ax.plot(x[order], curve[order], DASHES[n % 4], marker=".", label=label)
    doubtful = ~results.converged & np.isfinite(curves[0][1])
    if doubtful.any():
        heights = np.concatenate([curve[doubtful] for _, curve in curves])
        ax.plot(np.tile(x[doubtful], len(curves)), heights, "kx", label="not certified")
    if not numeric:
        ticks = x[:: len(x) // 12 + 1]
        labels = [short(values[k]) for k in ticks]
        ax.set_xticks(ticks, labels, rotation=30, ha="right", **VERBATIM)
    low, high = ax.get_ylim()
    if high - low < 1e-9 * abs(high):  # or rounding would fill the picture
        ax.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    ax.set_xlabel(name if xlabel is None else xlabel, **VERBATIM)
    ax.set_ylabel("payoff")
    legend(ax)
    return ax


def _varying(values: list[Any]) -> tuple[str, list[Any]]:
    """Name a sweep's axis, and reduce dicts to the entries that vary."""
    if not all(isinstance(value, Mapping) for value in values):
        return "value", values
    keys = [key for key in values[0] if len({repr(value.get(key)) for value in values}) > 1]
    if len(keys) == 1:
        return short(keys[0]), [value.get(keys[0]) for value in values]
    entries = [", ".join(str(value.get(key)) for key in keys) for value in values]
    return short(", ".join(map(str, keys)), 40), entries
