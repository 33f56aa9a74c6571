"""The time at which a local tail passes 1 - p."""

import math

import numpy as np
import scipy

from xl_psq.errors import LimitError
from xl_psq.numerics.phi import phi
from xl_psq.numerics.tails import FUZZ, crossing
from xl_psq.sdps.any_law.local import Detail, LocalTail
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.occupancy import occupancy

_PATIENCE = 4  # attempts after which an earlier answer stands; the tail holds there too, only less finely
_RETRIES = 30  # of a level whose answer lies outside its margin
_ROOT_TOLERANCE = 1e-7
_MOST_TURNOVERS = 700.0  # of the other jobs, in a first guess; e to minus more underflows


class Search:
    """For one percentile. Each level starts from the answer of the one before."""

    def __init__(self, queue: Queue, p: float, allowance: float) -> None:
        """On a gap in the sizes, p is raised by `allowance` times the smaller of p and 1 - p."""
        self.queue, self.p = queue, p
        size = queue.demand.quantile(p)
        if size and (beyond_gap := queue.demand.beyond_gap(p)):
            size, self.p = beyond_gap, p + allowance * min(p, 1 - p)
        self.least = size * queue.least_slowdown
        self._t = size * occupancy(queue.load, queue.rule).mean_slowdown
        if size and not queue.is_uncongested:
            self._t = max(self._t * _luck(queue, size, p), self.least)

    def solve(self, detail: Detail) -> tuple[float, LocalTail | None]:
        """The percentile, and the tail that gave it unless none was needed."""
        if self._t == 0 or self.queue.is_uncongested:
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
    turnovers = -math.log(max(float(queue.shape.excess_tail(size)), math.exp(-min(size, _MOST_TURNOVERS))))
    kept = 2 * float(phi(2, -(1 - counts.rho) * turnovers))  # of the variance, as with one server and exponential jobs
    spread = math.sqrt(math.log1p(kept * counts.slowdown_variance / counts.mean_slowdown**2))
    by_slowdown = scipy.special.ndtri(p) * spread
    by_size = abs(math.log(size / (queue.demand.quantile(0.5) or size)))
    return math.exp(math.copysign(math.hypot(by_size, by_slowdown) - by_size, by_slowdown) - spread**2 / 2)
