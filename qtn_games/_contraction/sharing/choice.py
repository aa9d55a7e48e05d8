"""Which contraction suits a state and a referee."""

from collections.abc import Sequence

import numpy as np

from ..._support.arrays import Array
from ..._support.limits import joint_size
from ..interface import Contraction
from ..structure import LineForm, Structure, owners_of
from ..structures.composite import Mixed
from ..wrapper import as_structure
from .actions import Actions
from .counts import CountingLine
from .joint import joint_contraction
from .lined import Lined
from .lines import Line
from .mpos import MPOLine
from .states import State, require_joint
from .terms import are_small, term_contraction

# Up to this joint dimension a few matrix products beat a pass along the players.
_JOINT_UP_TO = 2**7


def require_sharing(shares: Sequence[int], referee: Contraction, readout: bool) -> None:
    """Refuse a game that needs the joint state, if that is too large."""
    if readout or not as_structure(referee).line_forms():
        fix = "Many players need a local, anonymous or MPO game, and no joint readout."
        require_joint(shares, 12 + 3 * len(shares), "The joint state", fix)


def cheapest_contraction(
    actions: Actions, state: State, referee: Structure, readout: Array | None
) -> Structure:
    """Return the game in the structure that costs least."""
    require_sharing(actions.shares, referee, readout is not None)
    forms = referee.line_forms() if readout is None else []
    few = joint_size(actions.shares) <= _JOINT_UP_TO
    if not forms or (few and not all(are_small(actions, form.terms) for form in forms)):
        game = joint_contraction(actions, state.joint, referee, readout)
        game.offsets = referee.offsets
        return game
    return along_a_line(actions, state.line, forms)


def along_a_line(actions: Actions, state: Line, forms: Sequence[LineForm]) -> Structure:
    """Return the game in which nothing of the size of the joint state is formed."""
    parts = [_part(actions, state, form) for form in forms]
    for part, form in zip(parts, forms, strict=True):
        part.offsets = form.offsets
    part_of = np.argmax([form.which >= 0 for form in forms], axis=0)
    return parts[0] if len(parts) == 1 else Mixed(actions.layout, parts, part_of)


def _part(actions: Actions, state: Line, form: LineForm) -> Structure:
    if form.terms is not None and are_small(actions, form.terms):
        return term_contraction(actions, state, form.terms, form.which)
    state = state.fastest()
    if form.counts is not None:
        everyone = np.zeros(len(form.which), np.int64)
        return Lined(actions, [CountingLine(state, *form.counts)], everyone)
    (trains, which), share = form.distinct_trains(), max(actions.shares)
    pairs = zip(trains, owners_of(which, len(trains)), strict=True)
    lines = [MPOLine(state, train, owners.tolist(), share) for train, owners in pairs]
    return Lined(actions, lines, which)
