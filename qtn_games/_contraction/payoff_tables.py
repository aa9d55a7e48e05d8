"""A reward's diagonal, at the cost of the diagonal and not of the matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._strategies.basis import diagonal_basis
from .._support.arrays import EPS, Array
from .._support.limits import require_memory


def along_each_axis(tensor: Array, matrices: Sequence[Array]) -> Array:
    """Contract axis k of `tensor` with the rows of ``matrices[k]``."""
    # Those that shrink it come first, so that it never outgrows both the input and the result.
    for axis in np.argsort([m.shape[1] / len(m) for m in matrices]).tolist():
        tensor = np.moveaxis(np.tensordot(tensor, matrices[axis], (axis, 0)), -1, axis)
    return tensor


def on_axes(term: Array, axes: Sequence[int] | Array, ndim: int) -> Array:
    """Return a term whose axes are `axes` of a whole table, ready to be added to that."""
    return np.expand_dims(
        term.transpose(np.argsort(axes)), np.setdiff1d(range(ndim), axes).tolist()
    )


def outcomes_of_basis_states(effects: Array, d: int) -> Array:
    """Return the probabilities (outcome, basis state) of a POVM given as rows of coefficients."""
    probabilities = effects[:, :d] @ diagonal_basis(d)
    # The change of basis rounds a certain outcome, and with it would round every payoff.
    nearest = probabilities.round()
    return np.where(np.abs(probabilities - nearest) <= 4 * d * EPS, nearest, probabilities)


def network_diagonal(network: Any, n_players: int) -> Array:
    """Contract a quimb operator with each player's row and column joined."""
    rows = [f"k{i}" for i in range(n_players)]
    joined = network.reindex({f"b{i}": row for i, row in enumerate(rows)})
    for tensor in joined.tensors:
        tensor.collapse_repeated_()
    tree = joined.contraction_tree("greedy", output_inds=rows)
    require_memory(48 * tree.max_size(), "Contracting this payoff table", "Use game.payoffs.")
    return np.array(joined.contract(all, rows, optimize=tree, preserve_tensor=True).data.real)
