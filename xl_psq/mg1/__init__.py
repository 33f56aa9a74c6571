"""The M/G/1 processor-sharing queue: published approximations, exact moments, and the exact distribution."""

from xl_psq.mg1.approximations import app, app1, app2, h2_limit, large_job, lower_bound, mean, small_job, upper_bound
from xl_psq.mg1.distribution import percentile, tail
from xl_psq.mg1.moments import correlation, moment, scv

__all__ = [
    "app",
    "app1",
    "app2",
    "correlation",
    "h2_limit",
    "large_job",
    "lower_bound",
    "mean",
    "moment",
    "percentile",
    "scv",
    "small_job",
    "tail",
    "upper_bound",
]
