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

from xl_psq.laws.base import Law
from xl_psq.numerics import Array
from xl_psq.numerics.tails import FUZZ, crossing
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
_MOST_BOOST = 10  # each size is drawn so many times, and thinned
_STEEPEST = 100.0  # of a tilt, which then no longer changes which jobs are to blame
_OVERLAPS = np.r_[0, np.geomspace(1e-6, 1, 60)]  # shares of the demand for which another job may stay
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
    meetings = _meetings(queue, size)
    if tail < _COMMON:
        rarity = max(-scipy.special.ndtri(min(tail / demand.tail(size / _REACH), 0.5)), 0)
        if culprits := _culprits(meetings, rarity):
            long_from, boost = size * culprits[0], culprits[1]
        else:
            load = min(load * math.exp(_RAISING * rarity * meetings.a_deviation), (load + rule.capacity) / 2)
    elif demand.tail(size / _SIMILAR) >= 1 - FUZZ:  # or else a short job is in time even in a long queue
        least = rule.capacity - (rule.capacity - load) * _FEWER_JOBS / -math.log(tail)
        load = max(load * math.exp(-_LOWERING * (scipy.special.ndtri(tail) + _THRIFT) * meetings.a_deviation), least)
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


class _Meetings(NamedTuple):
    """The sizes of other jobs, as shares of the tagged job's demand up to 1; and how many of each it meets."""

    overlaps: Array
    counts: Array

    @property
    def evenness(self) -> float:
        """The correlation of the number of jobs met with the delay that they cause."""
        spread = math.sqrt(self.counts @ self.overlaps**2 * self.counts.sum())
        return float(self.counts @ self.overlaps) / spread if spread else 1.0

    @property
    def a_deviation(self) -> float:
        """The change in the logarithm of the load that moves the delay by a standard deviation."""
        return self.evenness / math.sqrt(1 + self.counts.sum())

    def when_late(self, rarity: float) -> "_Meetings":
        """As they are in a delay of so many standard deviations: tilted exponentially, until they are as unlikely."""

        def shortfall(tilt: float) -> float:
            logs = tilt * self.overlaps
            return rarity**2 / 2 - float(self.counts @ ((logs - 1) * np.exp(logs) + 1)) if tilt < _STEEPEST else -1.0

        return self._replace(counts=self.counts * np.exp(crossing(shortfall, 1.0, 2.0, rtol=1e-3) * self.overlaps))


def _meetings(queue: Queue, demand: float) -> _Meetings:
    load, rule, shape, _ = queue
    edges = demand * _OVERLAPS
    longer = shape.excess_tail(edges) + (edges + demand) * shape.tail(edges)  # present at the start, or arriving
    return _Meetings(_OVERLAPS, -np.diff(longer, append=0.0).clip(max=0) * load * occupancy(load, rule).mean_slowdown)


def _culprits(usual: _Meetings, rarity: float) -> tuple[float, float] | None:
    """Where a few long jobs make a rare delay: the overlap that they exceed, and how much commoner to make them.

    More of the other jobs would hardly help then, and only make the weights erratic.
    """
    if rarity < _RARE or min(usual.evenness, (late := usual.when_late(rarity)).evenness) > _EVEN:
        return None
    variances = np.cumsum(late.counts * late.overlaps**2)
    first = np.searchsorted(variances, (1 - _BLAME) * variances[-1])
    boost = (late.counts[first:].sum() / usual.counts[first:].sum()) ** _RAISING
    return float(late.overlaps[first]), min(boost, _MOST_BOOST)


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
