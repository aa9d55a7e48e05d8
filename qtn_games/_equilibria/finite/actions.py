"""A game whose rewards are diagonal, seen as finitely many actions for each player."""

import math
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._contraction.interface import Contraction
from ..._contraction.penalties import input_of
from ..._contraction.wrapper import as_structure
from ..._strategies.basis import diagonal_basis
from ..._support.arrays import EPS, Array, chunks, starts_of

#: A table of this many entries is built and scanned in about a second for each player.
MOST_ENTRIES = 2**22
#: A scan takes a contraction for each player at least, so its cost grows with their square.
MOST_PLAYERS = 2000


class Finite:
    """All players' actions in one row, and the maps between them and packed vectors."""

    def __init__(self, game: Contraction) -> None:
        self.game, self.dims = game, game.layout.dims
        #: Each player's first action, and each action's player.
        self.starts = starts_of(self.dims)[:-1]
        self.owners = np.repeat(np.arange(len(self.dims)), self.dims)
        #: The number of pure profiles.
        self.count = 2.0 ** min(np.log2(self.dims).sum(), 1000)
        #: Whether the players are interchangeable and have two actions, and not too many to count.
        self.anonymous = game.symmetric and self.dims[0] == 2 and len(self.dims) <= MOST_PLAYERS
        #: Whether the structure holds the very numbers that were given.
        self.exact = input_of(game).exact_table

    @classmethod
    def of(cls, game: Contraction) -> "Finite | None":
        """Return the view, or None if coherences matter or might."""
        if not game.diagonal:
            return None
        finite, layout = cls(game), game.layout
        if finite.exact or not layout.sets.plain:
            return finite
        # Among many players, a random profile can make a coherent term too small to see.
        if finite.count > MOST_ENTRIES and not game.symmetric and game.dependencies() is None:
            return None
        h = game.hamiltonians(layout.random(np.random.default_rng(0), pure=True))[0]
        coherences = np.arange(layout.size) >= layout.spread(layout.starts + layout.dims)
        return (
            finite if np.all(np.abs(h) * coherences <= layout.spread(game.survey.noise)) else None
        )

    def mix(self, probabilities: Array) -> Array:
        """Pack a batch of rows of probabilities."""
        x = np.ascontiguousarray((self._corners.T @ probabilities.T).T)
        x[:, self.game.layout.starts] = 1
        return x

    def play(self, actions: Array) -> Array:
        """Pack a batch of pure profiles, given as one action for each player."""
        probabilities = np.zeros((len(actions), len(self.owners)))
        np.put_along_axis(probabilities, self.starts + actions, 1, axis=1)
        return self.mix(probabilities)

    def probabilities(self, x: Array) -> Array:
        """Undo `mix`, dropping any coherences."""
        if self.game.layout.sets.plain:
            return (self._corners @ x.T).T / self.dims[self.owners]
        return np.delete(x, self.game.layout.starts, axis=1)

    def earnings(self, x: Array) -> Array:
        """Return what each action earns against each profile, without the offsets."""
        parts = [self.game.hamiltonians(x[part]) for part in chunks(*x.shape)]
        return -(self._corners @ np.concatenate(parts).T).T

    def rounding(self, player: int | Array, earnings: Array) -> Array:
        """Return by how much a payoff may differ from these, and still be a tie."""
        return 64 * EPS * np.abs(earnings) + self._errors[player]

    @property
    def has_tables(self) -> bool:
        """Whether the structure gives whole tables, at about the cost of their entries."""
        return self.exact or (self.game.layout.sets.plain and self.count <= MOST_ENTRIES)

    def table(self, player: int) -> Array:
        """Return one player's payoffs, without the offset."""
        if self.has_tables:
            return as_structure(self.game).payoff_table(player) - self.game.offsets[player]
        others = np.where(np.arange(len(self.dims)) == player, 1, self.dims).tolist()
        actions = np.indices(others).reshape(len(others), math.prod(others)).T
        own = self.earnings(self.play(actions))[:, self.owners == player]
        return own.reshape(*others, -1).swapaxes(player, -1)[..., 0]

    @cached_property
    def _errors(self) -> Array:
        """The most that each player's payoffs may have been rounded by, wherever they are."""
        given = 4 * EPS * np.abs(self.game.offsets) + 2 * input_of(self.game).near_ties
        return given if self.exact else given + self.game.survey.noise

    @cached_property
    def _corners(self) -> sp.csr_array:
        """Each action as a row: a packed vector in which only its player has a strategy."""
        layout, entries = self.game.layout, []
        for kind, players, _ in layout.sets.parts:
            if layout.sets.plain:
                own = sp.coo_array(diagonal_basis(kind.dim).T)
            else:
                own = sp.hstack([np.ones((kind.dim, 1)), sp.eye_array(kind.dim)], format="coo")
            rows = self.starts[players, None] + own.row
            columns = layout.starts[players, None] + own.col
            entries.append((np.tile(own.data, len(players)), rows.ravel(), columns.ravel()))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sp.csr_array((values, (rows, columns)), shape=(len(self.owners), layout.size))
