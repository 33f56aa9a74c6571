"""Service laws: named ones, written as text, and ones made from measurements."""

from functools import lru_cache

from xl_psq.laws.base import Law
from xl_psq.laws.catalogue import LAWS
from xl_psq.laws.measured import from_cdf, from_samples

__all__ = ["LAWS", "Law", "from_cdf", "from_samples", "law"]

_read = lru_cache(maxsize=256)(LAWS.read)


def law(service: Law | str) -> Law:
    """Read a law's text. Every function that takes a law takes its text too.

    >>> round(law("H2(1,5; 4)").scv, 12)
    4.0
    """
    return _read(service) if isinstance(service, str) else service
