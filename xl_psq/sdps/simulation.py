"""Simulation of state-dependent sharing, for any law.

Each tagged job gets a queue of its own, drawn from the stationary law, so there is no warm-up and the
samples are independent. All queues advance together, on the clock of the tagged job's attained service.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.errors import LimitError, nonnegative, require, whole
from xl_psq.laws import Law, law
from xl_psq.laws.base import Shape
from xl_psq.laws.units import relative_size
from xl_psq.numerics import Array
from xl_psq.sdps.occupancy import occupancy, slowdown
from xl_psq.sdps.sharing import Share, Sharing, sharing

DEFAULT_JOBS = 20_000
PERCENTILES = (0.5, 0.9, 0.95, 0.99)
CONFIDENCE = 0.95
_MAX_WORK = 1e11  # slots scanned, about a minute
_STEP_COST = 60_000  # one pass of the event loop, in slots
_EVENT_COST = 150
_SPARE_DRAWS = 200  # so that thinning seldom leaves too few
_BLOCK_SLOTS = 4_000_000
_STILL_RUNNING = 0.8  # share of the rows below which dropping the finished ones pays


class Estimate(NamedTuple):
    """A value and its 95% confidence interval. Parts that the sample cannot support are None."""

    value: float | None
    low: float | None
    high: float | None


class Others(NamedTuple):
    """The jobs that a tagged one meets. Those longer than `long_from` come `boost` times as often as in their law."""

    shape: Shape
    long_from: float = math.inf
    boost: float = 1.0

    @property
    def rate(self) -> float:
        """Of arrivals, over that without the boost."""
        return 1.0 if self.boost == 1 else 1 + (self.boost - 1) * float(self.shape.tail(self.long_from))

    @property
    def work(self) -> float:
        """Likewise."""
        return 1.0 if self.boost == 1 else 1 + (self.boost - 1) * self.shape.work_beyond(self.long_from)

    def sample(self, rng: np.random.Generator, count: int, biased: bool = False) -> Array:
        if self.boost == 1 or not count:
            return self.shape.sample(rng, count, biased)
        sizes = self.shape.sample(rng, math.ceil(self.boost * count) + _SPARE_DRAWS, biased)
        kept = sizes[(sizes > self.long_from) | (self.boost * rng.random(len(sizes)) < 1)][:count]
        return np.concatenate([kept, self.sample(rng, count - len(kept), biased)])


class Paths(NamedTuple):
    """For each tagged job: its sojourn time, and how many other jobs it met. Then the parts of those two that came
    with fewer others present than the rule's threshold. Last, how many of those it met were long, and how many
    were present at its start and at its end.
    """

    times: Array
    met: Array
    calm_times: Array
    calm_met: Array
    long_met: Array
    first: Array
    last: Array


def simulate(
    load: float, share: Share, service: Law | str, x: float | None = None, jobs: float = DEFAULT_JOBS, seed: float = 1
) -> dict[str, Estimate]:
    """Estimate the mean, scv and percentiles of the sojourn time. The same seed gives the same result."""
    service = law(service)
    sizes, times = sample_sojourns(load, share, service, x, jobs, seed)
    shape, unit = service.shape, service.mean if x is None else x
    ordered, sizes, times = np.sort(times), sizes / unit, times / unit
    # The sizes' own moments are known, so only the queue's part is estimated. That keeps heavy tails from
    # spoiling the intervals, as long as a sample of this size can be expected to show them.
    mean = _ratio(times, sizes) if x is not None or _well_sampled(shape, 1, len(sizes)) else Estimate(None, None, None)
    table = {"mean": Estimate(*(None if part is None else part * unit for part in mean))}
    if x is not None or _well_sampled(shape, 2, len(sizes)):
        own = shape.scv if x is None else 0.0
        added = _ratio((times / slowdown(load, share) - sizes) ** 2, sizes**2)
        table["scv"] = Estimate(*(None if part is None else own + (1 + own) * part for part in added))
    else:
        table["scv"] = Estimate(None, None, None)
    return table | {f"percentile {p:.0%}": quantile(ordered, p) for p in PERCENTILES}


def sample_sojourns(
    load: float, share: Share, service: Law | str, x: float | None, jobs: float, seed: float
) -> tuple[Array, Array]:
    """Independent pairs of a demand and its sojourn time."""
    rule, service = sharing(share), law(service)
    count, rng = whole(jobs, "jobs", 1000, 10_000_000), np.random.default_rng(whole(seed, "seed", 0, 2**53))
    if x is not None:
        nonnegative(x, "x")
        require(x > 0, "x must be above 0; leave it out for an arbitrary job.")
    sizes = service.shape.sample(rng, count) if x is None else np.full(count, relative_size(x, service))
    if rule.utilisation(load) == 0:
        return sizes * service.mean, sizes * service.mean * slowdown(load, rule)
    crowd = load * slowdown(load, rule)
    blocks = np.array_split(sizes, math.ceil(count * (4 * crowd + 8) / _BLOCK_SLOTS))
    work = (2 * crowd * sizes.sum() + count) * (_EVENT_COST + 3 * crowd)
    work += sum(2 * crowd * block.max(initial=0) for block in blocks) * _STEP_COST
    require(
        work <= _MAX_WORK,
        "This simulation would take minutes; use fewer jobs, a smaller x or a lower load.",
        LimitError,
    )
    times = [run_queues(load, rule, Others(service.shape), block, rng).times for block in blocks]
    return sizes * service.mean, np.concatenate(times) * service.mean


def quantile(ordered: Array, p: float, confidence: float = CONFIDENCE) -> Estimate:
    """A percentile of sorted values, with the distribution-free interval between two order statistics."""
    count, spare = len(ordered), (1 - confidence) / 2
    low, high = (math.ceil(scipy.special.bdtrik(level, count, p)) for level in (spare, 1 - spare))
    return Estimate(
        *(float(ordered[min(max(rank, 0), count - 1)]) for rank in (math.ceil(p * count) - 1, low - 1, high))
    )


def _well_sampled(shape: Shape, k: int, count: int) -> bool:
    """Whether sums of X^k over `count` jobs are shared among enough of them for a normal interval."""
    return 60 * shape.moment(2 * k) <= count * shape.moment(k) ** 2 < math.inf


def _ratio(top: Array, bottom: Array) -> Estimate:
    """The ratio of two means. The interval is widened on its skewed side by twice the Edgeworth term."""
    value = float(top.sum() / bottom.sum())
    residuals = (top - value * bottom) / bottom.mean()
    spread = float(residuals.std())
    if spread <= 1e-12 * value:
        return Estimate(value, None, None)
    skew = float(np.mean((residuals / spread) ** 3)) / math.sqrt(len(top))
    score = float(scipy.special.ndtri((1 + CONFIDENCE) / 2))
    error = spread / math.sqrt(len(top))
    # A sample that missed the rare large terms understates both its spread and its skewness.
    widening = abs(skew) * (2 * score**2 + 1) / 3
    below, above = (score, score + widening) if skew > 0 else (score + widening, score)
    return Estimate(value, max(value - error * below, 0.0), value + error * above)


def run_queues(load: float, rule: Sharing, others: Others, sizes: Array, rng: np.random.Generator) -> Paths:
    """`leaves` holds when each other job leaves, packed to the left of its row."""
    present, rate = occupancy(load * others.work, rule).sample(rng, len(sizes)), load * others.rate
    leaves = np.full((len(sizes), present.max() + 4), np.inf)
    theirs = others.sample(rng, present.sum(), biased=True)
    leaves[np.arange(leaves.shape[1]) < present[:, None]] = theirs * rng.random(len(theirs))
    job, clock = np.arange(len(sizes)), np.zeros(len(sizes))
    long_met = np.bincount(np.repeat(job, present)[theirs > others.long_from], minlength=len(job))
    sums = np.array([clock, present, clock, np.minimum(present, rule.threshold)])  # as in `Paths`, of running jobs
    finished, at_start, at_end = np.empty_like(sums), present, present.copy()
    while len(job):
        if present.max() == leaves.shape[1]:
            leaves = np.pad(leaves, ((0, 0), (0, 4 + leaves.shape[1] // 4)), constant_values=np.inf)
        slots, rows = leaves.reshape(-1), np.arange(0, leaves.size, leaves.shape[1])  # flat indices are quicker
        first = rows + leaves.argmin(axis=1)
        pace, is_calm = rule.slowdown(present), present < rule.threshold
        departure, arrival = slots[first], clock + rng.standard_exponential(len(job)) / (rate * pace)
        event = np.minimum(departure, arrival)
        running, arrives = event < sizes, arrival < departure
        event = np.minimum(event, sizes)
        passed, clock = pace * (event - clock), event
        comes, goes = running & arrives, running & ~arrives
        come, go = np.flatnonzero(comes), np.flatnonzero(goes)
        free = rows + present
        theirs = others.sample(rng, len(come))
        slots[free[come]] = clock[come] + theirs
        long_met[job[come[theirs > others.long_from]]] += 1
        last = free[go] - 1
        slots[first[go]] = slots[last]
        slots[last] = np.inf
        present = present + comes - goes
        for total, more in zip(sums, (passed, comes, passed * is_calm, comes & is_calm), strict=True):
            total += more
        if len(come) + len(go) <= _STILL_RUNNING * len(job):
            on = np.flatnonzero(running)
            over = np.flatnonzero(~running)
            finished[:, job[over]], at_end[job[over]] = sums.take(over, axis=1), present[over]
            job, clock, sizes, present, sums = job[on], clock[on], sizes[on], present[on], sums.take(on, axis=1)
            leaves = leaves[:, : present.max(initial=0) + 4].take(on, axis=0)
    times, met, calm_times, calm_met = finished
    return Paths(times, met, calm_times, calm_met, long_met, at_start, at_end)
