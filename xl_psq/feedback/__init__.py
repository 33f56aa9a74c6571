"""First-come first-served queues in which customers return for further visits.

`feedback` is a probability of returning, or one of the texts ``visits(N)`` and ``probs([1 0.8 0.5])``.
"""

from xl_psq.feedback.exponential import (
    correlation,
    joint_transform,
    mean,
    mean_queue_lengths,
    percentile,
    queue_length_probability,
    tail,
    variance,
)
from xl_psq.feedback.general import visit_mean

__all__ = [
    "correlation",
    "joint_transform",
    "mean",
    "mean_queue_lengths",
    "percentile",
    "queue_length_probability",
    "tail",
    "variance",
    "visit_mean",
]
