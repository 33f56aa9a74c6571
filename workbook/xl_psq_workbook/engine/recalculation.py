"""Filling in the stored values of a workbook."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import formualizer
from openpyxl.utils.cell import coordinate_to_tuple, quote_sheetname

from xl_psq_udfs.hosts import UserError, write_file
from xl_psq_workbook.engine.formulas import Reader, for_engine
from xl_psq_workbook.engine.package import ErrorValue, Formula, Package, Position, address, with_values
from xl_psq_workbook.engine.session import Session, Unsupported

Place = tuple[str, Position]
_COMPUTED_REFERENCE = re.compile(r"(?i)\b(?:INDIRECT|OFFSET)\(")
_DEPENDENT = "depending on such a cell"


class Recalculation(NamedTuple):
    """A workbook with its values, and what was left as it was: cells such as "Sheet!A1", by cause."""

    content: bytes
    calculated: int
    left: dict[str, list[str]]


def recalculate(path: str | Path, output: str | Path | None = None) -> Recalculation:
    """Calculate a workbook and store its values, in place unless `output` is given. Nothing else in it changes.

    A cell that the engine cannot calculate, or that depends on one, keeps the value that it had.
    """
    result = recalculated(read_file(Path(path)))
    write_file(Path(output or path), result.content)
    return result


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from error


def recalculated(content: bytes) -> Recalculation:
    """The same, on a file's bytes."""
    draft = Package(content)
    formulas = {(name, formula.cells[0]): formula for name, sheet in draft.sheets.items() for formula in sheet.formulas()}
    left = _prepare(draft, formulas)
    try:
        session = Session(draft.to_bytes(with_names=True))
    except (OSError, ValueError, formualizer.ExcelEvaluationError, formualizer.FormualizerHostError) as error:
        raise UserError(f"The engine cannot load this workbook ({error}).") from error
    session.calculate()
    values = {place: _values(session, place[0], formula) for place, formula in formulas.items() if place not in left}
    left |= {place: cause for place, cells in values.items() for cause in cells.values() if isinstance(cause, Unsupported)}
    _spread(session, formulas, left)

    stored: dict[str, dict[Position, Any]] = defaultdict(dict)
    causes = defaultdict(list)
    for place in formulas:
        if place in left:
            causes[str(left[place])].append(f"{place[0]}!{address(place[1])}")
        else:
            stored[place[0]] |= values[place]
    return Recalculation(with_values(content, stored), len(formulas) - len(left), dict(causes))


def _prepare(draft: Package, formulas: dict[Place, Formula]) -> dict[Place, str]:
    """Make the engine's copy of the workbook, and return the formulas that are left out of it."""
    names = draft.defined_names()
    reader = Reader({name.get("name"): name.text or "" for name in names})
    for name in names:
        if reader.obstacle(name.text or "") or "LAMBDA(" in (name.text or "").upper():
            name.getparent().remove(name)
        else:
            name.text = for_engine(name.text)
    obstacles = {text: reader.obstacle(text) for text in {formula.text for formula in formulas.values()}}
    left = {}
    for (sheet, first), formula in formulas.items():
        for position in formula.cells:
            draft.sheets[sheet].store(position, None)
        element = formula.element
        if obstacle := obstacles[formula.text]:
            left[sheet, first] = obstacle
            element.getparent().remove(element)
        elif element.get("t") == "array":
            rows, columns = (last - start + 1 for start, last in zip(first, formula.cells[-1], strict=True))
            element.attrib.clear()
            element.getparent().attrib.pop("cm", None)
            element.text = f"TAKE({for_engine(formula.text)},{rows},{columns})"
        elif element.text:
            element.text = for_engine(formula.text)
    return left


def _values(session: Session, sheet: str, formula: Formula) -> dict[Position, Any]:
    """A formula's cells. As in Excel, a single row or column repeats to fill an array, and the rest is #N/A."""
    found = {position: session.value(sheet, position) for position in formula.cells}
    top, left = formula.cells[0]
    if found[top, left] is None:
        found[top, left] = 0.0
    one_row, one_column = found.get((top + 1, left)) is None, found.get((top, left + 1)) is None
    filled = {(row, column): found[top if one_row else row, left if one_column else column] for row, column in found}
    return {position: ErrorValue("#N/A") if value is None else value for position, value in filled.items()}


def _spread(session: Session, formulas: dict[Place, Formula], left: dict[Place, str]) -> None:
    """Add to `left` every formula that depends, or may depend, on one that is in it."""
    if not left:
        return
    for place, formula in formulas.items():
        if _COMPUTED_REFERENCE.search(formula.text):
            left.setdefault(place, _DEPENDENT)
    pending = list(left)
    while pending:
        sheet, first = pending.pop()
        for position in formulas[sheet, first].cells:
            report = session.book.dependents(f"{quote_sheetname(sheet)}!{address(position)}", max_results=2**31, max_work=2**40)
            for dependent in report.dependents:
                own_sheet, _, cell = dependent.cell.rpartition("!")
                own_sheet = own_sheet[1:-1].replace("''", "'") if own_sheet.startswith("'") else own_sheet
                place = own_sheet, coordinate_to_tuple(cell)
                if place in formulas and place not in left:
                    left[place] = _DEPENDENT
                    pending.append(place)
