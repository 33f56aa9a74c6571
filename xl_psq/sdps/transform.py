"""The transform root' exp(x (Q - sG)) root of S(x) on a lattice, with Q the generator and G the slowdowns.

See docs/methods.md, "Several servers".
"""

import math

import numpy as np

from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.banded import Banded, Sparse
from xl_psq.numerics.krylov import Reduction, exponential_column
from xl_psq.numerics.laplace import Contour
from xl_psq.sdps.lattice import Lattice

_TOLERANCE = 3e-9  # at the first node; the inversion amplifies it a thousand times
_FAINT = 0.01  # nodes with less influence may err as much more, up to a millionfold
_HARMLESS_CUT = 1e-9  # a change that the inversion amplifies to less than the accuracy's ceiling
_HARMLESS_CUT_OF_A_BAND = 2e-12  # less, because a cut at some nodes only is no chain, and its error is amplified
_KEPT_SPAN = 0.7  # of the slowdowns, at each trial cut
_UNDERSHOOT = 1e-3  # so that the cuts pass the least slowdown, and do not only approach it
_FIRST_BAND = 8  # nodes; each further band of frequencies ends at twice its start
_SHIFT = 0.03  # of the demand, for Arnoldi's method; below its usual tenth because the transform oscillates
_MANY_TURNS = 60.0  # radians between the levels' phases, from which Arnoldi's method needs a large basis
_DAMPED = 40.0  # a level that is damped by e to this costs that method nothing, however it turns
_LONGEST_STEP, _LAST_TERM = 8.0, 1e-13  # of Taylor's series: the first costs three digits to cancellation


class Transform:
    """Of S(x) - origin. Above the slowdown `smooth`, paths have so many events that they leave no fine structure."""

    def __init__(self, x: float, origin: float, smooth: float) -> None:
        self._x, self._origin, self._smooth = x, origin, smooth

    def cuts(self, chain: Lattice, contour: Contour) -> Array:
        """For each node, a slowdown above which levels add nothing.

        Paths through high levels take so long that the contour's damping removes them. At high frequencies, so does
        the spread of their times.
        """
        limits = np.full(
            contour.terms + 1, self._cut(chain, contour.nodes[:1].real, chain.slowdown.max(), 0.0, _HARMLESS_CUT)
        )
        for band in _bands(contour.terms)[1:]:
            limits[band[0] :] = self._cut(
                chain, contour.nodes[band[:1]], limits[band[0]], self._smooth, _HARMLESS_CUT_OF_A_BAND
            )
        return limits

    def at(self, chain: Lattice, contour: Contour, limits: Array) -> Array:
        tolerances = _TOLERANCE / np.clip(contour.influences / _FAINT, _FAINT**3, 1)
        bands = _bands(contour.terms)
        return np.concatenate([self._at(chain, contour.nodes[k], limits[k[0]], tolerances[k]) for k in bands])

    def _cut(self, chain: Lattice, node: Array, limit: float, least: float, harmless: float) -> float:
        whole = None
        while limit > chain.slowdown.min():
            lower = _KEPT_SPAN * limit + (1 - _KEPT_SPAN - _UNDERSHOOT) * self._origin / self._x
            if lower < least:
                break
            whole = self._at(chain, node, limit, harmless) if whole is None else whole
            if abs(self._at(chain, node, lower, harmless) - whole)[0] >= harmless:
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
        if max(stiffness, _MANY_TURNS) < np.ptp(delays) * nodes.imag.max() and np.ptp(delays) * nodes[0].real < _DAMPED:
            return root @ _by_series(generator, stiffness, -np.outer(delays, nodes), root)

        def result(small: Array, basis: Array) -> Array:
            return (basis @ root) @ exponential_column(small, 1.0)

        banded = Banded(generator)

        def at(s: complex, tolerance: float) -> Array:
            reduction = Reduction(banded, root, _SHIFT, -s * delays)
            return result(*reduction.converge(result, 0.0, tolerance))

        return np.array([at(*each) for each in np.broadcast(nodes, tolerances)])


def _bands(terms: int) -> list[Array]:
    starts = _FIRST_BAND << np.arange(terms.bit_length())
    return np.split(np.arange(terms + 1), starts[starts < terms])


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
