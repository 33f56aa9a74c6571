"""The queue that an audit simulates in place of the true one. See docs/any-law.md, "Steps".

Its load is moved, or its long jobs made commoner, so that the delay in question is common. Its parameters are rounded
so that the steps of a search share its paths. Each job is then weighted by its likelihood ratio.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.laws.base import Law
from xl_psq.numerics import Array
from xl_psq.numerics.tails import FUZZ
from xl_psq.sdps.any_law.meetings import Meetings, meetings_of
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.occupancy import Occupancy, occupancy
from xl_psq.sdps.sharing import Sharing
from xl_psq.sdps.simulation import Others, Paths, run_queues

MOST_BATCHES = 40  # more take long to weight
_BATCH = 15_000  # jobs whose queues stay in the processor's cache
_AN_EVENT, _A_RIVAL, _A_PASS = 1e-7, 1e-8, 6e-5  # measured seconds; an event takes longer for each job present
_A_DRAW = 2e-8  # and for each size that a boost draws in vain
_COMMON = 0.4  # from this tail on, the jobs that are in time are counted instead
_RAISING = 0.45  # how much of the way to the tail a raised load takes a job; further costs more than it gains
_LOWERING, _THRIFT = 0.8, 0.6  # the same for a lowered load; and standard deviations more, as it is also cheaper
_FEWER_JOBS = 2  # a lowered load leaves at least the count's own percentile over this
_SIMILAR = 2  # demands within this factor need similar queues to be in time
_REACH = 1.15  # times the time: longer jobs are not followed to their end
_LOADS_AN_OCTAVE = 2, 4  # of the odds of the utilisation, fewest and most; a search then seldom needs a second one
_MOST_BOOST = 10  # each size is drawn so many times, and thinned
_BOOSTS_AN_OCTAVE = 3  # only the few long jobs are weighted for it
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
    size, counts_late = queue.demand.quantile(1 - tail), tail < _COMMON
    meetings = meetings_of(queue, size)
    if counts_late:
        odds, others = _busier(queue, meetings, size, tail)
    else:
        odds, others = _odds(queue, meetings, _calmer(queue, meetings, size, tail), round), Others(queue.shape)
    rule = queue.rule.rounded()
    return StandIn(rule.capacity * odds / (1 + odds), rule, others, queue.demand, _longest(queue, time), counts_late)


def _busier(queue: Queue, meetings: Meetings, size: float, tail: float) -> tuple[float, Others]:
    """Odds of the utilisation, and other jobs, that make a job of this size late more often."""
    load, rule, shape, demand = queue
    rarity = max(-scipy.special.ndtri(min(tail / demand.tail(size / _REACH), 0.5)), 0)
    if culprits := meetings.culprits(rarity):
        odds, long_from = _odds(queue, meetings, load, round), size * culprits[0]
        half_the_spare = 1 + 1 / (2 * odds * shape.work_beyond(long_from))
        boost = _rounded(min(culprits[1] ** _RAISING, _MOST_BOOST), _BOOSTS_AN_OCTAVE, round)
        return odds, Others(shape, long_from, min(boost, half_the_spare))
    raised = min(load * math.exp(_RAISING * rarity * meetings.a_deviation), (load + rule.capacity) / 2)
    return _odds(queue, meetings, raised, math.ceil), Others(shape)


def _calmer(queue: Queue, meetings: Meetings, size: float, tail: float) -> float:
    """A load at which a job of this size is in time more often."""
    load, rule, _, demand = queue
    if demand.tail(size / _SIMILAR) < 1 - FUZZ:  # a far shorter job is in time even in a long queue
        return load
    least = rule.capacity - (rule.capacity - load) * _FEWER_JOBS / -math.log(tail)
    return max(load * math.exp(-_LOWERING * (scipy.special.ndtri(tail) + _THRIFT) * meetings.a_deviation), least)


def _odds(queue: Queue, meetings: Meetings, load: float, to_whole: Callable[[float], int]) -> float:
    """Of the utilisation at this load. The more jobs are met, the more the weights notice its rounding."""
    rho = load / queue.rule.capacity
    fineness = _rounded((1 - rho) * math.sqrt(1 + meetings.counts.sum()), 1, round)
    return _rounded(rho / (1 - rho), np.clip(fineness, *_LOADS_AN_OCTAVE), to_whole)


def _longest(queue: Queue, time: float) -> float:
    """The longest demand that is followed."""
    demand, longest = queue.demand, _rounded(_REACH * time / queue.least_slowdown, _CUTS_AN_OCTAVE, math.ceil)
    if demand.tail(longest) == demand.tail(longest / _REACH):  # a cut anywhere in a gap leaves the same jobs
        return min(longest, demand.quantile(1 - float(demand.tail(longest))) * (1 + 1e3 * FUZZ))
    return longest


def _rounded(value: float, an_octave: int, to_whole: Callable[[float], int]) -> float:
    return 2 ** (to_whole(an_octave * math.log2(value)) / an_octave)


def _demands(stand_in: StandIn, jobs: int, rng: np.random.Generator) -> Array:
    """Less those that are empty or too long."""
    demand = stand_in.demand
    sizes = demand.mean * demand.shape.sample(rng, jobs, biased=stand_in.counts_late)
    return sizes[(sizes > 0) & (sizes <= stand_in.longest)]


@lru_cache(maxsize=8)
def batch_size(stand_in: StandIn, most_seconds: float) -> tuple[int, float]:
    """As many jobs as fit in the time, which may be none, and their estimated seconds."""
    others, slowed_load = stand_in.others, stand_in.load * stand_in.counts.mean_slowdown
    crowd, arrivals = slowed_load * others.work, slowed_load * others.rate
    events = 2 + crowd / 2 + 2 * arrivals * _demands(stand_in, _BATCH, np.random.default_rng(0))
    passes = 2 * float(events.max(initial=1)) * _A_PASS
    an_event = _AN_EVENT + _A_RIVAL * crowd + _A_DRAW * (others.boost - 1)
    a_job = max(float(events.sum()) / _BATCH, 1) * an_event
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
    nobody = np.array(0)
    empty = occupancy(queue.load, queue.rule).log_probability(nobody) - stand_in.counts.log_probability(nobody)
    arrivals = paths.met * math.log(queue.load / stand_in.load) + (paths.met - paths.calm_met) * math.log(slower)
    arrivals -= paths.long_met * math.log(stand_in.others.boost)
    no_others = stand_in.load * stand_in.others.rate * paths.times - queue.load * times
    return times, np.exp(empty + arrivals + no_others) * stand_in.demand_weights(sizes)
