"""The distribution of S(x) on the lattice.

Each value g of the slowdown gives S(x) an atom at xg, and a step in the density there. Both follow from the
transform's expansion in 1/s and are taken out, so that a short Fourier series is enough for the rest. See
docs/methods.md, "Several servers".
"""

import math
from dataclasses import replace
from functools import cache, cached_property, lru_cache

import numpy as np
import scipy

from xl_psq.errors import LimitError
from xl_psq.laws.base import Shape
from xl_psq.laws.catalogue import det
from xl_psq.numerics import Array
from xl_psq.numerics.banded import Banded, Sparse
from xl_psq.numerics.krylov import Reduction, exponential_column
from xl_psq.numerics.laplace import Contour
from xl_psq.numerics.tails import Accuracy, Atoms, SteppedTail
from xl_psq.sdps.any_law import distribution as any_law
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.lattice import DEGREES, RARITY, Lattice, affordable_degrees, lattice, settle
from xl_psq.sdps.occupancy import occupancy
from xl_psq.sdps.sharing import Sharing
from xl_psq.sdps.transform import Transform
from xl_psq.sdps.variance import added_scv

_NEVER = 10  # standard deviations below the mean at which a light lower tail is below rounding
_NEVER_SO_SLOW = 1e-9  # a tail that is reported as 0 anyway, being a tenth of its accuracy
_RAMP_DECAY = 20  # over the reach, so that a ramp has died out before the contour's period repeats it
_DEGREES = (2, 3, 4, *DEGREES[1:])  # in finer steps than for a variance, because each costs far more
_PROBED_TERMS = 16  # the degree is chosen on so short a series; with fewer, errors at early times would leak in
_PROBED_DAMPING = 4.0  # weak, so that rough transforms will do; its aliases are alike at each degree
_PROBED_FROM = 0.7  # of the reach, at the latest; at any one time two degrees may agree by chance
_KEPT_DEGREES = 8  # more contours than one search visits
_DEGREE_ERROR, _DEGREE_SHARE = 5e-5, 3e-4  # half the accuracy's ceiling; and of a small tail, a sixth of its accuracy
# Relative and absolute, of places, atoms and density steps. An error in the last only leaves a fainter kink to invert.
_STEP_ERRORS = np.array([[1e-6], [1e-6], [1e-4]]), np.array([[0], [1e-10], [1e-6]])
_MANY_ARRIVALS = 30.0  # within the demand: the chance of none or one is then below any atom that counts


class GivenDemand(SteppedTail):
    """S(x), for a phase-type shape and x in units of its mean."""

    accuracy = Accuracy(relative=2e-3, floor=1e-8, ceiling=1e-4, percentile=5e-4, fallback=1e-4)
    levels = 5
    guesses_well = True

    def __init__(self, load: float, rule: Sharing, shape: Shape, x: float) -> None:
        super().__init__()
        self._model, self._x = (load, rule, shape), x
        counts = occupancy(load, rule)
        first, last = counts.likely_counts(RARITY)
        slowdowns = rule.slowdown(np.arange(first, last + 1))
        self._mean = x * counts.mean_slowdown
        self._deviation = self._mean * math.sqrt(added_scv(load, rule, shape, x))
        self._most = x * min(slowdowns.max(), counts.most_on_average(_NEVER_SO_SLOW))
        self.origin = self.start = x * slowdowns.min()
        listed = rule.slowdown(np.arange(rule.threshold + 3)).max()  # levels up to there may share a slowdown
        self._smooth = max(listed, _MANY_ARRIVALS / (x * load * shape.nonzero))
        # Where more jobs never mean more speed, S(x) is a sum of associated terms and its lower tail is light.
        never = _NEVER * self._deviation
        if np.all(np.diff(slowdowns) >= 0) and self._mean - 2 * never > self.origin:
            self.origin, self.start = self._mean - 2 * never, self._mean - never
        self._degrees = affordable_degrees(load, rule, shape, _DEGREES)
        self._transform = Transform(x, self.origin, self._smooth, lattice(load, rule, shape, self._degrees[0]))
        self._degree = lru_cache(maxsize=_KEPT_DEGREES)(self._find_degree)

    def guess(self, p: float) -> float:
        try:
            near = any_law.unaudited_percentile(Queue(*self._model, det(self._x)), p).value
        except LimitError:
            near = self._mean + self._deviation * max(scipy.special.ndtri(p), -3.0)
        return max(near, self.start * (1 + self.accuracy.percentile / 4))

    def estimate(self, t: float, level: int, latest: float | None) -> tuple[float, float]:
        return (0.0, 0.0) if t >= self._most else super().estimate(t, level, latest)

    @cached_property
    def _steps(self) -> Array:
        """Rows of places, atoms and density steps."""
        steps, _ = settle(*self._model, lambda chain: _expansion(chain, self._x, self._smooth), *_STEP_ERRORS)
        return steps[:, steps[0] >= self.origin]

    def find_atoms(self, horizon: float) -> Atoms:
        places, masses, _ = self._steps
        inside = (places <= horizon) & (masses > 1e-13)
        return Atoms(places[inside], masses[inside])

    def _ramps(self, contour: Contour) -> tuple[Atoms, float]:
        """Exponential pieces that carry the density's steps: their starts and masses, and their common rate."""
        places, _, steps = self._steps
        rate = _RAMP_DECAY / contour.reach
        inside = (np.abs(steps) > 1e-11) & (places < self.origin + 2 * contour.reach)
        return Atoms(places[inside], steps[inside] / self._x / rate), rate

    def known(self, t: float, contour: Contour) -> float:
        (places, masses), rate = self._ramps(contour)
        return super().known(t, contour) + float(masses @ np.exp(-rate * np.maximum(t - places, 0)))

    def complement(self, contour: Contour) -> Array:
        (places, masses), rate = self._ramps(contour)
        ramps = contour.transform_of_atoms(places - self.origin, masses) * rate / (rate + contour.nodes)
        return super().complement(contour) - (masses.sum() - ramps)

    def transform(self, contour: Contour) -> Array:
        degree = self._degree(replace(contour, terms=_PROBED_TERMS))
        return self._transform.at(lattice(*self._model, degree), contour, contour)

    def _find_degree(self, contour: Contour) -> int:
        """High enough for the tails that this contour serves."""
        if len(self._degrees) == 1:
            return self._degrees[0]
        probe = replace(contour, damping=_PROBED_DAMPING)
        times = contour.reach * np.geomspace(min(contour.earliest, _PROBED_FROM), 1, 4)

        @cache
        def blurred_tails(chain: Lattice) -> Array:
            return probe.invert((1 - self._transform.at(chain, probe, contour)) / probe.nodes, times)[0]

        roughly = blurred_tails(lattice(*self._model, self._degrees[0]))
        relative = _DEGREE_ERROR / np.maximum(roughly, _DEGREE_ERROR / _DEGREE_SHARE)
        return settle(*self._model, blurred_tails, relative, self.accuracy.floor, _DEGREES)[1].degree


def _expansion(chain: Lattice, x: float, limit: float) -> Array:
    """For each slowdown g up to `limit`: xg, and the transform's coefficients of exp(-sxg) and exp(-sxg) / (sx)."""
    kept = chain.slowdown <= limit
    slowdown, root = chain.slowdown[kept], chain.root[kept]
    values, group = np.unique(slowdown, return_inverse=True)
    moves = (x * chain.generator[kept][:, kept]).tocoo()
    change = slowdown[moves.row] - slowdown[moves.col]

    def part(data: Array, where: Array, source: Sparse = moves) -> Sparse:
        return scipy.sparse.csr_matrix((data, (source.row[where], source.col[where])), shape=source.shape)

    still = change == 0
    within, across = part(moves.data[still], still), part(moves.data[~still], ~still)
    mixing = part(moves.data[~still] / change[~still], ~still)
    returns = (across @ mixing).tocoo()
    same = group[returns.row] == group[returns.col]
    feeding = part(returns.data[same], same, returns)
    unit = float(np.abs(feeding.data).max(initial=1.0))  # of the derivative, whose rounding would swamp the rest
    both = scipy.sparse.kron(within, np.eye(2), "csr") + scipy.sparse.kron(feeding / unit, np.eye(2, k=1), "csr")
    derivative, forward = _exponential(both, np.kron(root, [0, 1])).reshape(-1, 2).T
    backward = _exponential(within.T, root)
    steps = root * derivative * unit + (mixing.T @ root) * forward - backward * (mixing @ root)
    return np.array([x * values, np.bincount(group, root * forward), np.bincount(group, steps)])


def _exponential(matrix: Sparse, vector: Array) -> Array:
    def result(small: Array, basis: Array) -> Array:
        return exponential_column(small, 1.0) @ basis

    return Reduction(Banded(matrix), vector, 0.1).converge(result, 1e-9, 1e-11)
