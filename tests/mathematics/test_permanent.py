import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.support.simulations import assert_agrees, fcfs
from xl_psq import DomainError, permanent

MODELS = [(0.5, "det(1)", ["det(2)"]), (0.3, "h2(1, 2)", ["uniform(0, 3)", "det(0.5)", "det(0.5)", "lognormal(1, 1)"])]


@given(st.sampled_from([0, 1e-9]) | st.floats(0.01, 0.99), st.integers(1, 6), st.floats(-20, 20))
def test_equal_exponential_laws(rho, count, decade):
    """Van den Berg (1990), equations 5.39 to 5.41."""
    b1 = 10**decade
    model, time = (rho / b1, f"exp({b1})", [f"exp({b1})"] * count), scipy.stats.gamma(count + 1, scale=b1 / (1 - rho))
    assert (permanent.mean(*model), permanent.variance(*model)) == approx((time.mean(), time.var()), rel=1e-9, abs=0)
    assert permanent.tail(*model, time.ppf(0.99)) == approx(0.01, rel=1e-4)
    assert permanent.probability(*model, 3) == approx(scipy.stats.nbinom.pmf(3, count + 1, 1 - rho), abs=1e-9)
    assert permanent.cycle_variance(*model) == approx(count * (b1 / (1 - rho)) ** 2, rel=1e-9, abs=0)


@pytest.mark.parametrize(("rate", "service", "permanents"), MODELS)
@pytest.mark.parametrize("p", [0, 0.3])
def test_against_simulation(rate, service, permanents, p):
    model, record = (rate, service, permanents), fcfs(rate, [service], [p], permanents)
    assert_agrees(permanent.mean(*model, p), record.totals)
    assert_agrees(permanent.cycle_mean(*model, p), record.cycles)
    for n in (0, 1, 4):
        assert_agrees(permanent.probability(*model, n, p), [len(seen) == n for seen in record.seen])
    if p == 0:
        assert_agrees(permanent.variance(*model), record.totals, np.var)
        assert_agrees(permanent.cycle_variance(*model), record.cycles, np.var)
        for t in (3, 7):
            assert_agrees(permanent.tail(*model, t), record.totals > t)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("p", [0, 0.3])
def test_the_queue_length_has_the_moments_of_the_time(model, p):
    counts = np.arange(170)
    probs = np.array([permanent.probability(*model, n, p) for n in counts])
    mean = permanent.mean(*model, p)
    assert (probs.sum(), probs @ counts) == approx((1, model[0] * mean), rel=1e-6)
    if p == 0:
        assert probs @ (counts * (counts - 1)) == approx(
            model[0] ** 2 * (permanent.variance(*model) + mean**2), rel=1e-5
        )


def test_refusals():
    with pytest.raises(DomainError, match="overloaded"):
        permanent.mean(0.6, "exp(1)", ["det(1)"], 0.5)
    with pytest.raises(DomainError, match="infinite"):
        permanent.variance(0.5, "exp(1)", ["pareto(1, 2.5)"])
