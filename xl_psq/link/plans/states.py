"""The law of the numbers of active users on each plan.

While their plans add up to no more than the capacity, the numbers are taken as independent and Poisson, as they are
under balanced fairness (Bonald and Virtamo). Every other state is reached from such a state by one user who overfills
the link, and a geometric number of followers. In each sum one plan's number is treated exactly, and the others' run
over a lattice of quasi-random points. So a single plan is exact.
"""

import math
from functools import cache

import numpy as np

from xl_psq.link.plans.followers import FIT, followers, varying
from xl_psq.numerics import Array

_POINTS, _MULTIPLIER = 8191, 3773  # the Korobov lattice of this size with the least weighted error in 12 dimensions
_DEVIATIONS = 10  # beyond so many, a Poisson law has less mass than rounding
_NEGLIGIBLE = 1e-30  # of the capacity: traffic that moves no chance, and whose squares would underflow
_LEAST_SPARE = 1e-16  # of the capacity: rounding


class _Poisson:
    """A table of the law, which takes any count."""

    def __init__(self, mean: float) -> None:
        reach = _DEVIATIONS * (math.sqrt(mean) + 2)
        self._first = max(math.floor(mean - reach), 0)
        counts = np.arange(self._first + 1, mean + reach)
        logs = np.r_[0, np.cumsum(math.log(mean) - np.log(counts))]
        masses = np.exp(logs - logs.max())
        self._masses = np.r_[0, masses / masses.sum(), 0]
        self._cumulative = np.cumsum(self._masses)

    def _places(self, counts: Array) -> Array:
        return np.clip(counts - self._first + 1, 0, len(self._masses) - 1).astype(int)

    def at(self, counts: Array) -> Array:
        return self._masses[self._places(counts)]

    def up_to(self, counts: Array) -> Array:
        return self._cumulative[self._places(counts)]

    def evenly(self, count: int) -> Array:
        """So many quantiles, rising."""
        return np.searchsorted(self._cumulative, (np.arange(count) + 0.5) / count) + self._first - 1.0


@cache
def _lattice(dimension: int) -> Array:
    """An order of the points, shifted so that no point is extreme in all dimensions."""
    shift = round(_POINTS * dimension * (math.sqrt(5) - 1) / 2)
    return (np.arange(_POINTS) * pow(_MULTIPLIER, dimension, _POINTS) + shift) % _POINTS


class States:
    """Of one link, whose traffic must be below its capacity.

    `calm` is the weight of the states in which everybody has their plan, and `overfull` has the weights of the others.
    """

    def __init__(self, capacity: float, plans: Array, traffic: Array) -> None:
        rates, which = np.unique(np.minimum(plans, capacity), return_inverse=True)
        carried = np.bincount(which, traffic)
        order = np.flatnonzero(carried > _NEGLIGIBLE * capacity)[::-1]
        self._capacity, self.rates, carried = capacity, rates[order], carried[order]
        if not len(order):
            return
        self.spare = max(capacity - traffic.sum(), _LEAST_SPARE * capacity)
        self.varying = varying(self.spare, self.rates, carried)
        self.log_load = -math.log1p(self.spare / self.varying.sum())
        self._followers = followers(self.spare, self.rates, self.varying)
        self._usual = float(self.varying.sum() / (self.varying / self.rates).sum())  # the active users' mean plan
        laws = [_Poisson(mean) for mean in carried / self.rates]
        points = _POINTS if len(laws) > 1 else 1
        self._counts = np.array([law.evenly(points)[_lattice(n) % points] for n, law in enumerate(laws)])
        # For each plan at each point: the most users that fit beside the other plans' users.
        self._most = _fitting(capacity - self._of_the_others(self.rates), self.rates[:, None])
        entering = np.array([law.at(most) for law, most in zip(laws, self._most, strict=True)])
        self.overfull = entering * carried[:, None] / self.spare
        self.fastness = self._fastness()
        self._lead = int(np.argmax(carried * self.rates))  # the plan that makes the total vary most
        self._lead_law = laws[self._lead]
        self.calm = self._lead_law.up_to(self._most[self._lead]).sum()

    def _fastness(self) -> Array:
        """For each overfull state, from 0 to 1: how far above the usual plan its users are who have rate to give up."""
        excess = np.maximum(self.rates - self._usual, 0)
        of_fast, of_all = (
            self._of_the_others(each) + (self._most + 1) * each[:, None] for each in (excess**2 / self.rates, excess)
        )
        return np.clip(of_fast / np.maximum(of_all, 1e-300), 0, 1)

    def _of_the_others(self, rates: Array) -> Array:
        """For each plan at each point, what the users of all other plans take at these rates."""
        taken = rates[:, None] * self._counts
        return taken.sum(axis=0) - taken

    def chance(self, speed: float) -> float:
        """That one more user can get this speed: that it is spare if nobody else gets more."""
        if not len(self.rates):
            return 1.0
        places, depths = self.places(speed)
        extra = self._followers.extra(depths, self.fastness)
        followers_fit = np.where(places > 0, -np.expm1(np.maximum(places + extra, 0) * self.log_load), 0.0)
        overfull = self._followers.weight * self.overfull
        return min(float((self.within(speed) + (overfull * followers_fit).sum()) / (self.calm + overfull.sum())), 1.0)

    def within(self, speed: float) -> float:
        """The weight of the calm states that have this speed to spare."""
        claims, lead = np.minimum(self.rates, speed), self._lead
        spare = self._capacity - speed - self._of_the_others(claims)[lead]
        return float(self._lead_law.up_to(np.minimum(self._most[lead], _fitting(spare, claims[lead]))).sum())

    def places(self, speed: float) -> tuple[Array, Array]:
        """For each overfull state: the users who fit, from the first too many on, and the depth for extra ones.

        Below the usual plan nearly all claim the whole speed, so a lower one makes room for no further extra users.
        """
        room = self._room(speed)
        return np.floor(room + FIT) + 1, room if speed >= self._usual else self._room(self._usual)

    def _room(self, speed: float) -> Array:
        """What the first user too many leaves, counted in full claims."""
        claims = np.minimum(self.rates, speed)
        spare = self._capacity - speed - self._of_the_others(claims)
        return (spare - (self._most + 1) * claims[:, None]) / claims[0]


def _fitting(room: Array, rate: Array | float) -> Array:
    """How many users of this rate fit; negative if there is no room at all."""
    return np.floor(room / rate + FIT)
