"""Few-body rewards on a shared state.

Operations preserve the trace, so a term feels only those on its own sites, and needs only their
reduced state. It becomes a tensor in those players' coordinates, and the game is local again.
"""

import itertools
import math

import numpy as np

from ..._support.arrays import Array, starts_of
from ..._support.limits import memory_limit
from ..kernels.terms import TermPool
from ..structure import Structure, TermList
from ..structures.local import Local
from ..structures.shared_pairs import SharedTerms
from .actions import Actions
from .joint import tabulated
from .lines import Line

# A larger term is faster as an MPO. Channels on four qubits or two ququarts fit; three qutrits not.
_LARGEST_TERM = 2**16


def are_small(actions: Actions, terms: TermList | None) -> bool:
    """Say whether there are terms, and all are small in the players' coordinates."""
    if terms is None:
        return False
    # A player with few choices still has a reduced state of the full size.
    sides = np.maximum(actions.layout.sets.widths, np.square(actions.shares))
    bits = np.add.reduceat(np.log2(sides[terms.sites]), starts_of(terms.arities)[:-1])
    small = bits.max(initial=0) <= math.log2(_LARGEST_TERM)
    return small and 64 * np.exp2(bits).sum() <= memory_limit()


def term_contraction(actions: Actions, state: Line, terms: TermList, which: Array) -> Structure:
    """Return the game as a sum of terms, given that they `are_small`."""
    layout, widths = actions.layout, actions.layout.sets.widths
    given = np.split(terms.sites, starts_of(terms.arities)[1:])[:-1]
    supports = [tuple(sorted(sites.tolist())) for sites in given]
    reduced = dict(state.reduced(supports))
    bounds = starts_of([math.prod(widths[sites].tolist()) for sites in given])
    values = np.empty(bounds[-1])
    for t, (tensor, sites) in enumerate(zip(terms.tensors, given, strict=True)):
        maps = [actions.maps(site) for site in supports[t]]
        own = tabulated(tensor.transpose(np.argsort(sites)), reduced[supports[t]], maps)
        values[bounds[t] : bounds[t + 1]] = own.ravel()
    axes, players = np.array([*itertools.chain(*supports)], np.int64), np.arange(len(layout))
    fields = values, bounds[:-1], terms.rewards, terms.arities, axes, widths[axes]
    if np.array_equal(which, players):
        return Local(layout, *fields, np.zeros(len(layout)))
    return SharedTerms(layout, TermPool(*fields), which)
