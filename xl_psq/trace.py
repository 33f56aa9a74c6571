"""Replaying a measured trace of jobs through a processor-sharing queue."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from xl_psq.errors import InputError, LimitError, nonnegative, require
from xl_psq.numerics import Array
from xl_psq.sdps.sharing import Share, sharing

__all__ = ["sojourn_times"]

MAX_JOBS = 1_048_576
"""A full column of a sheet."""


def sojourn_times(arrivals: Sequence[float] | Array, sizes: Sequence[float] | Array, share: Share = 1) -> Array:
    """Every job's sojourn time, in the order given, starting from an empty queue. Takes n log n time.

    Arrival instants may be in any order. A size is the time that the job would take alone.

    >>> sojourn_times([0, 1], [2, 0.5]).tolist()
    [2.5, 1.0]
    """
    require(len(arrivals) == len(sizes), "arrivals and sizes must be equally long.", InputError)
    require(len(sizes) <= MAX_JOBS, f"The trace has more than {MAX_JOBS:,} jobs; split it.", LimitError)
    instants, demands = np.asarray(arrivals, float), np.asarray(sizes, float)
    require(np.isfinite(instants), "Every arrival must be a finite number.")
    nonnegative(demands, "Every size")
    order = np.argsort(instants, kind="stable")
    slowdown = sharing(share).slowdown(np.arange(len(order))).tolist()
    starts, works = [*instants[order].tolist(), math.inf], [*demands[order].tolist(), 0.0]

    # All jobs present gain service at one pace, so each leaves when the common attained service reaches its mark.
    # Both clocks restart with each busy period, so large timestamps cost no precision.
    marks: list[tuple[float, int]] = []
    times = [0.0] * len(order)
    opened = now = attained = 0.0
    for job, (start, work) in enumerate(zip(starts, works, strict=True)):
        while marks:
            mark, leaving = marks[0]
            departure = now + (mark - attained) * slowdown[len(marks) - 1]
            if departure > start - opened:
                break
            heapq.heappop(marks)
            now, attained = departure, mark
            times[leaving] = departure - (starts[leaving] - opened)
        if marks:
            attained += (start - opened - now) / slowdown[len(marks) - 1]
            now = start - opened
        else:
            opened, now, attained = start, 0.0, 0.0
        heapq.heappush(marks, (attained + work, job))
    result = np.empty(len(order))
    result[order] = times
    return result
