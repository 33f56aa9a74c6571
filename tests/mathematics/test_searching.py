import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xl_psq import LimitError
from xl_psq.link.searching import Trials

NOTCH = 0.002
SHAPES = {
    "straight": lambda z: -0.7 * z,
    "curved": lambda z: math.expm1(-z / 2),
    "stairs": lambda z: -0.1 * math.floor(z / 0.3) - 0.05,
    "plateau": lambda z: max(-z, -1e-12),
    "noisy": lambda z: -0.05 * z + 2e-4 * math.sin(1e4 * z),
}


def shifted(z, notches):
    return z + notches * NOTCH


@pytest.mark.parametrize("name", SHAPES)
@given(st.floats(-5, 5), st.floats(-3, 3), st.floats(0, 2))
def test_the_edge_meets_the_target_and_its_neighbour_does_not(name, edge, start, slope):
    tried = []

    def excess(z):
        tried.append(z)
        return SHAPES[name](z - edge)

    found = Trials(excess, -25, slope, 0.03).exactly(edge + start, shifted, 1e-4, NOTCH)
    assert len(tried) <= (14 if name in ("straight", "curved") else 40)
    assert excess(found) <= 0 < excess(found - NOTCH * (1 + 1e-9))
    assert abs(found - edge) < (0.01 if name == "noisy" else 1.01 * NOTCH)


def test_a_target_that_is_always_or_never_met():
    assert Trials(lambda z: -1.0, -25, 1.0, 0.03).exactly(0.0, shifted, 1e-4, NOTCH) == -25
    assert Trials(lambda z: -1.0, -25, 1.0, 0.03).roughly(0.0, 0.03) == -25
    with pytest.raises(LimitError):
        Trials(lambda z: 1.0, -25, 1.0, 0.03).exactly(0.0, shifted, 1e-4, NOTCH)


def test_a_search_that_keeps_returning_to_one_trial_stops():
    trials = Trials(lambda z: 1.0, -25, 1.0, 0.03)
    with pytest.raises(LimitError):
        for _ in range(1000):
            trials.meets(0.0)
