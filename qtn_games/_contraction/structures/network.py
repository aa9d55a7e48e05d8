"""Any other operator network, such as a PEPO, contracted along one tree.

The network closed with all states is a number, and its derivative with respect to ρ_i is −H_i.
So one pass up the contraction tree and one back down give every player's Hamiltonian.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._strategies.basis import coefficients
from ..._strategies.layout import Layout, Players
from ..._support.arrays import Array
from ..._support.limits import require_memory
from ..._support.saved import require, require_indices, require_numbers, saved
from ..environments import respond
from ..structure import Structure, real_if
from ..trees import Labels, Scaled, bytes_needed, joined, normalised, search, steps_of, times_power
from ..walks import Walk, cheapest_walk
from .dense import tensor_of_matrix


class Tree(Structure):
    """The reward ``10**exponent`` × a network, received by the players `owners`.

    The network has `arrays` with the `labels`, and the `leaf` of each player in `legs`, with those
    labels. Every owner has a leaf, and every label is on two or more of all these.
    """

    def __init__(
        self,
        dims: Players,
        legs: Mapping[int, Labels],
        arrays: Sequence[Array],
        labels: Sequence[Labels],
        sizes: Mapping[int, int],
        exponent: float,
        owners: Array,
    ) -> None:
        super().__init__(dims)
        self.arrays, self.exponent, self.owners = arrays, exponent, owners
        self._players = sorted(legs)
        self._owned = np.searchsorted(self._players, np.sort(owners)).tolist()
        self._inputs, self._sizes = [*(legs[i] for i in self._players), *labels], sizes
        self._path = _contraction_path(self._inputs, sizes, int(owners[0]))
        self._steps = steps_of(self._inputs, sizes, self._path)[0]
        self._fixed = [normalised(array) for array in arrays]
        power, fraction = divmod(exponent * math.log2(10), 1)
        self._factor: Scaled = np.array(-(2.0**fraction)), int(power)
        self._wanted = set(self._owned)
        for node, (a, b, *_) in enumerate(self._steps, len(self._inputs)):
            if a in self._wanted or b in self._wanted:
                self._wanted.add(node)

    @abstractmethod
    def leaf(self, player: int, own: Array) -> Array:
        """Return the array by which a strategy enters the network."""

    @abstractmethod
    def field(self, player: int, outside: Array) -> Array:
        """Return the packed operator that is worth to a strategy what `outside` is to its leaf."""

    def leaves(self, x: Array) -> list[Array]:
        """Return every `leaf` of one profile."""
        return [self.leaf(i, x[self.layout.block(i)]) for i in self._players]

    def fields(self, outsides: Mapping[int, Array]) -> Array:
        """Return the packed Hamiltonians of which some players' outsides are given."""
        h = np.zeros(self.layout.size)
        for i, outside in outsides.items():
            h[self.layout.block(i)] = self.field(i, outside)
        return h

    def hamiltonians(self, x: Array) -> Array:
        """Contract up the tree and back down."""
        return real_if(np.array([self._contract(row, False) for row in x]), x)

    def complex_hamiltonians(self, x: Array) -> Array:
        """Return Hamiltonians with their imaginary parts, each up to a power of two."""
        return np.array([self._contract(row, True) for row in x])

    def sweep(self, x: Array) -> None:
        """Walk from each player's leaf to the next one's, keeping what has not changed."""
        leaves = [(leaf, 0) for leaf in self.leaves(x[0])] + self._fixed
        for n, (array, power) in self._walk.visit(leaves, self._factor):
            i = self._players[n]
            respond(self, x, i, self.field(i, array).real.copy(), power)
            leaves[n] = self.leaf(i, x[0, self.layout.block(i)]), 0

    def underflows(self, x: Array) -> Array:
        """Look at the Hamiltonians without their powers of two."""
        return np.logical_or.reduceat(self.complex_hamiltonians(x)[0].real != 0, self.layout.starts)

    def describe(self) -> str:
        """Name the structure in a few words."""
        return f"network of {len(self.arrays):,} tensors"

    @cached_property
    def _walk(self) -> Walk:
        return cheapest_walk(self._inputs, self._sizes, self._path, self._owned)

    def _contract(self, x: Array, rescaled: bool) -> Array:
        nodes = [(leaf, 0) for leaf in self.leaves(x)] + self._fixed
        for a, b, up, *_ in self._steps:
            nodes.append(joined(up, nodes[a], nodes[b]))
        outside = {len(nodes) - 1: self._factor}
        for a, b, _, down_to_a, down_to_b, _ in reversed(self._steps):
            nodes.pop()
            if len(nodes) in outside:
                parent = outside.pop(len(nodes))
                for child, sibling, equation in (a, b, down_to_a), (b, a, down_to_b):
                    if child in self._wanted:
                        outside[child] = joined(equation, parent, nodes[sibling])
        return self.fields(
            {
                self._players[n]: array if rescaled else times_power(array, power)
                for n, (array, power) in outside.items()
            }
        )


@saved("network", "arrays labels exponent owners")
class Network(Tree):
    """A `Tree` whose leaves are the density matrices of all players.

    ``labels[t]`` numbers the axes of array t: 2i is player i's row, 2i + 1 that player's column,
    and larger numbers are bonds. Every player has a row and a column.
    """

    def __init__(
        self,
        dims: Sequence[int],
        arrays: Sequence[Array],
        labels: Sequence[Array],
        exponent: float,
        owners: Array,
    ) -> None:
        self.labels, inputs = labels, [tuple(axes.tolist()) for axes in labels]
        # A state enters transposed, as in Tr(Rρ).
        legs = {i: (2 * i + 1, 2 * i) for i in range(len(dims))}
        sizes: dict[int, int] = {}
        for array, axes in zip(arrays, inputs, strict=True):
            sizes.update(zip(axes, array.shape, strict=True))
        super().__init__(dims, legs, arrays, inputs, sizes, exponent, owners)

    def leaf(self, player: int, own: Array) -> Array:
        """Return the density matrix."""
        return self.layout.sets[player].states(own)

    def field(self, player: int, outside: Array) -> Array:
        """Return the coefficients."""
        return coefficients(outside.T)

    def leaves(self, x: Array) -> list[Array]:
        """Convert all at once."""
        return self.layout.states(x)

    def fields(self, outsides: Mapping[int, Array]) -> Array:
        """Convert all at once."""
        dims = enumerate(self.layout.dims.tolist())
        return self.layout.pack_complex(
            [outsides[i].T if i in outsides else np.zeros((d, d)) for i, d in dims]
        )

    def reward_tensor(self, player: int) -> Array:
        """Convert the matrix, since probing would take long."""
        return tensor_of_matrix(self.operator(player), self.layout.dims, self.offsets[player])

    def network(self, player: int) -> Any:
        """Return a copy of the network, with the players as its sites."""
        import quimb.tensor as qtn

        n = len(self.layout)
        tensors, bond = [], qtn.rand_uuid()
        # Into the tensors, because not every quimb operation heeds an exponent.
        factor = 10 ** (self.exponent / len(self.arrays))
        for array, labels in zip(self.arrays, self.labels, strict=True):
            names = [f"{'kb'[a % 2]}{a // 2}" if a < 2 * n else f"{bond}{a}" for a in labels]
            tags = {f"I{a // 2}" for a in labels if a < 2 * n}
            tensors.append(qtn.Tensor(array * factor, names, tags))
        return operator_network(tensors, n)

    @staticmethod
    def _check(layout: Layout, arrays: Any, labels: Any, exponent: float, owners: Array) -> None:
        dims = layout.dims
        sizes = dict(enumerate(dims.repeat(2).tolist()))
        for array, axes in zip(arrays, labels, strict=True):
            require_indices(axes, 0, 2**62, array.ndim)
            shape = [
                sizes.setdefault(a, n) for a, n in zip(axes.tolist(), array.shape, strict=True)
            ]
            require_numbers(array, *shape, kinds=(complex,))
        names, uses = np.unique(np.concatenate(labels), return_counts=True)
        require(len(names) == len(sizes) and math.isfinite(exponent))
        require((uses == 1) == (names < 2 * len(dims)))
        require_indices(owners, 0, len(dims))


def operator_network(tensors: Sequence[Any], n_players: int) -> Any:
    """View quimb tensors with rows k0, k1, … and columns b0, b1, … as an operator."""
    import quimb.tensor as qtn

    return qtn.TensorNetwork(tensors).view_as_(
        qtn.TensorNetworkGenOperator,
        sites=tuple(range(n_players)),
        site_tag_id="I{}",
        upper_ind_id="k{}",
        lower_ind_id="b{}",
    )


def _contraction_path(
    inputs: list[Labels], sizes: Mapping[int, int], owner: int
) -> Sequence[tuple[int, int]]:
    tree = search(inputs, sizes)
    require_memory(
        bytes_needed(tree),
        f"Player {owner}'s network (contraction width 2^{tree.contraction_width():.0f}, "
        f"estimated cost 1e{tree.contraction_cost(log=10):.0f} operations)",
        "Use smaller bonds or a narrower lattice, or give a sum of few-body terms to local_game.",
    )
    return tree.get_ssa_path()
