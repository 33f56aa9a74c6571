"""The distribution of the sojourn time under state-dependent sharing."""

import contextlib
from functools import lru_cache

import numpy as np
import scipy

from xl_psq import mg1
from xl_psq.errors import LimitError, nonnegative, require
from xl_psq.laws import Law, law
from xl_psq.laws.base import Shape
from xl_psq.laws.units import in_user_unit, relative_size
from xl_psq.numerics import Array
from xl_psq.numerics.banded import Banded
from xl_psq.numerics.krylov import Reduction, exponential_column
from xl_psq.numerics.laplace import octave
from xl_psq.numerics.tails import SMOOTH, Tail, check_probability
from xl_psq.sdps.any_law import distribution as any_law
from xl_psq.sdps.any_law.queue import queue_of
from xl_psq.sdps.given_demand import GivenDemand
from xl_psq.sdps.lattice import Lattice, affordable_degrees, settle
from xl_psq.sdps.occupancy import occupancy
from xl_psq.sdps.sharing import Share, Sharing, sharing


def tail(load: float, share: Share, service: Law | str, t: float, x: float | None = None) -> float:
    """P(S > t): exact with one server and for phase-type laws within the chain's reach, and otherwise to 1% in t.

    >>> round(tail(2.1, 3, "h2(mean=1, scv=4)", 8), 6)
    0.03479
    """
    rule, service = sharing(share), law(service)
    nonnegative(t, "t")
    if single := rule.as_one_server(load):
        return mg1.tail(single.rho, service, t * single.speed, x, single.permanent)
    if x == 0:
        return 0.0
    time, queue = relative_size(t, service, "t"), queue_of(load, rule, service, x)
    if not queue.is_uncongested:
        with contextlib.suppress(LimitError):
            return _sojourn(load, rule, service, x).at(time)
    return any_law.tail(queue, time)


def percentile(load: float, share: Share, service: Law | str, p: float, x: float | None = None) -> float:
    """The least t with P(S <= t) >= p."""
    rule, service = sharing(share), law(service)
    check_probability(p)
    if single := rule.as_one_server(load):
        return mg1.percentile(single.rho, service, p, x, single.permanent) / single.speed
    if x == 0:
        return 0.0
    queue = queue_of(load, rule, service, x)
    if not queue.is_uncongested:
        with contextlib.suppress(LimitError):
            return chain_percentile(load, rule, service, p, x)
    time, error = any_law.percentile(queue, p)
    require(
        error <= any_law.ACCURACY,
        "The percentile could not be shown to be within 1% for this law; use a less extreme p, or SDPS_SIMULATE.",
        LimitError,
    )
    return in_user_unit(time, service)


def chain_percentile(load: float, rule: Sharing, service: Law, p: float, x: float | None) -> float:
    """Exact, or a LimitError."""
    return in_user_unit(_sojourn(load, rule, service, x).percentile(p), service)


def _sojourn(load: float, rule: Sharing, service: Law, x: float | None) -> Tail:
    affordable_degrees(load, rule, service.shape)
    return _cached_sojourn(load, rule, service.shape, None if x is None else relative_size(x, service))


@lru_cache(maxsize=4)
def _cached_sojourn(load: float, rule: Sharing, shape: Shape, x: float | None) -> Tail:
    return _AnyDemand(load, rule, shape) if x is None else GivenDemand(load, rule, shape, x)


class _AnyDemand(Tail):
    """S is the time to absorption of the lattice with the tagged job's phase, run in real time."""

    accuracy = SMOOTH

    def __init__(self, load: float, rule: Sharing, shape: Shape) -> None:
        self._model = load, rule, shape
        self._reduced: dict[float, tuple[Array, Array]] = {}

    def guess(self, p: float) -> float:
        load, rule, shape = self._model
        return shape.quantile(p) * occupancy(load, rule).mean_slowdown

    def estimate(self, t: float, level: int, latest: float | None) -> tuple[float, float]:
        if t <= 0:
            return self._model[2].nonzero, 0.0
        top = octave(t)
        if top not in self._reduced:

            def probed(chain: Lattice) -> Array:
                self._reduced[top] = _reduce(chain, top)
                return _probe(*self._reduced[top], top)

            try:
                settle(*self._model, probed, 5e-7, 1e-12)
            except BaseException:
                self._reduced.pop(top, None)
                raise
        small, weights = self._reduced[top]
        return float(weights @ exponential_column(small, t)), 1e-13


def _reduce(chain: Lattice, top: float) -> tuple[Array, Array]:
    """A small matrix and weights whose exponential gives the tail in the octave below `top`."""
    pace = np.repeat(chain.slowdown**-0.5, len(chain.phase_root))
    entry = np.kron(chain.root, chain.phases.start / chain.phase_root) * pace
    real_time = scipy.sparse.diags(pace) @ chain.with_tagged @ scipy.sparse.diags(pace)
    reduction = Reduction(
        Banded(real_time, len(chain.phase_root)), np.kron(chain.root, chain.phase_root) / pace, top / 14
    )
    reduction.converge(lambda small, basis: _probe(small, basis @ entry, top), 1e-8, 1e-13)
    return reduction.small, reduction.basis @ entry


def _probe(small: Array, weights: Array, top: float) -> Array:
    return np.array([weights @ exponential_column(small, share * top) for share in (0.5, 0.7, 1.0)])
