"""Judging each link against its targets."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from xl_psq import DomainError, QueueError, law, link
from xl_psq.link.many import sharing_work
from xl_psq.link.methods import Solver
from xl_psq.link.model import Question
from xl_psq.link.sizing import TimeTarget
from xl_psq_workbook.inputs.records import BadRow, Link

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
        return (
            self.most_traffic / self.link.traffic - 1 if self.link.traffic and self.most_traffic is not None else None
        )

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
    timed = _time_targets([each for each in links if each.seconds and each.sizes])
    findings, bad = [], []
    for each in links:
        try:
            verdicts = [_throughput_verdict(each, each.throughput)] if each.throughput else []
            if isinstance(target := timed.get(each), QueueError):
                raise target
            if target:
                verdicts.append(_time_verdict(each, target))
            findings.append(_finding(each, verdicts))
        except QueueError as error:
            bad.append(BadRow(each.row, each.link, str(error)))
        done(2)
    return sorted(findings, key=Finding.urgency), bad


def far_from_measured(findings: Sequence[Finding]) -> list[str]:
    """The links whose users were measured to get more than twice, or less than half, of what the model says."""
    pairs = ((each.link.link, each.throughput, each.link.measured) for each in findings if each.link.measured)
    return [name for name, model, measured in pairs if model and measured and not 0.5 <= model / measured <= 2]


def _time_targets(links: list[Link]) -> dict[Link, TimeTarget | QueueError]:
    targets: dict[Link, TimeTarget] = {}
    refused: dict[Link, TimeTarget | QueueError] = {}
    for each in links:
        try:
            question = Question(law(each.sizes or ""), each.percentile, each.size)
            targets[each] = TimeTarget(Solver(question), each.seconds or 0, each.peak)
        except QueueError as error:
            refused[each] = error
    return refused | dict(zip(targets, sharing_work(list(targets.values())), strict=True))


def _time_verdict(each: Link, target: TimeTarget) -> Verdict:
    try:
        target.require_reachable(each.traffic > 0)
    except DomainError as error:
        return Verdict(None, 0.0, str(error))
    needed = target.capacity(each.traffic)
    most = target.traffic(each.capacity) if each.capacity > target.least_rate(True) else 0.0
    return Verdict(needed, most, target.answer(needed, each.traffic).method)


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
    return Verdict(
        needed,
        link.traffic_for_throughput(each.capacity, target, each.peak) if target <= each.capacity else 0.0,
        _MEAN_METHOD,
    )
