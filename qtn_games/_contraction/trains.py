"""Tensor trains of coefficients: the form in which a reward passes to and from an MPO."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from .._strategies.basis import coefficients, matrices
from .._strategies.layout import Layout
from .._strategies.sets.base import StrategySet
from .._strategies.sets.qubits import states_of
from .._support.arrays import EPS, Array, starts_of
from .._support.limits import require_memory
from .._support.saved import require, require_indices, require_numbers

IDENTITY = np.ones((1, 1, 1))


class Train(NamedTuple):
    """An operator on ascending `sites`, and the identity elsewhere.

    Each core has axes (left bond, leading coefficients, right bond). The outer bonds are traced
    together, so they exceed 1 in a cyclic train.
    """

    sites: Sequence[int]
    cores: Sequence[Array]


def factorise(matrix: Array) -> tuple[Array, Array]:
    """Write `matrix` as an isometry times a remainder, dropping only ranks that are rounding."""
    square = np.asarray(np.linalg.qr(matrix.T, mode="r")).T  # the same left vectors, cheaply
    left, values, _ = np.linalg.svd(square, full_matrices=False)
    left = left[:, : max(1, np.count_nonzero(values > 16 * EPS * values[0]))]
    return left, left.conj().T @ matrix


def split(tensor: Array, sites: Iterable[int]) -> Train:
    """Return the train of a tensor with one axis for each of `sites`, in any order."""
    sites = list(sites)
    tensor = tensor.transpose(np.argsort(sites))
    cores, rest = [], tensor.reshape(1, -1)
    for size in tensor.shape[:-1]:
        left, rest = factorise(rest.reshape(len(rest) * size, -1))
        cores.append(left.reshape(-1, size, len(rest)))
    return Train(sorted(sites), [*cores, rest[:, :, None]])


def in_hermitian_basis(train: Train, layout: Layout) -> Train:
    """Convert a train from the leading coordinates of the players' sets to those of `basis`."""
    cores = zip(train.cores, train.sites, strict=True)
    return Train(train.sites, [_converted(core, 1, layout.sets[site]) for core, site in cores])


def hermitian_tensor(tensor: Array, sites: Iterable[int], layout: Layout) -> Array:
    """Convert a tensor likewise."""
    for axis, site in enumerate(sites):
        tensor = _converted(tensor, axis, layout.sets[site])
    return tensor


def _converted(array: Array, axis: int, kind: StrategySet) -> Array:
    if kind == states_of(kind.dim):
        return array
    return np.moveaxis(np.tensordot(array, _rows(kind)[: array.shape[axis]], (axis, 0)), -1, axis)


@lru_cache(maxsize=8)
def _rows(kind: StrategySet) -> Array:
    rows = coefficients(kind.operators(np.eye(kind.width))).real
    return rows[:, : kind.dim if kind.separate_levels else None]


def train_of_tensor(tensor: Array, sites: Iterable[int], layout: Layout) -> Train:
    """Return the train of a tensor in the coordinates of the players' sets."""
    return in_hermitian_basis(split(tensor, sites), layout)


def train_of(sites: Iterable[int], arrays: Sequence[Array], power: float) -> Train:
    """Return ``2**power`` times the MPO whose arrays have the axes (left, row, column, right)."""
    cores: dict[int, Array] = {}
    by_shape = defaultdict(list)
    for n, array in enumerate(arrays):
        by_shape[array.shape].append(n)
    for (_, d, *_), members in by_shape.items():
        stack = np.moveaxis(np.array([arrays[n] for n in members], complex), -1, 2)
        stack = coefficients(stack).swapaxes(2, 3)
        stack = stack if stack.imag.any() else stack.real
        # An identity keeps one coefficient, and a diagonal d.
        widths = np.where(stack[:, :, 1:].any((1, 2, 3)), d, 1)
        widths[stack[:, :, d:].any((1, 2, 3))] = d * d
        cores.update((n, c[:, :w]) for n, c, w in zip(members, stack, widths, strict=True))
    return _on_support(list(sites), [cores[n] for n in range(len(arrays))], power)


def _on_support(sites: list[int], cores: list[Array], power: float) -> Train:
    """Absorb the sites that hold only identities, and share the factor 2**power among the rest."""
    kept_sites, kept, pending = [], [], None
    last_resort = all(core.shape[1] == 1 for core in cores)
    for site, core in zip(sites, cores, strict=True):
        if pending is not None:
            core = (pending @ core.reshape(len(core), -1)).reshape(len(pending), *core.shape[1:])
        if core.shape[1] > 1 or (last_resort and site == sites[-1]):
            kept_sites.append(site)
            kept.append(core)
            pending = None
        else:
            extra = math.frexp(np.abs(core).max())[1]
            pending, power = core[:, 0] * 2.0**-extra, power + extra
    if pending is not None:
        kept[-1] = kept[-1] @ pending
    if len(kept) == 1:
        kept = [np.trace(kept[0], axis1=0, axis2=2)[None, :, None]]
    return Train(kept_sites, with_power(kept, power))


def with_power(cores: list[Array], power: float) -> list[Array]:
    """Share the factor 2**power among the cores."""
    if not power:
        return cores
    shares = np.diff(np.floor(np.linspace(0, power, len(cores) + 1)))
    shares[-1] += power % 1
    with np.errstate(over="ignore", invalid="ignore"):  # the survey reports an overflow
        return [core * factor for core, factor in zip(cores, np.exp2(shares), strict=True)]


def whole_tensor(train: Train) -> Array:
    """Return the real part of the train, with an axis for each of its sites."""
    whole = reduce(lambda a, b: np.tensordot(a, b, 1), train.cores)
    return np.trace(whole, axis1=0, axis2=-1).real


def pooled(cores: Sequence[Array]) -> tuple[Array, Array]:
    """Return the entries of an open train's cores, one after another, and its bonds."""
    values = np.concatenate([core.ravel() for core in cores])
    return values, np.array([*map(len, cores), 1], np.int64)


def unpooled(values: Array, bonds: Array, widths: Array) -> list[Array]:
    """Undo `pooled`, given the length of each core's middle axis."""
    shapes = np.column_stack([bonds[:-1], widths, bonds[1:]])
    flat = np.split(values, starts_of(shapes.prod(1))[1:-1])
    return [core.reshape(shape) for core, shape in zip(flat, shapes.tolist(), strict=True)]


def require_pooled(values: Array, bonds: Array, widths: Array) -> None:
    """Check pooled cores that were read from a file."""
    require_indices(bonds, 1, 2**20, len(widths) + 1)
    require(bonds[0] == bonds[-1] == 1)
    entries = bonds[:-1] * widths.astype(float) * bonds[1:]
    require_numbers(values, int(entries.sum()), kinds=(float, complex))


def padded(train: Train, sites: Iterable[int]) -> Train:
    """Return `train` with explicit identities on the rest of `sites`."""
    given = dict(zip(train.sites, train.cores, strict=True))
    sites, cores, passing = list(sites), [], _passing(train.cores[0].shape[0])
    for site in sites:
        cores.append(given.get(site, passing))
        if cores[-1].shape[2] != len(passing):
            passing = _passing(cores[-1].shape[2])
    return Train(sites, cores)


def _passing(bond: int) -> Array:
    return IDENTITY if bond == 1 else np.eye(bond)[:, None, :]


def summed(trains: Sequence[Train]) -> Train:
    """Add open trains. Each takes room in the bonds only between its first and last sites."""
    if len(trains) == 1:
        return trains[0]
    sites = sorted({site for train in trains for site in train.sites})
    place = {site: n for n, site in enumerate(sites)}
    # On each bond, channel 0 is "no term has begun" and channel 1 "a term has ended".
    bonds, widths, blocks = [2] * (len(sites) + 1), [1] * len(sites), []
    for train in trains:
        first, last = place[train.sites[0]], place[train.sites[-1]]
        row = 0
        for n, core in enumerate(padded(train, sites[first : last + 1]).cores, first):
            column = 1 if n == last else bonds[n + 1]
            bonds[n + 1] += 0 if n == last else core.shape[2]
            widths[n] = max(widths[n], core.shape[1])
            blocks.append((n, row, column, core))
            row = column
    shapes = list(zip(bonds, widths, bonds[1:], strict=False))
    require_cores(sum(left * width * right for left, width, right in shapes))
    dtype = np.result_type(*{core.dtype for *_, core in blocks})
    cores = [np.zeros(shape, dtype) for shape in shapes]
    for core in cores:
        core[0, 0, 0] = core[1, 0, 1] = 1
    for n, row, column, core in blocks:
        left, width, right = core.shape
        cores[n][row : row + left, :width, column : column + right] += core
    cores[0] = cores[0][:1]
    cores[-1] = cores[-1][:, :, 1:2]
    return Train(sites, cores)


def to_mpo(train: Train, dims: Array) -> Any:
    """Return the quimb MPO of `train` on all players."""
    cores = list(zip(padded(train, range(len(dims))).cores, dims.tolist(), strict=True))
    require_cores(sum(core.shape[0] * core.shape[2] * d * d for core, d in cores))
    return mpo_from_arrays([matrices(core.swapaxes(1, 2), d) for core, d in cores])


def mpo_from_arrays(arrays: list[Array]) -> Any:
    """Return the quimb MPO of arrays with axes (left, right, row, column), the ends included."""
    import quimb.tensor as qtn

    if len(arrays) == 1:
        arrays = [np.trace(arrays[0])]
    elif arrays[0].shape[0] == 1:  # four axes at the ends would make it cyclic
        arrays = [arrays[0][0], *arrays[1:-1], arrays[-1][:, 0]]
    return qtn.MatrixProductOperator(arrays, shape="lrud")


def require_cores(entries: float) -> None:
    """Refuse dense cores with too many entries."""
    require_memory(16 * entries, "This reward as an MPO", "Keep it in the structure that it has.")
