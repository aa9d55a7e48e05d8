"""Contraction trees of labelled arrays. Every result keeps a separate power of two.

The leaves are nodes 0, 1, …, and each step of a tree joins two nodes into the next one. A label
may sit on any number of leaves, and is summed when the last two meet.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .._support.arrays import Array
from .._support.limits import memory_limit

Labels: TypeAlias = tuple[int, ...]
#: The array times two to the power.
Scaled: TypeAlias = tuple[Array, int]

# A greedy tree that costs fewer operations than this is not worth improving.
_CHEAP = 1e6


class Step(NamedTuple):
    """Two nodes, the equations that join them and lead back to each, and the work in any one."""

    a: int
    b: int
    up: str
    down_to_a: str
    down_to_b: str
    operations: int


def search(inputs: Sequence[Labels], sizes: Mapping[int, int], output: Labels = ()) -> Any:
    """Return a good cotengra tree, and always the same one."""
    import cotengra as ctg

    tree = ctg.array_contract_tree(inputs, output, sizes, optimize="greedy", canonicalize=True)
    # A longer search gains a few powers of two, so it cannot rescue a hopeless network.
    if tree.contraction_cost() > _CHEAP and bytes_needed(tree) < 2**12 * memory_limit():
        longer = ctg.RandomGreedyOptimizer(max_repeats=32, seed=0, parallel=False)
        better = ctg.array_contract_tree(inputs, output, sizes, optimize=longer, canonicalize=True)
        tree = min(tree, better, key=lambda candidate: candidate.contraction_cost())
    return tree


def bytes_needed(tree: Any) -> int:
    """Return the memory that holds every node of a cotengra tree, and the copies of one step."""
    return int(16 * (tree.total_write() + 3 * tree.max_size()))


def steps_of(
    inputs: Sequence[Labels],
    sizes: Mapping[int, int],
    path: Sequence[tuple[int, int]],
    output: Labels = (),
) -> tuple[list[Step], list[Labels]]:
    """Return the step for each pair of `path`, and the labels of every node."""
    from cotengra import get_symbol

    axes, steps = list(inputs), []
    uses = Counter(label for labels in (*inputs, output) for label in labels)
    for a, b in path:
        both = dict.fromkeys(axes[a] + axes[b])
        uses.subtract(set(axes[a]) & set(axes[b]))
        axes.append(tuple(label for label in both if uses[label] > 1))
        symbol = {label: get_symbol(n) for n, label in enumerate(both)}
        p, q, r = ("".join(symbol[label] for label in axes[node]) for node in (a, b, -1))
        operations = math.prod(sizes[label] for label in both)
        steps.append(Step(a, b, f"{p},{q}->{r}", f"{r},{q}->{p}", f"{r},{p}->{q}", operations))
    return steps, axes


def path_of(
    inputs: Sequence[Labels], sizes: Mapping[int, int], output: Labels
) -> tuple[Sequence[tuple[int, int]], int]:
    """Return a path for `contracted`, and the memory that its inner nodes need."""
    if len(inputs) <= 2:
        return [(0, 1)][: len(inputs) // 2], 0
    held = {label: sizes[label] for labels in inputs for label in labels}
    tree = search(inputs, held, tuple(label for label in dict.fromkeys(output) if label in held))
    return tree.get_ssa_path(), bytes_needed(tree)


def contracted(
    arrays: Sequence[Array],
    inputs: Sequence[Labels],
    sizes: Mapping[int, int],
    path: Sequence[tuple[int, int]],
    output: Labels,
) -> Scaled:
    """Contract any number of arrays. The result may be a view of an only one.

    A label that is twice in `output` gives a diagonal, and so the identity if no array has it.
    """
    (array, power), axes = ((arrays[0], 0), inputs[0]) if arrays else ((np.ones(()), 0), ())
    if path:
        steps, labels = steps_of(inputs, sizes, path, tuple(dict.fromkeys(output)))
        nodes = dict(enumerate(map(normalised, arrays)))
        for node, step in enumerate(steps, len(arrays)):
            nodes[node] = joined(step.up, nodes.pop(step.a), nodes.pop(step.b))
        (array, power), axes = nodes.popitem()[1], labels[-1]
    if summed := tuple(n for n, label in enumerate(axes) if label not in output):
        array, axes = array.sum(summed), tuple(label for label in axes if label in output)
    array = np.asarray(array)
    if len(axes) == len(output):
        return array.transpose([axes.index(label) for label in output]), power
    # A view with one axis for each distinct label, those that the array has last.
    result: Array = np.zeros([sizes[label] for label in output], array.dtype)
    strides = defaultdict[int, int](int)
    for label, stride in zip(output, result.strides, strict=True):
        strides[label] += stride
    order = [*(label for label in strides if label not in axes), *axes]
    view = as_strided(result, [sizes[a] for a in order], [strides[a] for a in order])
    view[...] = array
    return result, power


def along_sites(
    inputs: Sequence[Labels],
    opens: Sequence[Labels],
    sizes: Mapping[int, int],
    most: float,
    ring: bool = False,
) -> tuple[list[list[int]], list[Labels]] | None:
    """Put each array at one of the sites that have the labels `opens`.

    Return the arrays of each site, and the labels on the left of each site and on the right of the
    last; or None if such a bond would be larger than `most`. With `ring`, a negative label that
    joins the first and the last site closes the chain.
    """
    n = len(opens)
    places = places_of(inputs, {label: site for site, own in enumerate(opens) for label in own})
    members, met = [list[int]() for _ in opens], defaultdict(set)
    for t, place in enumerate(places):
        members[place].append(t)
    for place, labels in (*enumerate(opens), *zip(places, inputs, strict=True)):
        for label in labels:
            met[label].add(place)
    cuts, bonds = list[Labels]([()] * (n + 1)), [1] * (n + 1)
    for label, seen in met.items():
        closes = ring and n > 2 and label < 0 and seen == {0, n - 1}
        for cut in (0, n) if closes else range(min(seen) + 1, max(seen) + 1):
            cuts[cut] += (label,)
            bonds[cut] *= sizes[label]
            if bonds[cut] > most:
                return None
    return members, cuts


def places_of(inputs: Sequence[Labels], position: Mapping[int, int]) -> list[int]:
    """Put each array at its labels' median position, or with the nearest array that has one."""
    places = {}
    for t, labels in enumerate(inputs):
        if own := sorted(position[label] for label in labels if label in position):
            places[t] = own[len(own) // 2]
    if len(places) < len(inputs):
        holders = defaultdict(list)
        for t, labels in enumerate(inputs):
            for label in labels:
                holders[label].append(t)
        queue = deque(places)
        while queue:
            t = queue.popleft()
            for other in (u for label in inputs[t] for u in holders.pop(label, ())):
                if other not in places:
                    places[other] = places[t]
                    queue.append(other)
    return [places.get(t, 0) for t in range(len(inputs))]


def joined(equation: str, first: Scaled, second: Scaled) -> Scaled:
    """Contract two nodes."""
    from cotengra.contract import einsum

    return normalised(einsum(equation, first[0], second[0]), first[1] + second[1])


def normalised(array: Array, power: int = 0) -> Scaled:
    """Move a power of two out of an array whose size has drifted far from 1."""
    extra = math.frexp(np.abs(array).max())[1]
    return (array, power) if abs(extra) < 64 else (times_power(array, -extra), power + extra)


def times_power(array: Array, power: Any) -> Array:
    """Return `array` times two to the `power`, which alone might overflow."""
    with np.errstate(over="ignore", invalid="ignore"):  # the survey reports an overflow
        real = np.ldexp(array.real, power)
        return real + 1j * np.ldexp(array.imag, power) if np.iscomplexobj(array) else real
