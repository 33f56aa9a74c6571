"""The law of the average slowdown over each of many demands, from one pass. See docs/any-law.md, "Sampling".

The slowdown is sampled at the ends of short steps. The transform of the sum then takes one product with a fixed
matrix a step, for all nodes of the contour at once. The chain looks the same backwards but for signs, so a path is
two halves that meet in the middle, and each product serves two demands.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from xl_psq.numerics import Array
from xl_psq.numerics.laplace import Contour
from xl_psq.numerics.tails import FUZZ
from xl_psq.sdps.any_law.compression import Chain, Run

_STRETCH, _DAMPING = 1.5, 7.0  # the shortest period that keeps clear of the jump at 0; aliasing is then 3e-5
_PASSED = 0.85  # of the terms; the filter leaves less than 1e-7 of the others
_TIMES_A_TERM = 6  # points in the table of each tail, for each term of the series
_FARTHEST = 40.0  # standard deviations above the mean, beyond which no average is looked for


class SlowdownLaw:
    """P(S(x) > g x) for demands x up to twice the sum of the steps, and times g x up to `latest`.

    The sampled law is moved to the true `mean`, and stretched to the true variance that `variances(demands)` gives.
    """

    def __init__(
        self, chain: Chain, runs: list[Run], terms: int, latest: float, mean: float, variances: Callable[[Array], Array]
    ) -> None:
        self._chain, self._mean, self._sampled_mean = chain, mean, float(chain.root**2 @ chain.slowdown)
        self.values, self._value_of_state = np.unique(chain.slowdown, return_inverse=True)
        self._moves = self._propagators(runs)
        self._demands = np.cumsum([run.step for run in runs for _ in range(2 * run.repeats)])
        sampled = self._sampled_variances()
        self._stretch = np.sqrt(sampled / variances(self._demands))
        masses = self._atoms()
        self._atoms_beyond = np.c_[np.cumsum(masses[:, ::-1], axis=1)[:, ::-1], np.zeros(len(masses))]

        highest = np.minimum(self.values[-1], self._sampled_mean + _FARTHEST * np.sqrt(sampled))
        earlier = np.r_[self._demands[0], self._demands[:-1]]  # a demand borrows from the next longer one
        needed = self._delays(np.arange(len(earlier)), np.minimum(latest / earlier, self.values[-1]))
        self._reach = np.minimum(needed, self._demands * (highest - self.values[0])).max()
        self._table = self._spread_tails(Contour(max(self._reach, FUZZ * latest), terms, _STRETCH, _DAMPING), masses)

    def _propagators(self, runs: list[Run]) -> list[tuple[Run, Array]]:
        matrix, length, moves = scipy.linalg.expm(runs[0].step * self._chain.generator), runs[0].step, []
        for run in runs:
            for _ in range(round(math.log2(run.step / length))):
                matrix = matrix @ matrix
            matrix[np.abs(matrix) < 1e-40] = 0  # products of such numbers underflow, which is very slow
            length = run.step
            moves.append((run, matrix))
        return moves

    def _sampled_variances(self) -> Array:
        """Of the average over each demand, by the trapezoid rule that the transform uses too."""
        chain, earlier, total, totals = self._chain, np.zeros(len(self._chain.root)), 0.0, []
        for run, move in self._moves:
            half = chain.root * (chain.slowdown - self._sampled_mean) * (run.step / 2)
            for _ in range(run.repeats):
                before = total, earlier
                total += float(half @ (2 * earlier + half))
                earlier = move @ (earlier + half)
                total += float(half @ (2 * earlier + half))
                earlier = earlier + half
                for variance, other in (before, (total, earlier)):
                    totals.append(total + variance + 2 * (chain.signs * earlier) @ other)
        return np.array(totals) / self._demands**2

    def _atoms(self) -> Array:
        """For each demand, the chance that every sample has had each value."""
        state, masses = self._chain.root, []
        for run, move in self._moves:
            staying = move * np.equal.outer(self._value_of_state, self._value_of_state)
            for _ in range(run.repeats):
                before, state = state, staying @ state
                for other in (before, state):
                    masses.append(np.bincount(self._value_of_state, self._chain.signs * state * other))
        return np.array(masses)

    def _spread_tails(self, contour: Contour, masses: Array) -> Array:
        """For each demand, the tail of the delay without its atoms, at evenly spaced times up to the reach."""
        nodes, root = contour.nodes[: math.ceil(_PASSED * contour.terms)], self._chain.root
        state = np.outer(root, np.ones_like(nodes))
        atoms = np.ones((len(self.values), len(nodes)), complex)
        transforms: list[Array] = []
        for run, move in self._moves:
            half = np.exp(-np.outer(self.values - self.values[0], nodes) * (run.step / 2))
            half_by_state, whole = half[self._value_of_state], half * half
            for _ in range(run.repeats):
                before, state = state, (move @ (state * half_by_state).view(float)).view(complex)
                state *= half_by_state
                for other in (before, state):
                    atoms *= whole
                    joined = self._chain.signs @ (state * other).view(float)
                    transforms.append((joined - masses[len(transforms)] @ atoms.view(float)).view(complex))
        # The tail jumps to the spread mass at a delay of 0. An exponential carries that jump, and is added back.
        spread, rate = 1 - self._atoms_beyond[:, 0], 3 / contour.reach
        smooth = (spread - np.transpose(transforms)) / nodes[:, None] - np.outer(1 / (nodes + rate), spread)
        times, tails = contour.tabulate(smooth, _TIMES_A_TERM * contour.terms)
        tails += np.outer(np.exp(-rate * times), spread)
        tails[0] = spread
        return np.ascontiguousarray(tails.T)

    def _delays(self, anchors: Array, slowdowns: Array) -> Array:
        """The sampled delays that stand for these true average slowdowns."""
        sampled = self._sampled_mean + (slowdowns - self._mean) * self._stretch[anchors]
        return self._demands[anchors] * (sampled - self.values[0])

    def _at_anchors(self, anchors: Array, slowdowns: Array) -> Array:
        last = self._table.shape[1] - 1
        position = np.maximum(self._delays(anchors, slowdowns) / max(self._reach, 1e-300) * last, 0)
        index = np.minimum(position, last - 1).astype(int)
        cells = index + anchors * (last + 1)  # flat indices are quicker
        before, after = self._table.take(cells), self._table.take(cells + 1)
        spread = np.where(position <= last + 1, before + (position - index) * (after - before), 0.0)
        return spread + self._atoms_beyond[anchors, np.searchsorted(self.values, slowdowns * (1 + FUZZ), "right")]

    def beyond(self, demands: Array, slowdowns: Array) -> Array:
        """The chance that the average over each demand exceeds the slowdown beside it."""
        after = np.searchsorted(self._demands, demands * (1 - 1e-9)).clip(1, len(self._demands) - 1)
        shorter, longer = self._demands[after - 1], self._demands[after]
        share = np.clip((demands - shorter) / (longer - shorter), 0, 1)
        at_shorter, at_longer = self._at_anchors(after - np.array([[1], [0]]), slowdowns)
        tails = at_shorter + share * (at_longer - at_shorter)
        return np.where(slowdowns * (1 + FUZZ) < self.values[0], 1.0, tails)
