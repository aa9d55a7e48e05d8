"""Local terms on so few players that they have a payoff table, which must come out exactly."""

import numpy as np

from ..._strategies.layout import Layout, Players
from ..._support.arrays import Array
from ..._support.saved import require_indices, require_numbers, saved
from ..payoff_tables import on_axes
from .local import Local

#: No memory holds a payoff table of more cells than this.
MOST_CELLS = 2**32


@saved(
    "tabulated",
    "values positions owners arities sites sizes offsets diagonals places",
    any_sets=True,
)
class Tabulated(Local):
    """`Local`, with the diagonal of term t as it was given, from ``diagonals[places[t]]`` on.

    The coefficients hold the same numbers, but rounded by the change of basis.
    """

    def __init__(self, dims: Players, diagonals: Array, places: Array, **terms: Array) -> None:
        super().__init__(dims, **terms)
        self.diagonals, self.places = diagonals, places

    def payoff_table(self, player: int) -> Array:
        """Read the diagonal from what is stored."""
        dims = self.layout.dims
        table = np.zeros(dims)
        for t in self._pool.terms_of(player):
            sites = self._pool.term(t)[1]
            term = self.diagonals[self.places[t] :][: dims[sites].prod()].reshape(dims[sites])
            table += on_axes(term, sites, len(dims))
        return table

    @staticmethod
    def _check(layout: Layout, diagonals: Array, places: Array, **terms: Array) -> None:  # type: ignore[override]
        Local._check(layout, **terms)
        require_numbers(diagonals, len(diagonals))
        firsts = np.cumsum(terms["arities"]) - terms["arities"]
        cells = np.multiply.reduceat(layout.dims[terms["sites"]].astype(float), firsts)
        require_indices(places, 0, len(diagonals) - cells + 1, len(firsts))
