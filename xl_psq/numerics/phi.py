"""The remainders of the exponential series, free of cancellation."""

import math

import numpy as np

from xl_psq.numerics import Array, Numbers

_INVERSE_FACTORIALS = [1 / math.factorial(n) for n in range(24)]
_SMALL, _TERMS_IF_SMALL = 0.25, 11  # above it the difference loses two digits at most; below, these terms are exact


def phi_series(order: int, z: Numbers, terms: int = 18) -> Numbers:
    """Sum z^j / (j + order)!; the default number of terms is exact to rounding for |z| <= 1."""
    total = _INVERSE_FACTORIALS[order + terms - 1]
    for coefficient in reversed(_INVERSE_FACTORIALS[order : order + terms - 1]):
        total = total * z + coefficient
    return total


def phi(order: int, z: Numbers) -> Numbers:
    """(e^z - 1)/z for order 1, (e^z - 1 - z)/z² for order 2, and so on, for real or complex z.

    >>> float(phi(2, 1e-20))
    0.5
    """
    z = np.asarray(z) + 0.0
    small = np.abs(z) < _SMALL
    result = np.empty_like(z)
    result[small] = phi_series(order, z[small], _TERMS_IF_SMALL)
    large = z[~small]
    inverse = 1 / large
    value = np.exp(large)
    for n in range(order):
        value = (value - _INVERSE_FACTORIALS[n]) * inverse
    result[~small] = value
    return result


def exp_remainder(z: Numbers) -> Numbers:
    """e^-z - 1 + z."""
    return exp_differences(z)[1]


def exp_differences(z: Numbers) -> tuple[Array, Array]:
    """1 - e^-z, and what that falls short of z."""
    z = np.asarray(z) + 0.0
    small = np.abs(z) < _SMALL
    drop = np.asarray(1 - np.exp(-z, where=~small, out=np.zeros_like(z)))
    remainder, near = np.asarray(z - drop), z[small]
    remainder[small] = series = near * (near * phi_series(2, -near, _TERMS_IF_SMALL))
    drop[small] = near - series
    return drop, remainder
