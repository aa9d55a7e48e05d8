"""The two things that strategies are drawn on: a Bloch sphere, and a grid of squares."""

from typing import Any

import numpy as np
import qutip
from matplotlib.axes import Axes

from .._errors import GameError
from .._support.arrays import Array
from ._common import axes, legend, whole_ticks

#: Where x, y and z are in a qubit's packed coordinates, which are (1, z, x, y).
XYZ = np.array([2, 3, 1])
# An entry smaller than this would not show.
_UNSEEN = 1e-6
# This many squares in a row can still be told apart.
_MOST_ACROSS = 40


def sphere(ax: Axes | None) -> Axes:
    """Return axes with an empty `qutip.Bloch` sphere."""
    if ax is not None and ax.name != "3d":
        raise GameError('A Bloch sphere needs axes made with projection="3d".')
    ax = axes(ax, (4.2, 4.4), projection="3d")
    title = ax.get_title()  # rendering wipes it
    bloch = qutip.Bloch(fig=ax.figure, axes=ax)
    bloch.font_size, bloch.frame_alpha, bloch.sphere_alpha = 12, 0.12, 0.08
    bloch.render()
    for line in ax.lines:
        line.set_label(None)  # or QuTiP's X, Y and Z would be in the legend
    ax.set_title(title)
    return ax


def on_sphere(vectors: Array) -> tuple[Array, Array, Array]:
    """Return Bloch vectors in the frame in which QuTiP draws them."""
    return vectors[..., 1], -vectors[..., 0], vectors[..., 2]


def legend_below(ax: Axes, columns: int) -> None:
    """Put the legend under a sphere."""
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.02)}
    legend(ax, ncols=columns, frameon=False, handlelength=1.4, columnspacing=1, **place)


def squares(ax: Axes | None, matrix: Any) -> Axes:
    """Draw each entry of a dense or sparse matrix: its size as an area, its phase as a colour."""
    from matplotlib.collections import PolyCollection

    if ax is not None and ax.name == "3d":
        raise GameError('A matrix needs plain axes, made without projection="3d".')
    ax, (rows, columns) = axes(ax, (4.4, 3.6)), (abs(matrix) > _UNSEEN).nonzero()
    entries = np.asarray(matrix[rows, columns]).ravel()
    sides = 0.45 * np.sqrt(np.abs(entries) / np.abs(entries).max())
    # The few entries of a large matrix are enlarged, or they would be less than a pixel.
    sides *= max(1, min(matrix.shape) / max(_MOST_ACROSS, len(entries) ** 0.5))
    corners = sides[:, None, None] * [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    drawn = PolyCollection(
        corners + np.stack([columns, rows], 1)[:, None], edgecolors="0.3", lw=0.5
    )
    drawn.set(array=np.angle(entries), cmap="twilight_shifted", clim=(-np.pi, np.pi))
    ax.add_collection(drawn)
    height, width = matrix.shape
    ax.set(xlim=(-0.5, width - 0.5), ylim=(height - 0.5, -0.5), aspect="equal")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_locator(whole_ticks())
    bar = ax.figure.colorbar(drawn, ax=ax, label="phase", shrink=0.8)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    return ax
