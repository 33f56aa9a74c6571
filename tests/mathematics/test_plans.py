import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import xl_psq_udfs as sheet
from tests.support.simulations import max_min_chance
from tests.support.two_plans import exact_chances
from xl_psq import sdps
from xl_psq.link import plan_capacity, plan_chance, plan_speed, plan_subscribers


@pytest.mark.parametrize(
    ("capacity", "plan", "traffic", "speed", "most"),
    [(100, 30, 70, 24, 3), (100, 30, 70, 10, 9), (100, 30, 70, 45, 1), (100, 500, 20, 25, 3), (0.9, 0.3, 0.5, 0.3, 2)],
)
def test_one_plan_has_the_law_of_the_queue(capacity, plan, traffic, speed, most):
    rate = min(plan, capacity)
    exact = sum(sdps.probability(traffic / rate, capacity / rate, n) for n in range(most + 1))
    assert plan_chance(capacity, plan, traffic, speed) == approx(exact, rel=1e-12)
    assert plan_chance(capacity, [plan, 7, plan], [traffic / 2, 0, traffic / 2], speed) == approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    ("plans", "traffic"),
    [
        ((100, 500), (300, 300)),
        ((25, 500), (600, 200)),
        ((8, 46), (581, 369)),  # balanced fairness is 7 points too high here
        ((17, 999), (783, 117)),  # and 5 too low here
        ((6, 411), (914, 36)),
        ((64, 742), (761, 89)),
        ((2, 1000), (500, 350)),
        ((0.6, 294), (763, 194)),
        ((0.7, 21.5), (938, 31)),
        ((4.9, 233), (935, 30)),
    ],
)
def test_two_plans_against_the_max_min_chain(plans, traffic):
    speeds = np.r_[0.97 * plans[0], np.geomspace(plans[0] / 2, plans[1], 12)]
    exact = exact_chances(1000, plans, traffic, speeds)
    assert (exact > 0.5).sum() > 2
    assert [plan_chance(1000, plans, traffic, speed) for speed in speeds[exact > 0.5]] == approx(
        exact[exact > 0.5], abs=0.02
    )


@pytest.mark.parametrize(("plans", "traffic", "speed"), [([23], [70], 11.3), ([0.98, 46.7], [87, 6], 0.93)])
def test_a_plan_with_countless_users_only_takes_capacity(plans, traffic, speed):
    alone = plan_chance(100, plans, traffic, speed)
    assert 0.5 < alone == approx(plan_chance(1000, [1e-5, *plans], [900, *traffic], speed), abs=0.003)


@pytest.mark.parametrize("sizes", ["det(1)", "lognormal(1, 10)"])
def test_three_plans_against_simulation_with_other_sizes(sizes):
    case = 1000, (50, 200, 600), (150, 200, 200), 400
    assert plan_chance(*case) == approx(max_min_chance(*case, [sizes] * 3, 300_000), abs=0.02)


@pytest.mark.parametrize(
    ("plans", "traffic", "simulated"),
    [
        ([2.18, 2.39, 468.9], [785, 188, 8], 0.529),
        ([1.35, 1.86, 1000], [946, 25, 9], 0.625),
        ([1.14, 19.06, 404.48], [919.8, 50, 7], 0.875),
    ],
)
def test_slow_plans_close_together_on_a_very_full_link(plans, traffic, simulated):
    """The chances are from about a billion events each of the benchmarks' simulator."""
    assert plan_chance(1000, plans, traffic, plans[0]) == approx(simulated, abs=0.02)


LINKS = st.lists(st.tuples(st.floats(0, 3), st.floats(0.01, 1)), min_size=1, max_size=4)


def split(drawn, total):
    decades, weights = np.transpose(drawn)
    return 10**decades, total * weights / weights.sum()


@given(LINKS, st.floats(10, 990), st.floats(1, 700))
def test_a_chance_falls_with_the_speed_rises_with_the_capacity_and_ignores_the_unit(drawn, total, speed):
    plans, traffic = split(drawn, total)
    chance = plan_chance(1000, plans, traffic, speed)
    assert 0 <= plan_chance(1000, plans, traffic, 1.01 * speed) <= chance + 1e-12 <= 1 + 1e-12
    assert plan_chance(1050, plans, traffic, speed) >= chance - 1e-4
    assert plan_chance(1000 / 64, plans[::-1] / 64, traffic[::-1] / 64, speed / 64) == approx(chance, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_each_inverse_is_tight(seed):
    rng = np.random.default_rng(seed)
    plans, mix = np.round(10 ** rng.uniform(1, 3, 1 + seed)), rng.dirichlet(np.ones(1 + seed))
    capacity, usage, speed, p = rng.choice([2488, 1e5]), plans**0.5 / 5, 4 * plans.max() / 5, rng.choice([0.8, 0.99])
    count = plan_subscribers(capacity, plans, usage, speed, p, 100 * mix)
    traffic = count * mix * usage
    assert (
        plan_chance(capacity, plans, traffic, speed) >= p > plan_chance(capacity, plans, traffic + mix * usage, speed)
    )
    least = plan_capacity(plans, traffic, speed, p)
    assert plan_chance(least, plans, traffic, speed) >= p > plan_chance(0.999 * least, plans, traffic, speed)
    best = plan_speed(capacity, plans, traffic, p)
    assert plan_chance(capacity, plans, traffic, best) >= p > plan_chance(capacity, plans, traffic, 1.001 * best)
    assert best >= speed and least == approx(capacity, rel=0.05)


def test_without_traffic():
    assert (plan_chance(100, 25, 0, 100), plan_speed(100, 25, 0, 0.9), plan_capacity(25, 0, 20, 0.9)) == (1, 100, 20)
    assert plan_subscribers(100, 25, 3, 100, 0.99) == 0


def test_lists_may_have_a_header_blank_rows_and_units():
    plans, usage = [["plan"], [100], [None], ["1 Gbit/s"], [""]], [["usage"], ["2000 kbit/s"], [None], [8], [None]]
    expected = plan_subscribers(2488, [100, 1000], [2, 8], 800, 0.8, [1, 1])
    assert sheet.PLAN_SUBSCRIBERS("2.488G", plans, usage, "0.8 Gbit/s", "80%", [[None]] * 5) == expected


@pytest.mark.parametrize(
    ("name", "arguments", "code", "words"),
    [
        ("PLAN_CHANCE", (100, [10, 50], [60, 40], 8), "#NUM!", "overloaded"),
        ("PLAN_SPEED", (100, 10, 200, 0.8), "#NUM!", "overloaded"),
        ("PLAN_CHANCE", (100, 500, 10, 400), "#NUM!", "above the capacity"),
        ("PLAN_SUBSCRIBERS", (100, 500, 1, 400, 0.8), "#NUM!", "above the capacity"),
        ("PLAN_SUBSCRIBERS", (100, 10, 11, 8, 0.8), "#NUM!", "above its plan"),
        ("PLAN_SUBSCRIBERS", (100, 10, 0, 8, 0.8), "#NUM!", "any number"),
        ("PLAN_CAPACITY", ([10, 50], [1, 2, 3], 8, 0.8), "#VALUE!", "same size"),
        ("PLAN_SUBSCRIBERS", (100, [10, 50], [1, 2], 8, 0.8, [1, None]), "#VALUE!", "position 2"),
        ("PLAN_CHANCE", (1e4, list(range(1, 52)), [1] * 51, 8), "#N/A", "more than 50"),
    ],
)
def test_errors_and_their_reasons(name, arguments, code, words):
    assert getattr(sheet, name)(*arguments) == code and words in sheet.PSQ_WHY(name, *arguments)
