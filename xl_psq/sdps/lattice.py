"""The other jobs, counted by phase, as a Markov chain on the clock of a tagged job's attained service.

On that clock they form an infinite-server queue with arrival rate λ g(n), and the tagged job's sojourn time is
the integral of g. The generator is scaled by the square root of the stationary law, which makes it a quadratic
form in operators that add or remove one job. Rotating those operators keeps the total n, and replaces the
split of n over the phases by orthogonal polynomials in that split. Low degrees suffice however large n is, so
each level has a few states and the generator is banded.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import numpy as np
import scipy

from xl_psq.errors import LimitError, require
from xl_psq.laws.base import Phases, Shape
from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.banded import Sparse
from xl_psq.numerics.threads import single_threaded
from xl_psq.sdps.occupancy import occupancy
from xl_psq.sdps.sharing import Sharing

DEGREES = (3, 5, 7, 10, 14, 20, 28, 40, 60, 90)
RARITY = 34.0  # counts less likely than e to minus this are below rounding
_MAX_STATES = 1_500_000
_MAX_FILL = 2.5e7  # keeps the factors below a gigabyte
_MAX_WORK = 1e10  # of one factorisation: some seconds
_SECONDS_A_LEVEL = {1: 1e-5, 2: 3e-4, 3: 1.2e-3, 4: 1e-2}  # measured, by the number of phases
_FIRST_CHECK = 7  # a lattice that cannot afford this degree is refused before any work


class Lattice:
    """The chain for one load, rule and phase-type shape, with polynomials up to `degree`."""

    def __init__(self, load: float, rule: Sharing, phases: Phases, degree: int) -> None:
        self.phases, self.degree = phases, degree
        counts = occupancy(load, rule)
        first, last = counts.likely_counts(RARITY)
        first = max(first - 1, 0)
        levels = np.arange(first, last + 1)
        removals, degrees = removal_operators(len(phases.rates) - 1, degree)
        level, own_degree = np.repeat(levels, len(degrees)), np.tile(degrees, len(levels))
        slowdown = rule.slowdown(level)

        sparse = scipy.sparse
        down = sparse.eye(len(levels), k=1)
        plain = sparse.diags(np.sqrt(np.maximum(level - own_degree + 1, 0))) @ sparse.kron(
            down, sparse.identity(len(degrees))
        )
        remove = [
            plain.tocsr(),
            *(sparse.kron(down, sparse.csr_matrix(operator), format="csr") for operator in removals),
        ]

        def combined(weights: Array) -> Sparse:
            return sum(weight * operator for weight, operator in zip(weights, remove, strict=True))

        self.phase_root = root = np.sqrt(phases.occupancy)
        rotation = np.c_[root, scipy.linalg.null_space(root[None, :])]
        self.phase_generator = root[:, None] * phases.generator / root
        moves = rotation.T @ self.phase_generator @ rotation
        coupling = sparse.diags(np.sqrt(load * slowdown))
        generator = (
            coupling @ combined(rotation.T @ (phases.start / root))
            + combined(rotation.T @ (phases.exits * root)).T @ coupling
            + sum(operator.T @ combined(row) for operator, row in zip(remove, moves, strict=True))
            - sparse.diags(load * phases.start.sum() * slowdown)
        )
        # The lowest level lacks the level below, through which its own moves are formed, unless it is empty anyway.
        kept = np.flatnonzero((own_degree <= level) & ((level > first) | (first == 0)))
        self.generator: Sparse = generator.tocsr()[kept][:, kept].tocsc()
        self.slowdown: Array = slowdown[kept]
        self.root: Array = np.where(own_degree == 0, np.exp(counts.log_probability(level) / 2), 0.0)[kept]
        """The constant function 1, which in this scaling is also the stationary law."""

    @cached_property
    def with_tagged(self) -> Sparse:
        """The generator of the other jobs and the tagged job's phase together."""
        return scipy.sparse.kronsum(self.phase_generator, self.generator, format="csc")


lattice = lru_cache(maxsize=6)(lambda load, rule, shape, degree: Lattice(load, rule, shape.phases, degree))


@lru_cache(maxsize=32)
def removal_operators(modes: int, degree: int) -> tuple[Array, Array]:
    """For each mode, the operator that lowers its degree by one; and every state's total degree."""
    states = [state for total in range(degree + 1) for state in combinations_with_replacement(range(modes), total)]
    index = {state: position for position, state in enumerate(states)}
    operators = np.zeros((modes, len(states), len(states)))
    for state, column in index.items():
        for mode in set(state):
            place = state.index(mode)
            operators[mode][index[state[:place] + state[place + 1 :]], column] = math.sqrt(state.count(mode))
    return operators, np.array([len(state) for state in states])


def affordable_degrees(load: float, rule: Sharing, shape: Shape, ladder: Sequence[int] = DEGREES) -> list[int]:
    """The degrees to try in turn. One alone is exact. A LimitError if the chain is out of reach."""
    if shape.phases is None:
        raise LimitError("The chain needs a phase-type law.")
    first, last = occupancy(load, rule).likely_counts(RARITY)
    phases = len(shape.phases.rates)

    def affordable(degree: int) -> bool:
        width = math.comb(degree + phases - 1, degree)
        states = (last - first + 1) * width * phases
        return states <= _MAX_STATES and states * width <= _MAX_FILL and states * width**2 <= _MAX_WORK

    degrees = [0] if phases == 1 else [degree for degree in ladder if degree < last] + [last]
    degrees = [degree for degree in degrees if affordable(degree)]
    if not degrees or (phases > 1 and degrees[-1] < min(_FIRST_CHECK, last)):
        raise LimitError("The chain for this load and this many phases is past the limit.")
    return degrees


def estimated_seconds(load: float, rule: Sharing, shape: Shape) -> float:
    """For a percentile of all jobs. A LimitError if the chain is out of reach."""
    affordable_degrees(load, rule, shape)
    first, last = occupancy(load, rule).likely_counts(RARITY)
    phases = len(shape.phases.rates) if shape.phases else 0
    return (last - first) * _SECONDS_A_LEVEL.get(phases, math.inf)


def check_demand(x: float | None) -> None:
    """Over a longer demand, what leaks through the lattice's edges would show."""
    require(x is None or x <= 1e7, "With several servers x may be at most 1e7 times the mean service time.", LimitError)


def is_complete(load: float, rule: Sharing, degree: int) -> bool:
    """Whether the lattice of this degree leaves out no state."""
    return degree in (0, occupancy(load, rule).likely_counts(RARITY)[1])


@single_threaded
def settle(
    load: float,
    rule: Sharing,
    shape: Shape,
    result: Callable[[Lattice], Array],
    relative: Numbers,
    floor: Numbers,
    ladder: Sequence[int] = DEGREES,
) -> tuple[Array, Lattice]:
    """Raise the degree until `result` stops changing. Returns it, with the coarsest lattice that was good enough."""
    previous = None
    for degree in affordable_degrees(load, rule, shape, ladder):
        chain = lattice(load, rule, shape, degree)
        value = result(chain)
        if previous and np.all(np.abs(value - previous[0]) <= relative * np.abs(value) + floor):
            return value, previous[1]
        if is_complete(load, rule, degree):
            return value, chain
        previous = value, chain
    raise LimitError("The chain did not converge within its limit.")
