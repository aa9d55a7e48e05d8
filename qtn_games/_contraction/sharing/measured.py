"""Many players who measure a shared line, under tables that are local terms or MPOs.

To the line a player's measurements are one more operation, whose output is the contrasts between
the answers. So these games are contracted as operations on a shared state are.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ..._strategies.basis import diagonal_coefficients
from ..._strategies.layout import Layout
from ..._support.arrays import Array, starts_of
from ..._support.limits import joint_size, require_memory
from ..._support.saved import require, require_indices, require_numbers, saved
from ..payoff_tables import on_axes
from ..penalties import Ranges, fine_ranges_of_mpos
from ..structure import LineForm, Structure, TermList, exact_offset
from ..trains import Train, split, whole_tensor
from ..wrapper import Alias
from .actions import Actions, shares_of
from .bayesian import (
    ASK_FOR_A_MARGINAL,
    NEEDS_FEW,
    Answered,
    BellTerm,
    LocalTerms,
    as_rows,
    by_contrasts,
    table_shape,
)
from .choice import along_a_line
from .states import State, require_joint, require_state


@saved("measured_line", "state bonds pure values arities sites rewards mpos which", any_sets=True)
class MeasuredLine(Alias, Answered):
    """Player i earns the Bell expression ``which[i]``, on the `State` of the first three fields.

    Expression r is ``mpos[r]``, a pair of its players and their cores (left, type, answer, right).
    Where that is None it is the sum of the terms t with ``rewards[t] == r``. Each has the next
    ``arities[t]`` of `sites`, and its table comes next in `values`.
    """

    inner: Structure

    def __init__(
        self,
        layout: Layout,
        state: Array,
        bonds: Array | None,
        pure: bool,
        values: Array,
        arities: Array,
        sites: Array,
        rewards: Array,
        mpos: Sequence[tuple[Array, Sequence[Array]] | None],
        which: Array,
    ) -> None:
        self.state, self.bonds, self.pure, self.values = state, bonds, pure, values
        self.arities, self.sites, self.rewards = arities, sites, rewards
        self.mpos, self.which, self.layout = mpos, which, layout
        self._actions = Actions(layout)
        self._line = State(self._actions.shares, state, bonds, pure).line
        chained = np.array([mpo is not None for mpo in mpos])[which]
        forms = [
            self._form(np.where(own, which, -1), chains)
            for own, chains in ((~chained, False), (chained, True))
            if own.any()
        ]
        super().__init__(along_a_line(self._actions, self._line, forms))
        self.sweeps_in_relax, self.fine_range = self.inner.sweeps_in_relax, self._fine()[which]
        self.local = LocalTerms(self.weighted_terms, self.payoffs_of_plans)

    def relax(self, x: Array) -> None:
        """Let the players respond best in any order that is quick."""
        self.inner.survey = self.survey
        self.inner.relax(x)

    def terms(self) -> Iterator[BellTerm]:
        """Yield every term."""
        bounds, at = starts_of(self.arities).tolist(), 0
        for first, last in pairwise(bounds):
            players = self.sites[first:last].tolist()
            shape = table_shape(self.layout, players)
            yield BellTerm(players, self.values[at : (at := at + math.prod(shape))].reshape(shape))

    def weighted_terms(self, weights: Array) -> list[BellTerm]:
        """Return terms that sum to ``Σ weights[i] r_i``. An MPO is one term, if that is small."""
        totals = np.bincount(self.which, weights, len(self.mpos))
        own = zip(self.terms(), self.rewards.tolist(), strict=True)
        terms = [BellTerm(players, totals[r] * table) for (players, table), r in own if totals[r]]
        for total, mpo in zip(totals, self.mpos, strict=True):
            if total and mpo is not None:
                terms.append(BellTerm(mpo[0].tolist(), total * self._table_of(*mpo)))
        return terms

    def weighted_tables(self) -> tuple[Array, Array]:
        """Add up the terms."""
        return self._summed(lambda term, player: term.table)

    def gain_tables(self) -> Array:
        """Add up what a player's own answer changes in each term."""

        def from_the_best(term: BellTerm, player: int) -> Array:
            answer = [len(term.players) + k for k, i in enumerate(term.players) if i == player]
            return term.table - term.table.max(tuple(answer), keepdims=True)

        return self._summed(from_the_best)[0]

    def _summed(self, part: Callable[[BellTerm, int], Array]) -> tuple[Array, Array]:
        """Add up a `part` of each term of each player, as a whole table and a constant."""
        n, shape = len(self.layout), table_shape(self.layout, range(len(self.layout)))
        require_memory(8 * (n + 2) * joint_size(shape), "A table on all players", NEEDS_FEW)
        tables, constants = np.zeros((n, *shape)), [list[float]() for _ in range(n)]
        for player, (table, own) in enumerate(zip(tables, constants, strict=True)):
            for whole in self.weighted_terms(np.eye(n)[player]):
                players, term = whole.players, part(whole, player)
                # What no answer changes stays out of the sum, where it would round the rest.
                rows = term.reshape(math.prod(term.shape[: len(players)]), -1)
                levels = np.array([*map(exact_offset, rows)])
                term = (rows - levels[:, None]).reshape(term.shape)
                own.extend(levels)
                # The others' types share the term evenly, since none of them changes its worth.
                share = math.prod(shape[i] for i in range(n) if i not in players)
                table += on_axes(term, [*players, *(n + i for i in players)], 2 * n) / share
        return tables, np.array([*map(math.fsum, constants)])

    def payoffs_of_plans(self, plans: Sequence[Array]) -> Array:
        """Return the payoffs if player i answers ``plans[i][x]`` to type x, from the tables."""
        entries: list[list[float]] = [[] for _ in self.mpos]
        for (players, table), r in zip(self.terms(), self.rewards.tolist(), strict=True):
            types = np.ix_(*map(range, table.shape[: len(players)]))
            entries[r].extend(table[*types, *np.ix_(*(plans[i] for i in players))].flat)
        for own, mpo in zip(entries, self.mpos, strict=True):
            if mpo is not None:
                links = (c[:, range(c.shape[1]), plans[i]] for i, c in zip(*mpo, strict=True))
                own.append(reduce(np.matmul, (link.sum(1) for link in links)).trace().real)
        return np.array([*map(math.fsum, entries)])[self.which]

    def marginal(self, x: Array, players: Sequence[int]) -> Array:
        """Pass along the line."""
        shares, bond = [self._actions.shares[i] for i in players], max(map(len, self._line.lefts))
        require_joint(shares, 8 * bond, "The state of these players", ASK_FOR_A_MARGINAL)
        ((_, reduced),) = self._line.reduced([tuple(sorted(players))])
        return reduced.transpose(np.argsort(np.argsort(players)))

    def describe(self) -> str:
        """Name the structure in a few words."""
        chains = sum(mpo is not None for mpo in self.mpos)
        parts = [f"{len(self.rewards):,} local terms"] * (chains < len(self.mpos))
        parts += [f"{chains:,} MPO{'s' * (chains > 1)}"] * (chains > 0)
        return f"{' and '.join(parts)} of types and answers, on a shared state"

    def _form(self, which: Array, chains: bool) -> LineForm:
        """Return the terms or the MPOs, with an axis of contrasts for each player."""
        if chains:
            return LineForm(which, np.zeros(len(which)), lambda i: [_train(*self.mpos[which[i]])])
        players, tensors = [], []
        constants = np.zeros(len(self.mpos) + 1)
        for term, r in zip(self.terms(), self.rewards.tolist(), strict=True):
            tensor = by_contrasts(term.table, np.ones(term.table.shape[: len(term.players)]))
            constants[r], tensor.flat[0] = constants[r] + tensor.flat[0], 0
            players.append(term.players)
            tensors.append(tensor)

        def trains(player: int) -> list[Train]:
            own = range(*np.searchsorted(self.rewards, which[player] + np.arange(2)))
            return [split(tensors[t], players[t]) for t in own]

        terms = TermList(self.rewards, self.arities, self.sites, iter(tensors))
        return LineForm(which, constants[which], trains, terms)

    def _table_of(self, players: Array, cores: Sequence[Array]) -> Array:
        shape = table_shape(self.layout, players.tolist())
        fix = "That is not tractable for a long MPO. Give local terms, or fewer players."
        bond = max(map(len, cores))
        require_memory(32 * bond**2 * joint_size(shape), "This MPO as one table", fix)
        table, axes = whole_tensor(Train(players.tolist(), cores)), range(len(shape))
        return table.transpose(*axes[::2], *axes[1::2])

    def _fine(self) -> Array:
        """Return each expression's `fine_range`."""
        each = [Ranges.of(term.table.ravel()) for term in self.terms()]
        fine = Ranges(*np.reshape(each, (-1, 2)).T).summed(self.rewards, len(self.mpos))
        for r, mpo in enumerate(self.mpos):
            if mpo is not None:
                rows = (
                    np.moveaxis(core, 3, 1).reshape(len(core), core.shape[3], -1) for core in mpo[1]
                )
                blocks = [row[..., None] * np.eye(row.shape[2]) for row in rows]
                fine[r] = fine_ranges_of_mpos([blocks], np.zeros(1))[0]
        return fine

    @staticmethod
    def _check(
        layout: Layout,
        state: Array,
        bonds: Any,
        pure: bool,
        values: Array,
        arities: Array,
        sites: Array,
        rewards: Array,
        mpos: Any,
        which: Array,
    ) -> None:
        n = len(layout)
        require([kind.acts_by == "measurements" for kind in layout.sets.distinct])
        require_state(shares_of(layout), state, bonds, pure)
        require_indices(which, 0, len(mpos), n)
        require_indices(rewards, 0, len(mpos))
        require([len(np.unique(which)) == len(mpos), *(np.diff(rewards) >= 0)])
        require([mpos[r] is None for r in rewards])
        require_indices(arities, 1, n + 1, len(rewards))
        require_indices(sites, 0, n, arities.sum())
        supports = [own.tolist() for own in np.split(sites, starts_of(arities)[1:])[:-1]]
        require([len(set(own)) == len(own) for own in supports])
        require_numbers(values, sum(math.prod(table_shape(layout, own)) for own in supports))
        for players, cores in filter(None, mpos):
            require_indices(players, 0, n, len(cores))
            require([len(cores) > 0, *(np.diff(players) > 0)])
            for i, core, following in zip(players, cores, [*cores[1:], cores[0]], strict=True):
                shape = len(core), *table_shape(layout, [i]), len(following)
                require_numbers(core, *shape, kinds=(float, complex))


def _train(players: Array, cores: Sequence[Array]) -> Train:
    """Give each core an axis of contrasts in place of its type and its answer."""
    rows = (as_rows(diagonal_coefficients(np.moveaxis(core, 3, 1))) for core in cores)
    return Train(players.tolist(), [row.swapaxes(1, 2) for row in rows])
