"""How many more users a full link takes before their share falls to a speed, under max-min sharing.

Their number is geometric, as under balanced fairness. But max-min holds back only the fast plans, so users pile up on
those alone, and each one that stays claims the whole speed. Against that, some arrive on slow plans and leave again
unhindered. They make room for extra users. docs/plans.md derives both terms; their weights are fitted to simulations.
"""

import math

import numpy as np
import scipy

from xl_psq.numerics import Array

_SEEN = 2  # a plan averages out the bursts of plans that are more than so many times as fast
_LULL, _CLIMB = 1.44, 0.5  # the weights of the two terms
_LULL_PACE, _CLIMB_PACE = 0.7, 0.26  # how fast each sets in as the link fills
_APART_PACE, _APART_POWER = 0.39, 0.6  # the climb sets in faster where the plans are far apart
_BEND = 1.4  # of the curve from that pace to the two terms' sum
_ON_THE_WAY = 0.31  # the share of the depth whose fair rate stands for the whole climb
_HEAD_START = 0.44  # users; the first too many is already in
_DEPTHS = np.r_[0, np.geomspace(0.1, 1e12, 200)]


def extra_followers(capacity: float, rates: Array, traffic: Array) -> tuple[Array, Array]:
    """Room for users who claim the whole speed, and the further users that this room takes. `rates` must fall.

    With one plan there are none.
    """
    total = traffic.sum()
    spare = max(capacity - total, 1e-16 * capacity)
    depths = _DEPTHS + _HEAD_START

    # A link is idle when its users are unusually few. Slow plans must supply more of that lull than they would under
    # balanced fairness, because the fast plans' bursts are over too soon to count.
    as_each_sees_it = np.sqrt(np.minimum(rates, _SEEN * rates[:, None]) @ traffic)
    deviation = math.sqrt(rates @ traffic)
    lull = _LULL * max(float(traffic @ (_lull(spare, as_each_sees_it) - _lull(spare, deviation))), 0)

    # On the way up, the plans below the fair rate have more users than usual, by the odds of the spare capacity.
    held_back = np.cumsum(traffic) / rates - np.cumsum(traffic / rates)  # at which the fair rate falls to each plan
    fair_rate = 1 / np.interp(_ON_THE_WAY * depths, held_back, 1 / rates)
    climb = _CLIMB * spare / total * (traffic @ np.maximum(1 / rates[:, None] - 1 / fair_rate, 0))
    mean_claim = traffic @ np.minimum(rates[:, None], fair_rate) / total

    apart = max(1 - traffic @ as_each_sees_it / (total * deviation), 0)
    climb_pace = (_CLIMB_PACE + _APART_PACE * apart**_APART_POWER) * np.maximum(fair_rate / mean_claim - 1, 0)
    at_first, at_most = depths * (_LULL_PACE * lull * spare / capacity + climb_pace), lull + climb
    both = np.maximum(at_first**_BEND + at_most**_BEND, 1e-300) ** (1 / _BEND)
    return _DEPTHS, at_first * (at_most / both)


def _lull(spare: float, deviation: Array | float) -> Array:
    """By how many users a plan is short when capacity is idle, for each unit of its traffic, if the total is normal."""
    margin = np.minimum(np.divide(spare, deviation), 1e100)
    below = scipy.special.ndtr(margin)
    return below / (spare * below + deviation * np.exp(-(margin**2) / 2) / math.sqrt(2 * math.pi))
