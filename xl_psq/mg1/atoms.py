"""The atoms of the sojourn time S(x) in M/G/1-PS.

S(x) takes an exact value when every other job either outlasts the tagged one, and so adds x, or comes and
goes within its stay with a size that is itself an atom of the law. Where those sizes lie on a lattice, all atoms
come from one Fourier transform. Otherwise they are listed by the number of such visitors.
"""

import math
from fractions import Fraction

import numpy as np
import scipy

from xl_psq.laws.base import Shape
from xl_psq.mg1.transform import growth_root
from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.tails import FUZZ, Atoms

_MAX_LATTICE = 1 << 16
_MAX_ATOMS = 20_000
_LARGEST_LOG = 600  # of a power that does not overflow
_MAX_PAIRS = 20_000
_MAX_SERIES = 12
_LIGHT = 1e-11


def companions(rho: float, shape: Shape, x: Numbers, copies: int, count: Numbers) -> Numbers:
    """The probability that S(x) = (copies + count) x: `count` jobs are there throughout, and nothing arrives."""
    return _outlasting(rho, shape, x, copies, count) * np.exp(-rho * shape.nonzero * x * (copies + count))


def _outlasting(rho: float, shape: Shape, x: Numbers, copies: int, count: Numbers) -> Numbers:
    ways = scipy.special.gammaln(copies + count) - scipy.special.gammaln(count + 1) - math.lgamma(copies)
    return np.exp(ways + copies * math.log1p(-rho) + scipy.special.xlogy(count, rho * shape.excess_tail(x)))


def sojourn_atoms(
    rho: float, shape: Shape, x: float, copies: int, horizon: float, only: int | None = None, without: int | None = None
) -> Atoms:
    """The atoms up to `horizon` of the sum of `copies` independent times S(x).

    They may be limited to `only` those with so many companions, or be `without` those.
    """
    counts = np.arange(max(min(int(horizon / x) - copies + 1, 1_000_000), 1)) if only is None else np.array([only])
    counts = counts[counts != without]
    inside = shape.atoms.places < x * (1 - FUZZ)
    sizes, rates = shape.atoms.places[inside], rho * shape.atoms.masses[inside]
    room = horizon - (copies + counts[0]) * x
    if not len(sizes) or room < sizes[0]:
        return _heaviest([Atoms((copies + counts) * x, companions(rho, shape, x, copies, counts))], horizon)
    step = lattice_step(sizes, max(room, x))
    if step is None:
        alone = companions(rho, shape, x, copies, counts)
        found = [Atoms((copies + counts) * x, alone)]
        terms = _erlang_terms(rho * shape.nonzero, Atoms(sizes, rates), x)
        for i in np.argsort(-alone)[:_MAX_SERIES]:
            work, factors = _few_visitors(terms, copies + counts[i], alone[i])
            found.append(Atoms((copies + counts[i]) * x + work, alone[i] * factors))
        return _heaviest(found, horizon)

    points = scipy.fft.next_fast_len(3 * int(max(room, x) / step + 2), real=True)
    s = (21 + 2j * math.pi * np.arange(points // 2 + 1)) / (points * step)
    visitors = _visitors(rho * shape.nonzero, rates, sizes, x, step, s, points)
    added = step * np.arange(int(room / step) + 1)
    weights = _outlasting(rho, shape, x, copies, counts)
    found, undamping = [], np.exp(s[0].real * added)
    of_all_hosts, hosts = np.ones_like(visitors), 0
    for i in np.flatnonzero(weights * np.abs(visitors[0]) ** (copies + counts) > _LIGHT * math.exp(-7))[:2000]:
        of_all_hosts *= visitors ** int(copies + counts[i] - hosts)  # a high power is far slower than a product
        hosts = copies + counts[i]
        masses = scipy.fft.irfft(of_all_hosts, points)[: len(added)] * undamping
        found.append(_heaviest([Atoms(hosts * x + added, weights[i] * masses)], horizon))
    return _heaviest(found, horizon)


def _joined(parts: list[Atoms]) -> Atoms:
    return Atoms(*(np.concatenate([np.empty(0), *(part[i] for part in parts)]) for i in (0, 1)))


def _heaviest(parts: list[Atoms], horizon: float) -> Atoms:
    places, masses = _joined(parts)
    index = np.flatnonzero((masses > _LIGHT) & (places <= horizon))
    index = index[np.argsort(-masses[index])[:_MAX_ATOMS]]
    return Atoms(places[index], masses[index])


def _convolved(pairs: list[tuple[float, Atoms, Atoms]]) -> Atoms:
    """A weighted sum of convolutions, with equal places merged."""
    places, masses = _joined(
        [
            Atoms(np.add.outer(a.places, b.places).ravel(), weight * np.outer(a.masses, b.masses).ravel())
            for weight, a, b in pairs
        ]
    )
    order = np.argsort(places)
    firsts = np.flatnonzero(np.diff(places[order], prepend=-1) > FUZZ / 10 * places[order])
    return Atoms(places[order][firsts], np.add.reduceat(masses[order], firsts))


def _erlang_terms(rate: float, arrivals: Atoms, x: float) -> list[Atoms]:
    """The terms of exp(-(rate + s) x) w(x) (see `_visitors`) with 0, 1, 2, ... visitors, as far as they are few
    enough.
    """
    work = Atoms(np.zeros(1), np.ones(1))
    terms = [work]
    while len(terms) < 30 and len(work.places) * len(arrivals.places) <= _MAX_PAIRS:
        if len(work.places):
            places, masses = _convolved([(1 / len(terms), work, arrivals)])
            work = Atoms(places[places < x], masses[places < x])
        if len(terms) * math.log(x) > _LARGEST_LOG:
            break
        terms.append(Atoms(work.places, work.masses * (work.places - x) ** len(terms) * np.exp(-rate * work.places)))
    return terms


def _few_visitors(terms: list[Atoms], hosts: int, scale: float) -> Atoms:
    """The series of `terms` to the power -hosts, less its leading 1, for as many visitors as matter at this scale."""
    powers = terms[:1]
    for n in range(1, len(terms)):
        pairs = [((j * (1 - hosts) - n) / n, terms[j], powers[n - j]) for j in range(1, n + 1)]
        if (
            sum(len(a.places) * len(b.places) for _, a, b in pairs) > _MAX_PAIRS
            or not 1e-8 < scale * powers[-1].masses.max() < 1
        ):
            break
        powers.append(_convolved(pairs))
    return _joined(powers[1:])


def lattice_step(sizes: Array, span: float) -> float | None:
    """The largest step of which every size is a multiple, unless too many of them would cover `span`."""
    most = int(sizes[0] / span * _MAX_LATTICE)
    parts = 1
    for ratio in sizes / sizes[0]:
        fraction = Fraction(ratio).limit_denominator(max(most, 1))
        parts = math.lcm(parts, fraction.denominator)
        if parts > most or abs(fraction - ratio) > FUZZ * ratio:
            return None
    return float(sizes[0] / parts)


def _visitors(rate: float, rates: Array, sizes: Array, x: float, step: float, s: Array, points: int) -> Array:
    """E[exp(-s · work)] of the jobs that one job brings in over x, counting only outcomes with no others than atoms.

    This is exp(sx) / w(x), where w' = (rate + s) w - Σ rates · w(· - sizes) and w(0) = 1.
    """
    if rates.sum() * x > 10:  # The exact sum below alternates too violently, and its leading term suffices.
        killed = s + max(rate - rates.sum(), 0.0)
        root, slope = growth_root(lambda q: q + np.expm1(-q[..., None] * sizes) @ rates, killed, s + rate)
        return np.exp((s - root) * x) * slope
    work = step * np.arange(math.ceil(x / step))
    offsets = np.rint(sizes / step).astype(int)
    arrivals = np.r_[1.0, np.zeros(len(work) - 1)]
    total, factor = arrivals.copy(), np.ones(len(work))
    for n in range(1, 70):
        previous, arrivals = arrivals, np.zeros(len(work))
        for offset, own_rate in zip(offsets, rates, strict=True):
            arrivals[offset:] += own_rate * previous[: len(work) - offset]
        factor *= (work - x) / n
        total += factor * arrivals
        if np.abs(factor * arrivals).sum() < 1e-17:
            break
    return math.exp(-rate * x) / scipy.fft.rfft(total * np.exp(-(rate + s[0].real) * work), points)
