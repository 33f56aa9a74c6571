"""A chain cut down to the directions that one calculation visits. See docs/any-law.md, "Compression"."""

from typing import NamedTuple

import numpy as np
import scipy

from xl_psq.numerics import Array
from xl_psq.numerics.banded import Banded
from xl_psq.sdps.any_law.cells import Cells

_STEPS_A_STRIDE, _MOST_STRIDES = 4, 8  # of the rehearsal, in each run; finer ones find no new directions
_MOST_DIRECTIONS = 260  # beside the stationary ones; bounds a pass to about a fifth of a second
_ROUNDING = 1e-12  # of the strongest direction's power


class Run(NamedTuple):
    """Steps of one length, which is a power of two times that of the run before. Each half of a path has them."""

    step: float
    repeats: int


class Chain(NamedTuple):
    """The parts of `Cells` that the sampling needs, with a dense generator."""

    generator: Array
    slowdown: Array
    root: Array
    signs: Array


def whole(cells: Cells) -> Chain:
    return Chain(cells.generator.toarray(), cells.slowdown, cells.root, cells.signs)


def compressed(cells: Cells, runs: list[Run], frequencies: Array, negligible: float) -> Chain:
    """Without the directions whose power in a rehearsal at these frequencies is `negligible`.

    No direction mixes two slowdowns or two signs, so that both stay diagonal.
    """
    visited = _rehearsal(cells, runs, frequencies)
    # A direction that decays quickly is faint, but it is fed again as often.
    demand = 2 * sum(run.step * run.repeats for run in runs)
    importance = np.sqrt(1 + demand * np.abs(cells.generator.diagonal()))
    kinds, kind_of_state = np.unique(cells.slowdown * cells.signs, return_inverse=True)
    order = np.argsort(kind_of_state, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(kind_of_state))[:-1])
    found = [_Directions(cells.root[group], visited[group], importance[group, None]) for group in groups]
    powers = np.sort(np.concatenate([each.powers for each in found]))
    bases = [each.basis(powers[:-_MOST_DIRECTIONS].max(initial=negligible)) for each in found]
    basis = scipy.linalg.block_diag(*bases)[np.argsort(order)]
    kept = np.repeat(kinds, [part.shape[1] for part in bases])
    return Chain(basis.T @ (cells.generator @ basis), np.abs(kept), cells.root @ basis, np.sign(kept))


def _rehearsal(cells: Cells, runs: list[Run], frequencies: Array) -> Array:
    """The transform's states along the way, as columns, by long implicit Euler strides on the banded generator."""
    generator = Banded(cells.generator)
    state, states = np.outer(cells.root, np.ones(len(frequencies), complex)), []
    for run in runs:
        strides = min(max(run.repeats // _STEPS_A_STRIDE, 1), _MOST_STRIDES)
        stride = run.step * run.repeats / strides
        solve = generator.solver(stride, 1.0)
        turn = np.exp(-1j * stride * np.outer(cells.slowdown - cells.slowdown.min(), frequencies))
        for _ in range(strides):
            states.append(solve((state * turn).view(float)))
            state = np.ascontiguousarray(states[-1]).view(complex)
    return np.hstack(states) / np.sqrt(2 * len(frequencies) * len(states))


class _Directions:
    """Among the states of one slowdown and sign: the stationary law, and the principal other visited directions."""

    def __init__(self, root: Array, visited: Array, importance: Array) -> None:
        self._stationary = root[:, None] / np.linalg.norm(root) if root.any() else np.empty((len(root), 0))
        others = (visited - self._stationary @ (self._stationary.T @ visited)) * importance
        self.powers, weighted = np.linalg.eigh(others @ others.T)
        self._others = weighted / importance

    def basis(self, negligible: float) -> Array:
        """Orthonormal columns. The stationary law is always kept, so that probability is conserved."""
        principal = self._others[:, self.powers > max(negligible, _ROUNDING * self.powers[-1])]
        return np.linalg.qr(np.hstack([self._stationary, principal]))[0] if principal.size else self._stationary
