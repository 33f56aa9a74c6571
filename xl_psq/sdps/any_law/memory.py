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
_NOTHING_NEW = 1e-9  # of a term: a smaller new part is rounding
_EXACT = 2e-4  # a misfit that no further mode is spent on


class Memory(NamedTuple):
    matrix: Array
    misfit: float
    """The root mean square of the transform's relative error."""


def memory(shape: Shape, slowest: float, fastest: float, modes: int, fading: float = math.inf) -> Memory:
    """At most `modes` beside the count itself, fitted between two rates. Rates above `fading` count less.

    The rates are rounded, so that the steps of a search, and links that are alike, share one fit.
    """
    return _fit(shape, _rounded(slowest), _rounded(fastest), _rounded(fading)).memory(modes)


def _rounded(rate: float) -> float:
    return float(2 ** (np.rint(_FITS_AN_OCTAVE * np.log2(rate)) / _FITS_AN_OCTAVE))


@lru_cache(maxsize=256)
def _fit(shape: Shape, slowest: float, fastest: float, fading: float) -> "_Fit":
    return _Fit(shape, slowest, fastest, fading)


class _Fit:
    """Term 0 is the constant. Each further mode starts from the choice for one fewer."""

    def __init__(self, shape: Shape, slowest: float, fastest: float, fading: float) -> None:
        octaves = math.log2(fastest / slowest)
        rates = np.geomspace(slowest, fastest, math.ceil(octaves * _SAMPLES_AN_OCTAVE) + 2)
        q = np.outer(rates, np.exp(1j * _ANGLES)).ravel()
        kernel = q * shape.complement(q) / shape.remainder(q)
        weight = 1 / (q + kernel) / np.sqrt(1 + np.abs(q) / fading) / math.sqrt(len(q))

        self._poles = np.geomspace(slowest / 4, 2 * fastest, math.ceil((octaves + 3) * _POLES_AN_OCTAVE))
        rising = q[:, None] / (q[:, None] + self._poles)  # as for a mixture of short and long jobs
        falling = 1 - rising  # as for jobs of nearly one size
        terms, target = np.c_[np.ones(len(q)), rising, falling] * weight[:, None], kernel * weight
        self._lengths = np.linalg.norm(terms, axis=0)
        self._terms, self._target = np.r_[terms.real, terms.imag] / self._lengths, np.r_[target.real, target.imag]
        self._chosen: dict[int, tuple[int, ...]] = {0: (0,)}
        self._solved: dict[tuple[int, ...], tuple[Array, float]] = {}

    def memory(self, modes: int) -> Memory:
        chosen = self._choice(modes)
        weights, misfit = self._solve(chosen)
        weights = weights / self._lengths[list(chosen)]
        used = [(term - 1, size) for term, size in zip(chosen[1:], weights[1:], strict=True) if size > 0]
        matrix = np.zeros((len(used) + 1, len(used) + 1))
        matrix[0, 0] = -weights[0]
        for mode, (term, size) in enumerate(used, 1):
            pole, is_rising = self._poles[term % len(self._poles)], term < len(self._poles)
            matrix[mode, mode], matrix[0, mode] = -pole, math.sqrt(size * pole)
            matrix[mode, 0] = matrix[0, mode] if is_rising else -matrix[0, mode]
            matrix[0, 0] -= size * is_rising
        return Memory(matrix, misfit)

    def _choice(self, modes: int) -> tuple[int, ...]:
        if modes not in self._chosen:
            fewer = self._choice(modes - 1)
            self._chosen[modes] = fewer if self._misfit(fewer) <= _EXACT else self._exchanged(self._extended(fewer))
        return self._chosen[modes]

    def _exchanged(self, chosen: tuple[int, ...]) -> tuple[int, ...]:
        """The oldest term is replaced by the best one, again and again, until every term has kept its place."""
        count, kept = len(chosen) - 1, 1
        for _ in range(_SWEEPS * count):
            if kept == count:
                break
            oldest = chosen[1]
            chosen = self._extended((0, *chosen[2:]), oldest)
            kept = kept + 1 if chosen[-1] == oldest else 1
        return chosen

    def _extended(self, chosen: tuple[int, ...], *rivals: int) -> tuple[int, ...]:
        """With the term that lessens the misfit most."""
        in_use = self._terms[:, np.compress(self._solve(chosen)[0] > 0, chosen)]
        overlaps = in_use.T @ self._terms
        new_parts = self._terms - in_use @ np.linalg.solve(in_use.T @ in_use, overlaps)
        gains = self._target @ new_parts / (np.sqrt((new_parts**2).sum(axis=0)) + _NOTHING_NEW)
        gains[list(chosen)] = -np.inf
        shortlist = np.argsort(-gains)[:_SHORTLIST].tolist()
        if self._solve((*chosen, shortlist[0]))[0].all():  # no weight met its limit, so the gains' order holds
            del shortlist[1:]
        return min(((*chosen, term) for term in (*rivals, *shortlist)), key=self._misfit)

    def _solve(self, chosen: tuple[int, ...]) -> tuple[Array, float]:
        """The best positive weights, and what they leave of the target."""
        if chosen not in self._solved:
            self._solved[chosen] = scipy.optimize.nnls(self._terms[:, chosen], self._target, maxiter=1000)
        return self._solved[chosen]

    def _misfit(self, chosen: tuple[int, ...]) -> float:
        return self._solve(chosen)[1]
