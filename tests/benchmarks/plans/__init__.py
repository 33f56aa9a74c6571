"""The PLAN_ functions: their speed at the largest size, and their worst error against simulated max-min sharing."""

import numpy as np

from tests.benchmarks.measure import shown, timed
from tests.benchmarks.plans.references import (
    CAPACITY,
    SEVERAL,
    draw,
    draw_close,
    draw_clustered,
    draw_extreme,
    draw_lopsided,
    draw_steady,
    exact,
    simulated,
)
from tests.support.simulations import max_min_chance
from xl_psq import link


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


def _error(case, speeds, true):
    """In points: the largest among the speeds whose chance is above one half."""
    ours = np.array([link.plan_chance(CAPACITY, *case, speed) for speed in speeds])
    errors = 100 * (ours - true) * (true > 0.5)
    return errors[np.abs(errors).argmax()]


def _against_simulation(case):
    error = _error(case, case.speeds, simulated(case))
    # A longer run tells the model's error from the simulation's.
    return error if abs(error) < 1.5 else _error(case, case.speeds, simulated(case, effort=10))


def _with_a_heavy_tail(case):
    speed = 0.99 * link.plan_speed(CAPACITY, *case, 0.7)
    return _error(case, [speed], max_min_chance(CAPACITY, *case, speed, ["lognormal(1, 10)"] * len(case.plans), 10**6))


def accuracy_rows(count):
    """On links that the fit never saw."""

    def row(name, errors):
        close = [f"{np.mean(np.abs(errors) <= bound):.1%}" for bound in (1, 2)]
        return name, str(len(errors)), *close, f"{min(errors):+.1f} to {max(errors):+.1f}"

    yield "plans and sizes", "links", "within 1 point", "within 2", "all"
    pairs = [each for n in range(count) for each in (draw(141, n, [2]), draw_extreme(142, n), draw_steady(143, n))]
    pairs += [draw_close(147, n, [2]) for n in range(count)]
    solved = ((case, exact(case)) for case in pairs)
    yield row("two", [_error(case, case.speeds, true) for case, true in solved if true is not None])
    several = [draw(144, n, SEVERAL) for n in range(count)]
    yield row("three to twelve", [_against_simulation(case) for case in several])
    hard = (each for n in range(count // 2) for each in (draw_lopsided(148, n), draw_close(149, n, SEVERAL)))
    yield row("the same, busy, with little traffic on the fastest", list(map(_against_simulation, hard)))
    yield row("the same, in clusters", [_against_simulation(draw_clustered(150, n)) for n in range(count)])
    for name, mean in (("five times as large", 5), ("a fifth", 0.2)):
        errors = [_error(case, case.speeds, simulated(case, mean)) for case in several[:60]]
        yield row(f"the top plan's sizes {name}", errors)
    quick = [case for case in several if 400 < case.traffic.sum() < 850 and (case.traffic / case.plans).sum() < 60]
    yield row("lognormal, scv 10", [_with_a_heavy_tail(case) for case in quick[:15]])
