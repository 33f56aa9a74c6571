"""The sojourn time's tail close to one time, at one level of detail. See docs/any-law.md, "Refinement"."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xl_psq.errors import LimitError, require
from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.laplace import octave
from xl_psq.numerics.tails import FUZZ
from xl_psq.sdps.any_law.cells import Cells, affordable_degree, halved, nodes
from xl_psq.sdps.any_law.compression import Chain, Run, compressed, whole
from xl_psq.sdps.any_law.memory import memory
from xl_psq.sdps.any_law.queue import Queue
from xl_psq.sdps.any_law.sampled import SlowdownLaw
from xl_psq.sdps.any_law.variance import covariance
from xl_psq.sdps.occupancy import occupancy

_SPARE_RARITY = 9.0  # counts this much rarer than the tail that is asked for are left out
_MOST_NODES = 150  # a dense chain beyond this takes seconds; only a long, irregular list of rates needs more
_SLOWEST, _FADING, _FASTEST = 0.5, 3.0, 30.0  # rates that the modes must follow, times the demand
_MOST_STIFFNESS = 8  # times the usual steps; beyond, the stretch to the true variance does the rest
_GRID_POINTS = 1000  # of slowdowns, for mixing over the demand
_LEAST_DELAY = 1e-4  # where that grid starts, relatively
_FEW_STATES = 190  # so many are stepped through sooner than they are compressed
_REHEARSED = 6  # frequencies, over those that the filter passes
_LEAST_CHANCE = 1e-3  # of ending in time, that the compression still cares about
_JUDGING_MODES = 4  # enough for a law without steps, so that the misfit that remains is the steps'
_NEARBY = 1.01
_STEP_EFFECT = 15.0  # the worst error found against exact solvers, over misfit times one job's share of the slowdown
_RARE = 4.6  # minus the logarithm of a chance from which that error grows
_FAR_APART = 4.0  # jobs so much shorter than a demand average out over it, and so much longer ones outlast it
_VISIBLE = 0.08  # a smaller share of the load, or of the slowdown, makes no peaks that matter
_VISITORS = np.geomspace(1e-3, 0.5, 100)  # shares of the demand; shorter ones add too little, the misfit shows longer
_ALIKE, _SMOOTH_SHARE = 1.15, 0.18  # sizes within this factor add the same delay; a smooth law has so many of them
_SHARP = 1.05  # demands within this factor of each other blur no step


class Detail(NamedTuple):
    """How finely each part of the method works."""

    modes: int
    """At most; only two if the states would be too many."""
    degree: int
    """At least; more if the states allow it."""
    states: int
    coarseness: float
    stair: float
    """How far the lumping of counts may move the time, relatively."""
    steps: int
    terms: int
    negligible: float
    """The power of a direction that is left out, relative to the smaller of the tail and its complement."""
    margin: float
    """The tail holds within this factor of the time."""


class LocalTail:
    """P(S > t) near `time`, where it is about exp(-rarity)."""

    def __init__(self, queue: Queue, time: float, rarity: float, detail: Detail) -> None:
        load, rule, shape, self._demand = queue
        self._queue, self._time, self._detail, self._counts = queue, time, detail, occupancy(load, rule)
        places, self._masses = self._demand.shape.atoms
        self._places = places * self._demand.mean
        counts = halved(nodes(load, rule, rarity + _SPARE_RARITY, detail.coarseness), self._shows_a_stair)
        require(
            len(counts) <= _MOST_NODES, "These rates are too irregular for this law; use SDPS_SIMULATE.", LimitError
        )
        self._shortest, self._usual, self._longest = self._demands_that_matter(counts, rarity)

        self._rates = _SLOWEST / min(2 * self._usual, self._longest), _FASTEST / self._shortest
        is_crowded = affordable_degree(counts, detail.modes, detail.states) < detail.degree
        modes = min(detail.modes, 2) if is_crowded else detail.modes
        matrix = memory(shape, *self._rates, modes, _FADING / self._usual).matrix
        degree = max(affordable_degree(counts, len(matrix) - 1, detail.states), detail.degree)
        self._cells = Cells(load, rule, counts, matrix, degree)
        self._covariance = covariance(load, rule, shape, octave(self._shortest) / 8, octave(self._longest))
        runs, latest = self._runs(), time * detail.margin
        chain = self._chain(runs, latest, rarity)
        self._law = SlowdownLaw(chain, runs, detail.terms, latest, self._counts.mean_slowdown, self._variances)

    def __call__(self, t: float) -> float:
        total = self._masses @ self._law.beyond(self._places, t / self._places) if len(self._places) else 0.0
        if self._masses.sum() < self._demand.shape.nonzero - FUZZ:
            grid = self._grid
            middle, beyond = (grid[1:] + grid[:-1]) / 2, self._spread_beyond(t / grid)
            total += beyond[0] + np.diff(beyond) @ self._law.beyond(t / middle, middle)
        return float(total)

    @cached_property
    def _grid(self) -> Array:
        least, most = self._law.values[[0, -1]]
        return np.union1d(self._law.values, least + np.geomspace(_LEAST_DELAY * least, most - least, _GRID_POINTS))

    @property
    def jumps(self) -> Array:
        """The times at which S has an atom."""
        return np.outer(self._places, self._law.values).ravel()

    def step_error(self, t: float) -> float:
        """How far the modes' smoothing of the law's steps may move the time t, relatively. No refinement shows it."""
        misfit = memory(self._queue.shape, *self._rates, _JUDGING_MODES, _FADING / self._usual).misfit
        tail, demand, one_job = self._deciding(t)
        sizes = np.r_[
            np.geomspace(self._shortest, self._longest, 100), self._places.clip(self._shortest, self._longest)
        ]
        sharpness = self._between(sizes / _SHARP, sizes * _SHARP) / self._between(sizes / 2, sizes * 2).clip(FUZZ)
        # Between two peaks of the density, a small error in the tail is a large one in the time.
        fall = (self(t / _NEARBY) - self(t * _NEARBY)) / min(tail, 1 - tail)
        flatness = 2 * math.log(_NEARBY) / max(fall, FUZZ)
        # Where a delay is rare it takes many jobs together, and the misfit counts as a wrong skewness does.
        rarity = math.log(max(float(self._demand.tail(demand / _SHARP)), tail) / tail)
        by_misfit = misfit * one_job * _STEP_EFFECT * max(flatness, (rarity / _RARE) ** 3, 1)
        return max(by_misfit, self._lone_visitor(demand) / t) * float(sharpness.max())

    def _lone_visitor(self, demand: float) -> float:
        """The fixed delay that one short job of a common size adds, times the chance that such steps stay sharp.

        The modes do not follow jobs far shorter than the demand, so the misfit does not show these steps.
        """
        shape, slowdowns = self._queue.shape, self._queue.rule.slowdown(np.arange(2))
        sizes = demand * _VISITORS
        alike = shape.tail(sizes / _ALIKE) - shape.tail(sizes * _ALIKE)
        peaks = (alike / shape.nonzero - _SMOOTH_SHARE).clip(0) / (1 - _SMOOTH_SHARE)
        alone_at_both_ends = math.exp(2 * self._counts.log_probability(np.array(0)))
        return float((sizes * peaks).max() * np.ptp(slowdowns)) * alone_at_both_ends

    def is_rippled(self, t: float) -> bool:
        """Whether the density near t has a peak for each number of long stayers. Low degrees all blur those alike."""
        _, demand, one_job = self._deciding(t)
        beyond_short, long = self._queue.shape.excess_tail(demand * np.array([1 / _FAR_APART, _FAR_APART]))
        return bool(one_job > _VISIBLE and min(1 - beyond_short, long) > _VISIBLE and beyond_short - long < 1 / 2)

    def _deciding(self, t: float) -> tuple[float, float, float]:
        """The tail at t, the demand that is as rare, and one job's share of the slowdown that makes it last until t."""
        tail = min(max(self(t), FUZZ), 1 - FUZZ)
        demand = max(self._demand.quantile(1 - tail), self._shortest)
        return tail, demand, 1 / (self._queue.rule.capacity * max(t / demand, self._law.values[0]))

    def _between(self, low: Numbers, high: Numbers) -> Array:
        return self._demand.tail(low) - self._demand.tail(high)

    def _spread_beyond(self, sizes: Array) -> Array:
        """The chance of a larger demand that is not an atom."""
        atoms = np.r_[np.cumsum(self._masses[::-1])[::-1], 0.0]
        return self._demand.tail(sizes) - atoms[np.searchsorted(self._places, sizes * (1 + FUZZ), "right")]

    def _shows_a_stair(self, counts: Array) -> Array:
        """A lumped cell moves the time by up to half its width, times its share of the density at that time."""
        slowdowns = self._queue.rule.slowdown(counts)
        low, high = np.minimum(slowdowns[:-1], slowdowns[1:]), np.maximum(slowdowns[:-1], slowdowns[1:])
        density = np.exp(self._counts.log_probability((counts[:-1] + counts[1:]) // 2)) * np.sqrt(low * high)
        total = density @ self._between(self._time / high, self._time / low)
        wider = np.sqrt(high / low)  # twice the cell, so that its neighbours shrink gradually
        own = np.minimum(density * self._between(self._time / high / wider, self._time / low * wider), total)
        return np.log(high / low) / 2 * own / 2 > self._detail.stair * total

    def _demands_that_matter(self, counts: Array, rarity: float) -> tuple[float, float, float]:
        """The shortest that can last until the time, the one that does so on average, and the longest that can end."""
        slowdowns, logs = self._queue.rule.slowdown(counts), self._counts.log_probability(counts)
        highest = slowdowns[logs > logs.max() - rarity - 2].max()
        longest = self._time * self._detail.margin / slowdowns.min()
        if self._demand.tail(longest) == 0:
            longest = self._demand.quantile(1 - FUZZ)
        smallest = min(self._demand.quantile(FUZZ), longest)
        shortest, usual = np.clip(self._time / np.array([highest, self._counts.mean_slowdown]), smallest, longest)
        return float(min(shortest, usual)), float(usual), longest

    def _runs(self) -> list[Run]:
        """Steps that double with the demand, and are shorter where the slowdown forgets within one."""
        halvings = max(math.ceil(math.log2(self._longest / self._shortest) - 1), 0)
        runs: list[Run] = []
        for halving in range(halvings + 1):
            end = self._longest / 2**halving
            is_hopeless = end > 4 * self._usual  # such jobs almost never end in time
            stiffness = (
                1 if is_hopeless else np.clip(0.25 / self._covariance.kept(np.array([end]))[0], 1, _MOST_STIFFNESS)
            )
            step = min([end / self._detail.steps / 2 ** round(math.log2(stiffness)), *(run.step for run in runs)])
            start = 0 if halving == halvings else end / 2
            runs.insert(0, Run(step, round((end - start) / 2 / step)))
        return runs

    def _chain(self, runs: list[Run], latest: float, rarity: float) -> Chain:
        cells = self._cells
        if len(cells.root) <= _FEW_STATES:
            return whole(cells)
        delay = max(latest - self._shortest * cells.slowdown.min(), _LEAST_DELAY * latest)
        delay = min(delay, self._longest * np.ptp(cells.slowdown))
        frequencies = np.geomspace(1, self._detail.terms, _REHEARSED) * 2 / delay
        chance = min(math.exp(-rarity), max(-math.expm1(-rarity), _LEAST_CHANCE))
        return compressed(cells, runs, frequencies, self._detail.negligible * chance)

    def _variances(self, demands: Array) -> Array:
        """Over a short demand only the cells near the time count, so the lumping of the others must stretch nothing."""
        kept, lumped = self._covariance.kept(demands), self._cells.centred @ self._cells.centred
        return kept * (kept * lumped + (1 - kept) * self._counts.slowdown_variance)
