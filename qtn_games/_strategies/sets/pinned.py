"""Density matrices with pinned directions, along which their components must vanish.

The pinned directions have no coordinates: a strategy is zero there, and a Hamiltonian's part
there earns nothing. Each has a multiplier instead, an extra field that the set finds for itself,
so methods never see them.

A strategy may consist of several independent blocks of equal trace, which then cost linearly.
Here a *stack* has the axes (blocks of all strategies, sectors, side, side).
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._support.arrays import Array
from ..derivatives import Map, Projection
from ..directions import Directions
from ..geometry import UNUSED
from ..hessians import Hessian, pinned_derivatives
from ..kernels.multipliers import EXPONENTIAL
from ..kernels.weights import TIE
from ..pinned_best import are_coldest, best_responses, least_top_levels
from ..pinned_maps import ascended, excess_of, inside, pinned_map, rough_responses
from .base import StrategySet
from .states import SINGULAR, logarithms

# The multipliers split tied levels by up to this share of the spread.
_SPLIT = 1e-13


class Pinned(StrategySet):
    """`blocks` density matrices, each I/n plus a combination of the free directions."""

    has_basis_states = False

    @property
    def blocks(self) -> int:
        """The number of independent blocks."""
        return 1

    @property
    def block_order(self) -> Array:
        """The basis states of the density matrix, block after block."""
        return np.arange(self.dim)

    @property
    def traced_to(self) -> int | None:
        """The dimension of each sector's first factor, if the pins only make that maximally mixed.

        That is so for a POVM and for a channel, which then have a quicker way to `improve`.
        """
        return None

    @property
    def effort(self) -> float:
        """Count the work of finding one block's multipliers."""
        return self._directions.effort

    @abstractmethod
    def directions(self) -> tuple[Any, Any]:
        """Return one block's free and pinned directions: traceless, with Tr(σ_j σ_k) = n δ_jk.

        Each is a stack of matrices, or sparse rows from `products`. Together with I they must span
        a space that holds the square of each of its elements.
        """

    @abstractmethod
    def broken_pins(self) -> str:
        """Say what is wrong with a density matrix that is not zero along the pinned directions."""

    def gibbs(self, h: Array, temperature: Array, noise: Array) -> Array:
        """Return exp(−(H + Λ)/T), normalised, with the Λ that meets the pins."""
        sizes = np.abs(h[..., 1:]).max(-1, initial=1e-305)
        with np.errstate(divide="ignore", over="ignore"):
            beta = np.where(sizes > noise, 1 / np.maximum(temperature, noise), 0)
        return self._mapped(-h, beta, EXPONENTIAL)

    def project(self, z: Array, projection: Projection) -> Array:
        """Return the positive part of Z + Λ, with the Λ that meets the pins."""
        return self._mapped(z, np.full(z.shape[:2], self._stretch), projection.smoothing)

    def respond(self, h: Array, noise: float, x: Array) -> None:
        """Take the coldest Gibbs state."""
        self.respond_all(h[None], np.array([noise]), x[None])

    def respond_all(self, h: Array, noise: Array, x: Array) -> None:
        """Move to the coldest Gibbs state, unless that is far away and gains nothing."""
        best = self.gibbs(h[None], np.zeros((1, len(h))), noise)[0]
        rounding = np.maximum(noise, TIE / 2 * np.abs(h[:, 1:]).sum(1))
        gains, distances = ((x - best) * h)[:, 1:].sum(1), np.abs(x - best).max(1)
        np.copyto(x, best, where=((gains > rounding) | (distances**2 < UNUSED))[:, None])

    def improve(self, x: Array, h: Array, noise: Array) -> Array:
        """Go from `x` most of the way to a best response."""
        fields, states = self._expanded(-h), self._block_states(x)
        if self.traced_to:
            own = self._directions.components(ascended(fields, states, self.traced_to))
        else:
            own = inside(rough_responses(fields, states, self._directions), self._directions)
        new = self._strategies(own, x.shape)
        return np.where((((x - new) * h)[..., 1:].sum(-1) > noise)[..., None], new, x)

    def logarithm(self, x: Array, admixture: float) -> Array:
        """Return the free part of log ρ; the multipliers supply the rest."""
        return self._packed(logarithms(self._block_states(x), admixture), x.shape)

    def derivative(self, y: Array, basis: Array | int, function: Map) -> Array:
        """Return the blocks' derivatives along the diagonal of one matrix for each row."""
        parts, each = self._block_derivatives(y, function), np.arange(self.blocks)
        result = np.zeros((len(y), self.blocks, parts.shape[-1], self.blocks, parts.shape[-1]))
        result[:, each, :, each] = parts.swapaxes(0, 1)
        return result.reshape(len(y), self.width - 1, self.width - 1)

    def response(self, y: Array, function: Map) -> Callable[[Array], Array]:
        """Apply each block's derivative to that block's coordinates."""
        (parts,) = self._block_derivatives(y[None], function)
        return lambda change: (parts @ change.reshape(*parts.shape[:2], -1)).reshape(change.shape)

    def assess(self, x: Array, h: Array) -> Array:
        """Bound the regret by Tr(ρH) − λ_min(H + Λ), which holds for any Λ."""
        levels = self._levels(h)
        energy, low = (x * h)[..., 1:].sum(-1), levels[..., 0].mean(-1)
        spread = levels[..., -1].mean(-1) - low
        return np.stack([0.0 - (energy + h[..., 0]), np.maximum(energy - low, 0), spread])

    def spreads(self, h: Array) -> Array:
        """Leave out the multipliers."""
        levels = np.linalg.eigvalsh(self._expanded(h)).reshape(*h.shape[:2], self.blocks, -1)
        return np.ptp(levels, axis=-1).mean(-1)

    def losses(self, h: Array) -> Array:
        """Return those of H + Λ, at the weight of one block."""
        return np.sort(self._losses(h).reshape(*h.shape[:2], -1))

    def leads(self, x: Array, h: Array) -> Array:
        """Return the loss of the first level that is not in use, where `x` is an extreme point."""
        each = (np.linalg.eigvalsh(self._block_states(x)) > UNUSED).sum(2)
        ranks, losses = each.sum(1), self._losses(h).reshape(len(each), -1)
        losses = np.column_stack([losses, np.full(len(ranks), np.inf)])
        # A support with more directions than there are pins holds other strategies too.
        narrow = np.square(each).sum(1) <= self._directions.n_pins + 1
        leads = np.where(narrow, losses[np.arange(len(ranks)), ranks], 0.0)
        leads = leads.reshape(*x.shape[:2], -1).min(-1)
        if not leads.any():
            return leads
        loose = np.abs(self._fluctuations(x, np.random.default_rng(0), UNUSED)).max(-1) > UNUSED
        return np.where(loose, 0.0, leads)

    def normals(self, pure: bool) -> int:
        """Count those of a Hamiltonian."""
        return self.width

    def random(self, normals: Array, pure: bool) -> Array:
        """Return the best response to a random Hamiltonian if `pure`, and else its Gibbs state.

        In a large set that is slow, and a point near the boundary in its direction stands in.
        """
        if self._directions.is_large and not pure:
            own = normals[..., 1:].reshape(-1, self._directions.n_free)
            own = own * 0.9 / (1 + excess_of(own, self._directions)[:, None])
            return self._strategies(own, normals.shape)
        temperature = np.full(normals.shape[:2], 0.0 if pure else np.sqrt(self.width))
        return self.gibbs(normals, temperature, np.zeros(normals.shape[1]))

    def probe(self, normals: Array) -> Array:
        """Return a cool Gibbs state, since few extreme points may differ."""
        return self.random(4 * normals, pure=False)

    def fluctuations(self, x: Array, rng: np.random.Generator) -> Array:
        """Return √ρ G √ρ for a random G, less the part of G that would break a pin."""
        return self._fluctuations(x, rng, SINGULAR)

    def operators(self, h: Array) -> Array:
        """Put the sectors of all blocks in their places."""
        result = np.zeros((*h.shape[:-1], self.dim, self.dim), complex)
        rows, columns = self._places
        result[..., rows, columns] = self._expanded(h).reshape(*h.shape[:-1], len(rows))
        return result + h[..., :1, None] * np.eye(self.dim)

    def sparse_matrix(self, packed: Array, is_state: bool) -> sp.csr_matrix:
        """Return one strategy or one operator, in a size that is linear in the sectors."""
        entries = (self._expanded(packed) + packed[0] * self._directions.identity).ravel()
        return sp.csr_matrix((entries / (self.dim if is_state else 1), tuple(self._places)))

    def populations(self, x: Array) -> Array:
        """Read the sparse matrix."""
        return self.sparse_matrix(x, is_state=True).diagonal().real.clip(0, 1)

    def pack_operators(self, operators: Array) -> Array:
        """Keep the constant and the free directions."""
        (rows, columns), shape = self._places, (*operators.shape[:-2], self.width)
        hermitian = operators[..., rows, columns].astype(complex)
        rest = (hermitian - operators[..., columns, rows].conj()) / 2j
        packed = self._packed(hermitian, shape) + 1j * self._packed(rest, shape)
        packed[..., 0] = np.trace(operators, axis1=-2, axis2=-1) / self.dim
        return packed

    def least_weights(self, x: Array) -> Array:
        """Diagonalise sector by sector."""
        return np.linalg.eigvalsh(self._block_states(x)).reshape(*x.shape[:-1], self.dim).min(-1)

    @property
    def _stretch(self) -> float:
        """What turns a block of a strategy over `metric` into one with trace 1."""
        return self.metric * self.blocks / self.dim

    @cached_property
    def _directions(self) -> Directions:
        return _directions_of(self)

    @cached_property
    def _places(self) -> Array:
        """The row and the column in the density matrix of each entry of one strategy's stack."""
        members = self._directions.members
        members = self.block_order.reshape(self.blocks, -1)[:, members]
        return np.reshape(np.broadcast_arrays(members[..., None], members[:, :, None]), (2, -1))

    def _expanded(self, h: Array) -> Array:
        """Return the stack of the traceless parts of packed operators."""
        shape = h.size // self.width * self.blocks, self._directions.n_free
        return self._directions.free(self.blocks**0.5 * h[..., 1:].reshape(shape))

    def _packed(self, stack: Array, shape: tuple[int, ...]) -> Array:
        """Undo `_expanded` for the Hermitian parts."""
        packed, own = np.zeros(shape), self._directions.components(stack)
        packed[..., 1:] = own.reshape(*shape[:-1], self.width - 1) / self.blocks**0.5
        return packed

    def _strategies(self, components: Array, shape: tuple[int, ...]) -> Array:
        """Pack the free components of blocks with trace 1."""
        x = np.ones(shape)
        x[..., 1:] = components.reshape(*shape[:-1], self.width - 1) * (self.dim / self.blocks**1.5)
        return x

    def _block_states(self, x: Array) -> Array:
        """Return the stack of strategies, each block with trace 1."""
        return (self._expanded(x) + self._directions.identity) * (self.blocks / self.dim)

    def _block_derivatives(self, y: Array, function: Map) -> Array:
        """Return each block's free derivative, less what the multipliers' change takes back.

        The axes are (rows of `y`, blocks, a block's coordinates, a block's coordinates).
        """
        directions, f = self._directions, self._directions.n_free
        scale = 1.0 if function.smoothing == EXPONENTIAL else self._stretch
        stack = self._expanded(np.column_stack([np.zeros(len(y)), y]))
        solved = pinned_map(stack, np.full(len(stack), scale), directions, function.smoothing)
        vectors = solved.vectors.swapaxes(2, 3)
        parts = pinned_derivatives(solved.levels, vectors, directions, function)
        return scale * parts.reshape(len(y), self.blocks, f, f)

    def _mapped(self, y: Array, scales: Array, smoothing: float) -> Array:
        fields, scales, directions = self._expanded(y), scales.repeat(self.blocks), self._directions
        if smoothing == EXPONENTIAL and directions.effort > 1 and are_coldest(fields, scales):
            return self._strategies(best_responses(fields, directions), y.shape)
        states = pinned_map(fields, scales, directions, smoothing).states
        return self._strategies(inside(states, directions), y.shape)

    def _levels(self, h: Array) -> Array:
        """Return the ascending levels of each block of H + Λ, with its lowest as high as can be."""
        return _levels_of(self, h.tobytes()).reshape(*h.shape[:2], self.blocks, -1)

    def _losses(self, h: Array) -> Array:
        levels = self._levels(h)
        losses = (levels - levels[..., :1]) / self.blocks
        return losses * (losses > _SPLIT * losses[..., -1:])

    def _fluctuations(self, x: Array, rng: np.random.Generator, least: float) -> Array:
        directions = self._directions
        weights, vectors = np.linalg.eigh(self._block_states(x))
        roots = np.sqrt(weights * (weights > least))
        roots = roots[..., None] * roots[..., None, :]
        hessian = Hessian(directions, vectors, roots**2)
        f, count = directions.n_free, x.shape[1] * self.blocks
        normals = rng.standard_normal((count, f + directions.n_pins + 1))
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) * directions.members.size**0.5
        g = directions.free(normals[:, :f]) + directions.held(normals[:, f:])
        change = roots * hessian.to_eigenbasis(np.tile(g, (len(x), 1, 1, 1)))
        change -= hessian.change(hessian.solve(hessian.components(change), SINGULAR))
        change = hessian.from_eigenbasis(change)
        return self._packed(change, x.shape) * (self.dim / self.blocks)


@lru_cache(maxsize=16)
def _directions_of(kind: Pinned) -> Directions:
    """Equal sets share these, as do the games of a sweep."""
    return Directions(*kind.directions(), kind.dim // kind.blocks)


@lru_cache(maxsize=4)
def _levels_of(kind: Pinned, h: bytes) -> Array:
    """A verdict asks several questions of the same Hamiltonians, and this is most of their cost."""
    fields = kind._expanded(-np.frombuffer(h).reshape(-1, kind.width))
    return -least_top_levels(fields, kind._directions)[:, ::-1]
