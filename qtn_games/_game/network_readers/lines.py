"""A diagram laid out along its sites, as an MPS or MPO. Nothing is truncated.

Each array goes to one site, where it is contracted with the others there. A label that joins
distant sites passes through those between, so it multiplies their bonds by its size.
"""

import math
from collections.abc import Sequence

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
    laid = trees.along_sites(diagram.labels, opens, sizes, most, ring)
    if laid is None:
        return None
    members, cuts = laid
    bonds = [math.prod(sizes[label] for label in cut) for cut in cuts]
    shapes = [(bonds[n], *(sizes[a] for a in own), bonds[n + 1]) for n, own in enumerate(opens)]
    if sum(map(math.prod, shapes)) > most:
        return None
    cores, power = [], 0
    for n, own in enumerate(opens):
        block = contracted(diagram, members[n], (*cuts[n], *own, *cuts[n + 1]))
        if block is None:
            return None
        cores.append(block[0].reshape(shapes[n]))
        power += block[1]
    return cores, power + diagram.exponent * math.log2(10)


def contracted(diagram: Diagram, members: Sequence[int], output: Labels) -> Scaled | None:
    """Contract some arrays, or return None if memory is too small."""
    inputs = [diagram.labels[t] for t in members]
    path, needed = trees.path_of(inputs, diagram.sizes, output)
    if needed > memory_limit():
        return None
    arrays = [diagram.arrays[t] for t in members]
    return trees.contracted(arrays, inputs, diagram.sizes, path, output)
