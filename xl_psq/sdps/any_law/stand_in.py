"""The queue that an audit simulates in place of the true one. See docs/any-law.md, "Steps".

Its load is moved so that the delay in question is common, and its parameters are rounded so that the steps of a search
share its paths. Each job is then weighted by its likelihood ratio.
"""

import math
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

MOST_BATCHES = 40  # more take long to weight
_BATCH = 15_000  # jobs whose queues stay in the processor's cache
_AN_EVENT, _A_RIVAL, _A_PASS = 1e-7, 1e-8, 6e-5  # measured seconds; an event takes longer for each job present
_COMMON = 0.4  # from this tail on, the jobs that are in time are counted instead
_RAISING = 0.5  # how much of the way to the tail a raised load takes a job; further costs more than it gains
_LOWERING, _THRIFT = 0.8, 0.6  # the same for a lowered load; and standard deviations more, as it is also cheaper
_FEWER_JOBS = 2  # a lowered load leaves at least the count's own percentile over this
_SIMILAR = 2  # demands within this factor need similar queues to be in time
_REACH = 1.15  # times the time: longer jobs are not followed to their end
_LOADS_AN_OCTAVE = 4  # of the odds of the utilisation; rounding then moves the load by less than the tilt does
_CUTS_AN_OCTAVE = 2  # of the longest demand that is followed


class StandIn(NamedTuple):
    queue: Queue
    longest: float
    """Jobs with a longer demand are left out."""
    counts_late: bool
    """Whether late jobs are the rarer kind. Then demands are drawn in proportion to their size."""

    def demand_weights(self, sizes: Array) -> Array:
        return self.queue.demand.mean / sizes if self.counts_late else np.ones(len(sizes))


def stand_in_for(queue: Queue, time: float, tail: float) -> StandIn:
    """For times near `time`, where the tail is about `tail`."""
    load, rule, demand = _moved_load(queue, tail), queue.rule, queue.demand
    odds = 2 ** (round(_LOADS_AN_OCTAVE * math.log2(load / (rule.capacity - load))) / _LOADS_AN_OCTAVE)
    longest = 2 ** (math.ceil(_CUTS_AN_OCTAVE * math.log2(_REACH * time / queue.least_slowdown)) / _CUTS_AN_OCTAVE)
    if demand.tail(longest) == demand.tail(longest / _REACH):  # a cut anywhere in a gap leaves the same jobs
        longest = min(longest, demand.quantile(1 - float(demand.tail(longest))) * (1 + 1e3 * FUZZ))
    rule = rule.rounded()
    return StandIn(queue._replace(load=rule.capacity * odds / (1 + odds), rule=rule), longest, tail < _COMMON)


def _moved_load(queue: Queue, tail: float) -> float:
    load, rule, shape, demand = queue
    size = demand.quantile(1 - tail)
    jobs_met = 1 + load * occupancy(load, rule).mean_slowdown * (1 + size)
    a_deviation = _evenness(shape, size) / math.sqrt(jobs_met)  # of the delay, as a change in the load's logarithm
    if tail < _COMMON:
        rarity = max(-scipy.special.ndtri(min(tail / demand.tail(size / _REACH), 0.5)), 0)
        return min(load * math.exp(_RAISING * rarity * a_deviation), (load + rule.capacity) / 2)
    if demand.tail(size / _SIMILAR) < 1 - FUZZ:  # a short job is in time even in a long queue
        return load
    least = rule.capacity - (rule.capacity - load) * _FEWER_JOBS / -math.log(tail)
    return max(load * math.exp(-_LOWERING * (scipy.special.ndtri(tail) + _THRIFT) * a_deviation), least)


def _evenness(shape: Shape, demand: float) -> float:
    """The correlation of the number of jobs met with the delay that they cause.

    Where a few long jobs make the delay, more arrivals hardly help, and only make the weights erratic.
    """
    edges = np.r_[0, demand * np.geomspace(1e-6, 1, 60)]
    chances = -np.diff(np.append(shape.tail(edges), 0))  # of the sizes, with the longer ones cut to the demand
    return float(chances @ edges / math.sqrt(chances @ edges**2)) if chances[1:].any() else 1.0


def _demands(stand_in: StandIn, jobs: int, rng: np.random.Generator) -> Array:
    """Less those that are empty or too long."""
    demand = stand_in.queue.demand
    sizes = demand.mean * demand.shape.sample(rng, jobs, biased=stand_in.counts_late)
    return sizes[(sizes > 0) & (sizes <= stand_in.longest)]


@lru_cache(maxsize=8)
def batch_size(stand_in: StandIn, most_seconds: float) -> tuple[int, float]:
    """As many jobs as fit in the time, which may be none, and their estimated seconds."""
    load, rule, _, _ = stand_in.queue
    crowd = load * occupancy(load, rule).mean_slowdown
    events = 2 + crowd * (0.5 + 2 * _demands(stand_in, _BATCH, np.random.default_rng(0)))
    passes = 2 * float(events.max(initial=1)) * _A_PASS
    a_job = max(float(events.sum()) / _BATCH, 1) * (_AN_EVENT + _A_RIVAL * crowd)
    jobs = int(np.clip((most_seconds - passes) / a_job, 0, _BATCH))
    return jobs, passes + jobs * a_job


@lru_cache(maxsize=2 * MOST_BATCHES)  # a search may go back and forth between two stand-ins
def batch(stand_in: StandIn, jobs: int, number: int) -> tuple[Array, Paths]:
    """Demands and their paths."""
    rng = np.random.default_rng(number)
    sizes = _demands(stand_in, jobs, rng)
    if not len(sizes):
        return sizes, Paths(*np.zeros((len(Paths._fields), 0), int))
    return sizes, run_queues(*stand_in.queue[:3], sizes, rng)


def weighted(queue: Queue, stand_in: StandIn, sizes: Array, paths: Paths) -> tuple[Array, Array]:
    """The time that each of the stand-in's paths takes in the true queue, and how much likelier it is there."""
    other = stand_in.queue
    slower = other.rule.capacity / queue.rule.capacity  # from the threshold on, for service and arrivals alike
    times = paths.calm_times + slower * (paths.times - paths.calm_times)
    true_empty, other_empty = (occupancy(*each[:2]).log_probability(np.array(0)) for each in (queue, other))
    arrivals = paths.met * math.log(queue.load / other.load) + (paths.met - paths.calm_met) * math.log(slower)
    no_others = other.load * paths.times - queue.load * times
    return times, np.exp(true_empty - other_empty + arrivals + no_others) * stand_in.demand_weights(sizes)
