"""Filling in the stored values of a workbook."""

import contextlib
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import formualizer

from xl_psq_udfs.files import UserError, read_file, write_file
from xl_psq_workbook.engine.formulas import Reader, for_engine
from xl_psq_workbook.engine.package import ErrorValue, Formula, Package, Position, address, with_values
from xl_psq_workbook.engine.session import Session, Unsupported

Place = tuple[str, Position]
_UNTRACEABLE = re.compile(
    r"(?i)\b(?:INDIRECT|OFFSET|ANCHORARRAY)\(|\w\[|(?<![\w!$])'?[^\W\d][\w ]*:[\w ]+'?!"
)  # computed, table and many-sheet references
_NAMES = "xl-psq names"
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


def recalculated(content: bytes) -> Recalculation:
    """The same, on a file's bytes."""
    draft = Package(content)
    formulas = {
        (name, formula.cells[0]): formula for name, sheet in draft.sheets.items() for formula in sheet.formulas()
    }
    names = [(name.get("name"), name.text or "") for name in draft.defined_names()]
    left = _prepare(draft, formulas, Reader(dict(names)))
    try:
        session = Session(draft.to_bytes(with_names=True))
    except (OSError, ValueError, formualizer.ExcelEvaluationError, formualizer.FormualizerHostError) as error:
        raise UserError(f"The engine cannot load this workbook ({error}).") from error
    session.calculate()
    values = {place: _values(session, place[0], formula) for place, formula in formulas.items() if place not in left}
    left |= {
        place: cause for place, cells in values.items() for cause in cells.values() if isinstance(cause, Unsupported)
    }
    _spread(session, formulas, names, left)

    stored: dict[str, dict[Position, Any]] = defaultdict(dict)
    causes = defaultdict(list)
    for place in formulas:
        if place in left:
            causes[str(left[place])].append(f"{place[0]}!{address(place[1])}")
        else:
            stored[place[0]] |= values[place]
    return Recalculation(with_values(content, stored), len(formulas.keys() - left.keys()), dict(causes))


def _prepare(draft: Package, formulas: dict[Place, Formula], reader: Reader) -> dict[Place, str]:
    """Make the engine's copy of the workbook, and return the formulas that are left out of it."""
    for name in draft.defined_names():
        if reader.obstacle(name.text or "") or "LAMBDA(" in (name.text or "").upper():
            name.getparent().remove(name)
        else:
            name.text = for_engine(name.text or "")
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
            element.text = (
                f"LET(psq_,{for_engine(formula.text)},TAKE(psq_,MIN(ROWS(psq_),{rows}),MIN(COLUMNS(psq_),{columns})))"
            )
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


def _spread(
    session: Session, formulas: dict[Place, Formula], names: list[tuple[str, str]], left: dict[Place, str]
) -> None:
    """Add to `left` every formula that depends, or may depend, on one that is in it."""
    if not left:
        return
    # The engine does not trace through defined names, so each gets a cell of its own that stands for it.
    session.book.add_sheet(_NAMES)
    texts, users = {place: formula.text for place, formula in formulas.items()}, defaultdict(list)
    for row, (_, text) in enumerate(names, 1):
        texts[_NAMES, (row, 1)] = text
        with contextlib.suppress(formualizer.ExcelEvaluationError, formualizer.FormualizerHostError, ValueError):
            session.book.set_formula(_NAMES, row, 1, f"=COUNTA({text})")
    session.calculate()
    for place, text in texts.items():
        for word in set(re.findall(r"[\w.\\]+", text.upper())):
            users[word].append(place)
        if _UNTRACEABLE.search(text):
            left.setdefault(place, _DEPENDENT)
    pending = list(left)
    while pending:
        sheet, first = pending.pop()
        if sheet == _NAMES:
            reached = users[names[first[0] - 1][0].upper()]
        else:
            reached = [
                place for position in formulas[sheet, first].cells for place in session.dependents(sheet, position)
            ]
        for place in reached:
            if place in texts and place not in left:
                left[place] = _DEPENDENT
                pending.append(place)
