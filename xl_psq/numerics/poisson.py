"""Poisson probabilities that keep their precision at large counts."""

import math
from typing import Any

import numpy as np

from xl_psq.numerics import Numbers


def poisson_term(count: float, mean: Numbers) -> Numbers:
    """mean^count e^-mean / count!, for any real count above 0.

    It is written around its peak, because the textbook form loses as many digits as the count has.
    """
    if count < 1000:
        peak = count * math.log(count) - count - math.lgamma(count + 1)
    else:
        peak = -math.log(2 * math.pi * count) / 2 - 1 / (12 * count) + 1 / (360 * count**3)
    functions: Any = math if isinstance(mean, float) else np  # math is ten times as quick on one number
    ratio = functions.log(mean / count + 1e-320)
    return functions.exp(peak - count * (functions.expm1(ratio) - ratio))
