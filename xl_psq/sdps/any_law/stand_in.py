"""The queue that an audit simulates in place of the true one. See docs/any-law.md, "Steps".

Its load is moved so that the delay in question is common, and its parameters are rounded so that the steps of a search
share its paths. Each job is then weighted by its likelihood ratio.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.laws.base import Law, Shape
from xl_psq.numerics import Array
from xl_psq.numerics.tails import FUZZ
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.occupancy import Occupancy, occupancy
from xl_psq.sdps.sharing import Sharing
from xl_psq.sdps.simulation import Others, Paths, run_queues

MOST_BATCHES = 40  # more take long to weight
_BATCH = 15_000  # jobs whose queues stay in the processor's cache
_AN_EVENT, _A_RIVAL, _A_PASS = 1e-7, 1e-8, 6e-5  # measured seconds; an event takes longer for each job present
_A_DRAW = 2e-8  # and for each size that a boost draws in vain
_COMMON = 0.4  # from this tail on, the jobs that are in time are counted instead
_RAISING = 0.5  # how much of the way to the tail a raised load takes a job; further costs more than it gains
_LOWERING, _THRIFT = 0.8, 0.6  # the same for a lowered load; and standard deviations more, as it is also cheaper
_FEWER_JOBS = 2  # a lowered load leaves at least the count's own percentile over this
_SIMILAR = 2  # demands within this factor need similar queues to be in time
_REACH = 1.15  # times the time: longer jobs are not followed to their end
_LOADS_AN_OCTAVE = 4  # of the odds of the utilisation; rounding then moves the load by less than the tilt does
_BOOSTS_AN_OCTAVE = 3  # only the few long jobs are weighted for it
_OVERLAPS = np.geomspace(1e-6, 1, 60)  # shares of the demand for which another job may stay
_EVEN = 0.6  # exponential jobs have 0.71; below this, the long ones alone are made commoner
_RARE = 2.5  # standard deviations from which that gains more than its draws cost
_BLAME = 0.8  # the share of the delay's variance that those must cause
_CUTS_AN_OCTAVE = 2  # of the longest demand that is followed


class StandIn(NamedTuple):
    load: float
    """Before any boost."""
    rule: Sharing
    others: Others
    demand: Law
    longest: float
    """Jobs with a longer demand are left out."""
    counts_late: bool
    """Whether late jobs are the rarer kind. Then demands are drawn in proportion to their size."""

    @property
    def counts(self) -> Occupancy:
        return occupancy(self.load * self.others.work, self.rule)

    def demand_weights(self, sizes: Array) -> Array:
        return self.demand.mean / sizes if self.counts_late else np.ones(len(sizes))


def stand_in_for(queue: Queue, time: float, tail: float) -> StandIn:
    """For times near `time`, where the tail is about `tail`."""
    load, rule, shape, demand = queue
    size, long_from, boost = demand.quantile(1 - tail), math.inf, 1.0
    if tail < _COMMON:
        rarity = max(-scipy.special.ndtri(min(tail / demand.tail(size / _REACH), 0.5)), 0)
        if rarity > _RARE and (culprits := _culprits(shape, size)):
            long_from, boost = culprits, math.exp(_RAISING * rarity * _a_deviation(queue, size, culprits))
        else:
            load = min(load * math.exp(_RAISING * rarity * _a_deviation(queue, size)), (load + rule.capacity) / 2)
    elif demand.tail(size / _SIMILAR) >= 1 - FUZZ:  # or else a short job is in time even in a long queue
        least = rule.capacity - (rule.capacity - load) * _FEWER_JOBS / -math.log(tail)
        load = max(
            load * math.exp(-_LOWERING * (scipy.special.ndtri(tail) + _THRIFT) * _a_deviation(queue, size)), least
        )
    odds = _rounded(load / (rule.capacity - load), _LOADS_AN_OCTAVE, round)
    if boost > 1:  # it may use half of the spare capacity
        boost = min(_rounded(boost, _BOOSTS_AN_OCTAVE, round), 1 + 1 / (2 * odds * shape.work_beyond(long_from)))
    longest = _rounded(_REACH * time / queue.least_slowdown, _CUTS_AN_OCTAVE, math.ceil)
    if demand.tail(longest) == demand.tail(longest / _REACH):  # a cut anywhere in a gap leaves the same jobs
        longest = min(longest, demand.quantile(1 - float(demand.tail(longest))) * (1 + 1e3 * FUZZ))
    rule, others = rule.rounded(), Others(shape, long_from, boost)
    return StandIn(rule.capacity * odds / (1 + odds), rule, others, demand, longest, tail < _COMMON)


def _rounded(value: float, an_octave: int, to_whole: Callable[[float], int]) -> float:
    return 2 ** (to_whole(an_octave * math.log2(value)) / an_octave)


def _overlaps(shape: Shape, demand: float, beyond: float = 0.0) -> tuple[Array, Array]:
    """The sizes above `beyond`, with the longer ones cut to the demand; and their chances."""
    edges = np.r_[0, demand * _OVERLAPS]
    edges = edges[edges >= beyond]
    return edges, -np.diff(np.append(shape.tail(edges), 0))


def _evenness(overlaps: Array, chances: Array) -> float:
    """The correlation of the number of jobs met with the delay that they cause."""
    spread = math.sqrt(chances @ overlaps**2 * chances.sum())
    return float(chances @ overlaps) / spread if spread else 1.0


def _culprits(shape: Shape, demand: float) -> float:
    """Where a few long jobs make the delay, the size that they exceed; otherwise 0.

    More of the other jobs would hardly help then, and only make the weights erratic.
    """
    overlaps, chances = _overlaps(shape, demand)
    if _evenness(overlaps, chances) > _EVEN:
        return 0.0
    variances = np.cumsum(chances * overlaps**2)
    return float(overlaps[np.searchsorted(variances, (1 - _BLAME) * variances[-1])])


def _a_deviation(queue: Queue, demand: float, beyond: float = 0.0) -> float:
    """The change in the logarithm of the rate of jobs above `beyond` that moves the delay by a standard deviation."""
    load, rule, shape, _ = queue
    overlaps, chances = _overlaps(shape, demand, beyond)
    crowd = load * occupancy(load, rule).mean_slowdown
    jobs_met = 1 + crowd * (shape.work_beyond(beyond) + demand * chances.sum())
    return _evenness(overlaps, chances) / math.sqrt(jobs_met)


def _demands(stand_in: StandIn, jobs: int, rng: np.random.Generator) -> Array:
    """Less those that are empty or too long."""
    demand = stand_in.demand
    sizes = demand.mean * demand.shape.sample(rng, jobs, biased=stand_in.counts_late)
    return sizes[(sizes > 0) & (sizes <= stand_in.longest)]


@lru_cache(maxsize=8)
def batch_size(stand_in: StandIn, most_seconds: float) -> tuple[int, float]:
    """As many jobs as fit in the time, which may be none, and their estimated seconds."""
    crowd, arrivals = (
        stand_in.load * stand_in.counts.mean_slowdown * np.array([stand_in.others.work, stand_in.others.rate])
    )
    events = 2 + crowd / 2 + 2 * arrivals * _demands(stand_in, _BATCH, np.random.default_rng(0))
    passes = 2 * float(events.max(initial=1)) * _A_PASS
    a_job = max(float(events.sum()) / _BATCH, 1) * (
        _AN_EVENT + _A_RIVAL * crowd + _A_DRAW * (stand_in.others.boost - 1)
    )
    jobs = int(np.clip((most_seconds - passes) / a_job, 0, _BATCH))
    return jobs, passes + jobs * a_job


@lru_cache(maxsize=2 * MOST_BATCHES)  # a search may go back and forth between two stand-ins
def batch(stand_in: StandIn, jobs: int, number: int) -> tuple[Array, Paths]:
    """Demands and their paths."""
    rng = np.random.default_rng(number)
    sizes = _demands(stand_in, jobs, rng)
    if not len(sizes):
        return sizes, Paths(*np.zeros((len(Paths._fields), 0), int))
    return sizes, run_queues(stand_in.load, stand_in.rule, stand_in.others, sizes, rng)


def weighted(queue: Queue, stand_in: StandIn, sizes: Array, paths: Paths) -> tuple[Array, Array]:
    """The time that each of the stand-in's paths takes in the true queue, and how much likelier it is there."""
    slower = stand_in.rule.capacity / queue.rule.capacity  # from the threshold on, for service and arrivals alike
    times = paths.calm_times + slower * (paths.times - paths.calm_times)
    true_empty, other_empty = (
        each.log_probability(np.array(0)) for each in (occupancy(queue.load, queue.rule), stand_in.counts)
    )
    arrivals = paths.met * math.log(queue.load / stand_in.load) + (paths.met - paths.calm_met) * math.log(slower)
    arrivals -= paths.long_met * math.log(stand_in.others.boost)
    no_others = stand_in.load * stand_in.others.rate * paths.times - queue.load * times
    return times, np.exp(true_empty - other_empty + arrivals + no_others) * stand_in.demand_weights(sizes)
