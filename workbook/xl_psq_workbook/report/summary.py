"""The first sheet: what to order and by when, and then how the links stand."""

import datetime
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from openpyxl.worksheet.pagebreak import Break

from xl_psq_workbook.inputs.reading import counted
from xl_psq_workbook.report import charts, wording
from xl_psq_workbook.report.columns import Column, letters_of
from xl_psq_workbook.report.findings import NOW, STATUSES, Finding
from xl_psq_workbook.report.policy import Policy
from xl_psq_workbook.report.sheet import Cell, Sheet

WIDTHS = (24, 10, 11, 10, 10, 11, 25, 8, 20, 48)
_KEYS = ("link", "order", "due", "capacity", "traffic", "later", "target", "time", "status", "remarks")
_FEWEST, _MOST = 10, 40  # links: calm ones fill up to the first, and those in trouble are cut off at the second
_CHARTED = 15
_ROWS_A_PAGE = 5  # of the table, with which the charts still fit below it


class Overview(NamedTuple):
    findings: Sequence[Finding]
    policy: Policy
    today: datetime.date
    bad_rows: int
    warnings: int


def write(page: Sheet, data: Sheet, ranked: Sequence[Column], overview: Overview) -> None:
    """`data` takes the numbers behind the charts."""
    findings, policy = overview.findings, overview.policy
    warning = f"Read the {counted(overview.warnings, 'warning')} on the sheet Assumptions first."
    page.add(Cell("Link sizing report", "title"), height=26)
    page.add(Cell(f"Written on {overview.today}. The sheet Links ranks every link by urgency.", "aside line"))
    page.add(Cell(warning if overview.warnings else None, "alert"))
    page.add(Cell("What to order, and by when", "heading"), height=20)
    page.add(Cell(wording.verdict(findings, policy), "line"), height=20)

    rows = sorted(enumerate(findings, 2), key=lambda pair: _when(pair[1]))
    in_trouble = sum(finding.needs_attention for finding in findings)
    shown = rows[: min(max(in_trouble, _FEWEST), _MOST)]
    _write_orders(page, ranked, shown, policy)
    if in_trouble > len(shown):
        page.add(Cell(f"The sheet Links has {in_trouble - len(shown):,} more that need attention.", "alert"))
    if len(shown) > _ROWS_A_PAGE:
        page.sheet.row_breaks.append(Break(id=page.row + 1))
    page.add()
    page.add(Cell("How the links stand today", "heading"), height=20)
    top = page.row + 1
    _write_statuses(page, overview)
    page.colour_statuses(f"A{top}:A{page.row} I7:I{top}")
    page.sheet.add_chart(charts.by_status(page, top), f"A{page.row + 2}")
    charted = sorted(rows[: max(in_trouble, _FEWEST)], key=lambda pair: pair[0])[:_CHARTED]
    page.sheet.add_chart(charts.fullness(data, charted, letters_of(ranked)), f"F{top}")
    page.sheet.print_area = f"A1:J{top + 19}"


def _when(finding: Finding) -> tuple[int, str]:
    """What must be ordered now, what cannot be helped, what can wait, and the rest."""
    order = finding.order
    if order.capacity:
        return (0, "") if order.due == NOW else (2, str(order.due))
    return 1 if order.is_unknown else 3 if finding.needs_attention else 4, ""


def _write_orders(page: Sheet, ranked: Sequence[Column], rows: Sequence[tuple[int, Finding]], policy: Policy) -> None:
    letters, columns = letters_of(ranked), {column.key: column for column in ranked}
    columns["target"] = Column("target", "target", 0, "plain", "@", lambda f: wording.target(f.link))
    columns["remarks"] = columns["remarks"]._replace(value=lambda f: _remarks(f, policy))
    titles = {"capacity": "installed, Mbit/s", "traffic": "traffic today, Mbit/s"}
    titles["later"] = f"traffic in {wording.horizon(policy)}, Mbit/s"
    chosen = [columns[key] for key in _KEYS]
    looks = {"plain": "words", "given": "value"}
    page.add(
        *(Cell(titles.get(c.key, c.title), "text header" if c.look == "plain" else "header") for c in chosen), height=42
    )
    for row, finding in rows:
        mirrors = [None if c.number_format == "@" else f"Links!{letters[c.key]}{row}" for c in chosen]
        page.add_fitted(
            *(  # a plain reference would show a blank as 0
                Cell(c.value(finding), looks.get(c.look, c.look), c.number_format, at and f'IF({at}="","",{at})')
                for c, at in zip(chosen, mirrors, strict=True)
            )
        )


def _remarks(finding: Finding, policy: Policy) -> str | None:
    own, order, parts = finding.link, finding.order, []
    if order.capacity and order.capacity > policy.ports[-1]:
        parts.append(f"That is {policy.named(order.capacity)}.")
    if order.capacity and (finding.most_traffic or 0) > max(own.traffic, policy.max_utilisation * own.capacity):
        verb = "is over" if own.traffic > policy.max_utilisation * own.capacity else "passes"
        parts.append(f"It {verb} {100 * policy.max_utilisation:g}% full before it misses a target.")
    return " ".join([*parts, wording.remarks(finding, shows_needed=False)]).strip() or None


def _write_statuses(page: Sheet, overview: Overview) -> None:
    page.add(Cell("status", "text header"), Cell("links", "header"))
    counts = Counter(finding.status for finding in overview.findings)
    for status in STATUSES:
        page.add(Cell(status, "plain"), Cell(counts[status], "value", "#,##0", f"COUNTIF(Links!B:B,A{page.row + 1})"))
    label = "not judged: see Bad rows" if overview.bad_rows else "not judged"
    page.add(Cell(label, "plain"), Cell(overview.bad_rows, "value", "#,##0"))
