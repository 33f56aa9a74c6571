"""A seeded simulation that bounds the tail where few jobs meet and the law has steps. See docs/any-law.md, "Steps".

What is simulated is a stand-in: a queue with a raised load, so that rare delays are common, and with rounded
parameters, so that the steps of a search share it. Each job is then weighted by its likelihood ratio.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.laws.base import Shape
from xl_psq.numerics import Array
from xl_psq.numerics.tails import FUZZ
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.occupancy import occupancy
from xl_psq.sdps.simulation import Paths, run_queues

_SCORE = 2.6  # standard errors either side, for 99%
_BATCH = 15_000  # jobs whose queues stay in the processor's cache
_FEWEST_BATCHES, _MOST_BATCHES = 2, 80  # with fewer the bounds are too wide to help; more take long to weight
_SECONDS = 1.4  # of estimated work, at most
_AN_EVENT, _A_RIVAL, _A_PASS = 1e-7, 1e-8, 6e-5  # measured seconds; an event takes longer for each job present
_LOOKS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)  # shares of the work; each look is a chance to stop by luck
_TILT = 0.65  # how much of the way to the tail the raised load takes a job; all of it makes the weights erratic
_REACH = 1.15  # times the time: longer jobs are not followed to their end
_LOADS_AN_OCTAVE = 4  # of the odds of the utilisation; rounding then moves the load by less than the tilt does
_CUTS_AN_OCTAVE = 2  # of the longest demand that is followed
_BIN, _BINS_EITHER_SIDE = 1e-4, 7000  # relative width of the times that are counted together, over two octaves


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


class _StandIn(NamedTuple):
    queue: Queue
    longest: float
    """Jobs with a longer demand are left out."""
    favours_long: bool
    """Whether demands are drawn in proportion to their size."""


def bands(queue: Queue, time: float, tail: float, effort: float = 1.0) -> Iterator[Band]:
    """Ever narrower bounds near `time`, where the tail is about `tail`, until this share of the work is used up."""
    stand_in = _stand_in(queue, time, tail)
    affordable = min(int(effort * _SECONDS / _seconds_a_batch(stand_in)), _MOST_BATCHES)
    if affordable < _FEWEST_BATCHES:
        return
    certain = float(queue.demand.tail(stand_in.longest))
    edges = time * np.exp(_BIN * np.arange(-_BINS_EITHER_SIDE, _BINS_EITHER_SIDE + 1))
    sums = np.zeros((2, len(edges) + 1))  # of the weights and their squares, up to each edge from the one before
    looks = {max(math.ceil(share * affordable), _FEWEST_BATCHES) for share in _LOOKS}
    for done in range(1, affordable + 1):
        times, weights = _weighted(queue, stand_in, *_batch(stand_in, done))
        above_time = np.ceil((np.log(times / time) - 1e3 * FUZZ) / _BIN)
        bins = np.clip(above_time + _BINS_EITHER_SIDE, 0, len(edges)).astype(int)
        sums += [np.bincount(bins, weights**k, len(edges) + 1) for k in (1, 2)]
        if done in looks:
            count = done * _BATCH
            mean, square = np.cumsum(sums[:, :0:-1], axis=1)[:, ::-1] / count
            error = _SCORE * np.sqrt(np.maximum(square - mean**2, 0) / count)
            yield Band(edges, certain + mean - error, certain + mean + error, done / affordable)


def _stand_in(queue: Queue, time: float, tail: float) -> _StandIn:
    load, rule, shape, demand = queue
    size = demand.quantile(1 - tail)
    rarity = max(-scipy.special.ndtri(min(tail / demand.tail(size / _REACH), 0.5)), 0)
    jobs_met = 1 + load * occupancy(load, rule).mean_slowdown * (1 + size)
    tilt = _TILT * rarity * _evenness(shape, size) / math.sqrt(jobs_met)
    raised = min(load * math.exp(tilt), (load + rule.capacity) / 2)
    odds = 2 ** (round(_LOADS_AN_OCTAVE * math.log2(raised / (rule.capacity - raised))) / _LOADS_AN_OCTAVE)
    longest = 2 ** (math.ceil(_CUTS_AN_OCTAVE * math.log2(_REACH * time / queue.least_slowdown)) / _CUTS_AN_OCTAVE)
    if demand.tail(longest) == demand.tail(longest / _REACH):  # a cut anywhere in a gap leaves the same jobs
        longest = min(longest, demand.quantile(1 - float(demand.tail(longest))) * (1 + 1e3 * FUZZ))
    rule = rule.rounded()
    return _StandIn(queue._replace(load=rule.capacity * odds / (1 + odds), rule=rule), longest, tail < 0.5)


def _evenness(shape: Shape, demand: float) -> float:
    """The correlation of the number of jobs met with the delay that they cause.

    Where a few long jobs make the delay, more arrivals hardly help, and only make the weights erratic.
    """
    edges = np.r_[0, demand * np.geomspace(1e-6, 1, 60)]
    chances = -np.diff(np.append(shape.tail(edges), 0))  # of the sizes, with the longer ones cut to the demand
    return float(chances @ edges / math.sqrt(chances @ edges**2)) if chances[1:].any() else 1.0


def _demands(stand_in: _StandIn, rng: np.random.Generator) -> Array:
    """Of one batch, less those that are too long."""
    demand = stand_in.queue.demand
    sizes = demand.mean * demand.shape.sample(rng, _BATCH, biased=stand_in.favours_long)
    return sizes[(sizes > 0) & (sizes <= stand_in.longest)]


@lru_cache(maxsize=8)
def _seconds_a_batch(stand_in: _StandIn) -> float:
    load, rule, _, _ = stand_in.queue
    crowd = load * occupancy(load, rule).mean_slowdown
    events = 2 + crowd * (0.5 + 2 * _demands(stand_in, np.random.default_rng(0)))
    return float(events.sum() * (_AN_EVENT + _A_RIVAL * crowd) + 2 * events.max(initial=1) * _A_PASS)


@lru_cache(maxsize=_MOST_BATCHES)
def _batch(stand_in: _StandIn, number: int) -> tuple[Array, Paths]:
    rng = np.random.default_rng(number)
    sizes = _demands(stand_in, rng)
    return sizes, run_queues(*stand_in.queue[:3], sizes, rng) if len(sizes) else Paths(sizes, sizes, sizes, sizes)


def _weighted(queue: Queue, stand_in: _StandIn, sizes: Array, paths: Paths) -> tuple[Array, Array]:
    """The time that each of the stand-in's paths takes in the true queue, and how much likelier it is there."""
    other = stand_in.queue
    slower = other.rule.capacity / queue.rule.capacity  # from the threshold on, for service and arrivals alike
    times = paths.calm_times + slower * (paths.times - paths.calm_times)
    true_empty, other_empty = (occupancy(*each[:2]).log_probability(np.array(0)) for each in (queue, other))
    arrivals = paths.met * math.log(queue.load / other.load) + (paths.met - paths.calm_met) * math.log(slower)
    no_others = other.load * paths.times - queue.load * times
    weights = np.exp(true_empty - other_empty + arrivals + no_others)
    return times, weights * queue.demand.mean / sizes if stand_in.favours_long else weights
