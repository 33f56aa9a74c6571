"""Searches for the edge of a target, in few steps and with a guarantee: 0.1% tighter misses it."""

import math
from collections.abc import Callable

from xl_psq.errors import LimitError, require

_UNSETTLED = "The search for this target did not settle; change the target slightly."
TIGHTER = 1e-3
_MOST_STEPS = 200
_LEAST_SLOPE = 0.005  # below it the function is on a plateau, where a secant points nowhere
_PROGRESS = 0.7  # a secant step that leaves more of the miss has met a jump, a plateau or noise
_LONGEST_STEP, _GROWTH = 1.0, 3.0  # of a secant step; and of a stride, until the edge is between two trials
_FARTHEST = 690.0  # e to this is close to overflow


def nudged(meets: Callable[[float], bool], value: float, step: float) -> float:
    """Move `value` by growing relative steps until it meets the target."""
    while not meets(value):
        require(abs(step) < 0.2, _UNSETTLED, LimitError)
        value, step = value * (1 + step), step * 3
    return value


class Trials:
    """What is known of a function of z that mostly falls, and meets its target where it is not above 0.

    Secant steps lead while they gain. Otherwise growing strides find both sides, and bisection the edge.
    """

    def __init__(self, excess: Callable[[float], float], least: float, slope: float, stride: float) -> None:
        """`slope` is how fast it is thought to fall. Trials closer than a tenth of `stride` would show mostly noise."""
        self._excess, self._least, self.slope = excess, least, slope
        self._stride, self._shortest_secant = stride, stride / 10
        self._seen: dict[float, float] = {}
        self._last, self._is_gaining, self._steps = math.nan, True, 0

    @property
    def nearest(self) -> float:
        """The trial that came closest to the target."""
        return min(self._seen, key=lambda z: abs(self._seen[z]))

    @property
    def met(self) -> float:
        """The least z that has met the target."""
        return min((z for z, excess in self._seen.items() if excess <= 0), default=math.inf)

    @property
    def missed(self) -> float:
        """The greatest z below that one that has been tried."""
        met = self.met
        return max((z for z in self._seen if z < met), default=-math.inf)

    def meets(self, z: float) -> bool:
        """Try z, or the least that is allowed."""
        z = max(z, self._least)
        self._steps += 1
        require(z < _FARTHEST and self._steps <= _MOST_STEPS, _UNSETTLED, LimitError)
        z = next((tried for tried in self._seen if math.isclose(tried, z, abs_tol=1e-11)), z)
        excess = self._seen[z] if z in self._seen else self._excess(z)
        if self._seen:
            moved = z - self._last
            is_first_secant = len(self._seen) == 1  # whose slope was only a guess
            self._is_gaining = is_first_secant or abs(excess) < _PROGRESS * min(map(abs, self._seen.values()))
            self._stride = _GROWTH * max(abs(moved), self._shortest_secant)
            if abs(moved) > self._shortest_secant:
                self.slope = (self._seen[self._last] - excess) / moved
        self._seen[z], self._last = excess, z
        return excess <= 0

    def edge(self) -> tuple[float, bool]:
        """Where to try next, and whether the edge is expected there."""
        met, missed = self.met, self.missed
        if met == self._least:
            return met, True
        if self._is_gaining and self.slope > _LEAST_SLOPE:
            step = self._seen[self._last] / self.slope
            if missed < (z := self._last + min(max(step, -_LONGEST_STEP), _LONGEST_STEP)) <= met:
                return z, True
        if math.isfinite(met - missed):
            return (met + missed) / 2, False
        return missed + self._stride if met == math.inf else met - self._stride, False

    def roughly(self, z: float, tolerance: float) -> float:
        """The edge, starting from z."""
        while True:
            self.meets(z)
            z, is_expected = self.edge()
            if self.met - self.missed < tolerance or (is_expected and abs(z - self._last) < tolerance):
                return max(z, self._least)

    def exactly(self, z: float, shifted: Callable[[float, int], float], precision: float, coarsest: float) -> float:
        """A z that meets the target while `shifted(z, -1)`, which is 0.1% tighter, does not.

        It lies within `precision` of the edge where the function is smooth, and otherwise within `coarsest`.
        """
        while True:
            self.meets(z)
            met, missed = self.met, self.missed
            z, is_expected = self.edge()
            notch = met - shifted(met, -1) if met < math.inf else shifted(z, 1) - z
            window = min(notch, precision if is_expected else coarsest)
            if met - (z if is_expected else missed) <= window or met - missed <= min(notch, coarsest) * (1 + 1e-6):
                z = shifted(met, -1)
                if z < self._least or not self.meets(z):
                    return met
            elif math.isfinite(missed) and z < shifted(missed, 1) < min(z + window, met):
                z = shifted(missed, 1)  # whose tighter neighbour has been tried already
            elif is_expected:
                z += window / 2
