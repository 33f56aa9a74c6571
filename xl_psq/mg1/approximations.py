"""Closed forms for the sojourn time S in M/G/1-PS, from van den Berg (1989).

`rho` is the utilisation; `b1`, `b2` and `b3` are raw moments of the service time; `x` is one job's demand.
Arguments may be floats or arrays. Results are in the time unit of the inputs, squared for second moments.
"""

import numpy as np

from xl_psq.errors import nonnegative, positive, require, second_moment_possible, stable, third_moment_possible
from xl_psq.numerics import Numbers
from xl_psq.numerics.phi import phi_series

_ROUNDING = 1e-12


def mean(rho: Numbers, b1: Numbers) -> Numbers:
    """E[S] = b1 / (1 - rho), exact for every law (2.14).

    >>> mean(0.5, 3)
    6.0
    """
    stable(rho)
    positive(b1, "b1")
    return b1 / (1 - rho)


def lower_bound(rho: Numbers, b2: Numbers) -> Numbers:
    """b2 / (1 - rho)², below E[S²] for every law (2.15)."""
    stable(rho)
    positive(b2, "b2")
    return b2 / (1 - rho) ** 2


def upper_bound(rho: Numbers, b2: Numbers) -> Numbers:
    """(1 + rho) b2 / (1 - rho)², above E[S²] for every law (2.15)."""
    return lower_bound(rho, b2) * (1 + rho)


def h2_limit(rho: Numbers, b1: Numbers, b2: Numbers) -> Numbers:
    """The limit of E[S²] for two exponentials as b3 grows (4.8). It needs an scv of at least 1."""
    stable(rho)
    second_moment_possible(b1, b2)
    require(b2 / b1 >= 2 * b1 * (1 - _ROUNDING), "The limit needs b2 of at least 2 b1²; use PS_ES2_APP1 below that.")
    return (b2 + 2 * rho / (2 - rho) * b1 * b1) / (1 - rho) ** 2


def app(rho: Numbers, b1: Numbers, b2: Numbers) -> Numbers:
    """E[S²] from two moments, exact for exponential service (4.4). Within 9% in the report's tables.

    >>> round(app(0.7, 1, 5), 4)
    85.4701
    """
    stable(rho)
    second_moment_possible(b1, b2)
    return 2 / (2 - rho) * b2 / (1 - rho) ** 2


def app1(rho: Numbers, b1: Numbers, b2: Numbers) -> Numbers:
    """E[S²] interpolated in the scv between deterministic and exponential service (4.6). Within 0.4% for scv <= 1."""
    stable(rho)
    second_moment_possible(b1, b2)
    deterministic = 2 - 2 * (1 - rho) * phi_series(2, rho)
    exponential = 4 / (2 - rho)
    return (b1 * b1 * deterministic + (b2 - b1 * b1) * (exponential - deterministic)) / (1 - rho) ** 2


def app2(rho: Numbers, b1: Numbers, b2: Numbers, b3: Numbers) -> Numbers:
    """E[S²] from three moments, (4.12) with (4.14). Within 1.5% in the report's tables.

    The formula has a pole at ordinary inputs. Values outside the bounds (2.15), or more than 5% outside the
    band between (4.4) and (4.8), are refused.

    >>> round(app2(0.7, 1, 5, 105.42), 4)
    75.1319
    """
    stable(rho)
    third_moment_possible(b1, b2, b3)
    # Everything is in units of the lower bound, b2 / (1 - rho)².
    second = b2 / b1 / b1
    excess = second - 2
    excess = excess * (abs(excess) > _ROUNDING)
    denominator = excess + (1 - rho) * (b3 / b2 / b1 - 1.5 * second)
    weight = excess / (denominator + 1e-100 * (denominator == 0))
    lift = rho / (2 - rho)
    limit, simple = 1 + 2 * lift / second, 1 + lift
    value = limit + weight * lift * excess / second
    in_bounds = (value >= 1 - _ROUNDING) & (value <= 1 + rho + _ROUNDING)
    near_band = ((value >= 0.95 * limit) | (value >= 0.95 * simple)) & (
        (value <= 1.05 * limit) | (value <= 1.05 * simple)
    )
    require(in_bounds & near_band, "APP2 is near its pole for these moments; use PS_ES2_APP1, or the exact PS_ES2.")
    return value * b2 / (1 - rho) ** 2


def small_job(rho: Numbers, b1: Numbers, x: Numbers) -> Numbers:
    """E[S²(x)] for small x, the report's APPX (3.1). Within 7% up to x = 2 b1; refused outside the bounds (2.6)."""
    stable(rho)
    positive(b1, "b1")
    nonnegative(x, "x")
    scv = rho * (1 - (1 - rho) * (x / b1) / 3)
    require(
        scv >= -_ROUNDING * rho, "x is too large for APPX, which falls below the lower bound; use the exact PS_ES2."
    )
    return (1 + scv) * (x / (1 - rho)) ** 2


def large_job(rho: Numbers, b1: Numbers, b2: Numbers, b3: Numbers, x: Numbers) -> Numbers:
    """E[S²(x)] for large x: (2.10), with its misprint corrected. Refused outside the bounds (2.6)."""
    stable(rho)
    third_moment_possible(b1, b2, b3)
    positive(x, "x")
    wait = rho / (1 - rho) * (b2 / b1) / (2 * x)  # the mean FCFS wait, over x
    with np.errstate(over="ignore", invalid="ignore"):
        scv = 2 * wait * (1 - wait - b3 / b2 / (3 * x))
    require(
        (scv >= 0) & (scv <= rho), "x is too small for LARGEX, which falls outside the bounds; use the exact PS_ES2."
    )
    return (1 + scv) * (x / (1 - rho)) ** 2
