"""A seeded simulation that bounds the tail where few jobs meet and the law has steps. See docs/any-law.md, "Steps"."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xl_psq.numerics import Array
from xl_psq.numerics.tails import FUZZ
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.any_law.stand_in import MOST_BATCHES, StandIn, batch, batch_size, stand_in_for, weighted
from xl_psq.sdps.occupancy import occupancy
from xl_psq.sdps.simulation import Paths

_SCORE = 2.6  # standard errors either side, for 99%
_SECONDS = 0.6  # of estimated work, at most; a search for a capacity may need two audits
_FEWEST_BATCHES = 2  # so that half of the work can be saved
_DOUBT_OF_ONE = 0.6  # about how far one job leaves the time in doubt, relatively; n jobs divide it by their root
_FEWEST_JOBS = 400  # in a batch, for a normal interval
_LOOKS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)  # shares of the work; each look is a chance to stop by luck
_BIN, _BINS_EITHER_SIDE = 1e-4, 7000  # relative width of the times that are counted together, over two octaves
_RARITY = 25.0  # counts less likely than e to minus this add nothing to a control's mean
_CONTROLS = 2


class Band(NamedTuple):
    """Rising times, and bounds on P(S > t) at each."""

    times: Array
    low: Array
    high: Array
    spent: float
    """The share of the allowed work. The bounds narrow with its root."""

    def tail(self, t: float) -> tuple[float, float]:
        before = np.searchsorted(self.times, t * (1 + FUZZ), "right") - 1
        after = np.searchsorted(self.times, t * (1 - FUZZ))
        return float(self.low[after]), float(self.high[before])

    def percentile(self, p: float) -> tuple[float, float]:
        """An end that the times do not reach is 0 or infinite."""
        falling = np.minimum.accumulate([self.low, self.high], axis=1)
        earliest, latest = np.count_nonzero(falling > 1 - p + FUZZ, axis=1)
        times = np.r_[0.0, self.times, math.inf]
        return float(times[earliest]), float(times[latest + 1])


def bands(queue: Queue, time: float, tail: float, doubt: float = 0.01) -> Iterator[Band]:
    """Ever narrower bounds near `time`, where the tail is about `tail`, until the work is used up.

    None if they could hardly lessen this relative doubt about the time.
    """
    stand_in = stand_in_for(queue, time, tail)
    jobs, seconds = batch_size(stand_in, _SECONDS / _FEWEST_BATCHES)
    if jobs < max((_DOUBT_OF_ONE / doubt) ** 2, _FEWEST_JOBS):
        return
    affordable = min(max(int(_SECONDS / seconds), _FEWEST_BATCHES), MOST_BATCHES)
    looks = {math.ceil(share * affordable) for share in _LOOKS}
    tally = _Tally(queue, stand_in, time, queue.demand.quantile(1 - tail))
    for done in range(1, affordable + 1):
        tally.add(*batch(stand_in, jobs, done))
        if done in looks:
            yield Band(tally.edges, *tally.bounds(done * jobs), done / affordable)


class _Tally:
    """Sums over the simulated jobs, from which the tail follows by regression on two controls with known means.

    One is whether the job would be late if the queue stayed as at its start, or as at its end. That explains a short
    job's time. The other is its average slowdown, which explains much of a long job's.
    """

    def __init__(self, queue: Queue, stand_in: StandIn, time: float, size: float) -> None:
        """Demands near `size` decide the tail."""
        self._queue, self._stand_in, self._time = queue, stand_in, time
        self._deadline, self._size = time * (1 + _BIN / 2), max(size, FUZZ * time)  # clear of an atom at the time
        self.edges = time * np.exp(_BIN * np.arange(-_BINS_EITHER_SIDE, _BINS_EITHER_SIDE + 1))
        # Up to each edge from the one before: the weights, their squares, and their products with each control.
        self._binned = np.zeros((2 + _CONTROLS, len(self.edges) + 1))
        self._control_sums, self._control_products = np.zeros(_CONTROLS), np.zeros((_CONTROLS, _CONTROLS))
        self._left_out = float(queue.demand.tail(stand_in.longest))
        self._known_means = np.array([2 * self._frozen_chance(), 0.0])

    def _frozen_chance(self) -> float:
        """That a job is of the kind that is counted, if the queue never changes."""
        load, rule, _, demand = self._queue
        counts = occupancy(load, rule)
        first, last = counts.likely_counts(_RARITY)
        others = np.arange(first, last + 1)
        late = np.maximum(demand.tail(self._deadline / rule.slowdown(others)), self._left_out)
        counted = late - self._left_out if self._stand_in.counts_late else demand.shape.nonzero - late
        return float(np.exp(counts.log_probability(others)) @ counted)

    def _controls(self, sizes: Array, paths: Paths, weights: Array) -> Array:
        stand_in, slowdown = self._stand_in, self._queue.rule.slowdown
        frozen = sum(
            (sizes * slowdown(others) > self._deadline) == stand_in.counts_late for others in (paths.first, paths.last)
        )
        surprise = paths.times / sizes - stand_in.counts.mean_slowdown  # in the stand-in itself
        nearness = np.minimum(sizes / self._size, self._size / sizes)
        return np.array([weights * frozen, stand_in.demand_weights(sizes) * nearness * surprise])

    def add(self, sizes: Array, paths: Paths) -> None:
        times, weights = weighted(self._queue, self._stand_in, sizes, paths)
        controls = self._controls(sizes, paths, weights)
        above_time = np.ceil((np.log(times / self._time) - 1e3 * FUZZ) / _BIN)
        bins = np.clip(above_time + _BINS_EITHER_SIDE, 0, len(self.edges)).astype(int)
        for sums, factor in zip(self._binned, (1, weights, *controls), strict=True):
            sums += np.bincount(bins, weights * factor, len(sums))
        self._control_sums += controls.sum(axis=1)
        self._control_products += controls @ controls.T

    def bounds(self, jobs: int) -> tuple[Array, Array]:
        """On the tail at each edge, after so many jobs were drawn."""
        if self._stand_in.counts_late:
            moments = np.cumsum(self._binned[:, :0:-1], axis=1)[:, ::-1] / jobs
        else:
            moments = np.cumsum(self._binned[:, :-1], axis=1) / jobs
        mean, square, control_means = moments[0], moments[1], self._control_sums / jobs
        covariances = moments[2:] - np.outer(control_means, mean)
        among_controls = self._control_products / jobs - np.outer(control_means, control_means)
        scales = np.sqrt(np.diag(self._control_products) / jobs).clip(1e-150)[:, None]
        slopes = np.linalg.pinv(among_controls / scales / scales.T, 1e-9) @ (covariances / scales) / scales
        counted = mean + (self._known_means - control_means) @ slopes
        unexplained = np.maximum(square - mean**2 - (slopes * covariances).sum(axis=0), 0)
        usual_weight = square / mean.clip(1e-300)
        if len(seen := usual_weight[mean > 0]):  # beyond the most extreme job, others like it may have been missed
            usual_weight[mean <= 0] = seen[-1 if self._stand_in.counts_late else 0]
        # As in Wilson's interval, a few surprising jobs may have been missed. That matters where few were seen.
        unseen = _SCORE / 2 * usual_weight / jobs
        error = _SCORE * (np.sqrt(unexplained / jobs + unseen**2) + unseen)
        tail = self._left_out + counted if self._stand_in.counts_late else self._queue.demand.shape.nonzero - counted
        return tail - error, tail + error
