"""The PLAN_ functions: their speed at the largest size, and their worst error against simulated max-min sharing."""

import ctypes
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import shown, timed
from tests.support.simulations import max_min_chance
from xl_psq import link

CAPACITY = 1000.0
LOADS = (0.2, 0.4, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95)


def speed_rows(count):
    """Twelve plans from 1 Mbit/s to 10 Gbit/s on 400 Gbit/s, which carries about a million subscribers."""
    rng, plans, seconds = np.random.default_rng(1), np.geomspace(1, 1e4, 12), {}
    for _ in range(count // 10):
        mix, speed, p = rng.dirichlet(np.ones(12)), 0.8 * rng.choice(plans), rng.choice([0.8, 0.95, 0.999])
        traffic = 4e5 * rng.choice([0.5, 0.9, 0.999]) * mix
        calls = {
            link.plan_chance: (4e5, plans, traffic, speed),
            link.plan_speed: (4e5, plans, traffic, p),
            link.plan_capacity: (plans, traffic, speed, p),
            link.plan_subscribers: (4e5, plans, np.full(12, 0.35), speed, p, mix),
        }
        for function, arguments in calls.items():
            took = timed(lambda f=function, a=arguments: f(*a), 3)[0]
            seconds.setdefault(function.__name__.upper(), []).append(took)
    yield "function", "median", "worst"
    for name, times in seconds.items():
        yield f"`{name}`", shown(np.median(times)), shown(max(times))


def _simulator(folder):
    library = Path(folder, "chain.so")
    source = Path(__file__).with_name("chain.c")
    subprocess.run(["cc", "-O2", "-ffast-math", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    simulate = ctypes.CDLL(str(library)).simulate

    def chances(plans, traffic, means, speeds, effort=1):
        """Long enough for a standard error of about 0.4 points, over the root of the effort."""
        events = 3e4 / (1 - traffic.sum() / CAPACITY) ** 2 + 2e4 * (traffic / plans).sum() + 1e6
        found = np.zeros(len(speeds))
        link_and_plans = ctypes.c_double(CAPACITY), len(plans), plans.ctypes, traffic.ctypes, means.ctypes
        simulate(ctypes.c_long(int(effort * events)), *link_and_plans, len(speeds), speeds.ctypes, found.ctypes)
        return found

    return chances


def _cases(seed, count, loads=LOADS):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        decades = rng.uniform(rng.choice([-1.3, -2.3, -3]), rng.choice([0, 0, -0.8]), rng.choice([2, 2, 3, 3, 5, 12]))
        plans = np.sort(np.round(CAPACITY * 10**decades))
        traffic = CAPACITY * rng.choice(loads) * rng.dirichlet(np.ones(len(plans)))
        some = plans[:: 1 + len(plans) // 6]
        yield plans, traffic, np.round(np.r_[0.8 * some, some, np.geomspace(plans[0], plans[-1], 6)[1:-1]], 1)


def _error(plans, traffic, speeds, simulated):
    """In points: the largest among the speeds whose chance is above one half."""
    ours = np.array([link.plan_chance(CAPACITY, plans, traffic, speed) for speed in speeds])
    errors = 100 * (ours - simulated) * (simulated > 0.5)
    return errors[np.abs(errors).argmax()]


def accuracy_rows(count):
    def row(name, errors):
        close = [f"{np.mean(np.abs(errors) <= bound):.1%}" for bound in (1, 2)]
        return name, str(len(errors)), *close, f"{min(errors):+.1f} to {max(errors):+.1f}"

    yield "sizes", "links", "within 1 point", "within 2", "all"
    with tempfile.TemporaryDirectory() as folder:
        chances = _simulator(folder)
        for name, top, links in (("exponential", 1, count), ("five times as large", 5, 60), ("a fifth", 0.2, 60)):
            errors = []
            for plans, traffic, speeds in _cases(21, links):
                means = np.where(plans == plans[-1], top, 1.0)
                error = _error(plans, traffic, speeds, chances(plans, traffic, means, speeds))
                if top == 1 and abs(error) > 1.5:  # a longer run tells the model's error from the simulation's
                    error = _error(plans, traffic, speeds, chances(plans, traffic, means, speeds, 10))
                    print(f"{error:+.1f} points: {plans} {traffic.round()}", file=sys.stderr)
                errors.append(error)
            yield row(name if top == 1 else f"the top plan's {name}", errors)
    errors = []
    for plans, traffic, _ in _cases(22, 15, LOADS[1:5]):
        speed = link.plan_speed(CAPACITY, plans, traffic, 0.7) * 0.99
        simulated = max_min_chance(CAPACITY, plans, traffic, speed, ["lognormal(1, 10)"] * len(plans), 1_500_000)
        errors.append(_error(plans, traffic, [speed], simulated))
    yield row("lognormal, scv 10", errors)
