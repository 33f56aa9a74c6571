"""How many more users a full link takes before their share falls to a speed, under max-min sharing.

Their number is geometric, as under balanced fairness. But max-min holds back only the fast plans, so users pile up on
those alone, and each one that stays claims the whole speed. Against that, some arrive on slow plans and leave again
unhindered. They make room for extra users. docs/plans.md derives that estimate, and `correction` refines it.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.link.plans.correction import fitted
from xl_psq.numerics import Array

DEPTHS = np.r_[0, np.geomspace(0.25, 1e12, 100)]
"""Room for so many users who claim the whole speed."""

FIT = 1e-9
"""Of a user: rates that fit exactly must not be lost to rounding."""

_STEADY = 4, 16  # deviations in the spare capacity, between which traffic goes from varying to steady
_SLOW = 1, 10  # likewise for the top plan over a plan, so that close plans act as one
_SEEN = 2  # a plan averages out the bursts of plans that are more than so many times as fast
_ON_THE_WAY = 0.3  # the share of the depth whose fair rate stands for the whole climb
_HEAD_START = 0.5  # users; the first too many is already in


class Followers(NamedTuple):
    gained: Array
    lost: Array
    """The extra users who have come and gone by each of the `DEPTHS`: in rows for a fastness of 0 and of 1."""
    weight: float
    """How much likelier a full link is than under balanced fairness."""

    def extra(self, depths: Array, fastness: Array) -> Array:
        """They are lost only as a whole place is gained, so that no chance rises with the speed."""
        whole = np.floor(depths + FIT) + 0.5
        slow, fast = (
            np.interp(depths, DEPTHS, gained) - np.interp(whole, DEPTHS, lost)
            for gained, lost in zip(self.gained, self.lost, strict=True)
        )
        return slow + fastness * (fast - slow)


class Estimate(NamedTuple):
    """Of the followers, before its correction. With one plan, `extra` and `apart` are 0 and it is exact."""

    extra: Array
    apart: float
    """How far apart the plans are, from 0 to 1."""
    traits: Array
    """For each depth, numbers from 0 to 1 that the correction depends on."""


def varying(spare: float, rates: Array, traffic: Array) -> Array:
    """The traffic that brings followers. Slow plans whose total rate hardly varies only take capacity away."""
    deviations = np.sqrt(np.cumsum((rates * traffic)[::-1])[::-1])  # of each plan with the slower ones
    steady = np.interp(np.log(spare / deviations), np.log(_STEADY), [0, 1])
    slow = np.interp(np.log(rates[0] / rates), np.log(_SLOW), [0, 1])
    return traffic * (1 - steady * slow)


def followers(spare: float, rates: Array, traffic: Array) -> Followers:
    """For the `varying` traffic. `rates` must fall."""
    extra, apart, traits = estimate(spare, rates, traffic)
    *of_extra, of_weight = fitted().logarithms(traits).T
    changes = np.maximum(np.diff(extra * np.exp(of_extra), prepend=0), -np.diff(DEPTHS, prepend=0))
    gained, lost = np.cumsum(np.maximum([changes, -changes], 0), axis=-1)
    return Followers(gained, lost, math.exp(apart * of_weight[0]))


def estimate(spare: float, rates: Array, traffic: Array) -> Estimate:
    total, depths = traffic.sum(), DEPTHS + _HEAD_START
    rates = np.minimum(rates, total + spare)
    rarity = math.log1p(spare / total)  # of each further follower

    # A link is idle when its users are unusually few. Slow plans must supply more of that lull than they would under
    # balanced fairness, because the fast plans' bursts are over too soon to count.
    as_each_sees_it = np.sqrt(np.minimum(rates, _SEEN * rates[:, None]) @ traffic)
    deviation = math.sqrt(rates @ traffic)
    lull = max(float(traffic @ (_lull(spare, as_each_sees_it) - _lull(spare, deviation))), 0)
    apart = max(1 - traffic @ as_each_sees_it / (total * deviation), 0)

    # On the way up, the plans below the fair rate have more users than usual, by the odds of the spare capacity.
    held_back = np.cumsum(traffic) / rates - np.cumsum(traffic / rates)  # at which the fair rate falls to each plan
    on_the_way, at_the_end = 1 / np.interp(np.outer([_ON_THE_WAY, 1], depths), held_back, 1 / rates)
    climb = spare / total * (traffic @ np.maximum(1 / rates[:, None] - 1 / on_the_way, 0))

    def unclaimed(fair_rate: Array) -> Array:
        """What arrivals leave of the fair rate, for each unit that they claim."""
        return np.maximum(fair_rate * total / (traffic @ np.minimum(rates[:, None], fair_rate)) - 1, 0)

    # Both terms set in gradually: at first in proportion to the depth.
    at_first, at_most = depths * (lull * rarity + unclaimed(on_the_way)), lull + climb
    extra = at_first * (at_most / np.maximum(at_first + at_most, 1e-300))

    in_rarity = [users * rarity for users in (lull, climb, extra, depths)]
    in_depth = [users / depths for users in (1, extra)]
    in_spare = [rate / spare for rate in (total, deviation, deviation**2 / total, on_the_way)]
    odds = np.stack(np.broadcast_arrays(*in_rarity, *in_depth, *in_spare, unclaimed(on_the_way), unclaimed(at_the_end)))
    return Estimate(extra, apart, np.c_[(odds / (1 + odds)).T, np.full(len(depths), apart)])


def _lull(spare: float, deviation: Array | float) -> Array:
    """By how many users a plan is short when capacity is idle, for each unit of its traffic, if the total is normal."""
    margin = np.minimum(np.divide(spare, deviation), 1e100)
    below = scipy.special.ndtr(margin)
    return below / (spare * below + deviation * np.exp(-(margin**2) / 2) / math.sqrt(2 * math.pi))
