"""The variance of S(x) for deterministic service of length 1 and x <= 1, under state-dependent sharing.

Var S(x) is twice the integral of (x - u) Cov(g(N_0), g(N_u)). Over u <= 1 the jobs present at the start leave
and no later arrival does, so the covariance of a function that vanishes from some count on needs only a
square of (old, new) counts. At heavy load that function is g less its linear part, and the linear part obeys
a Volterra equation. At light load that split would cancel, and g itself is used over all likely counts.
"""

import math

import numpy as np
import scipy

from xl_psq.errors import LimitError, require
from xl_psq.numerics import Array
from xl_psq.numerics.threads import single_threaded
from xl_psq.sdps.occupancy import Occupancy, occupancy
from xl_psq.sdps.sharing import Sharing

MAX_SERVERS = 1000
_MAX_WORK = 1.5e10  # steps times states: some seconds
_LEAST_STATES = 4000  # a step with fewer costs as much, in overhead
_CANCELLING = 1e-5  # a variance this far below the bend's would lose five digits if it were split into two parts
_RARITY = 26  # counts less likely than e to minus this add nothing at the accuracy of 1e-6
_MOST_RATE = 100_000  # beyond it the points in u would pass 1,500
_FEWEST_POINTS, _POINTS_A_ROOT = 24, 5  # Chebyshev points crowd at 0, so a decay at rate r needs about 5 √r of them
_SPARE_DEVIATIONS, _SPARE_STEPS = 8, 20  # beyond the mean number of steps, the Poisson tail is below rounding
_NEGLIGIBLE = 1e-18  # of a start's weight; a path's chance in the walk is no less than its share of the result
_STEPS_A_BOX = 40  # before it is fitted to the mass again
_WIDEST_EXPONENT = 600  # e^709 overflows


@single_threaded
def variance_ratio(load: float, rule: Sharing, x: float) -> float:
    """Var S(x) / x²."""
    require(
        rule.threshold < MAX_SERVERS,
        "Deterministic service is limited to 1,000 servers; use SDPS_SCV_APP2.",
        LimitError,
    )
    counts = occupancy(load, rule)
    if counts.slowdown_variance < 1e-280:
        return 0.0
    listed = np.arange(rule.threshold)
    bend = rule.slowdown(listed) - (listed + 1) / rule.capacity
    probs = np.exp(counts.log_probability(listed))
    light = counts.slowdown_variance < _CANCELLING * (probs @ bend**2)
    size = counts.likely_counts(_RARITY)[1] if light else rule.threshold
    fastest = load * float(rule.slowdown(np.arange(size + 1)).max()) + size
    require(fastest <= _MOST_RATE, "These rates differ too much for the deterministic chain.", LimitError)
    u, integral = _chebyshev(_FEWEST_POINTS + int(_POINTS_A_ROOT * math.sqrt(x * fastest)), x)
    if light:
        levels = np.arange(size)
        slowdowns, probs = rule.slowdown(levels), np.exp(counts.log_probability(levels))
        deviation = slowdowns - slowdowns[probs.argmax()]
        covariance = _products(load, counts, deviation, u, stay_below=size) - (probs @ deviation) ** 2
    else:
        mean_count = load * counts.mean_slowdown
        bend_bend = _products(load, counts, bend, u, stay_below=2 * size) - (probs @ bend) ** 2
        bend_count = probs @ (bend * (listed - mean_count))
        count_slowdown = (
            counts.slowdown_variance - probs @ (bend * (rule.slowdown(listed) - counts.mean_slowdown))
        ) * rule.capacity
        volterra = np.eye(len(u)) - counts.rho * integral

        def with_slowdown(at_zero: float, with_bend: Array) -> Array:
            """Cov(f(N_0), g(N_u)), from Cov(f(N), N) and f's covariance with the bend."""
            return (
                np.linalg.solve(volterra, (1 - u) * at_zero + load * integral @ with_bend) / rule.capacity + with_bend
            )

        covariance = with_slowdown(count_slowdown, with_slowdown(bend_count, bend_bend))
    return float(2 * integral[-1] @ ((1 - u / x) * covariance) / x)


def _chebyshev(count: int, end: float) -> tuple[Array, Array]:
    """Points from 0 to `end`, and the matrix that turns values there into integrals from 0."""
    chebyshev = np.polynomial.chebyshev
    points = chebyshev.chebpts2(count)
    integrated = chebyshev.chebvander(points, count) @ chebyshev.chebint(np.eye(count), lbnd=-1)
    return (points + 1) * end / 2, integrated @ np.linalg.inv(chebyshev.chebvander(points, count - 1)) * end / 2


def _products(load: float, counts: Occupancy, f: Array, u: Array, stay_below: int) -> Array:
    """E[f(N_0) f(N_u)] for an f that is 0 beyond its length, over paths on which N stays below a bound.

    Dividing the probability of each (old, new) by the Poisson(load (1 - u)) probability of `old` leaves a walk
    with constant rates, which is uniformised: old falls at rate `load`, and new rises at rate load · g(old + new).
    """
    size = len(f)
    old = np.arange(size)
    total = np.add.outer(old, old)
    births = np.where(total < stay_below, counts.rule.slowdown(total), 0.0)
    pace = 1 + births.max()
    expected = load * pace * u
    steps = int(expected[-1] + _SPARE_DEVIATIONS * math.sqrt(expected[-1]) + _SPARE_STEPS)
    require(steps * max(size**2, _LEAST_STATES) <= _MAX_WORK, "The deterministic chain is past the limit.", LimitError)
    start = counts.log_probability(old) - _log_poisson(old, load)
    require(np.ptp(start) < _WIDEST_EXPONENT, "These rates differ too much for the deterministic chain.", LimitError)

    at_end = np.append(f, np.zeros(size))[total]
    stay, rise = (pace - 1 - births) * (total < stay_below) / pace, births / pace
    chances = np.abs(f) * np.exp(counts.log_probability(old))
    first = f * np.exp(start - start.max()) * (chances > _NEGLIGIBLE * chances.max())
    by_old = _walk(first, stay, rise, 1 / pace, at_end, steps)
    step_weights = np.exp(_log_poisson(np.arange(steps), expected[:, None]))
    old_weights = np.exp(_log_poisson(old, load * np.maximum(1 - u, 0)[:, None]) + start.max())
    return ((step_weights @ by_old) * old_weights).sum(axis=1)


def _walk(first: Array, stay: Array, rise: Array, fall: float, at_end: Array, steps: int) -> Array:
    """After each step, the sum over `new` of the state times `at_end`. Only the box that holds the mass is moved."""
    state, by_old = np.zeros_like(stay), np.zeros((steps, len(first)))
    state[:, 0] = first
    negligible = _NEGLIGIBLE * np.abs(first[first != 0]).min(initial=np.inf)
    box = np.s_[0 : len(first), 0:1]
    for begin in range(0, steps, _STEPS_A_BOX):
        is_held = np.abs(state[box]) > negligible
        state[box] *= is_held
        rows, columns = (np.flatnonzero(is_held.any(axis=1 - axis)) + box[axis].start for axis in (0, 1))
        if not len(rows):
            break
        box = np.s_[max(rows[0] - _STEPS_A_BOX, 0) : rows[-1] + 1, columns[0] : columns[-1] + _STEPS_A_BOX + 1]
        ends, rises = at_end[box].copy(), rise[box].copy()
        rises[:, -1] = 0
        width, part = ends.shape[1], state[box].ravel()
        diagonals = [stay[box].ravel(), rises.ravel(), np.full(len(part), fall)]
        move = scipy.sparse.dia_matrix((diagonals, [0, -1, width]), shape=(len(part), len(part)))
        for step in range(begin, min(begin + _STEPS_A_BOX, steps)):
            by_old[step, box[0]] = np.einsum("ij,ij->i", part.reshape(-1, width), ends)
            part = move @ part
        state[box] = part.reshape(-1, width)
    return by_old


def _log_poisson(count: Array, mean: Array | float) -> Array:
    return scipy.special.xlogy(count, mean) - mean - scipy.special.gammaln(count + 1)
