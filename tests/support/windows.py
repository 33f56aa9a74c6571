"""xlwings' real Windows code, in a process where only pywin32 is a stand-in."""

import atexit
import ctypes
import datetime
import importlib.abc
import importlib.machinery
import importlib.util
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

_PYWIN32 = (
    "pythoncom",
    "pywintypes",
    "win32api",
    "win32con",
    "win32com",
    "win32gui",
    "win32process",
    "win32timezone",
    "win32event",
    "winerror",
)


class _StandIns(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name, path, target=None):
        return (
            importlib.machinery.ModuleSpec(name, self, is_package=True) if name.partition(".")[0] in _PYWIN32 else None
        )

    def create_module(self, spec):
        module = mock.MagicMock(name=spec.name, __path__=[], __spec__=spec, __name__=spec.name, __file__="")
        module.TimeType = datetime.datetime
        module.unwrap.side_effect = ValueError  # nothing here is a wrapped COM object
        module.CoClassBaseClass = module.DispatchBaseClass = module.CDispatch = type("Com", (), {})
        return module

    def exec_module(self, module):
        pass


def _pretend_windows():
    import asyncio  # noqa: F401  (these must see the real platform)

    import numpy  # noqa: F401

    sys.meta_path.insert(0, _StandIns())
    sys.modules.update(dict.fromkeys(("pandas", "matplotlib", "PIL", "xlwings.pro")))
    ctypes.windll = ctypes.oledll = ctypes.PyDLL = mock.MagicMock()
    with mock.patch("sys.platform", "win32"), mock.patch.object(atexit, "register"):
        import xlwings  # noqa: F401


def process():
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _pretend_windows)


def call_udf(module, name, arguments):
    """What the COM server does with a call from VBA."""
    from xlwings.com_server import XLPython

    return XLPython().CallUDF(module, name, arguments)


def registrations():
    """What xlwings knows of each function: its help, its category, and each argument's name and help."""
    import xl_psq_udfs

    found = {name: getattr(xl_psq_udfs, name).__xlfunc__ for name in xl_psq_udfs.__all__}
    return {
        name: (f["ret"]["doc"], f["category"], f["volatile"], [(a["name"], a["doc"]) for a in f["args"]])
        for name, f in found.items()
    }
