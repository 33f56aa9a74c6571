"""A smooth, bounded function that is fitted to the estimate's errors: a network with one small layer.

`tests/benchmarks/run plan-fit` makes its weights. See docs/plans.md, "The correction".
"""

import tomllib
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from xl_psq.numerics import Array


class Network(NamedTuple):
    """The last row of each matrix holds the constant terms."""

    inner: Array
    outer: Array

    def hidden(self, traits: Array) -> Array:
        return np.tanh((2 * traits - 1) @ self.inner[:-1] + self.inner[-1])

    def logarithms(self, traits: Array) -> Array:
        """For each row of traits: of the factors for the two rows of extra followers, and for a full link's chance."""
        return self.hidden(traits) @ self.outer[:-1] + self.outer[-1]


@cache
def fitted() -> Network:
    weights = tomllib.loads(resources.files(__package__).joinpath("correction.toml").read_text())
    return Network(**{name: np.array(rows) for name, rows in weights.items()})
