"""Composite Gauss-Legendre rules, for integrands that are evaluated on whole arrays."""

from collections.abc import Callable
from functools import cache

import numpy as np

from xl_psq.errors import LimitError
from xl_psq.numerics import Array


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panels(left: Array, right: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights, one row for each interval."""
    nodes, weights = _legendre(order)
    width = (right - left)[:, None]
    return left[:, None] + width * nodes, width * weights


def integrate(function: Callable[[Array], Array], edges: Array, tolerance: float, budget: int) -> float:
    """Integrate from the first edge to the last, halving intervals until each is within `tolerance`.

    scipy's adaptive routines call the integrand one interval at a time, which is too slow for thousands.
    """

    def sums(left: Array, right: Array) -> Array:
        nodes, weights = panels(left, right, 8)
        return (function(nodes) * weights).sum(axis=1)

    left, right = edges[:-1], edges[1:]
    coarse, total = sums(left, right), 0.0
    while len(left):
        budget -= 16 * len(left)
        if budget < 0:
            raise LimitError("The integral did not converge within its limit; try a lower load.")
        middle = (left + right) / 2
        first, second = sums(left, middle), sums(middle, right)
        rough = ~(np.abs(first + second - coarse) <= tolerance)
        total += (first + second)[~rough].sum()
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        coarse = np.r_[first[rough], second[rough]]
    return float(total)
