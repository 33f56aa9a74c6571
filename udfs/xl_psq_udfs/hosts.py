"""What installing into any spreadsheet program has in common."""

import subprocess
import sys
from typing import NamedTuple

from xl_psq import __version__

PYTHON_FLAGS = ("-E", "-P")
"""Ignore PYTHON* variables and keep the current folder off the path, so no workbook's surroundings choose a module."""


class Check(NamedTuple):
    """One link in the chain from a cell to Python. `fix` is empty if it holds."""

    finding: str
    fix: str = ""


def check_interpreter(python: str, host: str) -> Check:
    """Whether this interpreter starts and has this version of the functions."""
    fix = f"Run: xl-psq install {host}"
    try:
        command = [python, *PYTHON_FLAGS, "-c", "import xl_psq_udfs; print(xl_psq_udfs.PSQ_VERSION())"]
        version = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return Check(f"The add-in's Python, {python}, does not start or cannot import xl-psq.", fix)
    if version != __version__:
        return Check(f"The add-in's Python has xl-psq {version}, while {sys.executable} has {__version__}.", fix)
    return Check(f"The add-in's Python, {python}, runs xl-psq {version}.")
