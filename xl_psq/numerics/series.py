"""Sums over many points that a geometric series makes cheap."""

import numpy as np

from xl_psq.numerics import Array

_FAR, _ORDERS = 4, 24  # for a pole so many radii from the points' centre, so many terms are exact to rounding


def powers(first: Array, ratios: Array, count: int) -> Array:
    """Row k is first · ratios^k. Each squaring doubles the rows."""
    rows, done = np.empty((count, len(first)), complex), 1
    rows[0] = first
    while done < count:
        more = min(done, count - done)
        np.multiply(rows[:more], ratios, out=rows[done : done + more])
        ratios, done = ratios * ratios, done + more
    return rows


def sum_of_poles(weights: Array, poles: Array, points: Array) -> Array:
    """Σ weight / (pole - point), for each row of weights and each of at least two points.

    The poles that are far from all points share one Taylor series about their centre.
    """
    centre = points.mean()
    radius = np.abs(points - centre).max()
    is_far = np.abs(poles - centre) > _FAR * radius
    distances = poles[~is_far, None] - points
    near = weights[:, ~is_far] @ np.reciprocal(distances, out=distances)
    inverses = 1 / (poles[is_far] - centre)
    coefficients = weights[:, is_far] @ powers(inverses, radius * inverses, _ORDERS).T
    return near + coefficients @ powers(np.ones(len(points)), (points - centre) / radius, _ORDERS)
