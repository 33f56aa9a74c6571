"""The transform root' exp(x (Q - sG)) root of S(x) on a lattice, with Q the generator and G the slowdowns.

See docs/methods.md, "Several servers".
"""

import contextlib
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from xl_psq.errors import LimitError
from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.banded import Banded, Sparse
from xl_psq.numerics.krylov import FIRST_SIZE, Reduction, exponential_column
from xl_psq.numerics.laplace import Contour
from xl_psq.sdps.lattice import Lattice

_TOLERANCE = 7e-7  # of a change in Arnoldi's method, once the damping is undone; its error is some hundred times less
_FAINT = 0.01  # nodes with less influence may err as much more, up to a millionfold
_HARMLESS_CUT = 2e-12  # a change that the inversion amplifies to less than the accuracy's floor
_KEPT_SPAN = 0.7  # of the slowdowns, at each trial cut
_UNDERSHOOT = 1e-3  # so that the cuts pass the least slowdown, and do not only approach it
_KEPT_CUTS = 64  # more than one search makes
_FIRST_BAND = 8  # nodes; each further band of frequencies ends at twice its start
_SHIFT = 0.035  # of the demand, for Arnoldi's method; below its usual tenth because the transform oscillates
_CENTRE = 25.0  # radians that all phases are turned back, since that method is best near 0 and they all turn one way
_HEAD_START = 0.75  # of the basis that the node before ended with: about the size that was just enough there
_MANY_TURNS = 60.0  # radians between the levels' phases, from which Arnoldi's method needs a large basis
_STIFF = 3.0  # events for each radian, which blur those phases; with more, Taylor's series is the slower
_LARGE_BASIS = 75  # with fewer events, from this size on Taylor's series is the quicker
_DAMPED = 40.0  # a level that is damped by e to this costs that method nothing, however it turns
_LONGEST_STEP, _LAST_TERM = 8.0, 1e-13  # of Taylor's series: the first costs three digits to cancellation


class Transform:
    """Of S(x) - origin. Above the slowdown `smooth`, paths have so many events that they leave no fine structure."""

    def __init__(self, x: float, origin: float, smooth: float, coarsest: Lattice) -> None:
        self._x, self._origin, self._smooth, self._coarsest = x, origin, smooth, coarsest
        self._cut = lru_cache(maxsize=_KEPT_CUTS)(self._find_cut)

    def at(self, chain: Lattice, contour: Contour, cut_as: Contour) -> Array:
        """At the contour's nodes, without the levels that the second contour does not need."""
        tolerances = _TOLERANCE * math.exp(-contour.damping) / np.clip(contour.influences / _FAINT, _FAINT**3, 1)
        starts = _FIRST_BAND << np.arange(contour.terms.bit_length())
        bands = np.split(np.arange(contour.terms + 1), starts[starts < contour.terms])
        values, limit = [], self._coarsest.slowdown.max()
        for band in bands:
            limit = self._cut(complex(cut_as.node(band[0])), limit)
            values.append(self._at(chain, contour.nodes[band], limit, tolerances[band]))
        return np.concatenate(values)

    def _find_cut(self, node: complex, limit: float) -> float:
        """A slowdown, up to `limit`, above which levels add nothing from this node on.

        Paths through high levels take so long that the contour's damping removes them. At high frequencies, so does
        the spread of their times.
        """
        least = self._smooth if node.imag else 0.0
        chain, nodes, whole = self._coarsest, np.array([node]), None
        while limit > chain.slowdown.min():
            lower = _KEPT_SPAN * limit + (1 - _KEPT_SPAN - _UNDERSHOOT) * self._origin / self._x
            if lower < least:
                break
            try:
                whole = self._at(chain, nodes, limit, _HARMLESS_CUT) if whole is None else whole
                if abs(self._at(chain, nodes, lower, _HARMLESS_CUT) - whole)[0] >= _HARMLESS_CUT:
                    break
            except LimitError:  # a cut needs more digits than the transform itself
                break
            limit = lower
        return limit

    def _at(self, chain: Lattice, nodes: Array, limit: float, tolerances: Numbers) -> Array:
        """Over the paths whose slowdown stays within `limit`."""
        kept = chain.slowdown <= limit
        root, generator = chain.root[kept], self._x * chain.generator[kept][:, kept]
        if not root.any():
            return np.zeros_like(nodes)
        delays = self._x * chain.slowdown[kept] - self._origin
        stiffness = float(abs(generator).sum(axis=0).max())
        turns, damping = np.ptp(delays) * nodes.imag.max(), np.ptp(delays) * nodes[0].real
        if turns < max(stiffness / _STIFF, _MANY_TURNS) or damping > _DAMPED:
            return np.array([value for value, _ in _by_arnoldi(Banded(generator), delays, root, nodes, tolerances)])
        values: list[complex] = []
        if turns < stiffness:  # either method may be the quicker
            values = _while_quick(_by_arnoldi(Banded(generator), delays, root, nodes, tolerances))
        if len(rest := nodes[len(values) :]):
            values.extend(root @ _by_series(generator, stiffness, -np.outer(delays, rest), root))
        return np.array(values)


def _while_quick(by_arnoldi: Iterator[tuple[complex, int]]) -> list[complex]:
    """Its values, up to the first that took a large basis or did not converge."""
    values = []
    with contextlib.suppress(LimitError):
        for value, size in by_arnoldi:
            values.append(value)
            if size > _LARGE_BASIS:
                break
    return values


def _by_arnoldi(
    generator: Banded, delays: Array, root: Array, nodes: Array, tolerances: Numbers
) -> Iterator[tuple[complex, int]]:
    """root' exp(generator - s · delays) root at each node s, and the size of the basis that it took."""

    def result(small: Array, basis: Array) -> Array:
        return (basis @ root) @ exponential_column(small, 1.0)

    size = FIRST_SIZE
    for s, tolerance in np.broadcast(nodes, tolerances):
        turn = 1j * min(s.imag * delays.max() / 2, _CENTRE)
        reduction = Reduction(generator, root, _SHIFT, turn - s * delays)
        yield complex(reduction.converge(result, 0.0, tolerance, size) * np.exp(-turn)), reduction.size
        size = max(int(_HEAD_START * reduction.size), FIRST_SIZE)


def _by_series(generator: Sparse, norm: float, diagonals: Array, vector: Array) -> Array:
    """exp(generator + diagonal) @ vector, for each column of `diagonals`."""
    centres = (diagonals[0] + diagonals[-1]) / 2 - norm / 2
    steps = math.ceil((norm / 2 + np.abs(diagonals - centres - norm / 2).max()) / _LONGEST_STEP)
    generator, diagonals = generator.tocsr() / steps, (diagonals - centres) / steps
    states = np.outer(vector, np.ones(len(centres), complex))
    for _ in range(steps):
        term = states = states * np.exp(centres / steps)
        order = 0
        while (order := order + 1) < _LONGEST_STEP or np.vdot(term, term).real > _LAST_TERM**2:
            term = ((generator @ term.view(float)).view(complex) + diagonals * term) * (1 / order)
            states = states + term
    return states
