"""Checking that a spreadsheet program reaches the functions, and gets the same values as the embedded engine."""

import io
import math
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import openpyxl

from xl_psq import __version__
from xl_psq_udfs.calc import installation as calc
from xl_psq_udfs.excel import installation as excel
from xl_psq_udfs.files import UserError
from xl_psq_udfs.hosts import Check
from xl_psq_workbook import template
from xl_psq_workbook.engine.package import saved

HOSTS: dict[str, ModuleType] = {"excel": excel, "calc": calc}
"""Each offers TITLE, found, install, uninstall, checks and recalculated."""


def examine(name: str, live: bool) -> Iterator[Check]:
    """Check one host link by link, up to the first that fails. If `live`, it then recalculates the whole template."""
    host = HOSTS[name]
    try:
        for check in host.checks():
            yield check
            if check.fix:
                return
        if host is calc:
            yield _answers(host)
        if live:
            wrong = differences(template.build(), host.recalculated(template.formulas_only()))
            finding = (
                f"{host.TITLE} recalculated the template, and {len(wrong)} cells differ from the embedded engine's."
            )
            yield (
                Check(
                    f"{finding} The first is {wrong[0]}.",
                    f"Run xl-psq install {name}; if that does not help, report it.",
                )
                if wrong
                else Check(finding)
            )
    except UserError as error:
        yield Check(f"{host.TITLE} could not be checked.", str(error))


def _answers(host: ModuleType) -> Check:
    book = openpyxl.Workbook()
    book.worksheets[0]["A1"] = "=PSQ_VERSION()"
    (answer,) = stored_values(host.recalculated(saved(book))).values()
    if answer == __version__:
        return Check(f"A cell reaches xl-psq {answer}.")
    if answer == "#NAME?":
        return Check(
            "A cell does not find the functions.",
            "Install LibreOffice's Python support (python3-uno), then run: xl-psq install calc",
        )
    return Check(
        f"A cell gets {answer} for the version: the extension's Python has moved or is out of date.",
        "Run: xl-psq install calc",
    )


def stored_values(workbook: bytes) -> dict[str, Any]:
    """Every value that is not blank, by a name such as "Sheet!A1"."""
    book = openpyxl.load_workbook(io.BytesIO(workbook), data_only=True)
    return {
        f"{sheet.title}!{cell.coordinate}": cell.value
        for sheet in book
        for row in sheet.iter_rows()
        for cell in row
        if cell.value not in (None, "")
    }


def differences(expected: bytes, found: bytes) -> list[str]:
    """The cells in which two workbooks store different values, beyond rounding."""
    wanted, got = stored_values(expected), stored_values(found)

    def same(a: Any, b: Any) -> bool:
        numbers = isinstance(a, int | float) and isinstance(b, int | float)
        return math.isclose(a, b, rel_tol=1e-6, abs_tol=1e-8) if numbers else a == b

    return [
        f"{cell}: {got.get(cell)!r} for {wanted.get(cell)!r}"
        for cell in wanted | got
        if not same(wanted.get(cell), got.get(cell))
    ]
