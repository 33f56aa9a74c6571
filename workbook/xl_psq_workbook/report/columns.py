"""The columns of the ranked list: each one's plain value and, for a live report, its formula."""

import datetime
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from openpyxl.utils import get_column_letter

from xl_psq_workbook import snippets
from xl_psq_workbook.report import wording
from xl_psq_workbook.report.findings import (
    DAYS_A_YEAR,
    FRAGILE,
    MEETS,
    MISSES,
    NOW,
    OVERLOADED,
    SOON,
    SOON_YEARS,
    UNREACHABLE,
    Finding,
    traffic_date,
)
from xl_psq_workbook.report.policy import DECIMALS, Policy

RATE, WHOLE_RATE, SECONDS, DATE = "#,##0.0", "[<100]0.0;#,##0", "[<0.1]0.000;#,##0.00", "yyyy-mm-dd"
LAST_PRINTED = "rtt"


class Column(NamedTuple):
    """In a formula, {key} stands for that column's cell in the same row, or for one of `constants`."""

    key: str
    title: str
    width: float
    look: str
    number_format: str
    value: Callable[[Finding], Any]
    formula: Callable[[Finding], str | None] | None = None
    is_optional: bool = False
    """Whether it is left out of a report in which no link has a value."""


def constants(finding: Finding, policy: Policy, today: datetime.date) -> dict[str, str]:
    """What the formulas need besides the cells of their row."""
    dates = {"today": today, "measured_on": traffic_date(finding.link, today)}
    return {name: f"DATE({date.year},{date.month},{date.day})" for name, date in dates.items()} | {
        "horizon": f"{policy.years:.15g}",
        "fullest": f"{policy.max_utilisation:.15g}",
        "ports": "{" + ",".join(f"{port:.15g}" for port in policy.ports) + "}",
    }


def _optional(key: str, title: str, width: float, number_format: str, value: Callable[[Finding], Any]) -> Column:
    return Column(key, title, width, "value", number_format, value, is_optional=True)


def _over_targets(finding: Finding, combine: str, sought: str, given: str) -> str | None:
    own, question = finding.link, "{law},{seconds},{percentile},{size},{peak},{rtt}"
    calls = [f"LINK_{sought}_FOR_THROUGHPUT({{{given}}},{{throughput}},{{peak}})"] * bool(own.throughput)
    calls += [f"LINK_{sought}_FOR_TIME({{{given}}},{question})"] * bool(own.seconds)
    if finding.most_traffic is None:
        return None
    return calls[0] if len(calls) == 1 else f"{combine}({','.join(calls)})"


def _unless_impossible(call: str | None, instead: str) -> str | None:
    """#NUM! is a finding here. Any other error, such as a missing add-in, must still show."""
    return call and f'IFERROR({call},IF(PSQ_VERSION()="","",{instead}))'


def _required(finding: Finding) -> str | None:
    """Blank if no capacity is enough."""
    if finding.order.traffic is None or (finding.most_traffic is None and finding.order.is_unknown):
        return None
    for_targets = _over_targets(finding, "MAX", "CAPACITY", "later") or "0"
    return _unless_impossible(f"ROUND(MAX({for_targets},{{later}}/{{fullest}}),{DECIMALS})", '""')


def _time_today(finding: Finding) -> str | None:
    call = "LINK_TIME_PERCENTILE({capacity},{traffic},{law},{percentile},{size},{peak},{rtt})"
    return _unless_impossible(call, '""') if finding.link.seconds and finding.link.sizes else None


_STATUS = (
    f'IF({{traffic}}>={{capacity}},"{OVERLOADED}",IF({{needed}}="","{UNREACHABLE}",'
    f'IF(IF({{traffic}}=0,{{needed}}>{{capacity}},{{traffic}}>{{most}}),"{MISSES}",'
    f'IF(IF({{years}}="",FALSE,{{years}}<{SOON_YEARS}),"{SOON}","{MEETS}"))))'
)
_YEARS = 'IF({headroom}="","",IF({headroom}<0,0,IF(N({growth})>0,LN(1+{headroom})/LN(1+{growth}),"")))'
_ORDER = f'IF(N({{required}})<={{capacity}},"",{snippets.port_for("{required}", "{ports}")})'
_ALLOWED = "MIN(N({most}),{fullest}*{capacity})"
_DUE_DATE = f"{{measured_on}}+INT({DAYS_A_YEAR}*MIN(LN({_ALLOWED}/{{traffic}})/LN(1+{{growth}}),{{horizon}}))"
_DUE = (
    f'IF({{order}}="","",IF(AND({{traffic}}>0,{{traffic}}<{_ALLOWED},N({{growth}})>0),'
    f'IF({_DUE_DATE}>{{today}},{_DUE_DATE},"{NOW}"),"{NOW}"))'
)

COLUMNS = (
    Column("link", "link", 24, "plain", "@", lambda f: f.link.link),
    Column("status", "status", 20, "plain", "General", lambda f: f.status, lambda f: _STATUS),
    Column("capacity", "capacity, Mbit/s", 10, "given", RATE, lambda f: f.link.capacity),
    Column("traffic", "traffic, Mbit/s", 10, "given", RATE, lambda f: f.link.traffic),
    Column(
        "utilisation",
        "utilisation",
        9.5,
        "value",
        "0.0%",
        lambda f: f.link.traffic / f.link.capacity,
        lambda f: "{traffic}/{capacity}",
    ),
    Column(
        "needed",
        "capacity needed, Mbit/s",
        10,
        "value",
        RATE,
        lambda f: f.needed,
        lambda f: _unless_impossible(_over_targets(f, "MAX", "CAPACITY", "traffic"), '""'),
    ),
    Column(
        "most",
        "most traffic, Mbit/s",
        10,
        "value",
        RATE,
        lambda f: f.most_traffic,
        lambda f: _unless_impossible(_over_targets(f, "MIN", "TRAFFIC", "capacity"), "0"),
    ),
    Column(
        "headroom",
        "headroom",
        10,
        "value",
        "+0.0%;-0.0%;0.0%",
        lambda f: f.headroom,
        lambda f: 'IF(OR({traffic}=0,{most}=""),"",{most}/{traffic}-1)',
    ),
    Column("years", "years left", 6, "value", "0.0", lambda f: f.years, lambda f: _YEARS),
    Column(
        "now",
        "throughput now, Mbit/s",
        10.5,
        "value",
        RATE,
        lambda f: f.throughput,
        lambda f: 'IF({traffic}>={capacity},"",LINK_THROUGHPUT({capacity},{traffic},{peak}))',
    ),
    _optional("measured", "measured throughput, Mbit/s", 11, RATE, lambda f: f.link.measured),
    Column(
        "order", "capacity to order, Mbit/s", 10, "result", WHOLE_RATE, lambda f: f.order.capacity, lambda f: _ORDER
    ),
    Column("due", "needed by", 10.5, "value", DATE, lambda f: f.order.due, lambda f: _DUE),
    Column(
        "margin",
        "traffic error that overloads capacity needed",
        11,
        "value",
        "0.0#%",
        lambda f: f.margin,
        lambda f: f'IF(AND(N({{needed}})>0,{{traffic}}>{FRAGILE}*N({{needed}})),{{needed}}/{{traffic}}-1,"")',
    ),
    Column("time", "time today, s", 7, "value", SECONDS, lambda f: f.seconds, _time_today),
    Column("seconds", "target time, s", 7, "given", "General", lambda f: f.link.seconds),
    Column("percentile", "percentile", 9.5, "given", "0.0#%", lambda f: f.link.seconds and f.link.percentile),
    Column("size", "size, MB", 6, "given", "General", lambda f: f.link.size),
    Column("throughput", "target throughput, Mbit/s", 11, "given", RATE, lambda f: f.link.throughput),
    Column("rtt", "round trip, ms", 7, "given", "General", lambda f: f.link.rtt),
    Column("peak", "peak, Mbit/s", 9, "given", RATE, lambda f: f.link.peak),
    Column("growth", "growth a year", 8, "given", "0.0%", lambda f: f.link.growth),
    Column(
        "later",
        "traffic after growth, Mbit/s",
        11,
        "value",
        RATE,
        lambda f: f.order.traffic,
        lambda f: None if f.order.traffic is None else "{traffic}*(1+MAX(N({growth}),0))^{horizon}",
    ),
    Column("required", "needed after growth, Mbit/s", 11, "value", RATE, lambda f: f.order.required, _required),
    _optional("direction", "busier direction", 10, "@", lambda f: f.link.direction),
    _optional("hour", "busy hour from", 16, "yyyy-mm-dd hh:mm", lambda f: f.link.busy_hour and f.link.busy_hour.start),
    _optional("missing", "data missing", 9, "0.0%", lambda f: f.link.busy_hour and f.link.busy_hour.missing),
    Column("method", "method, or why there is no answer", 62, "plain", "@", lambda finding: finding.method),
    Column("sizes", "sizes, MB", 32, "plain", "@", lambda f: f.link.sizes if f.link.seconds else None),
    Column("row", "input row", 7, "printed", "0", lambda f: f.link.row),
    Column("remarks", "remarks", 130, "plain", "@", lambda f: wording.remarks(f) or None),
)


def columns_for(findings: Sequence[Finding]) -> list[Column]:
    """A path's text needs more room than a number."""
    longest_path = max(len(str(finding.link.rtt or "")) for finding in findings)
    return [
        column._replace(width=max(column.width, min(longest_path, 30))) if column.key == "rtt" else column
        for column in COLUMNS
        if not column.is_optional or any(column.value(finding) is not None for finding in findings)
    ]


def letters_of(columns: Sequence[Column]) -> dict[str, str]:
    return {column.key: get_column_letter(index) for index, column in enumerate(columns, 1)}
