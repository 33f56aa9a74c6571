"""The variance of the sojourn time for any law. See docs/any-law.md, "Variance"."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xl_psq.errors import LimitError
from xl_psq.laws.base import Shape
from xl_psq.numerics import Array
from xl_psq.numerics.banded import Banded
from xl_psq.numerics.krylov import Reduction
from xl_psq.numerics.phi import phi
from xl_psq.numerics.threads import single_threaded
from xl_psq.sdps.any_law.cells import Cells, affordable_degree, nodes
from xl_psq.sdps.any_law.memory import memory
from xl_psq.sdps.occupancy import occupancy
from xl_psq.sdps.sharing import Sharing

_AIM, _WORST = 3e-3, 7e-3  # changes between two refinements that are accepted at once, and after the last
_NEGLIGIBLE = 1e-6  # an error in an scv that is accepted however small the scv is
_RARITY = 16.0  # leaves out less than 1e-4 of the variance of a geometric count
_KRYLOV_TOLERANCE = 2e-4
_PROBES = 6  # demands at which the reduction must settle
_MOST_STATES = 6000  # about half a second
_SLOWEST, _FASTEST = 0.3, 30.0  # the rates that shape the variance over a demand x, times x
_ONE_DEMAND = 2.0, 6.0, 10.0  # slowest, fading and fastest: a narrow fit is hardly disturbed by steps beyond x


class _Detail(NamedTuple):
    modes: int
    degree: int
    coarseness: float


_LADDER = (_Detail(3, 2, 0.4), _Detail(4, 3, 0.25), _Detail(5, 4, 0.18), _Detail(4, 6, 0.13))


class Covariance(NamedTuple):
    """The correlation of the slowdown at a distance u on the tagged job's clock: the sum of power · exp(-rate u)."""

    rates: Array
    powers: Array

    def kept(self, demands: Array) -> Array:
        """The share of the slowdown's variance that its average over each demand keeps."""
        return (2 * phi(2, -np.outer(demands, self.rates)) @ self.powers).real

    def kept_overall(self, shape: Shape) -> Array:
        """The mean of that over the law, weighted by the demand squared."""
        return (2 * (shape.remainder(self.rates) / self.rates**2) @ self.powers).real / shape.moment(2)


@lru_cache(maxsize=8)
def covariance(load: float, rule: Sharing, shape: Shape, shortest: float, longest: float) -> Covariance:
    """Good to about 1% of the variance between these demands, unless congestion is rare."""
    demands = np.geomspace(shortest, longest, _PROBES)
    matrix = memory(shape, _SLOWEST / longest, _FASTEST / shortest, _LADDER[0].modes).matrix
    return _covariance(load, rule, matrix, demands, _LADDER[0], lambda found: found.kept(demands))


@single_threaded
def added_scv(load: float, rule: Sharing, shape: Shape, x: float | None) -> float:
    """The scv of S(x), or without x its mean over the law weighted by x²."""
    counts = occupancy(load, rule)
    bound = counts.slowdown_variance / counts.mean_slowdown**2
    if bound < 1e-250:
        return 0.0
    demands = np.array([x]) if x else _weighty_demands(shape)
    slowest, fading, fastest = (
        np.divide(_ONE_DEMAND, x) if x else (_SLOWEST / demands[1], np.inf, _FASTEST / demands[0])
    )
    # With many servers, a spell of congestion is over after about one departure from each of them.
    fading, fastest = max(fading, rule.threshold), max(fastest, rule.threshold)
    own = 0.0 if x else shape.scv / (1 + shape.scv)  # beside which the error counts

    def result(found: Covariance) -> Array:
        return found.kept(demands) if x else found.kept_overall(shape)

    value = change = np.inf
    for detail in _LADDER:
        matrix = memory(shape, slowest, fastest, detail.modes, fading).matrix
        found = _covariance(load, rule, matrix, demands, detail, result)
        previous, value = value, bound * result(found).item()
        change = abs(value - previous)
        if change <= _AIM * (own + value):
            break
    if change > max(_WORST * (own + value), _NEGLIGIBLE):
        raise LimitError("The scv did not settle to 1% here; use SDPS_SCV_APP2 or SDPS_SIMULATE.")
    return min(max(value, 0.0), bound)


def _weighty_demands(shape: Shape) -> Array:
    """The range outside which jobs carry next to none of the load."""
    sizes = np.geomspace(1e-6, 1e12, 73)
    carried = shape.excess_tail(sizes)
    return np.array([sizes[carried > 0.9].max(initial=sizes[0]), sizes[carried < 1e-4].min(initial=sizes[-1])])


def _covariance(
    load: float,
    rule: Sharing,
    matrix: Array,
    demands: Array,
    detail: _Detail,
    result: Callable[[Covariance], Array],
) -> Covariance:
    """With as many terms as `result` needs to settle."""
    counts = nodes(load, rule, _RARITY, detail.coarseness)
    degree = min(detail.degree, affordable_degree(counts, len(matrix) - 1, _MOST_STATES))
    chain = Cells(load, rule, counts, matrix, degree)
    unit = chain.centred / np.linalg.norm(chain.centred)

    def terms(small: Array, basis: Array) -> Covariance:
        values, vectors = np.linalg.eig(small)
        rates = np.maximum(-values.real, 1e-100) - 1j * values.imag  # rounding can leave the zero rate negative
        return Covariance(rates, (basis @ unit) @ vectors * np.linalg.inv(vectors)[:, 0])

    reduction = Reduction(Banded(chain.generator), unit, float(np.sqrt(demands[0] * demands[-1])) / 10)
    reduction.converge(lambda small, basis: result(terms(small, basis)), _KRYLOV_TOLERANCE, 0.0)
    return terms(reduction.small, reduction.basis)
