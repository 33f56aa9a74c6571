"""State-dependent processor sharing: several servers, permanent customers, or any list of rates.

`load` is the offered load in erlangs. `share` is a number of servers, or one of the texts
``permanent(K)``, ``infinite`` and ``rates([1 0.9 0.7])``.
"""

from xl_psq.sdps.distribution import percentile, tail
from xl_psq.sdps.occupancy import mean, min_servers, probability, scv_bound, slowdown
from xl_psq.sdps.simulation import simulate
from xl_psq.sdps.variance import scv, scv_app1, scv_app2

__all__ = [
    "mean",
    "min_servers",
    "percentile",
    "probability",
    "scv",
    "scv_app1",
    "scv_app2",
    "scv_bound",
    "simulate",
    "slowdown",
    "tail",
]
