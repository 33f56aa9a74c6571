"""Writing the report, a row at a time."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.chart import BarChart, Reference
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from xl_psq import __version__, law
from xl_psq_workbook import style
from xl_psq_workbook.engine.package import Position, saved, with_values
from xl_psq_workbook.inputs.reading import counted
from xl_psq_workbook.inputs.records import BadRow
from xl_psq_workbook.report.assessment import MEETS, OVERLOADED, SOON, STATUSES, Finding
from xl_psq_workbook.report.columns import Column, columns_for

WARNING_TOPIC = "Warning"

_MOST_URGENT = 12
_LONG_LAW = 60  # a longer text stands once, among the assumptions
_MODEL = (
    (
        "Model",
        "Flows arrive at random (Poisson) and share the link equally. "
        "With a peak rate, none gets more than that (M/G/R-PS).",
    ),
    ("Traffic", "The mean offered traffic in the hour that matters. 1 MB is 10⁶ bytes."),
    ("Busy hour", "Of a series: each day's busiest 60 minutes, then the 95th percentile of the days by nearest rank."),
    ("Not modelled", "Packet loss, slow start, round-trip time, protocol overhead, and users who give up."),
    ("Capacity needed", "The least that meets every target at today's traffic, with no margin for growth or failure."),
    ("Headroom", "How much today's traffic may grow before the installed capacity misses a target."),
    ("Years left", "Until growth, compounded, uses up the headroom. Blank if no growth was given."),
    ("Urgency", "By status; then by years left; then by the capacity needed over the capacity installed."),
    ("Methods", "Exact results are good to 0.1%. An approximate one says how far its transfer time may be off."),
    ("Interpolated", "Found between similar links that were solved, and rounded towards safety."),
)


class _Sheet:
    """A write-only sheet. `stored` collects the values of the formulas written to it."""

    def __init__(self, book: Workbook, name: str, widths: Sequence[float], live: bool = False) -> None:
        self.sheet, self.row, self.live, self._widths = book.create_sheet(name), 0, live, widths
        self.stored: dict[Position, Any] = {}
        self._cells: dict[tuple[int, str, str], Any] = {}
        style.set_up(self.sheet, widths)

    def add(self, *cells: tuple[Any, ...], fit: bool = False) -> None:
        """Append a row. Each cell is a value, a look, and optionally a number format and a formula."""
        self.row += 1
        if fit:
            self.sheet.row_dimensions[self.row].height = min(
                400,
                max(style.height_for(str(cell[0]), width) for cell, width in zip(cells, self._widths, strict=False)),
            )
        self.sheet.append([self._cell(column, *cell) for column, cell in enumerate(cells, 1)])

    def _cell(
        self, column: int, value: Any, look: str, number_format: str = "General", formula: str | None = None
    ) -> Any:
        look = {"given": "input" if self.live else "value"}.get(look, look)
        if (cell := self._cells.get((column, look, number_format))) is None:  # styling is slow, so cells are used again
            cell = self._cells[column, look, number_format] = WriteOnlyCell(self.sheet)
            cell.style, cell.number_format = "psq " + look, number_format
        if formula and self.live:
            cell.value, self.stored[self.row, column] = "=" + formula, "" if value is None else value
        elif isinstance(value, str):
            cell.value = (
                ILLEGAL_CHARACTERS_RE.sub("\ufffd", value).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")
            )
            cell.data_type = "s"  # never a formula or an error, whatever it starts with
        else:
            cell.value = value
        return cell

    def colour_statuses(self, cells: str) -> None:
        for status in STATUSES:
            colour = style.GREEN if status == MEETS else style.AMBER if status == SOON else style.RED
            rule = CellIsRule(
                operator="equal", formula=[f'"{status}"'], font=Font(color=colour, bold=status == OVERLOADED)
            )
            self.sheet.conditional_formatting.add(cells, rule)


def write(
    findings: Sequence[Finding],
    bad: Sequence[BadRow],
    facts: Sequence[tuple[str, str]],
    live: bool,
    done: Callable[[int], object],
) -> bytes:
    """The report as an xlsx file. `facts` join the assumptions, and `done` hears of each link written."""
    book = Workbook(write_only=True)
    book.properties.creator = "xl-psq"
    style.add_styles(book)
    summary = _Sheet(book, "Summary", (30, 21, 14, 14, 14, 16, 3), live)
    columns = columns_for(findings)
    ranked = _Sheet(book, "Links", [column.width for column in columns], live)
    _write_summary(summary, columns, findings, len(bad), sum(topic == WARNING_TOPIC for topic, _ in facts))
    if bad:
        _write_bad_rows(_Sheet(book, "Bad rows", (10, 30, 110)), bad)
    long_laws = _write_assumptions(_Sheet(book, "Assumptions", (30, 120)), facts, findings)
    _write_links(ranked, columns, findings, long_laws, done)
    content = saved(book)
    return with_values(content, {"Summary": summary.stored, "Links": ranked.stored}) if live else content


def _letters(columns: Sequence[Column]) -> dict[str, str]:
    return {column.key: get_column_letter(index) for index, column in enumerate(columns, 1)}


def _write_links(
    page: _Sheet,
    columns: Sequence[Column],
    findings: Sequence[Finding],
    long_laws: dict[str, str],
    done: Callable[[int], object],
) -> None:
    letters = _letters(columns)
    page.sheet.freeze_panes, page.sheet.print_title_rows = "B2", "1:1"
    page.sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(findings) + 1}"
    page.sheet.row_dimensions[1].height = 56
    page.sheet.print_area = f"A1:{letters['method']}{len(findings) + 1}"
    page.colour_statuses(f"B2:B{len(findings) + 2}")
    page.add(*((column.title, "top header") for column in columns))
    for finding in findings:
        cells = {key: f"{letter}{page.row + 1}" for key, letter in letters.items()} if page.live else {}
        elsewhere = long_laws.get(finding.link.sizes or "") if finding.link.seconds else None
        cells["law"] = elsewhere or cells.get("sizes", "")
        row = []
        for column in columns:
            value = (
                f"see {elsewhere.replace('$', '')}" if elsewhere and column.key == "sizes" else column.value(finding)
            )
            formula = column.formula(finding) if page.live and column.formula else None
            look = "words" if column.key == "method" and finding.needed is None else column.look
            row.append((value, look, column.number_format, formula and formula.format(**cells)))
        page.add(*row)
        done(1)


def _write_summary(
    page: _Sheet, ranked: Sequence[Column], findings: Sequence[Finding], bad: int, warnings: int
) -> None:
    page.sheet.page_setup.fitToHeight = 1
    page.sheet.row_dimensions[1].height = 26
    page.add(("Link sizing report", "title"))
    page.add(("The sheet Links ranks every link by urgency.", "aside line"))
    page.add(
        (f"Read the {counted(warnings, 'warning')} on the sheet Assumptions first." if warnings else None, "alert")
    )
    page.add(("status", "text header"), ("links", "header"))
    counts, first = Counter(finding.status for finding in findings), page.row + 1
    for status in STATUSES:
        page.add((status, "plain"), (counts[status], "value", "#,##0", f"COUNTIF(Links!B:B,A{page.row + 1})"))
    page.add(("not judged: see Bad rows" if bad else "not judged", "plain"), (bad, "value", "#,##0"))
    page.colour_statuses(f"A{first}:B60")
    _add_bars(page, "Links by status", "links", first - 1, 2, "H1", 6.5).y_axis.majorUnit = (
        1 if max(bad, *counts.values()) < 8 else None
    )
    page.add()
    page.add(("The most urgent links", "heading"))
    keys = ("link", "status", "capacity", "needed", "utilisation", "headroom")
    columns = [next(column for column in ranked if column.key == key) for key in keys]
    page.sheet.row_dimensions[page.row + 1].height = 30
    page.add(*((column.title, "text header" if column.look == "plain" else "header") for column in columns))
    top = page.row
    for row, finding in enumerate(findings[:_MOST_URGENT], 2):
        mirrors = [_mirror(f"Links!{_letters(ranked)[key]}{row}") if key != "link" else None for key in keys]
        page.add(
            *(
                (c.value(finding), "plain" if c.look == "plain" else "value", c.number_format, mirror)
                for c, mirror in zip(columns, mirrors, strict=True)
            )
        )
    _add_bars(
        page, "Headroom of the most urgent links", "growth of traffic that the target allows", top, 6, "H14", 10
    ).y_axis.number_format = "0%"


def _mirror(cell: str) -> str:
    """A plain reference would show a blank as 0."""
    return f'IF({cell}="","",{cell})'


def _add_bars(
    page: _Sheet, title: str, unit: str, header_row: int, column: int, anchor: str, height: float
) -> BarChart:
    chart = BarChart(barDir="bar", gapWidth=60)
    chart.add_data(Reference(page.sheet, column, header_row, column, page.row), titles_from_data=True)
    chart.series[0].graphicalProperties.solidFill, chart.series[0].invertIfNegative = style.NAVY, False
    chart.set_categories(Reference(page.sheet, 1, header_row + 1, 1, page.row))
    style.label_chart(chart, title, None, unit)
    chart.x_axis.scaling.orientation, chart.y_axis.crosses, chart.y_axis.tickLblPos = "maxMin", "max", "nextTo"
    chart.legend, chart.width, chart.height = None, 14, height
    page.sheet.add_chart(chart, anchor)
    return chart


def _write_bad_rows(page: _Sheet, bad: Sequence[BadRow]) -> None:
    page.sheet.freeze_panes, page.sheet.print_title_rows = "A2", "1:1"
    page.add(("input row", "header"), ("link", "text header"), ("why it was not judged", "text header"))
    for row in bad:
        page.add((row.row, "value"), (row.link, "plain", "@"), (row.reason, "words", "@"))


def _write_assumptions(page: _Sheet, facts: Sequence[tuple[str, str]], findings: Sequence[Finding]) -> dict[str, str]:
    """Returns the cell of each law that is too long for the ranked list."""
    page.sheet.row_dimensions[1].height = 26
    page.add(("Assumptions", "title"))
    for topic, text in (*facts, *_MODEL, ("Calculated by", f"xl-psq {__version__}")):
        page.add((topic, "label"), (text, "words"), fit=True)
    cells = {}
    for text in dict.fromkeys(finding.link.sizes or "" for finding in findings):
        if len(text) > _LONG_LAW:
            page.add((f"Sizes with a mean of {law(text).mean:.4g} MB", "label"), (text, "words"), fit=True)
            cells[text] = f"Assumptions!$B${page.row}"
    return cells
