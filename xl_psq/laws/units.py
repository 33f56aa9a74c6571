"""Moving between the user's time unit and the solvers', in which the mean service time is 1."""

from xl_psq.errors import LimitError, nonnegative, require
from xl_psq.laws.base import Law

MAX_RATIO = 1e15


def relative_size(x: float, service: Law, name: str = "x") -> float:
    """A time in units of the mean service time."""
    nonnegative(x, name)
    ratio = x / service.mean
    require(
        x == 0 or 1 / MAX_RATIO <= ratio <= MAX_RATIO,
        f"{name} is past the limit; keep it within a factor of 1e15 of the mean service time.",
        LimitError,
    )
    return ratio


def in_user_unit(time: float, service: Law) -> float:
    """The reverse, without the last digit's rounding, so that a jump at 2x comes back as exactly that."""
    return float(f"{time * service.mean:.15g}")
