"""Strategies: on the Bloch sphere, as a matrix, or one number for each of many players."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import qutip
from matplotlib.axes import Axes

from .._errors import GameError
from .._game.inputs import as_array, as_hermitian
from .._game.states import read_profile
from .._solve.result import Result
from .._support.arrays import Array
from ._common import (
    VERBATIM,
    axes,
    chosen_players,
    legend,
    one_result,
    player_name,
    short,
    whole_ticks,
)

# A qubit's packed coordinates are (1, z, x, y).
_XYZ = np.array([2, 3, 1])


def bloch(
    source: Any, *, players: int | Sequence[int] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw qubit strategies on a `qutip.Bloch` sphere, one colour for each player.

    A result with stored strategies also shows each trajectory, from a circle to a star.

    Parameters
    ----------
    source : Result, or sequence of Qobj
    players : int or sequence of int, optional
        By default all, or six of many.
    ax : Axes3D, optional
        Made with ``projection="3d"``.

    Returns
    -------
    Axes3D
    """
    layout, x = read_profile(source)
    chosen = chosen_players(players, len(layout))
    for i in chosen:
        if layout.dims[i] != 2:
            raise GameError(
                f"Player {i} has dimension {layout.dims[i]}, and a Bloch sphere shows qubits. "
                "Choose others with players=, or use plot.matrix."
            )
    if ax is not None and ax.name != "3d":
        raise GameError('A Bloch sphere needs axes made with projection="3d".')
    ax = axes(ax, (4.2, 4.4), projection="3d")
    title = ax.get_title()  # rendering wipes it
    sphere = qutip.Bloch(fig=ax.figure, axes=ax)
    sphere.font_size, sphere.frame_alpha, sphere.sphere_alpha = 12, 0.12, 0.08
    sphere.render()
    for line in ax.lines:
        line.set_label(None)  # or QuTiP's X, Y and Z would be in the legend
    ax.set_title(title)
    path = source.history._profiles if isinstance(source, Result) else x[:0]
    if len(path) and not source._layout._plain:
        path = layout.pack_states(source._layout.states(path))
    for n, i in enumerate(chosen):
        columns = layout.starts[i] + _XYZ
        style: dict[str, Any] = {"color": f"C{n}", "zorder": 10}
        if len(path):
            ax.plot(*_drawn(path[:, columns]), label=player_name(source, i), **style)
            ax.plot(*_drawn(path[:1, columns]), "o", markerfacecolor="white", **style)
        else:
            arrow = np.array([np.zeros(3), x[0, columns]])
            ax.plot(*_drawn(arrow), label=player_name(source, i), **style)
        # Smaller each time, so that players who end in one place all show.
        ax.plot(*_drawn(x[:, columns]), "*", markersize=max(17 - 6 * n, 8), **style)
    if len(path):
        ax.plot([], [], [], "o", color="0.3", markerfacecolor="white", label="start")
        ax.plot([], [], [], "*", color="0.3", markersize=9, label="end")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.02), "columnspacing": 1}
    longest = max(len(player_name(source, i)) for i in chosen)
    legend(ax, ncols=4 if longest < 10 else 2, frameon=False, handlelength=1.4, **place)
    return ax


def matrix(source: Any, player: int = 0, *, ax: Axes | None = None) -> Axes:
    """Draw one density matrix: each entry is a square, its area the size and its colour the phase.

    Parameters
    ----------
    source : Result, sequence of Qobj, or Qobj
    player : int
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    from matplotlib.collections import PolyCollection

    layout, x = read_profile(source)
    (player,) = chosen_players(player, len(layout))
    rho, ax = layout.states(x[0])[player], axes(ax, (4.4, 3.6))
    rows, columns = np.nonzero(np.abs(rho) > 1e-6)
    entries = rho[rows, columns]
    sides = 0.45 * np.sqrt(np.abs(entries) / np.abs(entries).max())
    corners = sides[:, None, None] * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    squares = PolyCollection(
        corners + np.stack([columns, rows], 1)[:, None], edgecolors="0.3", lw=0.5
    )
    squares.set(array=np.angle(entries), cmap="twilight_shifted", clim=(-np.pi, np.pi))
    ax.add_collection(squares)
    ax.set(xlim=(-0.5, len(rho) - 0.5), ylim=(len(rho) - 0.5, -0.5), aspect="equal")
    names = getattr(source, "action_names", None)
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(whole_ticks())
        if names and len(rho) <= 12:
            axis.set_ticks(range(len(rho)), [short(name, 16) for name in names[player]], **VERBATIM)
            ax.tick_params("x", labelrotation=90 * (sum(map(len, names[player])) > 24))
    if len(rho) <= 6:
        weights = rho.diagonal().real
        for k in np.flatnonzero(weights > 0.3 * weights.max()).tolist():  # where the text fits
            ax.text(k, k, f"{weights[k]:.2f}", ha="center", va="center", fontsize="small")
    ax.set_title(player_name(source, player), **VERBATIM)
    bar = ax.figure.colorbar(squares, ax=ax, label="phase", shrink=0.8)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    return ax


def profile(
    result: Result,
    quantity: Any = "payoffs",
    *,
    shape: tuple[int, int] | None = None,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot one number for each player, along the chain or on the grid.

    Parameters
    ----------
    result : Result
    quantity : {"payoffs", "regrets", "purities"} or Qobj
        An operator on one player stands for its expectation value.
    shape : (int, int), optional
        The rows and columns of a grid, which the players fill row by row.
    label : str, optional
        The quantity's name, as plain text. On a chain it goes in the legend.
    ax : Axes, optional

    Returns
    -------
    Axes
    """
    values, name = _per_player(one_result(result), quantity)
    if shape is not None and (np.shape(shape) != (2,) or math.prod(shape) != len(values)):
        raise GameError(f"shape must be (rows, columns) for {len(values)} players, not {shape}.")
    ax = axes(ax)
    if shape is None:
        ax.plot(values, marker="o" if len(values) <= 60 else "", markersize=3, lw=1, label=label)
        ax.set(xlabel="player", ylabel=name)
        legend(ax)
    else:
        limit = np.abs(values).max()
        signed = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        image = ax.imshow(
            values.reshape(shape), **(signed if values.min() < 0 < values.max() else {})
        )
        bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
        bar.set_label(label or name, **VERBATIM)
        ax.set(xlabel="column", ylabel="row")
        ax.yaxis.set_major_locator(whole_ticks())
    ax.xaxis.set_major_locator(whole_ticks())
    return ax


def _drawn(vectors: Array) -> tuple[Array, Array, Array]:
    """Return Bloch vectors in the frame in which QuTiP draws them."""
    return vectors[:, 1], -vectors[:, 0], vectors[:, 2]


def _per_player(result: Result, quantity: Any) -> tuple[Array, str]:
    names = {"payoffs": "payoff", "regrets": "regret", "purities": "purity"}
    if isinstance(quantity, str):
        if quantity not in names:
            raise GameError(
                f"quantity must be an operator or one of {list(names)}, not {quantity!r}."
            )
        return getattr(result, quantity), names[quantity]
    operator = as_array(as_hermitian(quantity, "quantity"), "quantity")
    if np.any(result._layout.dims != len(operator)):
        raise GameError(f"quantity has dimension {len(operator)}, which not all players have.")
    layout, x = result._layout, result._profile[None]
    values = layout._measure(lambda kind, own: own @ kind.pack_operators(operator).real, x)
    return values[0], "expectation value"
