"""Fits the correction of the plans' model to true chances, and writes its weights into the package."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy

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
    true_chances,
)
from xl_psq.link.plans import correction
from xl_psq.link.plans.followers import DEPTHS, estimate
from xl_psq.link.plans.states import States
from xl_psq.numerics.threads import single_threaded

FAMILIES = (  # how links are drawn, how many, and how they are solved; one too large to solve is left out
    (partial(draw, 31, counts=[2]), 1899, true_chances),
    (partial(draw, 32, counts=SEVERAL), 1500, true_chances),
    (partial(draw, 33, counts=SEVERAL), 900, true_chances),
    (partial(draw_extreme, 34), 2400, exact),
    (partial(draw_steady, 35), 3200, exact),
    (partial(draw_lopsided, 36), 1500, true_chances),
    (partial(draw_close, 37, counts=[2, 3, 3, 3, 4, 6]), 1200, true_chances),
    (partial(draw_clustered, 38), 440, true_chances),
    (partial(draw_clustered, 39), 448, true_chances),
)
HIDDEN, STARTS, STEPS = 24, 2, 1500
DECAY = 1.0  # the cost of each squared weight, which keeps the function gentle where there are no data
FITTED_FROM = 0.45  # a little below the chance from which the accuracy is promised


class Data:
    """A link has rows, one for each speed. A row has bins of its full states with nearly equal room."""

    def __init__(self, cases, chances):
        links, rows, bins = [], [], []
        for case, true in zip(cases, chances, strict=True):
            states = States(CAPACITY, *case)
            total = states.calm + states.overfull.sum()
            for speed, chance in zip(case.speeds, true, strict=True):
                if FITTED_FROM < chance < 0.998:
                    bins.append(_binned(len(rows), *states.places(speed), states.fastness, states.overfull / total))
                    rows.append((len(links), states.within(speed) / total, chance))
            guess = estimate(states.spare, states.rates, states.varying)
            links.append((*guess, states.overfull.sum() / total, states.log_load))
        self.extra, self.apart, traits, self.full, self.log_load = map(np.array, zip(*links, strict=True))
        self.link, self.within, self.true = map(np.array, zip(*rows, strict=True))
        self.row, self.mass, room, self.places, fastness = map(np.concatenate, zip(*bins, strict=True))

        # The network is asked only about the depths that some bin needs. `blend` interpolates between
        # them, and between the two rows of extra followers.
        place = np.interp(room, DEPTHS, np.arange(len(DEPTHS)))
        below, share = self.link[self.row] * len(DEPTHS) + place.astype(int), place % 1
        firsts = np.arange(len(links)) * len(DEPTHS)
        used, where = np.unique(np.r_[firsts, below, below + 1], return_inverse=True)
        self.first, self.extra = where[: len(links)], self.extra.ravel()[used]
        self.traits = traits.reshape(-1, traits.shape[-1])[used]
        entries = np.tile(np.arange(len(room)), 2), where[len(links) :]
        blend = scipy.sparse.csr_matrix((np.r_[1 - share, share], entries), shape=(len(room), len(used)))
        self.blend = scipy.sparse.hstack([blend.multiply(each[:, None]) for each in (1 - fastness, fastness)], "csr")

    def errors(self, logarithms):
        """In points; and a function that turns a loss's slopes by the errors into its slopes by the logarithms."""
        extra = (self.extra * np.exp(logarithms[:, :2].T)).ravel()
        weight = np.exp(self.apart * logarithms[self.first, 2])[self.link]
        log_load, full = self.log_load[self.link][self.row], self.full[self.link]
        too_many = np.exp((self.places + self.blend @ extra) * log_load)
        fitting = np.bincount(self.row, self.mass * (1 - too_many), len(self.true))
        total = 1 + (weight - 1) * full
        chance = (self.within + weight * fitting) / total

        def backwards(slopes):
            common, found = 100 * slopes * weight / total, np.zeros_like(logarithms)
            by_extra = self.blend.T @ (common[self.row] * self.mass * -too_many * log_load)
            found[:, :2] = (extra * by_extra).reshape(2, -1).T
            found[self.first, 2] = self.apart * np.bincount(
                self.link, common * (fitting - chance * full), len(self.full)
            )
            return found

        return 100 * (chance - self.true), backwards


def _binned(row, places, depths, fastness, masses):
    places, depths, fastness, masses = (each[places > 0] for each in (places, np.maximum(depths, 0), fastness, masses))
    bins = np.where(depths < 4, 2 * depths + 2e-9, 8 + 5 * np.log(np.maximum(depths, 4) / 4)).astype(int)
    mass, *sums = (np.bincount(bins, masses * each) for each in (1, depths, places, fastness))
    kept = mass > 1e-5
    return np.full(kept.sum(), row), mass[kept], *(each[kept] / mass[kept] for each in sums)


@single_threaded
def fit(data, seed):
    """The loss is mostly the errors' fourth power, since the promise is about the worst."""
    inputs = np.c_[2 * data.traits - 1, np.ones(len(data.traits))]

    def network(flat):
        inner, outer = np.split(flat, [inputs.shape[1] * HIDDEN])
        return correction.Network(inner.reshape(-1, HIDDEN), outer.reshape(-1, 3))

    def loss(flat):
        each = network(flat)
        hidden = each.hidden(data.traits)
        errors, backwards = data.errors(hidden @ each.outer[:-1] + each.outer[-1])
        by_output = backwards(0.6 * errors + 4 * errors**3)
        by_hidden = by_output @ each.outer[:-1].T * (1 - hidden**2)
        slopes = np.r_[(inputs.T @ by_hidden).ravel(), (hidden.T @ by_output).ravel(), by_output.sum(axis=0)]
        total = (0.3 * errors**2 + errors**4).sum() + DECAY * flat @ flat
        return np.log(total), (slopes + 2 * DECAY * flat) / total

    rng = np.random.default_rng(seed)
    start = np.r_[rng.normal(0, 0.5, inputs.shape[1] * HIDDEN), rng.normal(0, 0.02, 3 * HIDDEN + 3)]
    found = scipy.optimize.minimize(loss, start, jac=True, method="BFGS", options={"maxiter": STEPS})
    return network(found.x)


def averaged(networks):
    """As one wider network. Fits from different starts err in different places."""
    constants = sum(each.outer[-1] for each in networks)
    outer = np.vstack([*(each.outer[:-1] for each in networks), constants]) / len(networks)
    return correction.Network(np.hstack([each.inner for each in networks]), outer)


def write(network):
    lines = ["# Written by `tests/benchmarks/run plan-fit`."]
    for name, matrix in network._asdict().items():
        lines += [f"{name} = [", *(f"    [{', '.join(f'{each:7.3f}' for each in row)}]," for row in matrix), "]"]
    Path(correction.__file__).with_suffix(".toml").write_text("\n".join(lines) + "\n")


def solved_links():
    with ProcessPoolExecutor() as pool:
        for drawn, count, solve in FAMILIES:
            cases = list(map(drawn, range(count)))
            yield from (pair for pair in zip(cases, pool.map(solve, cases), strict=True) if pair[1] is not None)


def rows():
    data = Data(*zip(*solved_links(), strict=True))
    network = averaged([fit(data, seed) for seed in range(STARTS)])
    write(network)
    errors = data.errors(network.logarithms(data.traits))[0]
    yield "links", "chances", "errors, in points"
    yield str(len(data.full)), str(len(errors)), f"{errors.min():+.1f} to {errors.max():+.1f}"
