"""Operations and measurements in QuTiP's forms: checked on the way in, and made on the way out."""

import operator
from collections.abc import Sequence
from functools import reduce, singledispatch
from typing import Any, overload

import numpy as np
import qutip

from ..._contraction.interface import Contraction
from ..._contraction.sharing.bayesian import answers_of
from ..._contraction.sharing.shared_state import can_referee
from ..._contraction.sharing.states import final_dims
from ..._contraction.wrapper import as_structure
from ..._errors import GameError
from ..._strategies.layout import Layout
from ..._strategies.player_sets import PlayerSets
from ..._strategies.sets.base import StrategySet
from ..._strategies.sets.combs import Comb, Sequences
from ..._strategies.sets.joint_states import JointStates
from ..._strategies.sets.measurements import MeasurementSet
from ..._strategies.sets.operations import ChannelSet, Operations
from ..._support.arrays import Array
from .channels import as_transfer, require_share
from .densities import pack_densities, within
from .inputs import as_array, as_list, brief, require_factors, shape_of
from .moves import is_density, pack_comb, per_move
from .physical import SOLVER_ERROR, require_near
from .povms import effects_of

_TABLE_ORDER = (
    " Its numbers of types and answers are the game's, exchanged. Either it is [answer][type], or "
    "the payoff tables have the answers' axes first, as in toqito, and need the types' first."
)


class NotInThisGameError(GameError, AttributeError):
    """A result was asked for something that its players do not have."""


class PerPlayer(Sequence[qutip.Qobj]):
    """One Qobj per player, as a sequence that makes each when it is asked for."""

    def __init__(self, layout: Layout, packed: Array) -> None:
        self.layout, self.packed = layout, packed

    def __len__(self) -> int:
        return len(self.layout)

    @overload
    def __getitem__(self, index: int) -> qutip.Qobj: ...
    @overload
    def __getitem__(self, index: slice) -> list[qutip.Qobj]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        player = range(len(self))[operator.index(index)]
        return self._make(self.layout.sets[player], self.packed[self.layout.block(player)])

    def __repr__(self) -> str:
        if len(self) <= 4:
            return repr(list(self))
        return f"<{len(self)} Qobj, for players of dimensions {brief(self.layout.dims.tolist())}>"

    def _make(self, kind: Any, packed: Array) -> qutip.Qobj:
        raise NotImplementedError


class Superoperators(PerPlayer):
    """One superoperator per player."""

    def _make(self, kind: Any, packed: Array) -> qutip.Qobj:
        return kind.action(packed)


def superoperators_of(layout: Layout, x: Array) -> Sequence[qutip.Qobj]:
    """Return a profile as superoperators."""
    layout = _require_all(layout, "operations")
    return Superoperators(layout, x[: layout.size])


def measurements_of(layout: Layout, x: Array) -> list[list[list[qutip.Qobj]]]:
    """Return a profile as POVM elements, ``[player][type][answer]``."""
    layout = _require_all(layout, "measurements")
    return [layout.sets[i].action(x[layout.block(i)]) for i in range(len(layout))]


def final_state_of(game: Contraction, x: Array) -> qutip.Qobj:
    """Return the state on which `game` pays its rewards, in a batch of one profile."""
    if final := as_structure(game).final_state(x):
        matrix, dims = final
    elif can_referee(game):
        dims = final_dims(game.layout.dims)
        matrix = reduce(np.kron, game.layout.states(x[0]))
    else:
        raise GameError(
            "This game has no final state: its players do not act on one state once. "
            "Games from shared_state_game, ewl_game and protocol_game have one."
        )
    return qutip.Qobj(matrix, dims=[dims, dims], isherm=True)


def behaviour_of(game: Contraction, x: Array, players: list[int]) -> Array:
    """Return the probabilities of the answers given the types, in a batch of one profile."""
    if not (answers := answers_of(game)):
        raise GameError(
            "This game has no behaviour: its players have no types and answers. Games from "
            "bell_game and bayesian_game have one; for others, see game.final_state."
        )
    return answers.behaviour(x, players)


def without_source(layout: Layout) -> Layout:
    """Return the layout of the players, less a `Source` at their end."""
    if not len(layout) or not isinstance(layout.sets[-1], JointStates):
        return layout
    return Layout(PlayerSets(layout.sets.distinct, layout.sets.which[:-1]))


def _require_all(layout: Layout, what: str) -> Layout:
    """Return the layout `without_source`, if all those players act in this way."""
    layout = without_source(layout)
    for kind in layout.sets.distinct:
        if kind.acts_by != what:
            raise NotInThisGameError(
                f"This result has no {what}: its players pick from {kind.describe()}. "
                "See result.strategies."
            )
    return layout


def converted(profile: PerPlayer, layout: Layout) -> list[Any]:
    """Return another game's profile in the form that means the same under any strategy set."""
    old, items = profile.layout, list[Any]()
    for i in range(len(old)):
        kind, own = old.sets[i], profile.packed[old.block(i)]
        alike = i < len(layout) and kind.acts_by and kind.acts_by == layout.sets[i].acts_by
        items.append(kind.action(own) if alike else profile[i])
    return items


def pack_operation(
    value: Any, kind: StrategySet, name: str, where: str = "that player's set"
) -> Array | None:
    """Return the coordinates of an operation or of measurements; None if `value` is a state."""
    return _pack(kind, value, name, where)


@singledispatch
def _pack(kind: StrategySet, value: Any, name: str, where: str) -> Array | None:
    """Each set whose strategies have other forms than states registers its reader here."""
    return None


@_pack.register
def _pack_source(kind: JointStates, value: Any, name: str, where: str) -> None:
    if isinstance(value, qutip.Qobj) and not value.issuper:
        require_factors(value, kind.shares, name)


@_pack.register
def _pack_channel(kind: Operations, value: Any, name: str, where: str) -> Array | None:
    origin = getattr(value, "_strategy_set", None)
    if not isinstance(origin, Operations):
        value, origin = _translated(value, kind, name), None
    only = value[0] if isinstance(value, list | tuple) and len(value) == 1 else None
    if isinstance(only, str) or getattr(only, "issuper", False) or len(shape_of(only)) == 3:
        value = only  # the operation of an only move
    if isinstance(value, str):
        names = kind.names or ()
        if value not in names:
            known = f"Its choices are {brief(names)}." if names else "Its set names none."
            raise GameError(f"{name} is the name {value!r}, which that player lacks. {known}")
        return kind.pack_kets(np.eye(kind.dim)[names.index(value)])
    if origin is None and not _is_state(value, kind):
        transfer = as_transfer(value, name, kind.share)
    else:
        origin = _set_of_state(value, kind, name) if origin is None else origin
        if origin == kind:
            return None
        require_share(origin.share, kind.share, name)
        transfer = origin.transfer(pack_densities([(value, name)], origin)[0])
    packed = kind.pack_transfer(transfer)
    if (error := np.abs(kind.transfer(packed) - transfer).max()) > SOLVER_ERROR:
        reason = kind.exclusion(transfer)
        require_near(error, f"{name} is outside {where}, {kind.describe()}: {reason}")
    return within(packed[None], kind)[0]


@_pack.register
def _pack_comb(kind: Comb, value: Any, name: str, where: str) -> Array | None:
    if not is_density(value := _translated(value, kind, name), kind.dim):
        return pack_comb(value, kind, name)
    require_factors(value, [factor.dim for factor in kind.factors], name)
    return None


@_pack.register
def _pack_sequence(kind: Sequences, value: Any, name: str, where: str) -> Array | None:
    if is_density(value := _translated(value, kind, name), kind.dim):
        return None
    if isinstance(value, str) and value in (names := kind.names or ()):
        return kind.pack_kets(np.eye(1, kind.dim, names.index(value))[0])
    moves = per_move(value, kind.moves, name)
    each = (_pack_move(item, kind.choices, label)[1:] for item, label in moves)
    return np.append(1, reduce(np.kron, each))


def _translated(value: Any, kind: StrategySet, name: str) -> Any:
    """Return a density matrix that names another set than `kind` as its superoperator."""
    origin = getattr(value, "_strategy_set", None)
    if origin is None or origin == kind:
        return value
    return origin.action(pack_densities([(value, name)], origin)[0])


def _pack_move(value: Any, kind: Operations, name: str) -> Array:
    packed = pack_operation(value, kind, name)
    return pack_densities([(value, name)], kind)[0] if packed is None else packed


def _set_of_state(value: Any, kind: Operations, name: str) -> Operations:
    """Return the set in whose terms a ket or a density matrix that names none is written."""
    side, d = shape_of(value)[:1], kind.share
    origin = kind.widest if side == (kind.widest.dim,) else kind
    if side != (origin.dim,):
        raise GameError(
            f"{name} has shape {shape_of(value)}, but that player acts on a share of dimension "
            f"{d}. Give a unitary, a list of Kraus operators or a superoperator."
        )
    if not isinstance(kind, ChannelSet) and _may_be_choi(value, d):
        rho, dims = "(x / x.tr())" if value.isoper else "x.unit().proj()", [[[d], [d]]] * 2
        raise GameError(
            f"{name} has the subsystems [{d}, {d}] of a Choi matrix, but also fits as the weights "
            f"of {origin.describe()}. For the channel, give "
            f'qutip.Qobj({d} * {rho}.full(), dims={dims}, superrep="choi"); for the '
            f"weights, {rho}.full()."
        )
    return origin


def _may_be_choi(value: Any, d: int) -> bool:
    """Say whether a Qobj has two halves, of which the first is maximally mixed."""
    if not isinstance(value, qutip.Qobj) or value.dims[0] != [d, d] or d == 1:
        return False
    half = value.ptrace(0).full()
    trace = half.trace().real
    return bool(np.abs(d * half - trace * np.eye(d)).max() < SOLVER_ERROR * trace)


def _is_state(value: Any, kind: Operations) -> bool:
    """Tell a ket or a density matrix from an operation. No density matrix is unitary."""
    shape = shape_of(value)
    if getattr(value, "issuper", False) or len(shape) > 2:
        return False
    if shape != (kind.share, kind.share):
        return len(shape) < 2 or shape[1] == 1 or shape[0] in (kind.dim, kind.widest.dim)
    if kind.dim != kind.share:
        return False
    matrix = as_array(value, "A strategy")
    return bool(np.square(np.abs(matrix)).sum() < 1.01 and kind.dim > 1)


@_pack.register
def _pack_measurements(kind: MeasurementSet, value: Any, name: str, where: str) -> Array | None:
    if len(shape_of(value)) <= 2:
        return None
    povms = as_list(value, "POVMs, one per type")
    if len(povms) != kind.types or len(shape_of(value)) != 4:
        raise GameError(
            f"{name} must list one POVM for each of {kind.types} types, as [type][answer]."
            + _TABLE_ORDER * (shape_of(value)[:2] == (kind.answers, kind.types))
        )
    effects = [effects_of(povm, f"{name} for type {t}") for t, povm in enumerate(povms)]
    for t, rows in enumerate(effects):
        if rows.shape != (kind.answers, kind.share**2):
            raise GameError(
                f"{name} for type {t} has {len(rows)} elements of dimension "
                f"{round(rows.shape[1] ** 0.5)}. Give one of dimension {kind.share} for each of "
                f"{kind.answers} answers."
            )
    return within(kind.pack_effects(np.array(effects))[None], kind)[0]
