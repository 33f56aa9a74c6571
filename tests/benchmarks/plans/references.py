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
