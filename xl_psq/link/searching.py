"""The last steps of a search, which give every inverse its guarantee."""

from collections.abc import Callable

from xl_psq.errors import LimitError, require

_UNSETTLED = "The search for this target did not settle; change the target slightly."
_TIGHTER = 1e-3
_MOST_STEPS = 200


def nudged(meets: Callable[[float], bool], value: float, step: float) -> float:
    """Move `value` by growing relative steps until it meets the target."""
    while not meets(value):
        require(abs(step) < 0.2, _UNSETTLED, LimitError)
        value, step = value * (1 + step), step * 3
    return value


def tightened(meets: Callable[[float], bool], value: float, safer: int) -> float:
    """A value that meets the target while one 0.1% tighter does not, even where the method changes between them."""
    value = nudged(meets, value, safer * 1e-6)
    for _ in range(_MOST_STEPS):
        if not meets(tighter := value * (1 - safer * _TIGHTER)):
            return value
        value = tighter
    raise LimitError(_UNSETTLED)
