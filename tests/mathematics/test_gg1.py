import math

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.support.simulations import assert_agrees, fcfs_waits, shared
from xl_psq import DomainError, gg1, law
from xl_psq.trace import sojourn_times

traces = st.lists(st.tuples(st.floats(0, 3), st.floats(0, 4)), min_size=1, max_size=25).map(
    lambda jobs: (np.cumsum([gap for gap, _ in jobs]), np.array([size for _, size in jobs]))
)


def generated(gaps, batch, service, jobs=200_000):
    rng = np.random.default_rng(1)
    epochs = jobs if batch is None else jobs // 3
    counts = (
        1
        if batch is None
        else law(batch).sample(rng, epochs).round().astype(int)
        if isinstance(batch, str)
        else rng.poisson(batch, epochs)
    )
    arrivals = np.repeat(np.cumsum(law(gaps).sample(rng, epochs)), counts)
    return arrivals, law(service).sample(rng, len(arrivals))


@given(
    traces,
    st.sampled_from([(1, lambda n: 1 / n), (2.5, lambda n: min(1, 2.5 / n)), ("permanent(1)", lambda n: 1 / (n + 1))]),
)
def test_replay_against_brute_force_in_any_order(trace, rule):
    arrivals, sizes = trace
    order = np.random.default_rng(1).permutation(len(sizes))
    assert sojourn_times(arrivals[order], sizes[order], rule[0]) == approx(
        shared(arrivals, sizes, rule[1])[order], abs=1e-9
    )


@given(traces)
def test_lemma_2_1(trace):
    arrivals, sizes = trace
    stopped = [sojourn_times(arrivals[:count], sizes[:count])[-1] for count in range(1, len(sizes) + 1)]
    assert (sojourn_times(arrivals, sizes) + sizes).sum() == approx(2 * sum(stopped), abs=1e-8)


@given(traces)
def test_theorem_3_1(trace):
    arrivals, sizes = trace
    assert sojourn_times(arrivals, sizes).mean() <= sizes.mean() + 2 * fcfs_waits(arrivals, sizes).mean() + 1e-9
    equal = np.full(len(sizes), 1.5)
    assert sojourn_times(arrivals, equal).mean() == approx(gg1.upper_bound(fcfs_waits(arrivals, equal).mean(), 1.5))


def test_large_timestamps_cost_no_precision():
    assert sojourn_times([1.8e9, 1.8e9, 1.8e9 + 5], [1e-7, 3e-7, 1e-9]) == approx([2e-7, 4e-7, 1e-9], rel=1e-12, abs=0)


@given(st.sampled_from([1e-9, 0.9999]) | st.floats(0.01, 0.99), st.floats(1, 30), st.floats(-20, 20))
def test_poisson_arrivals_give_the_insensitive_mean(rho, scv, decade):
    b1 = 10**decade
    for approximation in (gg1.mean_app1, gg1.mean_app2):
        assert approximation(f"exp({b1 / rho})", b1, scv) == approx(b1 / (1 - rho), rel=2e-6, abs=0)


def test_fixed_intervals_with_exponential_service():
    root = scipy.optimize.brentq(lambda z: z - math.exp(-1.25 * (1 - z)), 0, 0.99)
    assert gg1.mean_app2(1.25, 1, 1) == approx(1 / (1 - root), rel=2e-6)


def test_poisson_batches_against_spitzers_series():
    n, interval, mean = np.arange(1, 3000)[:, None], 5, 4
    above = np.arange(1, 800)
    wait = np.sum(scipy.stats.poisson.pmf(n * interval + above, n * mean) * above / n) + mean / 2
    assert gg1.mean_app1(interval, 1, 0, mean) == approx(1 + 2 * wait, rel=2e-6)


@pytest.mark.parametrize(
    ("gaps", "batch"), [("erlang(1.5, 3)", None), ("lognormal(2, 2)", None), ("det(4.5)", 3), ("det(5)", "det(3)")]
)
@pytest.mark.parametrize(
    ("approximation", "fitted"),
    [(gg1.mean_app1, "discrete([0 3], [0.6666667 0.3333333])"), (gg1.mean_app2, "twophase(1, 3, 13.5)")],
)
def test_each_approximation_is_exact_for_its_fitted_law(gaps, batch, approximation, fitted):
    arrivals, sizes = generated(gaps, batch, fitted)
    times = sojourn_times(arrivals, sizes)
    exact = approximation(gaps, 1, 2, batch)
    assert_agrees(exact, times)
    waits = fcfs_waits(arrivals, sizes)
    assert_agrees(exact, waits, lambda sample: gg1.mean_from_fcfs(sample.mean(), 1, 3))


@pytest.mark.parametrize("batch", [3, "discrete([1 7], [0.6666667 0.3333333])"])
def test_batch_formulas_against_simulation(batch):
    arrivals, sizes = generated("exp(6)", batch, "h2(1, 4)", 500_000)
    assert_agrees(gg1.batch_mean(0.5, 1, 5, batch), sojourn_times(arrivals, sizes))
    assert_agrees(gg1.batch_fcfs_mean(0.5, 1, 5, batch), fcfs_waits(arrivals, sizes) + sizes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gg1.mean_app1(3, 1, 1, 4), "overloaded"),
        (lambda: gg1.mean_app2(3, 1, 0.5), "APP1"),
        (lambda: gg1.batch_mean(0.5, 1, 1.5, 2), "at least 2"),
        (lambda: gg1.batch_mean(0.5, 1, 3, "exp(2)"), "whole"),
        (lambda: sojourn_times([0], [-1]), "size"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(DomainError, match=words):
        call()
