"""A diagram laid out along its sites, as an MPS or MPO. Nothing is truncated.

Each array goes to one site, where it is contracted with the others there. A label that joins
distant sites passes through those between, so it multiplies their bonds by its size.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..._contraction import trees
from ..._contraction.trees import Labels, Scaled
from ..._support.arrays import Array
from ..._support.limits import memory_limit
from .diagrams import Diagram


def lined_up(diagram: Diagram, most: float, ring: bool = False) -> tuple[list[Array], float] | None:
    """Return one core (left, open axes…, right) per site, and log₂ of the factor that they lack.

    Return None if the cores would have more than `most` entries. With `ring`, bonds between the
    first and the last site close the chain. The cores may be views of the diagram's arrays.
    """
    opens, sizes = list(diagram.sites.values()), diagram.sizes
    position = {label: n for n, own in enumerate(opens) for label in own}
    places = trees.places_of(diagram.labels, position)
    cuts = _cuts(diagram, places, most, ring)
    if cuts is None:
        return None
    bonds = [math.prod(sizes[label] for label in cut) for cut in cuts]
    shapes = [(bonds[n], *(sizes[a] for a in own), bonds[n + 1]) for n, own in enumerate(opens)]
    if sum(map(math.prod, shapes)) > most:
        return None
    members: list[list[int]] = [[] for _ in opens]
    for t, place in enumerate(places):
        members[place].append(t)
    cores, power = [], 0
    for n, own in enumerate(opens):
        block = contracted(diagram, members[n], (*cuts[n], *own, *cuts[n + 1]))
        if block is None:
            return None
        cores.append(block[0].reshape(shapes[n]))
        power += block[1]
    return cores, power + diagram.exponent * math.log2(10)


def contracted(diagram: Diagram, members: Sequence[int], output: Labels) -> Scaled | None:
    """Contract some arrays, or return None if memory is too small.

    A label that is twice in `output` gives a diagonal, and so the identity if no member has it.
    """
    inputs = [diagram.labels[t] for t in members]
    held = {label for labels in inputs for label in labels}
    distinct = tuple(dict.fromkeys(output))
    kept = tuple(label for label in distinct if label in held)
    array, power, axes = np.ones(()), 0, kept
    if len(members) == 1:
        array, axes = diagram.arrays[members[0]], inputs[0]
    elif members:
        sizes = {label: diagram.sizes[label] for label in held}
        path: Sequence[tuple[int, int]] = [(0, 1)]
        if len(members) > 2:
            tree = trees.search(inputs, sizes, kept)
            if trees.bytes_needed(tree) > memory_limit():
                return None
            path = tree.get_ssa_path()
        steps, labels = trees.steps_of(inputs, sizes, path, kept)
        nodes = dict(enumerate(trees.normalised(diagram.arrays[t]) for t in members))
        for node, step in enumerate(steps, len(members)):
            nodes[node] = trees.joined(step.up, nodes.pop(step.a), nodes.pop(step.b))
        (array, power), axes = nodes.popitem()[1], labels[-1]
    array = np.asarray(array).transpose([axes.index(label) for label in kept])
    if kept == output:
        return array, power
    result: Array = np.zeros([diagram.sizes[label] for label in output], array.dtype)
    diagonal = np.einsum(result, [*map(distinct.index, output)], [*range(len(distinct))])
    diagonal[...] = array.reshape([diagram.sizes[a] if a in held else 1 for a in distinct])
    return result, power


def _cuts(diagram: Diagram, places: list[int], most: float, ring: bool) -> list[list[int]] | None:
    """Return the labels on the left of each site and on the right of the last, unless too many."""
    n = len(diagram.sites)
    met = defaultdict(set)
    for place, own in enumerate(diagram.sites.values()):
        for label in own:
            met[label].add(place)
    for place, labels in zip(places, diagram.labels, strict=True):
        for label in labels:
            met[label].add(place)
    cuts: list[list[int]] = [[] for _ in range(n + 1)]
    widest = math.log2(max(most, 2)) + 2
    for label, seen in met.items():
        closes = ring and n > 2 and label < 0 and seen == {0, n - 1}
        for cut in (0, n) if closes else range(min(seen) + 1, max(seen) + 1):
            cuts[cut].append(label)
            if len(cuts[cut]) > widest:
                return None
    return cuts
