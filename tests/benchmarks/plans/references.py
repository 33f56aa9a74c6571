"""Seeded links with several plans, and their true chances under max-min sharing."""

import ctypes
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.support.two_plans import exact_chances

CAPACITY = 1000.0
SEVERAL = [3, 3, 4, 5, 8, 12]


class Case(NamedTuple):
    plans: np.ndarray
    traffic: np.ndarray

    @property
    def speeds(self):
        some = self.plans[:: -1 - len(self.plans) // 4]
        spread = np.geomspace(self.plans[0] / 2, min(1.5 * self.plans[-1], CAPACITY), 14)
        return np.unique(np.round(np.r_[0.8 * some, some, spread], 2).clip(0.01))


class CloseCase(Case):
    """With more speeds near the slowest plan, where the chance falls steeply."""

    @property
    def speeds(self):
        return np.union1d(super().speeds, self.plans[0] * np.array([0.9, 0.96, 1, 1.04, 1.12]))


class DenseCase(Case):
    """With speeds on both sides of every plan, and many between."""

    @property
    def speeds(self):
        near = np.outer(self.plans, [0.8, 0.93, 1, 1.07])
        return np.union1d(near, np.geomspace(self.plans[0] / 2, CAPACITY, 24)).clip(max=CAPACITY)


def draw(seed, number, counts):
    """Half of the links are over 87% full, and many have most traffic on the slowest plan: the hardest kind."""
    rng = np.random.default_rng([seed, number])
    count = rng.choice(counts)
    top, span = rng.uniform(-2, 0.1), rng.uniform(0.1, 3.2)
    decades = np.r_[top, top - span, top - span * rng.random(count - 2)]
    plans = np.sort(np.round(CAPACITY * 10 ** np.clip(decades, -3.5, 0), 2))
    weights = rng.dirichlet(np.full(count, 0.8)) + 0.005
    weights[0] *= rng.choice([1, 1, 4, 15])
    idle = 10 ** rng.uniform(-1.7, -0.1)
    return Case(plans, CAPACITY * (1 - idle) * weights / weights.sum())


def draw_lopsided(seed, number):
    """Three or more plans on a busy link. The faster ones have small and very unequal parts of the traffic."""
    rng = np.random.default_rng([seed, number])
    count = rng.choice([3, 3, 3, 4, 4, 6, 9])
    top, bottom = rng.uniform(-1.5, 0.1), rng.uniform(-3.4, -1.7)
    decades = np.r_[top, bottom, rng.uniform(bottom, top, count - 2)]
    plans = np.sort(np.round(CAPACITY * 10 ** np.minimum(decades, 0), 2))
    weights = np.r_[1, 10 ** rng.uniform(-2.5, -0.4, count - 1)]
    return Case(plans, CAPACITY * (1 - 10 ** rng.uniform(-1.8, -0.8)) * weights / weights.sum())


def draw_close(seed, number, counts):
    """A busy link with a little traffic on a very fast plan. Any further plans are close to that or to the slowest."""
    rng = np.random.default_rng([seed, number])
    count, top, bottom = rng.choice(counts), rng.uniform(-1.3, 0.1), rng.uniform(-3.1, -1.5)
    is_slow, apart = rng.random(count - 2) < 0.75, rng.random(count - 2) ** 2
    decades = np.r_[bottom, top, np.where(is_slow, bottom + apart, top - apart)]
    weights = 10 ** np.r_[0, rng.uniform(-2.5, -0.7), rng.uniform(-2, np.where(is_slow, 0.4, -1))]
    order, total = np.argsort(decades), CAPACITY * (1 - 10 ** rng.uniform(-1.75, -0.8))
    return CloseCase(CAPACITY * 10 ** np.minimum(decades[order], 0), total * weights[order] / weights.sum())


def draw_clustered(seed, number):
    """Three to twelve plans in a few clusters, with any shares of the traffic, on a link that is 40% to 98.5% full."""
    rng = np.random.default_rng([seed, number])
    count, centres = rng.choice([3, 3, 4, 4, 5, 7, 12]), rng.uniform(-3, 0.1, rng.integers(1, 5))
    cluster = np.arange(count) % len(centres)
    decades = np.clip(centres[cluster] + rng.normal(0, rng.choice([0.05, 0.2, 0.5]), count), -3.2, 0)
    weights = 10 ** (rng.uniform(-2, 0, len(centres))[cluster] + rng.uniform(-1, 0, count) - rng.random() * decades)
    order, total = np.argsort(decades), CAPACITY * (1 - 10 ** rng.uniform(-1.82, -0.22))
    return DenseCase(CAPACITY * 10 ** decades[order], total * weights[order] / weights.sum())


def draw_extreme(seed, number):
    """Two plans up to five decades apart, with very unequal traffic, on a link that is up to 99.6% full."""
    rng = np.random.default_rng([seed, number])
    top = CAPACITY * 10 ** min(rng.uniform(-2.5, 0.3), 0)
    plans = np.array([max(top * 10 ** -rng.uniform(0, 4.5), 0.005), top])
    weights = np.array([10 ** rng.uniform(-1.5, 2.5), 1])
    return Case(plans, CAPACITY * (1 - 10 ** rng.uniform(-2.4, -0.3)) * weights / weights.sum())


def draw_steady(seed, number):
    """Two plans, of which the slower has so many users that its total rate is nearly steady."""
    rng = np.random.default_rng([seed, number])
    spare = CAPACITY * 10 ** rng.uniform(-1.5, -0.5)
    fast = min(spare * 10 ** rng.uniform(-0.7, 0.8), 0.8 * (CAPACITY - spare))
    slow, deviation = CAPACITY - spare - fast, spare / 10 ** rng.uniform(0.4, 1.3)
    plans = np.array([deviation**2 / slow, min(spare * 10 ** rng.uniform(-0.4, 1.3), CAPACITY)])
    return Case(np.sort(plans), np.array([slow, fast]))


def exact(case):
    """None if the chain is too large."""
    return exact_chances(CAPACITY, *case, case.speeds) if len(case.plans) == 2 else None


def true_chances(case):
    return simulated(case) if (found := exact(case)) is None else found


@cache
def _simulator():
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "chain.so"), Path(__file__).with_name("chain.c")
        subprocess.run(["cc", "-O3", "-ffast-math", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
        return ctypes.CDLL(str(library)).simulate


def simulated(case, top_mean=1.0, effort=1):
    """Long enough for a standard error of about 0.4 points, over the root of the effort."""
    (plans, traffic), speeds = case, case.speeds
    events = 2e4 / (1 - traffic.sum() / CAPACITY) ** 2 + 2e4 * (traffic / plans).sum() + 1e6
    means, found = np.where(plans == plans[-1], top_mean, 1.0), np.zeros(len(speeds))
    link_and_plans = ctypes.c_double(CAPACITY), len(plans), plans.ctypes, traffic.ctypes, means.ctypes
    _simulator()(ctypes.c_long(int(effort * events)), *link_and_plans, len(speeds), speeds.ctypes, found.ctypes)
    return found
