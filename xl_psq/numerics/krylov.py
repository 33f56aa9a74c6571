"""Functions of large sparse matrices, by shift-and-invert Arnoldi: one factorisation, then a small dense matrix."""

import math
from collections.abc import Callable

import numpy as np
import scipy

from xl_psq.errors import LimitError
from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.banded import Banded

FIRST_SIZE = 8
_MAX_DIMENSION = 260
_CANCELLED = 0.7  # after a pass that leaves less of a vector, errors of orthogonality could grow from step to step
_SMALL = 40  # up to this dimension, a product of matrices is hardly slower than a call


class Reduction:
    """A small matrix that stands for `matrix` plus `diagonal` in its action on `vector`, at times near 10 `shift`."""

    def __init__(self, matrix: Banded, vector: Array, shift: float, diagonal: Numbers = 0.0) -> None:
        self._solve = matrix.solver(shift, 1 - shift * diagonal)
        self._shift, self._norm = shift, float(np.linalg.norm(vector))
        kind = np.result_type(float, diagonal)
        self._basis = np.empty((_MAX_DIMENSION + 1, len(vector)), kind)  # memory is touched only as rows are used
        self._basis[0] = vector / self._norm
        self._hessenberg = np.zeros((_MAX_DIMENSION + 1, _MAX_DIMENSION), kind)
        self.size, self._exact = 0, False

    def converge(
        self, result: Callable[[Array, Array], Array], relative: float, floor: float, size: int = FIRST_SIZE
    ) -> Array:
        """Grow from `size` until `result(small, basis)` settles, and return it."""
        previous = None
        while size <= _MAX_DIMENSION:
            self._grow(size)
            with np.errstate(over="ignore", invalid="ignore"):
                value = result(self.small, self._basis[: self.size]) * self._norm
                settled = previous is not None and np.all(np.abs(value - previous) <= relative * np.abs(value) + floor)
            if self._exact or settled:
                return value
            previous, size = value, size + max(5, size // 4)
        raise LimitError("The chain's solver did not converge here; use an approximation or SDPS_SIMULATE.")

    @property
    def small(self) -> Array:
        """f(matrix) @ vector is approximated by f(small)[:, 0] @ basis."""
        return (np.eye(self.size) - np.linalg.inv(self._hessenberg[: self.size, : self.size])) / self._shift

    @property
    def basis(self) -> Array:
        return self._basis[: self.size] * self._norm

    def _grow(self, size: int) -> None:
        while self.size < size and not self._exact:
            done = self._basis[: self.size + 1]
            image = self._solve(done[-1])
            # Most of the image lies along the last two vectors. Without that part, one full pass usually suffices.
            length = 0.0
            for first in (max(self.size - 1, 0), 0, 0):
                overlap = (done[first:] @ image.conj()).conj()
                image -= overlap @ done[first:]
                self._hessenberg[first : self.size + 1, self.size] += overlap
                before, length = length, math.sqrt(np.vdot(image, image).real)
                if before and length > _CANCELLED * before:
                    break
            self.size += 1
            self._exact = length < 1e-15 or self.size == len(image)
            if not self._exact:
                self._hessenberg[self.size, self.size - 1] = length
                np.multiply(image, 1 / length, out=self._basis[self.size])


def exponential_column(small: Array, time: float) -> Array:
    """The first column of exp(time · small)."""
    pieces = len(small) // 2 if len(small) > _SMALL else 1  # so many products with a column cost one squaring
    piece = scipy.linalg.expm(time / pieces * small)
    column = piece[:, 0]
    for _ in range(pieces - 1):
        column = piece @ column
    return column
