"""Laplace inversion by a damped, filtered Fourier series, with an estimate of its own error.

The series converges exponentially wherever the function is smooth, and slowly only close to a jump or a
kink. The error estimate is the *modulus* of the change from a narrower filter. Its real part alone would
vanish exactly at a jump, where a Fourier series settles on the midpoint.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from xl_psq.errors import LimitError
from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.series import powers

_DAMPING = 8.5  # times the reach: rounding is amplified by e^8.5, aliasing is cut by e^(-8.5 stretch)
_NARROWER = 0.8
_STRIDE = 32  # about the root of the usual number of waves
_JUMP_FACTOR = 7.5  # at a jump, the error is π / (2 ln(1 / 0.8)) times the change


def taper(position: Numbers) -> Numbers:
    """Fall smoothly from 1 at position 0 to 0 at position 1, as an even function with no corner at 0."""
    return (scipy.special.erfc(5.3 * (2 * position - 1)) - scipy.special.erfc(5.3 * (2 * position + 1))) / 2


@lru_cache(maxsize=64)
def _filters(terms: int) -> Array:
    position = np.arange(terms + 1) / terms
    wide = taper(position)
    filters = np.array([wide, _JUMP_FACTOR * (wide - taper(position / _NARROWER))])
    filters[:, 0] /= 2
    return filters


@dataclass(frozen=True)
class Contour:
    """The points at which a transform is needed to recover its function up to `reach`.

    The period is `stretch` times the reach. A stretch of 2 serves the point `reach` alone with fewest terms;
    3 serves the octave below it; 4 does so for functions that grow.
    """

    reach: float
    terms: int
    stretch: float
    damping: float = _DAMPING
    earliest: float = 0.5
    """The share of the reach from which it is asked for times."""

    @property
    def period(self) -> float:
        return self.stretch * self.reach

    @property
    def spacing(self) -> float:
        return 2 * math.pi / self.period

    def node(self, index: Numbers) -> Numbers:
        """The point with this index, which may be negative."""
        return self.damping / self.reach + 1j * self.spacing * index

    @cached_property
    def nodes(self) -> Array:
        return self.node(np.arange(self.terms + 1))

    @property
    def influences(self) -> Array:
        """How much an error in a density's transform at each node moves its tail, beside one at the first."""
        return taper(np.arange(self.terms + 1) / self.terms) * np.abs(self.nodes[0] / self.nodes)

    def waves(self, t: Array, indices: Array) -> Array:
        """exp(t · node) for each t and each of these rising indices, as products of a few exponentials."""
        coarse, fine = np.divmod(indices, _STRIDE)
        strides = self.node(_STRIDE * np.arange(coarse[0], coarse[-1] + 1))
        steps = 1j * self.spacing * np.arange(_STRIDE)
        return np.exp(np.outer(t, strides))[:, coarse - coarse[0]] * np.exp(np.outer(t, steps))[:, fine]

    def invert(self, transform: Array, t: Numbers) -> tuple[Numbers, Numbers]:
        """The function at `t`, and its error, from its transform at the nodes (the first axis)."""
        waves = np.exp(np.multiply.outer(t, self.nodes)) * (2 / self.period)
        value, change = ((waves * weights) @ transform for weights in _filters(self.terms))
        return value.real, np.abs(change)

    def tabulate(self, transform: Array, intervals: int) -> tuple[Array, Array]:
        """Evenly spaced times from 0 to the reach, and there the function of each column. Missing nodes count as 0.

        The period must hold a whole number of the intervals.
        """
        count = round(intervals * self.stretch)
        weights = taper(np.arange(len(transform)) / self.terms) * (count / self.period)
        damped = np.fft.irfft(transform * weights[:, None], count, axis=0)[: intervals + 1]
        times = np.linspace(0, self.reach, intervals + 1)
        return times, damped * np.exp(self.damping / self.reach * times)[:, None]

    def transform_of_atoms(self, places: Array, masses: Array) -> Array:
        """Sum mass · exp(-node · place) at every node, as one matrix product."""
        block = math.isqrt(self.terms) + 1
        turns = np.exp(-1j * self.spacing * places)
        fine = powers(np.ones(len(places)), turns, block)
        coarse = powers(masses * np.exp(-self.nodes[0].real * places), fine[-1] * turns, block)
        return (coarse @ fine.T).ravel()[: self.terms + 1]


def octave(t: float) -> float:
    """The least power of two above `t`."""
    return math.ldexp(1.0, math.frexp(t)[1])


def by_octave(points: Array) -> Iterator[tuple[float, Array]]:
    """Group positive points by octave: each octave's top, and the indices of its points."""
    exponents = np.frexp(points)[1]
    for exponent in np.unique(exponents):
        yield math.ldexp(1.0, int(exponent)), np.flatnonzero(exponents == exponent)


def converged(attempt: Callable[[int], tuple[Numbers, bool]], first: int = 192, most: int = 50_000) -> Numbers:
    """Call `attempt` with ever more terms until it reports its value good."""
    terms = first
    while terms <= most:
        value, good = attempt(terms)
        if good:
            return value
        terms *= 2
    raise LimitError("The transform inversion did not reach its accuracy here; try less extreme inputs.")
