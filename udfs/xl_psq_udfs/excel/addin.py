"""Building the .xlam file, which works on any system."""

import re
import sys
import tempfile
from importlib.resources import as_file, files
from pathlib import Path

from pyopenvba import ExcelFile

from xl_psq_udfs.excel.vba import modules
from xl_psq_udfs.files import UserError

FILE_NAME = "xl_psq.xlam"


def windowless(python: str) -> str:
    """The form of an interpreter that opens no console."""
    quiet = Path(python).with_name("pythonw.exe")
    return str(quiet) if quiet.is_file() else python


def build(python: str | None = None) -> bytes:
    """The add-in, bound to an interpreter that has xl-psq; by default this one.

    xlwings' own modules are taken out of its template. They let the active workbook choose the interpreter,
    put its folder on Python's path, and offer RunPython to any formula.
    """
    python = python or windowless(sys.executable)
    if "$(" in python or '"' in python:
        raise UserError(
            f"xlwings cannot start a Python whose path contains $( or a quote; install xl-psq elsewhere than {python}."
        )
    with (
        as_file(files("xlwings") / "quickstart_addin.xlam") as template,
        ExcelFile(template) as book,
        tempfile.TemporaryDirectory() as folder,
    ):
        project = book.vba_project()
        for name in ("xlwings", "Dictionary", "Module1"):
            project.delete_module(name)
        for name, source in modules(python).items():
            if name in project.module_names():
                book.set_module(name, source.replace("\n", "\r\n"))
            else:
                project.add_module(name, source.replace("\n", "\r\n"))
        book.save(Path(folder, FILE_NAME))
        return Path(folder, FILE_NAME).read_bytes()


def sources(addin: Path) -> dict[str, str]:
    """The VBA modules of a built add-in, without their attribute lines."""
    with ExcelFile(addin) as book:
        return {
            name: re.sub(r"(?m)^Attribute .*\n", "", text.replace("\r\n", "\n"))
            for name, text in book.vba_modules().items()
        }


def interpreter(catalogue: str) -> str:
    """The interpreter that an add-in's Catalogue module names."""
    expression = " ".join(re.findall(r"(?m)^    path = path & (.*)$", catalogue))
    pieces = re.findall(r'"((?:[^"]|"")*)"|ChrW\((\d+)\)', expression)
    text = "".join(chr(int(unit)) if unit else plain.replace('""', '"') for plain, unit in pieces)
    return text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "surrogatepass")
