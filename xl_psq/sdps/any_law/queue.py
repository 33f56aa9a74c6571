"""What the method is asked about."""

from typing import NamedTuple

import numpy as np

from xl_psq.laws.base import Law, Shape
from xl_psq.laws.catalogue import det
from xl_psq.laws.units import relative_size
from xl_psq.sdps.occupancy import occupancy
from xl_psq.sdps.sharing import Sharing

_LEAST_CONGESTION = 1e-13  # variance of the slowdown below which no offered percentile notices it


class Queue(NamedTuple):
    """The other jobs, and the tagged job's demand in units of their mean."""

    load: float
    rule: Sharing
    shape: Shape
    demand: Law

    @property
    def least_slowdown(self) -> float:
        return float(self.rule.slowdown(np.arange(self.rule.threshold + 1)).min())

    @property
    def is_uncongested(self) -> bool:
        counts = occupancy(self.load, self.rule)
        return counts.slowdown_variance < _LEAST_CONGESTION * (counts.mean_slowdown / self.rule.capacity) ** 2


def queue_of(load: float, rule: Sharing, service: Law, x: float | None) -> Queue:
    shape = service.shape
    return Queue(load, rule, shape, Law(1.0, shape) if x is None else det(relative_size(x, service)))
