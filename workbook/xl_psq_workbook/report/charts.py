"""The report's charts, and the numbers behind them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from openpyxl.chart import BarChart, Reference
from openpyxl.chart.label import DataLabelList
from openpyxl.chart.marker import DataPoint
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.drawing.line import LineProperties
from openpyxl.utils import get_column_letter

from xl_psq_workbook import style
from xl_psq_workbook.report.findings import STATUSES, Finding
from xl_psq_workbook.report.sheet import COLOURS, Cell, Sheet, writable

DATA_WIDTHS = (30, *[14] * 6)
_ALLOWED = "most that the targets allow"
_LONGEST_NAME = 32


def by_status(page: Sheet, header_row: int) -> BarChart:
    """Of the table that was just written."""
    chart = _bars(page, header_row, 2, "Links by status", "#,##0", (10.5, 6))
    colours = (*COLOURS.values(), style.GREY)
    chart.series[0].dPt = [DataPoint(index, spPr=_filled(colour)) for index, colour in enumerate(colours)]
    chart.legend, chart.y_axis.delete, chart.y_axis.majorGridlines = None, True, None
    _label(chart.series[0], "outEnd")
    return chart


def fullness(data: Sheet, rows: Sequence[tuple[int, Finding]], letters: Mapping[str, str]) -> BarChart:
    """Each link's utilisation in its status's colour, and in outline the most that its targets allow."""
    data.add(Cell("link", "text header"), *(Cell(title, "header") for title in (*STATUSES, _ALLOWED)), height=30)
    top = data.row
    for row, finding in rows:
        own, at = finding.link, {key: f"Links!{letter}{row}" for key, letter in letters.items()}
        bars = [
            Cell(
                own.traffic / own.capacity * (status == finding.status),
                number_format="0%;;",
                formula=f'IF({at["status"]}="{status}",{at["utilisation"]},0)',
            )
            for status in STATUSES
        ]
        allowed = Cell((finding.most_traffic or 0) / own.capacity, "value", "0%", f"N({at['most']})/{at['capacity']}")
        data.add(Cell(_short(own.link), "plain", "@"), *bars, allowed)
    chart = _bars(data, top, 2 + len(STATUSES), "How full the most urgent links are", "0%", (20.5, 9.8))
    *filled, outline = chart.series
    for series, colour in zip(filled, COLOURS.values(), strict=True):
        series.graphicalProperties = _filled(colour)
        _label(series, "inBase", "FFFFFF")
    outline.graphicalProperties = GraphicalProperties(noFill=True, ln=LineProperties(solidFill="000000", w=12_000))
    chart.overlap = 100
    return chart


def write_days(page: Sheet, data: Sheet, rows: Sequence[tuple[int, Finding]], letters: Mapping[str, str]) -> None:
    """A chart for each of these links, which come from series."""
    page.add(Cell("The day of the busy hour, for the most urgent links", "title"), height=26)
    page.add(Cell("Each point is the mean of the hour that starts there, on the file's clock.", "aside line"))
    for place, (row, finding) in enumerate(rows):
        page.sheet.add_chart(
            _day(data, row, finding, letters), f"{get_column_letter(1 + place % 2)}{4 + place // 2 * 15}"
        )
    page.sheet.print_area, page.sheet.page_setup.fitToHeight = f"A1:B{3 + math.ceil(len(rows) / 2) * 15}", 1


def _day(data: Sheet, row: int, finding: Finding, letters: Mapping[str, str]) -> Any:
    own, hour = finding.link, finding.link.busy_hour
    assert hour and own.day is not None
    data.add()
    titles = (f"hour, for {own.link}", "traffic", _ALLOWED, "capacity")
    data.add(*(Cell(title, "header") for title in titles), height=30)
    top = data.row
    limits = [
        Cell(finding.most_traffic or 0, "value", "#,##0.0", f"N(Links!{letters['most']}{row})"),
        Cell(own.capacity, "value", "#,##0.0", f"Links!{letters['capacity']}{row}"),
    ]
    for start, share in own.day.T.tolist():
        traffic = None if math.isnan(share) else share * own.traffic
        data.add(Cell(start, "value", "0.00"), Cell(traffic, "value", "#,##0.0"), *limits)
    chart = style.line_chart(data.sheet, 1, (2, 3, 4), top, data.row)
    for series, colour, dash in zip(
        chart.series, (COLOURS[finding.status], "000000", "A6A6A6"), (None, "dash", None), strict=True
    ):
        series.graphicalProperties.line = LineProperties(solidFill=colour, w=20_000, prstDash=dash)
    direction = f" ({_short(own.direction)})" if own.direction else ""
    title = f"{_short(own.link)}{direction}, {hour.start:%Y-%m-%d}: {finding.status}"
    style.label_chart(chart, writable(title), "hour of the day", "Mbit/s")
    chart.x_axis.scaling.min, chart.x_axis.scaling.max, chart.x_axis.majorUnit, chart.y_axis.scaling.min = 0, 24, 3, 0
    chart.x_axis.number_format, chart.y_axis.number_format = "0", "General"
    chart.width, chart.height = 14, 7.5
    return chart


def _short(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME // 2]}…{name[1 - _LONGEST_NAME // 2 :]}"


def _bars(
    page: Sheet, top: int, last_column: int, title: str, number_format: str, size: tuple[float, float]
) -> BarChart:
    chart = BarChart(barDir="bar", gapWidth=50)
    chart.add_data(Reference(page.sheet, 2, top, last_column, page.row), titles_from_data=True)
    chart.set_categories(Reference(page.sheet, 1, top + 1, 1, page.row))
    style.label_chart(chart, title, None, None)
    chart.x_axis.scaling.orientation, chart.y_axis.crosses, chart.y_axis.tickLblPos = "maxMin", "max", "nextTo"
    chart.y_axis.number_format, chart.y_axis.scaling.min = number_format, 0
    chart.width, chart.height = size
    return chart


def _filled(colour: str) -> GraphicalProperties:
    return GraphicalProperties(solidFill=colour)


def _label(series: Any, position: str, colour: str = "000000") -> None:
    hidden = dict.fromkeys(("showSerName", "showCatName", "showLegendKey", "showPercent", "showBubbleSize"), False)
    series.dLbls = DataLabelList(dLblPos=position, showVal=True, txPr=style.small_text(colour), **hidden)
