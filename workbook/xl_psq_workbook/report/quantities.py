"""Numbers with units, as people type them. What could mean two things is refused, never guessed."""

import math
import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from xl_psq.syntax import quoted


class Unreadable(ValueError):
    """A cell that cannot be read. The text completes a sentence about that cell."""


class UnknownUnit(Unreadable):
    """Text that is no unit of the right kind, as opposed to an ambiguous one."""


class Quantity(NamedTuple):
    """A kind of quantity: the factor for each unit, and what a number without a unit means."""

    unit: Callable[[str], float]
    bare: Callable[[float], float] = float


_PREFIXES = {
    "": 1.0,
    "k": 1e3,
    "m": 1e6,
    "g": 1e9,
    "t": 1e12,
    "ki": 2.0**10,
    "mi": 2.0**20,
    "gi": 2.0**30,
    "ti": 2.0**40,
}
_DATA = r"(?i)([kmgt]i?)?(bits?|bytes?|b)"
_SECONDS = {"ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "min": 60.0}
_LEADING_NUMBER = re.compile(
    r"([+-]?(?:[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]{3}(?![0-9])))*)(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL
)


def _bits(prefix: str | None, word: str, ambiguous: bool, advice: str) -> float:
    if word.lower() == "b" and ambiguous:
        raise Unreadable(f"could mean bits or bytes; write {advice}")
    return _PREFIXES[(prefix or "").lower()] * (8 if word == "B" or word.lower().startswith("byte") else 1)


@lru_cache(maxsize=256)
def _rate_unit(unit: str) -> float:
    match = re.fullmatch(_DATA + r"(ps|/s|/sec)", unit)
    if not match:
        raise UnknownUnit("has an unknown unit; use kbit/s, Mbit/s, Gbit/s or MB/s")
    prefix, word, per = match.groups()
    if per.lower() == "ps":  # "bps" means bits in any one case; only "Bps" means bytes
        return _bits(prefix, word if per == "ps" else "b" if word == "B" else word, False, "") / 1e6
    return (
        _bits(prefix, word, unit.isupper() or (unit.islower() and prefix != "k"), "Mbit/s for bits or MB/s for bytes")
        / 1e6
    )


@lru_cache(maxsize=256)
def _size_unit(unit: str) -> float:
    match = re.fullmatch(_DATA, unit)
    if not match:
        raise UnknownUnit("has an unknown unit; use B, kB, MB or GB")
    return _bits(match[1], match[2], match[2] == "b", "MB for bytes or Mbit for bits") / 8e6


def _time_unit(unit: str) -> float:
    if unit.lower() not in _SECONDS:
        raise UnknownUnit("has an unknown unit; use ms, s or min")
    return _SECONDS[unit.lower()]


def _share_unit(unit: str) -> float:
    if not re.fullmatch(r"(?i)(%|percent|pct|th)(/(year|yr|y|a)|peryear|p\.?a\.?)?", unit):
        raise UnknownUnit("has an unknown unit; use %")
    return 0.01


def _bare_percentile(value: float) -> float:
    if 1 <= value < 50:
        raise Unreadable("could be a percentage or a mistake; write it with a % sign")
    return value / 100 if value > 1 else value


def _bare_growth(value: float) -> float:
    if abs(value) >= 1:
        raise Unreadable("could be a percentage or a factor; write it with a % sign")
    return value


RATE, SIZE, TIME = Quantity(_rate_unit), Quantity(_size_unit), Quantity(_time_unit)
"""In Mbit/s, MB and seconds."""
PERCENTILE, GROWTH = Quantity(_share_unit, _bare_percentile), Quantity(_share_unit, _bare_growth)
PLAIN = Quantity(lambda unit: 100 * _share_unit(unit))


def tidy(text: str) -> str:
    """Plain spaces and signs for the typographic and full-width ones."""
    plain = (
        text
        if text.isascii()
        else unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "").replace("\ufeff", "")
    )
    return " ".join(plain.split())


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this text proves, if it starts with a number that proves one."""
    match = re.match(r"\s*[+-]?([0-9]*)([.,])([0-9]+)(?![0-9.,])", text)
    return match[2] if match and not _may_be_thousands(match[1], match[3]) else None


def _may_be_thousands(before: str, after: str) -> bool:
    return len(after) == 3 and 1 <= len(before) <= 3 and before[0] != "0"


class Notation(NamedTuple):
    """How a file writes numbers: the decimal mark if the user named one, and whether 1.250 is in doubt."""

    decimal: str | None = None
    doubtful_point: bool = False

    def number(self, digits: str) -> float:
        mantissa, _, exponent = re.sub(r"[ '’]", "", digits).lower().partition("e")
        marks = re.findall(r"[.,]", mantissa)
        decimal = marks[-1] if marks and marks.count(marks[-1]) == 1 else None
        if len(marks) == 1 and _may_be_thousands(*mantissa.lstrip("+-").split(marks[0])) and not exponent:
            if self.decimal:
                decimal = marks[0] if marks[0] == self.decimal else None
            elif marks[0] == "," or self.doubtful_point:
                raise Unreadable("could have a decimal mark or a thousands mark; write it otherwise, or give --decimal")
        whole, _, fraction = mantissa.rpartition(decimal) if decimal else (mantissa, "", "")
        if not re.fullmatch(r"[+-]?([0-9]*|[0-9]{1,3}(,[0-9]{2,3})*,[0-9]{3}|[0-9]{1,3}(\.[0-9]{3})+)", whole):
            raise Unreadable("is not a number")
        return float(f"{re.sub('[.,]', '', whole)}.{fraction}0e{exponent or 0}")

    def read(self, cell: Any, quantity: Quantity, factor: float | None = None) -> float:
        """A cell's value in the standard unit. `factor` is that of a unit in the header; one in the cell overrides
        it.
        """
        try:
            if isinstance(cell, str):
                match = _LEADING_NUMBER.fullmatch(tidy(cell).lstrip("pP" * (quantity is PERCENTILE)))
                if not match:
                    raise Unreadable("is not a number")
                value = self.number(match[1])
                factor = quantity.unit(match[2].replace(" ", "")) if match[2] else factor
            elif isinstance(cell, int | float) and not isinstance(cell, bool):
                value = float(cell)
            else:
                raise Unreadable("is not a number")
            value = quantity.bare(value) if factor is None else float(f"{value * factor:.15g}")
            if not math.isfinite(value):
                raise Unreadable("is too large")
            return value
        except Unreadable as error:
            raise Unreadable(f"{quoted(str(cell))} {error}") from None
