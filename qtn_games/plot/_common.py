"""What the plots share: axes, legends, and names that stay plain text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._errors import GameError
from .._game.readers.inputs import as_items
from .._solve.result import Result
from .._support.arguments import whole_number
from .._support.display import plain

#: Keeps Matplotlib from reading a user's text as TeX.
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}
MOST_PLAYERS = 6
DASHES = "-", "--", "-.", ":"


def axes(ax: Axes | None, size: tuple[float, float] = (4.8, 3.4), **options: Any) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained").add_subplot(**options)


def legend(ax: Axes, **options: Any) -> None:
    """List the lines that were given a label, verbatim."""
    lines = [
        line for line in ax.lines if not str(line.get_label() or "_child").startswith("_child")
    ]
    if lines:
        box = ax.legend(lines, [" "] * len(lines), fontsize="small", framealpha=0.85, **options)
        for text, line in zip(box.get_texts(), lines, strict=True):
            text.set(text=short(line.get_label(), 40), **VERBATIM)


def short(text: Any, most: int = 24) -> str:
    """Return printable text that fits in a figure."""
    return plain(str(text), most)


def whole_ticks() -> MaxNLocator:
    """Return ticks for an axis that counts."""
    return MaxNLocator(7, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)


def player_name(source: Any, player: int) -> str:
    """Return the name of a player of a result or profile."""
    names = getattr(source, "player_names", None)
    return short(names[player]) if names else f"player {player}"


def chosen_players(players: int | Sequence[int] | None, n_players: int) -> list[int]:
    """Check `players`. By default take all, or a few spread evenly over many."""
    if players is None:
        return np.linspace(0, n_players - 1, min(n_players, MOST_PLAYERS)).astype(int).tolist()
    listed = as_items(players, "players") if np.iterable(players) else [players]
    chosen = [whole_number(player, "Each player", 0) for player in listed]
    if max(chosen, default=n_players) >= n_players:
        raise GameError(f"Choose players from 0 to {n_players - 1}, not {chosen}.")
    return chosen


def one_result(result: Any) -> Result:
    """Refuse anything but one finished result."""
    if not isinstance(result, Result):
        raise GameError(f"Expected one result, not a {type(result).__name__}.")
    return finished(result)[0]


def finished(results: Any) -> list[Result]:
    """Return one result, or several, as a list without the points of a sweep that failed."""
    items = [results] if isinstance(results, Result) else as_items(results, "results")
    if not all(isinstance(item, Result) for item in items):
        raise GameError("Expected what solve, solve_many or sweep returns.")
    items = [item for item in items if len(item.payoffs)]
    if not items:
        raise GameError("There are no results to plot.")
    return items
