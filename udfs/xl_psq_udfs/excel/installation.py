"""Putting the add-in where Excel loads it, taking it out, and checking it."""

import contextlib
import os
import site
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from zipfile import BadZipFile

import xlwings
from pyopenvba import PyOpenVBAError

from xl_psq_udfs.excel import addin, vba
from xl_psq_udfs.files import UserError, write_file
from xl_psq_udfs.hosts import Check, check_interpreter

TITLE = "Excel"
_DLLS = [f"xlwings{bits}-{xlwings.__version__}.dll" for bits in (32, 64)]
_REINSTALL = "Run: xl-psq install excel"


def _application_data() -> Path:
    if "APPDATA" not in os.environ:
        raise UserError("The Excel add-in needs Windows; elsewhere use xl-psq template --edition lambda.")
    return Path(os.environ["APPDATA"])


def addin_path() -> Path:
    """Excel loads, and trusts, what lies in this folder."""
    return _application_data() / "Microsoft" / "Excel" / "XLSTART" / addin.FILE_NAME


def _dll_folder() -> Path:
    return _application_data() / "xl-psq"


def found() -> bool:
    """Whether Excel is installed, or at least has a folder in the user's profile."""
    if sys.platform == "win32":
        import winreg

        with contextlib.suppress(OSError), winreg.OpenKey(winreg.HKEY_CLASSES_ROOT, r"Excel.Application\CLSID"):
            return True
    return "APPDATA" in os.environ and addin_path().parents[1].is_dir()


def _shipped(dll: str) -> Path:
    for folder in (Path(sys.prefix), Path(sys.executable).parent, Path(site.getuserbase())):
        if (folder / dll).is_file():
            return folder / dll
    raise UserError(
        f"xlwings came without {dll}; on Windows run: "
        f"python -m pip install --force-reinstall xlwings=={xlwings.__version__}"
    )


@contextlib.contextmanager
def _unless_held(path: Path) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise UserError(f"Excel is holding {path}; close every Excel window and try again.") from error


def _put(path: Path, content: bytes) -> None:
    with _unless_held(path):
        if path.exists():
            if path.read_bytes() == content:
                return
            path.open("r+b").close()
        path.parent.mkdir(parents=True, exist_ok=True)
    write_file(path, content)


def install() -> str:
    """Install or replace the add-in and its DLLs, and say what was done."""
    files = {_dll_folder() / dll: _shipped(dll).read_bytes() for dll in _DLLS} | {addin_path(): addin.build()}
    for path, content in files.items():
        _put(path, content)
    return f"Installed {addin_path()}. Restart Excel if it is open."


def uninstall() -> str:
    paths = [path for path in (addin_path(), *_dll_folder().glob("xlwings[36][24]-*.dll")) if path.exists()]
    for path in paths:
        with _unless_held(path):
            path.unlink()
    with contextlib.suppress(OSError):
        _dll_folder().rmdir()
    return "Removed the Excel add-in." if paths else "The Excel add-in is not installed."


def checks() -> Iterator[Check]:
    """The chain from Excel to Python."""
    if not addin_path().is_file():
        yield Check(f"The add-in is not at {addin_path()}.", _REINSTALL)
        return
    try:
        installed = addin.sources(addin_path())
        python = addin.interpreter(installed["Catalogue"])
    except (PyOpenVBAError, BadZipFile, KeyError, OSError):
        yield Check(f"{addin_path()} cannot be read as the add-in.", _REINSTALL)
        return
    yield Check(f"The add-in is at {addin_path()}.")
    if all(installed.get(name, "").strip() == source.strip() for name, source in vba.modules(python).items()):
        yield Check("It matches this version of xl-psq and xlwings.")
    else:
        yield Check("It was built for another version of xl-psq or xlwings.", _REINSTALL)
    missing = [dll for dll in _DLLS if not (_dll_folder() / dll).is_file()]
    yield (
        Check(f"{missing[0]} is missing from {_dll_folder()}.", _REINSTALL)
        if missing
        else Check("xlwings' DLLs are in place.")
    )
    yield check_interpreter(python, "excel")
    if sys.platform == "win32" and not hasattr(xlwings, "serve"):
        yield Check(
            "xlwings cannot serve functions, because pywin32 does not load.",
            "Run: python -m pip install --force-reinstall pywin32",
        )


def recalculated(workbook: bytes) -> bytes:
    """The workbook as a new instance of Excel calculates and saves it."""
    if not getattr(xlwings, "has_pywin32", False):
        raise UserError("Excel can be started only on Windows, with pywin32.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "probe.xlsx")
        path.write_bytes(workbook)
        try:
            with xlwings.App(visible=False) as excel:
                excel.books.open(addin_path())  # an Excel that a program starts does not load XLSTART
                book = excel.books.open(path)
                excel.api.CalculateFull()
                book.save()
                book.close()
        except Exception as error:  # COM errors have no common class off Windows
            raise UserError(f"Excel could not be driven ({error}); the Microsoft Store version cannot be.") from error
        return path.read_bytes()
