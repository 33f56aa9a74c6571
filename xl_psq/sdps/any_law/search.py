"""The time at which a local tail passes 1 - p."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.errors import LimitError
from xl_psq.mg1.guess import kept_variance
from xl_psq.numerics.tails import FUZZ, crossing
from xl_psq.sdps.any_law.local import Detail, LocalTail
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.occupancy import occupancy

_PATIENCE = 4  # attempts after which an earlier answer stands; the tail holds there too, only less finely
_RETRIES = 30  # of a level whose answer lies outside its margin
_ROOT_TOLERANCE = 1e-7
_SLACKS = np.geomspace(1e-8, 0.1, 50)  # relative; a wider bound is of no use
_ROUNDING = 1e-15  # of a mean slowdown
_PINNED = 1e-5  # bounds so close leave nothing that the method could resolve


class Aim(NamedTuple):
    """The probability that is searched for, the demand that is as rare, and certain bounds on the percentile."""

    p: float
    size: float
    least: float
    most: float


@lru_cache(maxsize=32)
def aim(queue: Queue, p: float, allowance: float) -> Aim:
    """On a gap in the sizes, p is raised by `allowance` times the smaller of p and 1 - p."""
    size, fastest = queue.demand.quantile(p), queue.least_slowdown
    if size and (beyond_gap := queue.demand.beyond_gap(p)):
        size, p = beyond_gap, p + allowance * min(p, 1 - p)
    # A late job is either a little larger or a little slowed, and Markov's inequality bounds the chance of the latter.
    mean_delay = occupancy(queue.load, queue.rule).mean_slowdown / fastest - 1 + _ROUNDING
    is_enough = queue.demand.tail(size * (1 + _SLACKS)) + mean_delay / _SLACKS <= 1 - p
    slack = float(_SLACKS[is_enough].min(initial=math.inf))
    return Aim(p, size, size * fastest, size * fastest * (1 + slack) ** 2 if size else 0.0)


class Search:
    """For one percentile. Each level starts from the answer of the one before."""

    def __init__(self, queue: Queue, target: Aim) -> None:
        self.queue, (self.p, size, self.least, most) = queue, target
        self._is_known = queue.is_uncongested or most <= self.least * (1 + _PINNED)
        self._t = size * occupancy(queue.load, queue.rule).mean_slowdown
        if not queue.is_uncongested:
            self._t = self.least if self._is_known else max(self._t * _luck(queue, size, self.p), self.least)

    def solve(self, detail: Detail) -> tuple[float, LocalTail | None]:
        """The percentile, and the tail that gave it unless none was needed."""
        if self._is_known:
            return self._t, None
        for attempt in range(_RETRIES):
            local = LocalTail(self.queue, self._t, -math.log1p(-self.p), detail)
            earliest, latest = self._t / detail.margin, self._t * detail.margin
            if local(latest) > 1 - self.p:
                self._t = latest * detail.margin
                continue
            self._t = self._root(local, latest)
            if self._t >= earliest or attempt >= _PATIENCE:
                return self._t, local
        raise LimitError("The percentile did not settle here; try a less extreme p or load.")

    def _root(self, local: LocalTail, latest: float) -> float:
        def excess(t: float) -> float:
            return local(min(t, latest)) - (1 - self.p)

        if excess(self.least) <= FUZZ:
            return self.least
        t = crossing(excess, self._t, 1.02, self.least, _ROOT_TOLERANCE)
        jumps = local.jumps
        return float(next(iter(jumps[np.abs(jumps / t - 1) < 3 * _ROOT_TOLERANCE]), t))


def _luck(queue: Queue, size: float, p: float) -> float:
    """Roughly, the percentile over the mean time of that size, if sizes and average slowdowns were lognormal."""
    counts = occupancy(queue.load, queue.rule)
    kept = float(kept_variance(counts.rho, queue.shape, size))
    spread = math.sqrt(math.log1p(kept * counts.slowdown_variance / counts.mean_slowdown**2))
    by_slowdown = scipy.special.ndtri(p) * spread
    by_size = abs(math.log(size / (queue.demand.quantile(0.5) or size)))
    return math.exp(math.copysign(math.hypot(by_size, by_slowdown) - by_size, by_slowdown) - spread**2 / 2)
