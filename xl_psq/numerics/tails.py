"""Tail probabilities that are refined until they are good, and the search for percentiles."""

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.errors import LimitError, require
from xl_psq.numerics import Array
from xl_psq.numerics.laplace import Contour, octave
from xl_psq.numerics.threads import single_threaded

FUZZ = 1e-13
"""A time this close to a jump, relatively, is on it: 3 × 0.1 must count as 0.3."""

EXTREME = 1e-6
"""Percentiles are offered from this probability to one minus it."""

_MOST_WIDENINGS = 80  # of a bracket, enough to cross the whole range of floating point
_GENTLE_WIDENINGS = 8  # at most doublings, because a solver may be slow far from its answer; then a millionfold
_CAUTION = 5  # an estimated error is usually at least this many times the true one
_SEARCH_STEPS = 0.06, 0.005  # first widening of the bracket: of a guess, and of the delay in a close one
_GAIN_A_LEVEL = 4  # a level doubles the terms, which quarters the error beside a kink
_HEADROOM = 0.02  # of the last steps of a search, above the best answer so far
_SLIGHT, _SLIGHT_HEADROOM = 0.004, 0.6  # a delay below this share of the time may be guessed badly, so it gets more
_KEPT_CONTOURS = 64  # more than one search visits; bounds the memory of a tail that a whole sheet shares
_ATOM_HORIZON = 1.5  # times the reach: atoms beyond it are too far from any time to slow the series


class Accuracy(NamedTuple):
    """A tail may err by `relative` of itself plus `floor`, at most by `ceiling`; a percentile by `percentile` of
    itself.
    """

    relative: float
    floor: float
    ceiling: float
    percentile: float
    fallback: float = 0.0
    """An error that is accepted once every level has been tried."""


SMOOTH = Accuracy(relative=2e-6, floor=5e-12, ceiling=1e-7, percentile=2e-6)
KINKED = Accuracy(relative=1e-4, floor=1e-10, ceiling=2e-5, percentile=2e-4)
ROUGH = Accuracy(relative=2e-3, floor=1e-7, ceiling=1e-4, percentile=5e-4, fallback=1e-4)


# The first contour of each kind, for a reach of 1. Each gives about eight digits.
_ONE_TIME = Contour(1, terms=48, stretch=2, earliest=1)
_NEARBY_TIMES = Contour(1, terms=64, stretch=2, earliest=0.8)
_SLIGHT_DELAYS = Contour(1, terms=80, stretch=2, earliest=0.2)  # fewer digits at first, where a percentile needs few
_ONE_OCTAVE = Contour(1, terms=128, stretch=3, earliest=0.5)


def check_probability(p: float) -> None:
    """Require a probability for which a percentile can be found."""
    require(0 < p < 1, "p must lie strictly between 0 and 1; write 0.95 or 95% for the 95th percentile.")
    require(
        min(p, 1 - p) >= EXTREME * (1 - 1e-9), "p is past the limit; use a value from 0.000001 to 0.999999.", LimitError
    )


def crossing(
    falling: Callable[[float], float], guess: float, step: float, least: float = 0.0, rtol: float = 1e-13
) -> float:
    """Where a falling function passes zero, searching outwards from `guess`; `least` if it is not above zero there."""
    falling = cache(falling)  # Brent's method starts by asking for both ends again
    low = high = max(guess, least)
    upwards = falling(low) > 0
    for count in range(_MOST_WIDENINGS):
        if upwards:
            low, high = high, high * step
        elif low <= least:
            return least
        else:
            low, high = max(low / step, least), low
        if not 1e-300 < low <= high < 1e300:
            break
        if (falling(high if upwards else low) > 0) != upwards:
            return scipy.optimize.brentq(falling, low, high, xtol=1e-305, rtol=rtol, maxiter=400)
        step = min(step * step, 2.0 if count < _GENTLE_WIDENINGS else 1e6)
    raise LimitError("The answer is too large or too small to find; try less extreme inputs.")


class Tail(ABC):
    """The law of a time T, known through ever better estimates of P(T > t)."""

    accuracy = SMOOTH
    levels = 1
    """How many levels of refinement there are."""
    start = 0.0
    """T is never less."""
    guesses_well = False
    """Whether `guess` is usually within 1%, and so worth a contour of its own."""

    @abstractmethod
    def estimate(self, t: float, level: int, latest: float | None) -> tuple[float, float]:
        """P(T > t) and its error. `latest` is given if only times a little before it will be asked for."""

    @abstractmethod
    def guess(self, p: float) -> float:
        """A rough percentile."""

    def jumps(self, t: float) -> Array:
        """Times at which T has an atom, including all that are close to `t`."""
        return np.empty(0)

    @single_threaded
    def at(self, t: float) -> float:
        """P(T > t)."""
        relative, floor, ceiling, _, fallback = self.accuracy
        attempts = []
        for level in range(self.levels):
            value, error = self.estimate(t, level, latest=t)
            attempts.append((error, value))
            if error <= min(relative * abs(value) + floor, ceiling):
                break
        error, value = min(attempts)
        if error <= max(min(_CAUTION * (relative * abs(value) + floor), ceiling), fallback):
            return min(float(value), 1.0) if value > error + (floor / 10 if error else 0) else 0.0
        raise LimitError("The tail did not converge: t is at or near a very steep step, so move it slightly.")

    @single_threaded
    def percentile(self, p: float, least: float = 0.0) -> float:
        """The least t with P(T <= t) >= p, accepted once the tails on either side of it bracket p.

        It is known not to lie below `least`. The caller checks p, because on a gap it is raised past the user's.
        """
        least = max(least, self.start)
        target, margin = 1 - p + 1e-15, self.accuracy.percentile
        if self.estimate(self.start, 0, latest=None)[0] <= target:
            return self.start
        if least > self.start and any(
            sum(self.estimate(least, level, latest=None)) <= target for level in range(min(self.levels, 3))
        ):
            return least
        t, latest, earliest = self.guess(p), None, least * (1 + margin / 4)
        for level in range(self.levels):
            step = 1 + _SEARCH_STEPS[0]
            if level > 0 or self.guesses_well:  # a contour for a few times costs half as much as an octave's
                t, step, top = self._close_search(t)
                latest = (latest or top) if level < self.levels - 1 else None  # but the finest is an octave's

            def excess(t: float, level: int = level, latest: float | None = latest) -> float:
                return self.estimate(t, level, latest)[0] - target

            t = crossing(excess, t, step, earliest, self._narrowed(t) / 8)
            # Where the delay is a small part of the time, times a whole margin away would need contours of their own.
            for width in dict.fromkeys((self._narrowed(t), margin)):
                before, error_before = self.estimate(t * (1 - width), level, latest)
                after, error_after = self.estimate(t * (1 + width), level, latest)
                is_not_earlier = before - error_before >= target or t * (1 - margin) < least
                if is_not_earlier and target >= after + error_after:
                    return self._polished(excess, t, earliest)
        raise LimitError("The percentile did not converge to its accuracy; try a less extreme p or load.")

    def _close_search(self, t: float) -> tuple[float, float, float]:
        """Where a search near t starts, its first step, and the latest time that it is expected to ask for."""
        delay = t - self.start
        top = t + _SLIGHT_HEADROOM * delay
        if self._is_slight(top):  # one step spans all the times that the contour serves
            return top * (1 - FUZZ), top / (self.start + 1.01 * _SLIGHT_DELAYS.earliest * (top - self.start)), top
        step = 1 + _SEARCH_STEPS[1] * max(delay / t, self.accuracy.percentile)
        return t, step, t + min(_HEADROOM * t, (1 - _NEARBY_TIMES.earliest) / 2 * delay)

    def _is_slight(self, t: float) -> bool:
        return self.guesses_well and t - self.start < _SLIGHT * t

    def _narrowed(self, t: float) -> float:
        """The percentile's accuracy, or a small share of the delay if that is less; relative to t."""
        margin = self.accuracy.percentile
        return min(margin, _HEADROOM * max(1 - self.start / t, margin))

    def _polished(self, excess: Callable[[float], float], t: float, earliest: float) -> float:
        """The root that is close to t, to the last digits. Jumps are tried first, since closing in on one is slow."""
        width, jumps = self.accuracy.percentile / 4, self.jumps(t)
        jumps = np.sort(jumps[np.abs(jumps - t) <= width * t])
        passed = jumps[bisect.bisect_left(jumps, True, key=lambda jump: excess(jump) <= 0) :]
        if len(passed) and excess(passed[0] * (1 - 1e3 * FUZZ)) > 0:
            return float(passed[0])
        return crossing(excess, t, 1 + self._narrowed(t) / 4, earliest)


class Mixture(Tail):
    """A time drawn from one of several laws. Weight that is missing belongs to the time 0."""

    def __init__(
        self, parts: Sequence[tuple[float, Tail]], guess: Callable[[float], float], accuracy: Accuracy
    ) -> None:
        self._parts, self._guess, self.accuracy = parts, guess, accuracy
        self.levels = max(part.levels for _, part in parts)
        self.start = min(part.start for _, part in parts) if sum(weight for weight, _ in parts) > 1 - 1e-12 else 0.0

    def estimate(self, t: float, level: int, latest: float | None) -> tuple[float, float]:
        """A part is refined, up to the level, only until its share of the error is small enough for that level."""
        total = total_error = 0.0
        count, (relative, floor, ceiling, _, _) = len(self._parts), self.accuracy
        for weight, part in self._parts:
            for own_level in range(level * (count == 1), min(level + 1, part.levels)):
                is_known = own_level == 0 < level and latest != t  # from the search's first level
                value, error = part.estimate(t, own_level, None if is_known else latest)
                allowed = min(relative * abs(value) * weight, ceiling / count) / _GAIN_A_LEVEL**level
                if weight * error <= max(allowed, floor / count / 2):
                    break
            total, total_error = total + weight * value, total_error + weight * error
        return total, total_error

    def guess(self, p: float) -> float:
        return self._guess(p)

    def jumps(self, t: float) -> Array:
        return np.concatenate([part.jumps(t) for _, part in self._parts])


class InvertedTail(Tail):
    """A tail found by Laplace inversion, with its known steps taken out first and added back exactly."""

    levels = 7
    origin = 0.0
    """The inversion runs on T - origin."""

    def __init__(self) -> None:
        self._transforms: dict[Contour, Array] = {}

    @abstractmethod
    def complement(self, contour: Contour) -> Array:
        """E[1 - exp(-s (T - origin))] at the contour's nodes s, over all of T that `known` leaves."""

    def known(self, t: float, contour: Contour) -> float:
        """The part of P(T > t) that is not inverted."""
        return 0.0

    def least_terms(self, reach: float, level: int) -> float:
        """Terms for each `reach` of period, where fewer could miss fine structure and not notice."""
        return 0.0

    def estimate(self, t: float, level: int, latest: float | None) -> tuple[float, float]:
        span = t - self.origin
        reach, kind = octave(span), _ONE_OCTAVE
        if latest is not None:
            nearby = _SLIGHT_DELAYS if self._is_slight(latest) else _NEARBY_TIMES
            if nearby.earliest * (latest - self.origin) <= span <= latest - self.origin:
                reach, kind = latest - self.origin, _ONE_TIME if t == latest else nearby
        if span <= 0:
            return 1.0, 0.0
        needed = math.ceil(math.log2(max(self.least_terms(reach, level) * kind.stretch / kind.terms, 1)))
        # Fine structure is left to the second level, by when a search has closed in and needs half the terms.
        doublings = level + max(needed - 1, 0) if level else 0
        doublings = min(doublings, self.levels - (kind is _ONE_OCTAVE))  # which starts with twice the terms
        contour = replace(kind, reach=reach, terms=kind.terms << doublings)
        if contour not in self._transforms:
            if len(self._transforms) > _KEPT_CONTOURS:
                self._transforms.clear()
            self._transforms[contour] = self.complement(contour) / contour.nodes
        value, error = contour.invert(self._transforms[contour], span)
        total = float(value) + self.known(t, contour)
        return total, float(error) + abs(total) * (level == 0 < needed)


class Atoms(NamedTuple):
    """Point masses."""

    places: Array
    masses: Array

    def beyond(self, t: float) -> float:
        return float(self.masses[self.places > t * (1 + FUZZ)].sum())


class SteppedTail(InvertedTail):
    """An inverted tail with atoms, the first of which may be at `start`."""

    def __init__(self) -> None:
        super().__init__()
        self._atoms: dict[float, Atoms] = {}

    @abstractmethod
    def find_atoms(self, horizon: float) -> Atoms:
        """Atoms up to the horizon. One that is left out or inexact only slows convergence near it."""

    @abstractmethod
    def transform(self, contour: Contour) -> Array:
        """E[exp(-s (T - origin))] at the contour's nodes."""

    def atoms(self, reach: float) -> Atoms:
        top = octave(reach * (1 - FUZZ))
        if top not in self._atoms:
            self._atoms[top] = self.find_atoms(self.origin + _ATOM_HORIZON * top)
        return self._atoms[top]

    def complement(self, contour: Contour) -> Array:
        places, masses = self.atoms(contour.reach)
        steps = masses.sum() - contour.transform_of_atoms(places - self.origin, masses)
        return 1 - self.transform(contour) - steps

    def known(self, t: float, contour: Contour) -> float:
        return self.atoms(contour.reach).beyond(t)

    def estimate(self, t: float, level: int, latest: float | None) -> tuple[float, float]:
        if t < self.start * (1 - FUZZ):
            return 1.0, 0.0
        if t <= self.start * (1 + FUZZ):
            places, masses = self.find_atoms(self.start * (1 + FUZZ))
            return 1 - float(masses[places <= self.start * (1 + FUZZ)].sum()), 0.0
        return super().estimate(t, level, latest)

    def jumps(self, t: float) -> Array:
        return self.atoms(t - self.origin).places if t > self.origin else np.empty(0)
