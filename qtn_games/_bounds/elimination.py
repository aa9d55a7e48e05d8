"""The best classical play under local terms: their contraction with (max, +) for (+, ×).

Each player's answer to each type is a variable. Variables are maximised out one by one, at a cost
that is exponential only in the treewidth of the graph that the terms make of them.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._contraction.sharing.bayesian import BellTerm
from .._errors import GameError
from .._solve.progress import Bar
from .._support.arrays import Array, starts_of
from .._support.clock import checkpoint
from .tables import Sizes

# One table of this many sums takes 256 MB, and the choices that are kept for all of them 2 GB.
_MOST_AT_ONCE, _MOST_SUMS = 2**25, 2**32


class _Factor(NamedTuple):
    """A table with an axis for each of some variables."""

    variables: list[int]
    table: Array


class _Order(NamedTuple):
    """Variables in the order of their elimination, and how many sums that takes."""

    sums: int
    variables: list[int]


class Elimination:
    """The search for the best deterministic profile. One that is too wide is refused here."""

    def __init__(self, terms: Sequence[BellTerm], sizes: Sizes) -> None:
        self._firsts = starts_of(sizes.types).tolist()
        self._answers: list[int] = np.repeat(sizes.answers, sizes.types).tolist()
        self._factors = list(self._split(terms))
        self._neighbours: list[set[int]] = [set() for _ in self._answers]
        for variables, _ in self._factors:
            for u, v in permutations(variables, 2):
                self._neighbours[u].add(v)
        # Neither order is the better on all graphs: the first suits trees, the second strips.
        orders = [self._order(scores) for scores in (None, self._band())]
        if not any(orders):
            raise GameError(
                "The classical value of these terms is not tractable: their graph is too wide. "
                f"An exact search would take more than {_MOST_AT_ONCE:,} sums at once, or "
                f"{_MOST_SUMS:,} in all. Use a narrower lattice, or fewer types; find_equilibria "
                "on a product state gives a lower bound."
            )
        self.sums, self._variables = min(filter(None, orders))

    def best_plans(self, bar: Bar) -> list[Array]:
        """Return each player's answer to each type."""
        place = np.argsort(self._variables).tolist()
        buckets: list[list[_Factor]] = [[] for _ in place]
        for variables, table in self._factors:
            places = [place[v] for v in variables]
            # With its best entry at 0, no factor's level costs the others their digits.
            table = (table - table.max()).transpose(np.argsort(places))
            buckets[min(places)].append(_Factor(sorted(places), table))
        choices = []
        for k, bucket in enumerate(buckets):
            places = sorted({k}.union(*(factor.variables for factor in bucket)))
            sizes = {p: self._answers[self._variables[p]] for p in places}
            total = np.zeros(list(sizes.values()))
            while bucket:
                checkpoint()
                own, table = bucket.pop()
                total += table.reshape([sizes[p] if p in own else 1 for p in places])
            choices.append(
                _Factor(places[1:], total.argmax(0).astype(np.min_scalar_type(sizes[k])))
            )
            if places[1:]:
                best = total.max(0)
                buckets[places[1]].append(_Factor(places[1:], best - best.max()))
            bar.update(steps=total.size)
        chosen = np.zeros(len(place), np.int64)
        for k, (later, choice) in reversed(list(enumerate(choices))):
            chosen[k] = choice[*chosen[later]]
        return np.split(chosen[place], self._firsts[1:-1])

    def _split(self, terms: Sequence[BellTerm]) -> Iterator[_Factor]:
        """Yield each term at each profile of its types. A variable of one answer has no axis."""
        for players, table in terms:
            for types in product(*map(range, table.shape[: len(players)])):
                variables = [self._firsts[i] + x for i, x in zip(players, types, strict=True)]
                variables = [v for v in variables if self._answers[v] > 1]
                if variables and np.ptp(table[types]):
                    yield _Factor(variables, table[types].squeeze())

    def _band(self) -> list[int]:
        """Return each variable's place in an order that keeps neighbours near."""
        neighbours = self._neighbours
        columns = np.array([v for own in neighbours for v in own], np.int32)
        starts = starts_of(np.array([*map(len, neighbours)])).astype(np.int32)
        graph = sp.csr_array((np.ones(len(columns)), columns, starts), (len(neighbours),) * 2)
        return np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True)).tolist()

    def _order(self, scores: Sequence[int] | None) -> _Order | None:
        """Eliminate by `scores`, or else the fewest neighbours first. Give up past the limits."""
        neighbours = [set(own) for own in self._neighbours]

        def score(v: int) -> int:
            return len(neighbours[v]) if scores is None else scores[v]

        queue = sorted((score(v), v) for v in range(len(neighbours)))
        done: dict[int, None] = {}
        sums = 0
        while queue:
            queued, v = heapq.heappop(queue)
            if v in done or queued != score(v):
                continue
            size = math.prod(self._answers[u] for u in (v, *neighbours[v]))
            done[v], sums = None, sums + size
            if size > _MOST_AT_ONCE or sums > _MOST_SUMS:
                return None
            for u in neighbours[v]:
                neighbours[u] |= neighbours[v]
                neighbours[u] -= {u, v}
                heapq.heappush(queue, (score(u), u))
        return _Order(sums, list(done))
