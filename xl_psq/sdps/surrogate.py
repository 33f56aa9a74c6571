"""Approximate percentiles for any law and any number of servers, where no exact solver applies.

The count N of other jobs has the same stationary law whatever the service law; only its memory differs. So
the other jobs are replaced by exponential ones whose memory, over the tagged job's demand, is that of the real
ones in the best linear model. The tagged job keeps its real law. The chain is lumped into cells, and the law
of the average slowdown is stepped on a grid. The method is deterministic, and exact as the demand shrinks.
"""

import math

import numpy as np
import scipy

from xl_psq.laws import Law
from xl_psq.laws.base import Shape
from xl_psq.laws.units import relative_size
from xl_psq.mg1.moments import surplus
from xl_psq.numerics import Array
from xl_psq.numerics.phi import phi
from xl_psq.numerics.tails import crossing
from xl_psq.numerics.threads import single_threaded
from xl_psq.sdps.occupancy import Occupancy, occupancy
from xl_psq.sdps.sharing import sharing

_MAX_STEPS = 128
_ANCHORS = np.array([1 / 4, 1.0, 3.0])  # demands, around the p-th percentile, at which the slowdown's law is found


@single_threaded
def percentile(load: float, servers: float, service: Law, p: float, x: float | None = None) -> float:
    """The p-th percentile of the sojourn time, within about 3%."""
    if x is None and service.shape.scv == 0:
        x = service.mean
    typical = service.shape.quantile(p) if x is None else relative_size(x, service)
    if typical == 0:
        return 0.0
    chain = _Cells(load, servers, rarity=6 - math.log1p(-p), width=0.06 if x else 0.15)
    if x is not None:
        slowdowns, tails = chain.slowdown_law(service.shape, typical, 384)
        return x * float(np.exp(np.interp(-math.log1p(-p), -np.log(tails), np.log(slowdowns))))

    typical = max(typical, 1e-12)
    laws = [chain.slowdown_law(service.shape, typical * anchor, 128) for anchor in _ANCHORS]
    grid = np.geomspace(1, chain.slowdown[-1] * 1.01, 1500)
    middle = np.sqrt(grid[1:] * grid[:-1])
    tails = np.array([np.exp(np.interp(middle, slowdowns, np.log(tails), right=-700)) for slowdowns, tails in laws])

    def excess(t: float) -> float:
        beyond = service.shape.tail(t / grid)
        weights = [np.interp(np.log(t / middle / typical), np.log(_ANCHORS), row) for row in np.eye(len(_ANCHORS))]
        return float(beyond[0] + np.diff(beyond) @ (tails * weights).sum(axis=0)) - (1 - p + 1e-15)

    return service.mean * crossing(excess, typical * chain.mean, 1.5, least=typical, rtol=1e-10)


def _lumped(load: float, counts: Occupancy, rarity: float, width: float) -> tuple[Array, Array, Array]:
    """Cells of neighbouring counts, up to a probability of exp(-rarity): their edges, probabilities and mean counts."""
    decay, threshold = -math.log(counts.rho), counts.rule.threshold
    edges = [threshold]
    while len(edges) < 3 or (edges[-1] - threshold) * decay < rarity:
        edges.append(edges[-1] + max(int(min(width * edges[-1] + 0.02 * width / decay, 4 * width / decay)), 1))
    first, sizes = np.array(edges[:-1], float), np.diff(edges)
    mass = np.exp(counts.log_probability(first)) * np.expm1(-decay * sizes) / math.expm1(-decay)
    centre = first + sizes * _mean_position(decay * sizes) - _mean_position(decay)
    # Below the threshold the law is not geometric, so those counts are summed one by one.
    listed = np.arange(max(int(min(load, threshold) - 6 * math.sqrt(load)), 0), threshold)
    starts = np.arange(0, len(listed), max(int(math.sqrt(load) * 3 * width), 1))
    probs = np.exp(counts.log_probability(listed))
    head = np.add.reduceat(probs, starts)
    return (
        np.r_[listed[starts], edges],
        np.r_[head, mass],
        np.r_[np.add.reduceat(probs * listed, starts) / head, centre],
    )


class _Cells:
    """The birth-death chain for exponential jobs of mean 1, with neighbouring counts lumped."""

    def __init__(self, load: float, servers: float, rarity: float, width: float) -> None:
        rule = sharing(servers)
        counts = occupancy(load, rule)
        edges, mass, centre = _lumped(load, counts, rarity, width)
        borders = edges[1:-1] - 1
        conductance = np.exp(counts.log_probability(borders)) * load * rule.slowdown(borders) / np.diff(centre)
        outflow = np.r_[conductance, 0] + np.r_[0, conductance]
        root = np.sqrt(mass)
        rates, self._modes = scipy.linalg.eigh_tridiagonal(outflow / mass, -conductance / root[1:] / root[:-1])
        self._rates, self._root = np.maximum(rates, 0), root / np.linalg.norm(root)
        self.slowdown = rule.slowdown(centre)
        self.mean = float(self._root**2 @ self.slowdown)
        self._power = (self._modes.T @ (self._root * (self.slowdown - self.mean))) ** 2
        # The slope of the regression of the birth rate on N.
        spread = centre - self._root**2 @ centre
        self._linear_rho = min(
            max(load * (self._root**2 @ (spread * self.slowdown)) / (self._root**2 @ spread**2), 1e-6), counts.rho
        )
        self._lumped_edges = (edges[:-1][(np.diff(edges) > 1) & (edges[:-1] >= rule.threshold)] + 0.5) / servers

    def _equivalent_demand(self, shape: Shape, x: float) -> float:
        """The demand over which exponential jobs average the slowdown out as much as the real ones do over x."""
        rho = self._linear_rho
        kept = min(surplus(rho, shape, 2, x) / rho, 1 - 1e-9)
        return crossing(lambda span: 2 * float(phi(2, -span)) - kept, 3 * (1 - kept) / kept, 1.5, rtol=1e-9) / (1 - rho)

    def slowdown_law(self, shape: Shape, x: float, points: int) -> tuple[Array, Array]:
        """Values of S(x) / x, and the probabilities of exceeding them."""
        spans = self._rates * self._equivalent_demand(shape, x)
        variance = self._power @ (2 * phi(2, -spans))
        steps = int(min(max(4 * self._power.sum() / variance, 16), _MAX_STEPS))
        move = np.abs((self._modes * np.exp(-spans / steps)) @ self._modes.T) * self._root / self._root[:, None]
        move /= move.sum(axis=1, keepdims=True)

        # beyond[i, j] is the chance that the average over the steps still to come exceeds grid[j], from cell i.
        spacing = math.log(self.slowdown[-1]) / (points - 2)
        grid = np.exp(spacing * np.arange(points))
        rows = np.arange(len(move))[:, None] * (points + 1)
        beyond = np.clip(np.log(self.slowdown[:, None] / grid) / spacing + 0.5 * (self.slowdown[:, None] > 1), 0, 1)
        for step in range(2, steps + 1):
            later = np.c_[np.ones(len(move)), move @ beyond].ravel()
            needed = (step * grid - self.slowdown[:, None]) / (step - 1)
            position = np.clip(np.log(np.maximum(needed, 1e-9)) / spacing + 1, 0, points - 1e-9)
            index = position.astype(int)
            below = later[rows + index]
            beyond = below + (position - index) * (later[rows + index + 1] - below)
        tails = np.minimum.accumulate(np.maximum(self._root**2 @ beyond, 1e-300))

        if len(self._lumped_edges):  # a lumped cell stands for a spread of counts, not for one
            coarse = np.r_[grid[grid < self._lumped_edges[0]], self._lumped_edges, grid[-1]]
            grid, tails = coarse, np.exp(np.interp(coarse, grid, np.log(tails)))
        if steps == _MAX_STEPS:  # too few steps leave too much variance
            lags = np.arange(1, steps)
            stepped = self._power @ (1 + 2 * np.exp(-np.outer(spans, lags) / steps) @ (1 - lags / steps)) / steps
            grid = self.mean + (grid - self.mean) * math.sqrt(variance / stepped)
        return grid, tails


def _mean_position(decay: Array | float) -> Array:
    """The mean of a density in proportion to exp(-decay u) on [0, 1]."""
    return 1 - phi(2, -decay) / phi(1, -decay)
