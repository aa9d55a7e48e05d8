"""Whether an equilibrium is isolated, and its index, from the matrix of Newton's method."""

from typing import NamedTuple

import numpy as np

from .._contraction.interface import Contraction
from .._methods.base import Iterate
from .._methods.equations.linear import Linearisation
from .._methods.equations.newton import newton
from .._methods.equations.system import System
from .._strategies.derivatives import Projection
from .._strategies.maps import leads, project
from .._strategies.subspace import Subspace
from .._support.arrays import Array
from .batch import SHARP

# A matrix that magnifies more than this is singular. A Newton step longer than this is left where
# the equations are nearly flat, as at a critical point; one shorter than that is rounding.
_SINGULAR, _FLAT, _EXACT = 1e5, 1e-4, 1e-9
# To one side of a tie and to the other, and the change of the derivative that shows a kink there.
_INWARDS, _OUTWARDS, _KINK = 1 - 1e-8, 1 + 1e-8, 1e-3
# The equations among pure strategies are factorised whole, with no player eliminated first.
_MOST_UNKNOWNS = 6000
# At a tie: how often to push the profile, how far, and how near it must then come back.
_PUSHES, _PUSH, _BACK = 12, 0.02, 1e-4


class Standing(NamedTuple):
    """How an equilibrium lies among the others."""

    isolated: bool
    #: The index, which is the sign of the determinant; or 0 where the equations are not regular.
    sign: int = 0
    #: Whether the profile is the equilibrium up to rounding.
    exact: bool = False


LOOSE = Standing(False)


def standing(system: System, point: Iterate, strict: bool = False) -> Standing:
    """Judge an equilibrium. A strategy that is only just unused counts as free to enter."""
    system = system.closed
    if not system.size:
        return Standing(True, 1, exact=True)
    with system.threads():
        z = system.argument(point)
        inner = system.linearise(point.x, _INWARDS * z, Projection())
        x = project(system.layout, system.space.lift(z[None]))
        verdict = _regularity(inner, system.space.restrict(point.x - x)[0] / system.dims)
        if inner is None or strict or not verdict.isolated:
            return verdict
        outer = system.linearise(point.x, _OUTWARDS * z, Projection())
        probe = np.cos(np.arange(len(z)))[:, None]
        if (
            outer is not None
            and np.abs(inner.response(probe) - outer.response(probe)).max() < _KINK
        ):
            return verdict
    # The equations have a kink here, and a continuum may end on any of its sides.
    return Standing(not _drifts(system, point, z))


def moves_unseen(game: Contraction, point: Iterate, tie: Array) -> bool:
    """Say whether a player has other best responses in a direction that the equations leave out.

    In a game of actions or of outcomes, whose structure names its own directions, those are the
    same strategy. In any other, as with real rewards, they are a continuum of equilibria.
    """
    if game.diagonal or game.spans() is not game.survey.spans:
        return False
    narrowed = Subspace(game.layout, game.spans()).ranks < game.layout.sets.widths - 1
    return bool(narrowed.any() and np.any(narrowed & (leads(game.layout, point.x, point.h) <= tie)))


def alone_among_pure(system: System, point: Iterate) -> bool:
    """Say whether no other pure equilibrium is near a pure one, whatever mixed ones are.

    The equations are Z/k − Π(Z) + H = 0, whose solutions near a pure one are pure if k > 1.
    """
    system = system.closed
    if not system.affordable or (system.size > _MOST_UNKNOWNS and not system.sparse):
        return False
    with system.threads():
        z = SHARP * system.argument(point)
        linear = system.linearise(point.x, z, Projection(), damping=1 / SHARP - 1)
        return _regularity(linear, np.zeros(system.size)).isolated


def _regularity(linear: Linearisation | None, residual: Array) -> Standing:
    if linear is None:
        return LOOSE
    # Several probes, since one is now and then almost orthogonal to the null vector.
    probes = np.random.default_rng(0).standard_normal((len(residual), 6))
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.abs(linear.response(linear.solve(np.column_stack([probes, residual])))).max(0)
    if not (sizes[:-1].max() < _SINGULAR and sizes[-1] < _FLAT):
        return LOOSE
    return Standing(True, int(linear.sign()), bool(sizes[-1] < _EXACT))


def _drifts(system: System, point: Iterate, z: Array) -> bool:
    """Say whether Newton steps from nearby end at other equilibria nearby."""
    problem, rng = system.problem, np.random.default_rng(0)
    for _ in range(_PUSHES):
        pushed = z + _PUSH * rng.uniform(-1, 1, len(z)) / system.dims
        start = problem.at(project(system.layout, system.space.lift(pushed[None])))
        end = newton(system, start, patience=2)
        distance = np.abs(system.space.restrict(end.x - point.x)).max()
        if _BACK < distance < 5 * _PUSH and problem.certifies(end):
            return True
    return False
