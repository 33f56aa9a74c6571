"""A service law as a few modes: a small matrix A whose exp(Au)[0, 0] follows the tail of the excess law.

That tail's transform is 1 / (q + K(q)). The kernel K is fitted by a constant and terms with one pole each. Positive
weights make A + Aᵀ negative, which keeps every chain built from A stable. See docs/any-law.md, "Modes".
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.laws.base import Shape
from xl_psq.numerics import Array

_SAMPLES_AN_OCTAVE = 1.5  # of the kernel, which changes slowly along a ray
_ANGLES = np.array([0.0, 1.0])  # of the rays, in radians; the second sees the ringing of a law with steps
_POLES_AN_OCTAVE = 4
_FITS_AN_OCTAVE = 2  # the rates are themselves only rules of thumb
_SHORTLIST = 3  # candidates that get a fit with positive weights, of those that look best without that limit
_SWEEPS = 4  # over the chosen terms, each of which may be exchanged; more gain little
_EXACT = 2e-4  # a misfit that no further mode is spent on


class Memory(NamedTuple):
    matrix: Array
    misfit: float
    """The root mean square of the transform's relative error."""


def memory(shape: Shape, slowest: float, fastest: float, modes: int, fading: float = math.inf) -> Memory:
    """At most `modes` beside the count itself, fitted between two rates. Rates above `fading` count less.

    The rates are rounded, so that the steps of a search, and links that are alike, share one fit.
    """
    return _fitted(shape, _rounded(slowest), _rounded(fastest), modes, _rounded(fading))


def _rounded(rate: float) -> float:
    return float(2 ** (np.rint(_FITS_AN_OCTAVE * np.log2(rate)) / _FITS_AN_OCTAVE))


@lru_cache(maxsize=1024)
def _fitted(shape: Shape, slowest: float, fastest: float, modes: int, fading: float) -> Memory:
    octaves = math.log2(fastest / slowest)
    rates = np.geomspace(slowest, fastest, math.ceil(octaves * _SAMPLES_AN_OCTAVE) + 2)
    q = np.outer(rates, np.exp(1j * _ANGLES)).ravel()
    kernel = q * shape.complement(q) / shape.remainder(q)
    weight = 1 / (q + kernel) / np.sqrt(1 + np.abs(q) / fading) / math.sqrt(len(q))

    poles = np.geomspace(slowest / 4, 2 * fastest, math.ceil((octaves + 3) * _POLES_AN_OCTAVE))
    rising = q[:, None] / (q[:, None] + poles)  # as for a mixture of short and long jobs
    falling = 1 - rising  # as for jobs of nearly one size
    terms = np.c_[np.ones(len(q)), rising, falling] * weight[:, None]
    target = kernel * weight
    chosen, weights, misfit = _few_terms(np.r_[terms.real, terms.imag], np.r_[target.real, target.imag], modes)

    used = [(term - 1, size) for term, size in zip(chosen[1:], weights[1:], strict=True) if size > 0]
    matrix = np.zeros((len(used) + 1, len(used) + 1))
    matrix[0, 0] = -weights[0]
    for mode, (term, size) in enumerate(used, 1):
        pole, is_rising = poles[term % len(poles)], term < len(poles)
        matrix[mode, mode], matrix[0, mode] = -pole, math.sqrt(size * pole)
        matrix[mode, 0] = matrix[0, mode] if is_rising else -matrix[0, mode]
        matrix[0, 0] -= size * is_rising
    return Memory(matrix, misfit)


def _few_terms(terms: Array, target: Array, most: int) -> tuple[list[int], Array, float]:
    """Column 0 and at most `most` others, their positive weights, and what they leave of the target."""
    lengths = np.linalg.norm(terms, axis=0)
    terms = terms / lengths

    def fit(chosen: list[int]) -> tuple[Array, float]:
        return scipy.optimize.nnls(terms[:, chosen], target, maxiter=1000)

    def misfit(chosen: list[int]) -> float:
        return fit(chosen)[1]

    def extended(chosen: list[int], *rivals: int) -> list[int]:
        basis, _ = np.linalg.qr(terms[:, chosen][:, fit(chosen)[0] > 0])
        new_parts = terms - basis @ (basis.T @ terms)
        gains = target @ new_parts / (np.linalg.norm(new_parts, axis=0) + 1e-9)
        gains[chosen] = -np.inf
        return min(([*chosen, term] for term in (*rivals, *np.argsort(-gains)[:_SHORTLIST])), key=misfit)

    chosen = [0]
    while len(chosen) <= most and misfit(chosen) > _EXACT:
        chosen = extended(chosen)
        for _ in range(_SWEEPS):
            before = set(chosen)
            for _ in chosen[1:]:
                chosen = extended([0, *chosen[2:]], chosen[1])
            if set(chosen) == before:
                break
    return chosen, fit(chosen)[0] / lengths[chosen], misfit(chosen)
