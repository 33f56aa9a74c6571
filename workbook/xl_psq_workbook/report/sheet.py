"""One sheet of the report, written a row at a time."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import openpyxl
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.formatting.rule import CellIsRule
from openpyxl.styles import Font
from openpyxl.utils.datetime import to_excel

from xl_psq_workbook import style
from xl_psq_workbook.engine.package import Position
from xl_psq_workbook.report.findings import OVERLOADED, STATUSES

COLOURS = dict(zip(STATUSES, ("6B0000", "7B3FA0", style.RED, style.AMBER, style.GREEN), strict=True))
_TALLEST = 400  # points; Excel allows 409


class Cell(NamedTuple):
    value: Any
    look: str = "value"
    number_format: str = "General"
    formula: str | None = None
    """What a live report has in place of the value."""


class _Reused(openpyxl.cell.Cell):
    """A cell whose style is set once, and so is looked up once."""

    @cached_property
    def style_id(self) -> int:
        return super().style_id


class Sheet:
    """`stored` collects the values of the formulas written to it."""

    def __init__(self, book: Workbook, name: str, widths: Sequence[float], live: bool = False) -> None:
        self.sheet, self.row, self.live, self._widths = book.create_sheet(name), 0, live, widths
        self.stored: dict[Position, Any] = {}
        self._cells: dict[tuple[int, str, str], Any] = {}
        style.set_up(self.sheet, widths)
        self.sheet._values_to_row = _placed

    def add(self, *cells: Cell | None, height: float | None = None) -> None:
        self.row += 1
        if height:
            self.sheet.row_dimensions[self.row].height = height
        self.sheet.append([cell and self._cell(column, *cell) for column, cell in enumerate(cells, 1)])

    def add_fitted(self, *cells: Cell) -> None:
        """A row as tall as its texts need."""
        pairs = zip(cells, self._widths, strict=False)
        heights = [style.height_for(cell.value, width - 1) for cell, width in pairs if isinstance(cell.value, str)]
        self.add(*cells, height=min(_TALLEST, max(heights)))

    def _cell(self, column: int, value: Any, look: str, number_format: str, formula: str | None) -> Any:
        look = {"given": "input" if self.live else "value"}.get(look, look)
        if (cell := self._cells.get((column, look, number_format))) is None:  # styling is slow, so cells are used again
            cell = self._cells[column, look, number_format] = _Reused(self.sheet)
            cell.style, cell.number_format = "psq " + look, number_format
        if formula and self.live:
            stored = "" if value is None else to_excel(value) if hasattr(value, "isoformat") else value
            cell.value, self.stored[self.row, column] = "=" + formula, stored
        elif isinstance(value, str):
            cell.value = writable(value)
            cell.data_type = "s"  # never a formula or an error, whatever it starts with
        else:
            cell.value = value
        return cell

    def colour_statuses(self, cells: str) -> None:
        for status, colour in COLOURS.items():
            font = Font(color=colour, bold=status == OVERLOADED)
            self.sheet.conditional_formatting.add(cells, CellIsRule("equal", [f'"{status}"'], font=font))


def _placed(cells: Sequence[Any], row: int) -> Iterator[Any]:
    """In place of openpyxl's own step, which takes each cell for a value first and so is a third of its time."""
    for column, cell in enumerate(cells, 1):
        if cell is not None:
            cell.row, cell.column = row, column
            yield cell


def writable(text: str) -> str:
    """With a replacement mark for what XML cannot hold."""
    return ILLEGAL_CHARACTERS_RE.sub("\ufffd", text).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")
