"""Visiting some leaves of a contraction tree in order, while each visit changes its leaf.

A visit needs the *outside* of its leaf: the contraction of all the others. Only the nodes between
two successive leaves change, so the walk climbs to their common ancestor, contracting again what it
leaves behind, and descends with new outsides. If the leaves of every branch are visited in one run,
a walk takes four contractions for each step of the tree, where all outsides at once take three.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from .._support.limits import memory_limit
from .trees import Labels, Scaled, joined, places_of, steps_of

# Calling one contraction takes as long as this many of its operations.
_CALL = 30_000


class Walk:
    """The moves that visit the leaves `order` of the tree `path`.

    Attributes
    ----------
    cost : int
        The work of one walk, in operations.
    n_bytes : int
        The most memory that it holds.
    """

    def __init__(
        self,
        inputs: Sequence[Labels],
        sizes: Mapping[int, int],
        path: Sequence[tuple[int, int]],
        order: Sequence[int],
    ) -> None:
        steps, labels = steps_of(inputs, sizes, path)
        self._steps = dict(enumerate(steps, len(inputs)))
        self._parent = {child: node for node, step in self._steps.items() for child in step[:2]}
        self._root = here = len(labels) - 1
        #: For each leaf: the nodes to climb out of, and then those to descend into.
        self._moves = []
        for leaf in order:
            climb, descent, there = [], [], leaf
            while here != there:  # a parent's number is larger than its children's
                if here < there:
                    climb.append(here)
                    here = self._parent[here]
                else:
                    descent.append(there)
                    there = self._parent[there]
            self._moves.append((leaf, climb, descent[::-1]))
            here = leaf
        work = {node: step.operations + _CALL for node, step in self._steps.items()}
        self.cost = sum(work.values()) + sum(
            sum(work.get(node, 0) for node in climb) + sum(work[self._parent[n]] for n in descent)
            for _, climb, descent in self._moves
        )
        entries = [math.prod(sizes[label] for label in own) for own in labels]
        self.n_bytes = 16 * (sum(entries) + 3 * max(entries))

    def visit(self, leaves: list[Scaled], factor: Scaled) -> Iterator[tuple[int, Scaled]]:
        """Yield each leaf with `factor` times its outside. The caller may then change `leaves`."""
        # A node holds its outside while the walk is below it, and its own contraction otherwise.
        held = dict(enumerate(leaves))
        for node, step in self._steps.items():
            held[node] = joined(step.up, held[step.a], held[step.b])
        held[self._root] = factor
        for leaf, climb, descent in self._moves:
            for node in climb:
                if node in self._steps:
                    step = self._steps[node]
                    held[node] = joined(step.up, held[step.a], held[step.b])
                else:
                    held[node] = leaves[node]
            for node in descent:
                a, b, _, down_to_a, down_to_b, _ = self._steps[self._parent[node]]
                equation, sibling = (down_to_a, b) if node == a else (down_to_b, a)
                held[node] = joined(equation, held[self._parent[node]], held[sibling])
            yield leaf, held[leaf]


def cheapest_walk(
    inputs: Sequence[Labels],
    sizes: Mapping[int, int],
    path: Sequence[tuple[int, int]],
    order: Sequence[int],
) -> Walk:
    """Return the walk on the tree `path`, or on one that follows `order` if that is cheaper."""
    given = Walk(inputs, sizes, path, order)
    in_order = Walk(inputs, sizes, _path_in_order(inputs, order), order)
    return in_order if in_order.cost < given.cost and in_order.n_bytes <= memory_limit() else given


def _path_in_order(inputs: Sequence[Labels], order: Sequence[int]) -> list[tuple[int, int]]:
    """Return the tree that takes in each leaf of `order`, with the arrays around it, in turn."""
    position = {label: n for n, leaf in enumerate(order) for label in inputs[leaf]}
    others = sorted(set(range(len(inputs))) - set(order))
    around = defaultdict(list)
    for t, place in zip(others, places_of([inputs[t] for t in others], position), strict=True):
        around[place].append(t)
    path: list[tuple[int, int]] = []

    def join(a: int, b: int) -> int:
        path.append((a, b))
        return len(inputs) + len(path) - 1

    whole = None
    for n, leaf in enumerate(order):
        # The leaf first closes indices of an array, which is cheaper than carrying them along.
        touching = [t for t in around[n] if set(inputs[t]) & set(inputs[leaf])][:1]
        rest = [t for t in around[n] if t not in touching]
        for node in join(leaf, *touching) if touching else leaf, *rest:
            whole = node if whole is None else join(whole, node)
    return path
