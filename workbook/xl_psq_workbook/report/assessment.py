"""Judging each link against its targets."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from xl_psq import DomainError, QueueError, law, link
from xl_psq.link.performance import unshared_megabits
from xl_psq_workbook.report.curves import Point, along_curve
from xl_psq_workbook.report.links import BadRow, Link

SOON_YEARS = 2
OVERLOADED, UNREACHABLE, MISSES, SOON, MEETS = STATUSES = (
    "overloaded",
    "target out of reach",
    "misses target",
    f"breaks within {SOON_YEARS} years",
    "meets target",
)
_MEAN_METHOD = "exact (mean value)"


class Verdict(NamedTuple):
    """What one target asks of a link. If `needed` is None no capacity is enough, and `method` says why."""

    needed: float | None
    most: float
    method: str


class Finding(NamedTuple):
    """A link with all its targets taken together."""

    link: Link
    needed: float | None
    most_traffic: float | None
    method: str

    @property
    def throughput(self) -> float | None:
        own = self.link
        return link.throughput(own.capacity, own.traffic, own.peak) if own.traffic < own.capacity else None

    @property
    def headroom(self) -> float | None:
        return self.most_traffic / self.link.traffic - 1 if self.link.traffic and self.most_traffic is not None else None

    @property
    def years(self) -> float | None:
        """Until growth breaks the target; None if it never does."""
        headroom, growth = self.headroom, self.link.growth
        if headroom is not None and headroom < 0:
            return 0.0
        return math.log1p(headroom) / math.log1p(growth) if headroom is not None and growth and growth > 0 else None

    @property
    def status(self) -> str:
        if self.link.traffic >= self.link.capacity:
            return OVERLOADED
        if self.needed is None:
            return UNREACHABLE
        if self.link.traffic > (self.most_traffic or 0) or (not self.link.traffic and self.needed > self.link.capacity):
            return MISSES
        years = self.years
        return SOON if years is not None and years < SOON_YEARS else MEETS

    def urgency(self) -> tuple[int, float, float]:
        """Sorts the most urgent first."""
        status, years, own = self.status, self.years, self.link
        strain = max(own.traffic, self.needed or 0) / own.capacity
        return STATUSES.index(status), (math.inf if years is None else years) if status in (SOON, MEETS) else 0, -strain


def assess(links: Sequence[Link], done: Callable[[int], object]) -> tuple[list[Finding], list[BadRow]]:
    """The links by urgency, and those that cannot be judged. `done` hears of progress, two steps for each link."""
    timed = _time_verdicts([each for each in links if each.seconds and each.sizes], done)
    findings, bad = [], []
    for each in links:
        try:
            verdicts = [_throughput_verdict(each, each.throughput)] if each.throughput else []
            if isinstance(verdict := timed.get(each.row), QueueError):
                raise verdict
            if verdict:
                verdicts.append(verdict)
            else:
                done(2)
            findings.append(_finding(each, verdicts))
        except QueueError as error:
            bad.append(BadRow(each.row, each.link, str(error)))
    return sorted(findings, key=Finding.urgency), bad


def _finding(each: Link, verdicts: list[Verdict]) -> Finding:
    lacking = None
    if each.seconds and not each.sizes:
        lacking = "A target in seconds needs the law of the sizes; add a sizes column, or give --sizes."
    elif not verdicts:
        lacking = "There is no target; give throughput or seconds, as a column or a flag."
    if lacking and each.traffic >= each.capacity:
        return Finding(each, None, None, lacking)
    if lacking:
        raise DomainError(lacking)
    if each.traffic < each.capacity:
        link.throughput(each.capacity, each.traffic, each.peak)  # refuses what is past the limits
    binding = max(verdicts, key=lambda verdict: math.inf if verdict.needed is None else verdict.needed)
    return Finding(each, binding.needed, min(verdict.most for verdict in verdicts), binding.method)


def _throughput_verdict(each: Link, target: float) -> Verdict:
    try:
        needed = link.capacity_for_throughput(each.traffic, target, each.peak)
    except DomainError as error:
        return Verdict(None, 0.0, str(error))
    return Verdict(needed, link.traffic_for_throughput(each.capacity, target, each.peak) if target <= each.capacity else 0.0, _MEAN_METHOD)


def _time_verdicts(links: Sequence[Link], done: Callable[[int], object]) -> dict[int, Verdict | QueueError]:
    """With rates multiplied by the target time, links that differ only in traffic, capacity and that time share a curve."""
    groups = defaultdict(list)
    for each in links:
        groups[each.sizes, each.percentile, each.size, each.peak and each.peak * (each.seconds or 1)].append(each)
    verdicts: dict[int, Verdict | QueueError] = {}
    for group in groups.values():
        try:
            verdicts |= _Curves(group[0]).verdicts(group, done)
        except QueueError as error:
            verdicts |= dict.fromkeys((each.row for each in group), error)
    return verdicts


class _Curves:
    """The time target of one link, for it and for links like it."""

    def __init__(self, model: Link) -> None:
        self._seconds, self._sizes = model.seconds or 1.0, law(model.sizes or "")
        self._question = model.percentile, model.size, model.peak
        self._alone = unshared_megabits(self._sizes, model.percentile, model.size) / self._seconds

    def _capacity(self, traffic: float) -> Point:
        try:
            needed = link.capacity_for_time(traffic, self._sizes, self._seconds, *self._question)
            return Point(needed - traffic, link.method(needed, traffic, self._sizes, *self._question))
        except QueueError as error:
            return Point(None, str(error))

    def _traffic(self, capacity: float) -> Point:
        try:
            most = link.traffic_for_time(capacity, self._sizes, self._seconds, *self._question)
            return Point(capacity - most, link.method(capacity, most, self._sizes, *self._question))
        except QueueError as error:
            return Point(None, str(error))

    def verdicts(self, group: Sequence[Link], done: Callable[[int], object]) -> dict[int, Verdict | QueueError]:
        idle = self._capacity(0.0)
        if idle.spare is None:
            done(2 * len(group))
            return {each.row: Verdict(None, 0.0, _Curves(each)._capacity(0.0).method) for each in group}
        scales = [(each.seconds or 1) / self._seconds for each in group]
        traffics = {each.traffic * scale for each, scale in zip(group, scales, strict=True)} - {0}
        capacities = {each.capacity * scale for each, scale in zip(group, scales, strict=True) if each.capacity * scale > self._alone}
        done(2 * len(group) - len(traffics) - len(capacities))
        needs = {0.0: idle} | along_curve(self._capacity, traffics, done)
        allows = along_curve(self._traffic, capacities, done)
        verdicts: dict[int, Verdict | QueueError] = {}
        for each, scale in zip(group, scales, strict=True):
            need = needs[each.traffic * scale]
            allowed = allows.get(each.capacity * scale, Point(each.capacity * scale, ""))
            if need.spare is None or allowed.spare is None:
                verdicts[each.row] = QueueError((need if need.spare is None else allowed).method)
            else:
                method = need.method + ", interpolated" * (need.interpolated or allowed.interpolated)
                verdicts[each.row] = Verdict(each.traffic + need.spare / scale, max(each.capacity - allowed.spare / scale, 0.0), method)
        return verdicts
