"""The questions asked backwards: the least capacity, or the most traffic, that meets a target.

Every answer meets its target when fed back in, and one that is 0.1% tighter does not.
"""

import math
from collections.abc import Callable

from xl_psq.errors import LimitError, nonnegative, positive, require
from xl_psq.laws import Law, law
from xl_psq.link import performance
from xl_psq.link.performance import Answer, answer, rounded, top_rate, unshared_megabits
from xl_psq.numerics.tails import crossing
from xl_psq.sdps.occupancy import extra_slowdown

_INSIDE = 3e-5  # how far inside its target an answer aims, relative to the spare capacity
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
    capacity = traffic + throughput
    if capacity > best:
        least = max(throughput, _LEAST_SPARE * traffic)
        allowed = best / throughput - 1
        capacity = traffic + crossing(
            lambda spare: extra_slowdown(traffic / best, (traffic + spare) / best) - allowed, least, 2.0, least
        )
    return _nudged(lambda value: _gives(value, traffic, peak, throughput), capacity, 2e-16)


def traffic_for_throughput(capacity: float, throughput: float, peak: float | None = None) -> float:
    """The most traffic with which flows still get this throughput, all in Mbit/s."""
    positive(capacity, "capacity")
    positive(throughput, "throughput")
    best = top_rate(capacity, peak)
    require(throughput <= best, f"Even an empty link is too slow: the best possible throughput is {best:g} Mbit/s.")
    traffic = capacity - throughput
    if throughput == best:
        return 0.0
    if best < capacity:
        least, servers, allowed = max(throughput / traffic, _LEAST_SPARE), capacity / best, best / throughput - 1
        traffic = capacity / (
            1 + crossing(lambda odds: extra_slowdown(servers / (1 + odds), servers) - allowed, least, 2.0, least)
        )
    return _nudged(lambda value: _gives(capacity, value, peak, throughput), traffic, -2e-16)


def _gives(capacity: float, traffic: float, peak: float | None, throughput: float) -> bool:
    return traffic < capacity and performance.throughput(capacity, traffic, peak) >= throughput


def capacity_for_time(
    traffic: float, sizes: Law | str, seconds: float, p: float, size: float | None = None, peak: float | None = None
) -> float:
    """The least capacity, in Mbit/s, with which a share p of transfers finish within `seconds`.

    >>> round(capacity_for_time(70, "exp(mean=12.5)", 23.2487, 0.99), 2)
    100.0
    """
    return TimeTarget(law(sizes), seconds, p, size, peak).capacity(traffic)


def traffic_for_time(
    capacity: float, sizes: Law | str, seconds: float, p: float, size: float | None = None, peak: float | None = None
) -> float:
    """The most traffic, in Mbit/s, with which a share p of transfers still finish within `seconds`."""
    return TimeTarget(law(sizes), seconds, p, size, peak).traffic(capacity)


class TimeTarget:
    """A percentile of the transfer time, and the seconds that it may take.

    If `hurried`, a peak rate is always handled by the approximation.
    """

    def __init__(
        self, sizes: Law, seconds: float, p: float, size: float | None, peak: float | None, hurried: bool = False
    ) -> None:
        positive(seconds, "seconds")
        self._seconds, self._question, self._peak, self._hurried = seconds, (sizes, p, size, peak), peak, hurried
        self.least_rate = unshared_megabits(sizes, p, size) / seconds
        """What a transfer needs if it is alone."""

    def answer(self, capacity: float, traffic: float, quick: bool = False) -> Answer:
        quick = quick or (self._hurried and top_rate(capacity, self._peak) < capacity)
        return answer(capacity, traffic, *self._question, quick=quick)

    def _meets(self, capacity: float, traffic: float) -> bool:
        return traffic < capacity and self.answer(capacity, traffic).seconds <= self._seconds

    def capacity(self, traffic: float) -> float:
        """The least that meets the target."""
        nonnegative(traffic, "traffic")
        best = rounded(self.least_rate * self._seconds / top_rate(math.inf, self._peak))
        require(
            self._seconds >= best, f"No capacity is enough: at the peak rate the best possible time is {best:.4g} s."
        )
        require(self.least_rate > 0, "That share of the transfers is empty, so any capacity above the traffic will do.")
        if traffic == 0:
            return _nudged(lambda capacity: self._meets(capacity, 0.0), self.least_rate, 2e-16)
        odds = self._spare_odds(lambda odds: (traffic * (1 + odds), traffic), 2 * self.least_rate / traffic)
        return _tightened(lambda capacity: self._meets(capacity, traffic), traffic * (1 + odds), 1)

    def traffic(self, capacity: float) -> float:
        """The most that meets the target."""
        best = self.answer(capacity, 0.0).seconds
        require(self._seconds >= best, f"Even an empty link is too slow: the best possible time is {best:.4g} s.")
        require(best > 0, "That share of the transfers is empty, so any traffic below the capacity will do.")
        if best > 0.999 * self._seconds and not self._meets(capacity, 1e-9 * capacity):
            return 0.0
        odds = self._spare_odds(lambda odds: (capacity, capacity / (1 + odds)), 2 * self.least_rate / capacity)
        return _tightened(lambda traffic: self._meets(capacity, traffic), capacity / (1 + odds), -1)

    def _spare_odds(self, link: Callable[[float], tuple[float, float]], guess: float) -> float:
        """The ratio of spare capacity to traffic at which the target is just met.

        The approximation finds the neighbourhood and the slope cheaply, which leaves the exact solver two or three
        steps.
        """

        def excess(odds: float, quick: bool = False) -> float:
            return math.log(max(self.answer(*link(odds), quick).seconds / self._seconds, 1e-300)) - 1e-12

        odds = crossing(lambda odds: excess(odds, quick=True), guess, 2.0, _LEAST_SPARE, 3e-3)
        slope = (excess(odds, quick=True) - excess(1.05 * odds, quick=True)) / math.log(1.05)
        for _ in range(4 * (slope > 0.02)):
            step = excess(odds) / slope
            if -2 * _INSIDE <= step <= 0:
                return odds
            odds = max(odds * math.exp(min(max(step + _INSIDE, -0.5), 0.5)), _LEAST_SPARE)
        return crossing(excess, odds, 1.01, _LEAST_SPARE, _INSIDE) * (1 + _INSIDE)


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
