"""Payoff tables over the outcomes of local measurements. No reward operator is ever formed."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._strategies.basis import diagonal_basis
from ..._strategies.layout import Layout, Players
from ..._strategies.player_sets import PlayerSets
from ..._strategies.sets.distributions import Distributions
from ..._strategies.subspace import Span, Subspace, span_of
from ..._support.arrays import Array, starts_of
from ..._support.saved import require, require_numbers, saved
from ..interface import Contraction
from ..kernels.tensors import Tensors, require_tensors
from ..payoff_tables import along_each_axis, outcomes_of_basis_states
from ..penalties import fine_range, near_ties
from ..structure import LineForm, Structure, exact_offset
from ..trains import Train, split


@saved("table", "values which offsets effects", any_sets=True)
class Table(Structure):
    """Rewards ``Σ values[which[i], a_0 a_1 …] E_a0 ⊗ E_a1 ⊗ … + offsets[i]``.

    ``effects[k]`` holds player k's POVM elements as rows of leading coefficients. Without
    `effects` everyone is measured in the computational basis, and the game is classical. Its
    players may then have distributions, which are the outcome probabilities themselves.
    """

    def __init__(
        self,
        dims: Players,
        values: Array,
        which: Array,
        offsets: Array,
        effects: Sequence[Array] | None = None,
    ) -> None:
        super().__init__(dims)
        self.values, self.which, self.offsets, self.effects = values, which, offsets, effects
        self._shape = list(map(len, effects)) if effects else self.layout.dims.tolist()
        self._measured, self.exact_table = self.layout.sets.plain, effects is None
        starts = starts_of(self._shape)[:-1] if self._measured else self.layout.starts + 1
        self._tensors = Tensors(values, which, self._shape, starts)
        self.fine_range = np.array([*map(fine_range, values), 0])[which]
        if not self._measured:
            self.pair_blocks = self._pair_blocks
            self.near_ties = np.array([*map(near_ties, values), 0])[which]

    @classmethod
    def from_tables(
        cls,
        dims: Players,
        tables: Sequence[Array],
        which: Array,
        effects: Sequence[Array] | None = None,
    ) -> "Table":
        """Copy the distinct `tables`, with their constant parts set aside exactly."""
        constants = np.array([*map(exact_offset, tables), 0.0])
        values = np.empty((len(tables), tables[0].size))
        for row, table, constant in zip(values, tables, constants, strict=False):
            np.subtract(table.ravel(), constant, out=row)
        return cls(dims, values, which, constants[which], effects)

    def hamiltonians(self, x: Array, player: int | None = None) -> Array:
        """Contract the tables with the outcome probabilities, and weight the elements."""
        if not self._measured:
            return self._tensors.contract(x, player)
        h = np.zeros(x.shape, x.dtype)
        # Row by row, so that no profile's rounding depends on the batch that it is in.
        probabilities = x.take(self._read, axis=1)[:, None] @ self._measure.T
        expected = self._tensors.contract(probabilities[:, 0], player)
        h[:, self._read] = (expected[:, None] @ self._measure)[:, 0]
        return h

    def hamiltonian(self, x: Array, player: int) -> Array:
        """Read only this player's table."""
        return self.hamiltonians(x, player)[:, self.layout.block(player)]

    def spans(self) -> list[Span]:
        """Return the span of each player's POVM, which has fewer directions than outcomes."""
        if self.effects is None:
            return [
                Span(part.players, part.set.dim - self._measured) for part in self.layout.sets.parts
            ]
        return [span_of(np.array([k]), rows) for k, rows in enumerate(self.effects)]

    def describe(self) -> str:
        """Name the structure in a few words."""
        kind = "classical" if self.effects is None else "local POVM"
        return f"{kind} tables, {len(self.values)} stored"

    def jacobian(self, space: Subspace) -> Callable[[Array], Array]:
        """Leave two axes of each table open."""
        if not self._measured:
            return lambda x: space.between(self._tensors.jacobian(x[0]))
        directions = self._measure @ space.embedding[self._read]
        return lambda x: (
            directions.T @ self._tensors.jacobian(self._measure @ x[0, self._read]) @ directions
        )

    def _pair_blocks(self, x: Array) -> dict[tuple[int, int], Array]:
        """Leave two axes of each table open."""
        return self._tensors.pair_blocks(x[0])

    def line_forms(self) -> list[LineForm]:
        """Return an MPO for each table."""
        return [LineForm(self.which, self.offsets, self.trains)]

    def multilinear(self) -> Contraction:
        """Give the players states."""
        return Table(self.layout.dims, self.values, self.which, self.offsets, self.effects)

    def reward_tensor(self, player: int) -> Array:
        """Return the table itself, where the players' coordinates are probabilities."""
        if self._measured:
            return super().reward_tensor(player)
        return np.pad(self.values[self.which[player]].reshape(self._shape), (1, 0))

    def table(self, player: int) -> Array:
        """Return the player's payoffs, exactly as they were given."""
        return self.values[self.which[player]].reshape(self._shape) + self.offsets[player]

    def trains(self, player: int) -> list[Train]:
        """Split the table, and attach the POVM elements to its cores."""
        table = self.values[self.which[player]].reshape(self._shape)
        sites, cores = split(table, range(table.ndim))
        pairs = zip(cores, self._effects, strict=True)
        return [Train(sites, [np.einsum("lar,ak->lkr", core, rows) for core, rows in pairs])]

    def operator(self, player: int) -> Any:
        """Keep a classical reward diagonal."""
        if self.effects is None:
            return sp.diags_array(self.table(player).ravel(), format="csr")
        return super().operator(player)

    def payoff_table(self, player: int) -> Array:
        """Read the diagonal from what is stored."""
        pairs = zip(self.effects or (), self.layout.dims.tolist(), strict=False)
        return along_each_axis(self.table(player), [outcomes_of_basis_states(*p) for p in pairs])

    @cached_property
    def _effects(self) -> Sequence[Array]:
        return self.effects or [diagonal_basis(d).T / d for d in self._shape]

    @cached_property
    def _read(self) -> Array:
        """The coordinates that some element reads: d of them for d actions, and not d²."""
        pairs = zip(self.layout.starts.tolist(), self._effects, strict=True)
        return np.concatenate([start + np.arange(rows.shape[1]) for start, rows in pairs])

    @cached_property
    def _measure(self) -> Array:
        return sp.block_diag(self._effects).toarray()

    @staticmethod
    def _check(layout: Layout, values: Array, which: Array, offsets: Array, effects: Any) -> None:
        dims = layout.dims
        classical = effects is None and all(
            kind == Distributions(kind.dim) for kind in layout.sets.distinct
        )
        require(layout.sets.plain or classical)
        if effects is not None:
            for rows, d in zip(effects, dims.tolist(), strict=True):
                require_numbers(rows, max(len(rows), 1), d * d)
        require_tensors(
            values, which, offsets, list(map(len, effects)) if effects else dims.tolist()
        )


def classical_layout(actions: Sequence[int] | Array) -> Layout:
    """Return the layout in which each player mixes that many actions."""
    distinct, which = np.unique(actions, return_inverse=True)
    return Layout(PlayerSets([Distributions(d) for d in distinct.tolist()], which))
