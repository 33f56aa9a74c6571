"""Which other jobs a tagged one meets, roughly, and which of them make it late. See docs/any-law.md, "Steps"."""

import math
from typing import NamedTuple

import numpy as np

from xl_psq.numerics import Array
from xl_psq.numerics.tails import crossing
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.occupancy import occupancy

_STEEPEST = 100.0  # of a tilt, which then no longer changes which jobs are to blame
_OVERLAPS = np.r_[0, np.geomspace(1e-6, 1, 60)]  # shares of the demand for which another job may stay
_EVEN = 0.6  # exponential jobs have 0.71; below this, the long ones alone are made commoner
_RARE = 2.5  # standard deviations from which that gains more than its draws cost
_BLAME = 0.8  # the share of the delay's variance that those must cause


class Meetings(NamedTuple):
    """The sizes of other jobs, as shares of the tagged job's demand up to 1; and how many of each it meets."""

    overlaps: Array
    counts: Array

    @property
    def evenness(self) -> float:
        """The correlation of the number of jobs met with the delay that they cause."""
        spread = math.sqrt(self.counts @ self.overlaps**2 * self.counts.sum())
        return float(self.counts @ self.overlaps) / spread if spread else 1.0

    @property
    def a_deviation(self) -> float:
        """The change in the logarithm of the load that moves the delay by a standard deviation."""
        return self.evenness / math.sqrt(1 + self.counts.sum())

    def when_late(self, rarity: float) -> "Meetings":
        """As they are in a delay of so many standard deviations: tilted exponentially, until they are as unlikely."""

        def shortfall(tilt: float) -> float:
            logs = tilt * self.overlaps
            return rarity**2 / 2 - float(self.counts @ ((logs - 1) * np.exp(logs) + 1)) if tilt < _STEEPEST else -1.0

        return self._replace(counts=self.counts * np.exp(crossing(shortfall, 1.0, 2.0, rtol=1e-3) * self.overlaps))

    def culprits(self, rarity: float) -> tuple[float, float] | None:
        """Where a few long jobs make a rare delay: the overlap that they exceed, and how much commoner they are in it.

        More of the other jobs would hardly help to simulate it, and only make the weights erratic.
        """
        if rarity < _RARE or min(self.evenness, (late := self.when_late(rarity)).evenness) > _EVEN:
            return None
        variances = np.cumsum(late.counts * late.overlaps**2)
        first = np.searchsorted(variances, (1 - _BLAME) * variances[-1])
        return float(late.overlaps[first]), float(late.counts[first:].sum() / self.counts[first:].sum())


def meetings_of(queue: Queue, demand: float) -> Meetings:
    load, rule, shape, _ = queue
    edges = demand * _OVERLAPS
    longer = shape.excess_tail(edges) + (edges + demand) * shape.tail(edges)  # present at the start, or arriving
    return Meetings(_OVERLAPS, -np.diff(longer, append=0.0).clip(max=0) * load * occupancy(load, rule).mean_slowdown)
