"""Reading quimb operator networks. Tensors are read by index name, never by axis order."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._contraction.structures.chains import Chains
from .._contraction.structures.network import Network
from .._contraction.trains import Train
from .._errors import GameError
from .._strategies.basis import coefficients
from .._support.arrays import Array
from .inputs import not_hermitian, probed_defect, require_finite, tolerance_of


class QuimbOperator:
    """A quimb operator network, with its sites numbered as players.

    Attributes
    ----------
    n_sites : int
        How many sites it declares, with those that it leaves out.
    tolerance : float
        The relative error that is rounding at its precision.
    dims : dict
        The dimension of each player that it acts on.
    """

    def __init__(self, network: Any, name: str) -> None:
        self.name, self._network = name, network
        sizes, outer = network.ind_sizes(), set(network.outer_inds())
        if hasattr(network, "upper_ind"):
            pairs = [(network.upper_ind(s), network.lower_ind(s)) for s in network.sites]
        else:
            numbers = [int(name[1:]) for name in outer if name[1:].isdecimal()]
            pairs = [(f"k{i}", f"b{i}") for i in range(min(max(numbers, default=0), 10**7) + 1)]
        self.n_sites = len(pairs)
        self._pairs = {i: pair for i, pair in enumerate(pairs) if outer.issuperset(pair)}
        if not self._pairs or len(outer) != 2 * len(self._pairs):
            raise GameError(
                f"{name} is a network but not an operator: its open indices must be a row (k…) and "
                "a column (b…) on each site. For a state's projector, use catalog.overlap_game."
            )
        self.dims = {i: sizes[row] for i, (row, _) in self._pairs.items()}
        for i, (row, column) in self._pairs.items():
            if sizes[row] != sizes[column]:
                raise GameError(f"{name} is not square on site {i}. Check its array order.")
        self._exponent = float(np.real(getattr(network, "exponent", 0.0)))
        entries = [np.ravel(tensor.data) for tensor in network.tensors]
        self.tolerance = max(map(tolerance_of, entries))
        require_finite(np.concatenate([*entries, [self._exponent]]), name)

    def require_fit(self, dims: Sequence[int]) -> None:
        """Refuse unless the network acts on players of these dimensions."""
        whole = len(self.dims) == self.n_sites
        if max(self.dims) >= len(dims) or (whole and self.n_sites != len(dims)):
            raise GameError(
                f"{self.name} has {self.n_sites} sites, but the game has {len(dims)} players. "
                f"For an MPO on some players only, build it with sites=[…] and L={len(dims)}."
            )
        for i, d in self.dims.items():
            if d != dims[i]:
                raise GameError(
                    f"{self.name} has dimension {d} on site {i}, but that player's dimension is "
                    f"{dims[i]}. Check dims and the order of the sites."
                )

    def train(self) -> Train | None:
        """Return the network as a train, if it is an open or cyclic MPO."""
        arrays = self._chain()
        if arrays is None:
            return None
        cores: dict[int, Array] = {}
        by_shape = defaultdict(list)
        for n, array in enumerate(arrays):
            by_shape[array.shape].append(n)
        for (*_, d), members in by_shape.items():
            stack = coefficients(np.array([arrays[n] for n in members], complex)).swapaxes(2, 3)
            stack = stack if stack.imag.any() else stack.real
            # An identity keeps one coefficient, and a diagonal d.
            widths = np.where(stack[:, :, 1:].any((1, 2, 3)), d, 1)
            widths[stack[:, :, d:].any((1, 2, 3))] = d * d
            cores.update((n, c[:, :w]) for n, c, w in zip(members, stack, widths, strict=True))
        ordered = [cores[n] for n in range(len(arrays))]
        return _on_support(list(self._pairs), ordered, self._exponent * math.log2(10))

    def _chain(self) -> list[Array] | None:
        """Return one array (left, right, row, column) per site, if the bonds form a chain."""
        network, n = self._network, len(self._pairs)
        if network.num_tensors != n:
            return None
        tensors = [
            network.tensor_map[next(iter(network.ind_map[k]))] for k, _ in self._pairs.values()
        ]
        bonds = [tuple(i for i in a.inds if i in b.inds) for a, b in pairwise(tensors)]
        closing = tuple(i for i in tensors[0].inds if i in tensors[-1].inds) if n > 2 else ()
        arrays = []
        sides = [closing, *bonds], [*bonds, closing]
        for tensor, left, right, pair in zip(tensors, *sides, self._pairs.values(), strict=True):
            names = (*left, *right, *pair)
            if sorted(names) != sorted(tensor.inds):
                return None
            array = np.asarray(tensor.data).transpose([tensor.inds.index(i) for i in names])
            arrays.append(array.reshape(math.prod(array.shape[: len(left)]), -1, *array.shape[-2:]))
        return arrays

    def general(self, dims: Sequence[int], owners: Array) -> Network:
        """Return the structure that contracts the network along a tree."""
        label = {
            name: 2 * i + side for i, pair in self._pairs.items() for side, name in enumerate(pair)
        }
        arrays, labels = [], []
        for tensor in self._network.tensors:
            axes = [label.setdefault(name, 2 * len(dims) + len(label)) for name in tensor.inds]
            kept = [a for a, count in Counter(axes).items() if count == 1]  # the rest are traced
            places = [axes.index(a) for a in axes], [axes.index(a) for a in kept]
            arrays.append(np.array(np.einsum(tensor.data, *places), complex))
            labels.append(np.array(kept, np.int64))
        for i in sorted(set(range(len(dims))) - set(self._pairs)):
            arrays.append(np.eye(dims[i], dtype=complex))
            labels.append(np.array([2 * i, 2 * i + 1]))
        return Network(dims, arrays, labels, self._exponent, owners)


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
    if power:
        shares = np.diff(np.floor(np.linspace(0, power, len(kept) + 1)))
        shares[-1] += power % 1
        with np.errstate(over="ignore", invalid="ignore"):  # the survey reports an overflow
            kept = [core * factor for core, factor in zip(kept, np.exp2(shares), strict=True)]
    return Train(kept_sites, kept)


def require_hermitian(
    structure: Chains | Network, owners: Sequence[tuple[QuimbOperator, Array]]
) -> None:
    """Probe with random product states, since a long network's norm and trace overflow."""
    if isinstance(structure, Chains) and not np.iscomplexobj(structure.values):
        return
    layout, rng = structure.layout, np.random.default_rng(0)
    x = layout.random(rng, pure=True, count=2)
    h = structure.complex_hamiltonians(x)
    for operator, players in owners:
        blocks = [h[:, layout.block(i)] for i in players[:: len(players) // 16 + 1]]
        defect = max(probed_defect(block, len(layout), operator.tolerance) for block in blocks)
        if defect:
            raise not_hermitian(operator.name, defect)
