"""The questions asked backwards: the least capacity, or the most traffic, that meets a target.

Every answer meets its target when fed back in, and one that is 0.1% tighter does not.
"""

import math
from collections.abc import Callable

from xl_psq.errors import LimitError, nonnegative, positive, require
from xl_psq.laws import Law, law
from xl_psq.link import performance
from xl_psq.link.performance import answer, rounded, top_rate, unshared_megabits
from xl_psq.numerics.tails import crossing

_LEAST_SPARE = 1e-11  # of the capacity: below this, rounding hides the traffic's effect


def capacity_for_throughput(traffic: float, throughput: float, peak: float | None = None) -> float:
    """The least capacity that gives flows this throughput, all in Mbit/s.

    >>> capacity_for_throughput(70, 30)
    100
    """
    nonnegative(traffic, "traffic")
    positive(throughput, "throughput")
    best = top_rate(math.inf, peak)
    require(
        throughput < best or (throughput == best and traffic == 0),
        f"No capacity is enough: the best possible throughput is just under the peak rate, {best:g} Mbit/s.",
    )

    def shortfall(capacity: float) -> float:
        return throughput / performance.throughput(capacity, traffic, peak) - 1 if capacity > traffic else math.inf

    capacity = traffic + throughput
    if capacity > best:
        least = max(throughput, _LEAST_SPARE * traffic)
        capacity = traffic + crossing(lambda spare: shortfall(traffic + spare), least, 2.0, least)
    return _nudged(lambda value: shortfall(value) <= 0, capacity, 2e-16)


def traffic_for_throughput(capacity: float, throughput: float, peak: float | None = None) -> float:
    """The most traffic with which flows still get this throughput, all in Mbit/s."""
    positive(capacity, "capacity")
    positive(throughput, "throughput")
    best = top_rate(capacity, peak)
    require(throughput <= best, f"Even an empty link is too slow: the best possible throughput is {best:g} Mbit/s.")

    def shortfall(traffic: float) -> float:
        return throughput / performance.throughput(capacity, traffic, peak) - 1 if traffic < capacity else math.inf

    traffic = capacity - throughput
    if throughput == best:
        return 0.0
    if best < capacity:
        least = max(throughput / traffic, _LEAST_SPARE)
        traffic = capacity / (1 + crossing(lambda odds: shortfall(capacity / (1 + odds)), least, 2.0, least))
    return _nudged(lambda value: shortfall(value) <= 0, traffic, -2e-16)


def capacity_for_time(
    traffic: float, sizes: Law | str, seconds: float, p: float, size: float | None = None, peak: float | None = None
) -> float:
    """The least capacity, in Mbit/s, with which a share p of transfers finish within `seconds`.

    >>> round(capacity_for_time(70, "exp(mean=12.5)", 23.2487, 0.99), 2)
    100.0
    """
    nonnegative(traffic, "traffic")
    target = _Target(law(sizes), seconds, p, size, peak)
    best = rounded(target.megabits / top_rate(math.inf, peak))
    require(seconds >= best, f"No capacity is enough: at the peak rate the best possible time is {best:.4g} s.")
    require(target.megabits > 0, "That share of the transfers is empty, so any capacity above the traffic will do.")
    if traffic == 0:
        return _nudged(lambda capacity: target.time(capacity, 0.0) <= seconds, target.megabits / seconds, 2e-16)
    odds = target.spare_odds(lambda odds: (traffic * (1 + odds), traffic), 2 * target.megabits / seconds / traffic)
    return _tightened(lambda capacity: capacity > traffic and target.time(capacity, traffic) <= seconds, traffic * (1 + odds), 1)


def traffic_for_time(
    capacity: float, sizes: Law | str, seconds: float, p: float, size: float | None = None, peak: float | None = None
) -> float:
    """The most traffic, in Mbit/s, with which a share p of transfers still finish within `seconds`."""
    target = _Target(law(sizes), seconds, p, size, peak)
    best = target.time(capacity, 0.0)
    require(seconds >= best, f"Even an empty link is too slow: the best possible time is {best:.4g} s.")
    require(best > 0, "That share of the transfers is empty, so any traffic below the capacity will do.")
    if target.time(capacity, 1e-9 * capacity) > seconds:
        return 0.0
    odds = target.spare_odds(lambda odds: (capacity, capacity / (1 + odds)), 2 * target.megabits / seconds / capacity)
    return _tightened(lambda traffic: traffic < capacity and target.time(capacity, traffic) <= seconds, capacity / (1 + odds), -1)


class _Target:
    """A percentile of the transfer time, and the seconds that it may take."""

    def __init__(self, sizes: Law, seconds: float, p: float, size: float | None, peak: float | None) -> None:
        positive(seconds, "seconds")
        self._seconds, self._question = seconds, (sizes, p, size, peak)
        self.megabits = unshared_megabits(sizes, p, size)

    def time(self, capacity: float, traffic: float, quick: bool = False) -> float:
        return answer(capacity, traffic, *self._question, quick=quick).seconds

    def spare_odds(self, link: Callable[[float], tuple[float, float]], guess: float) -> float:
        """The ratio of spare capacity to traffic at which the target is just met.

        The approximation finds the neighbourhood cheaply, which leaves the exact solver a few steps.
        """
        for quick, step, tolerance in ((True, 2.0, 1e-3), (False, 1.01, 2e-5)):

            def excess(odds: float, quick: bool = quick) -> float:
                return math.log(self.time(*link(odds), quick) / self._seconds) - 1e-12

            guess = crossing(excess, guess, step, _LEAST_SPARE, tolerance)
        return guess * (1 + 2e-5)


def _nudged(meets: Callable[[float], bool], value: float, step: float) -> float:
    """Move `value` by growing relative steps until it meets the target."""
    while not meets(value):
        require(abs(step) < 0.2, "The search for this target did not settle; change the target slightly.", LimitError)
        value, step = value * (1 + step), step * 3
    return value


def _tightened(meets: Callable[[float], bool], value: float, safer: int) -> float:
    """A value that meets the target while one 0.1% tighter does not, even where the method changes between them."""
    value = _nudged(meets, value, safer * 1e-6)
    for _ in range(200):
        if not meets(tighter := value * (1 - safer * 1e-3)):
            return value
        value = tighter
    raise LimitError("The search for this target did not settle; change the target slightly.")
