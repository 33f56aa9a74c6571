"""Functions of large sparse matrices, by shift-and-invert Arnoldi: one factorisation, then a small dense matrix."""

from collections.abc import Callable

import numpy as np
import scipy

from xl_psq.errors import LimitError
from xl_psq.numerics import Array, Numbers
from xl_psq.numerics.banded import Banded

FIRST_SIZE = 8
_MAX_DIMENSION = 260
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
        self._size, self._exact = 0, False

    def converge(
        self, result: Callable[[Array, Array], Array], relative: float, floor: float, size: int = FIRST_SIZE
    ) -> tuple[Array, Array]:
        """Grow from `size` until `result(small, basis)` settles, and return those two.

        f(matrix) @ vector is approximated by f(small)[:, 0] @ basis.
        """
        previous = None
        while size <= _MAX_DIMENSION:
            self._grow(size)
            small = (np.eye(self._size) - np.linalg.inv(self._hessenberg[: self._size, : self._size])) / self._shift
            basis = self._basis[: self._size]
            with np.errstate(over="ignore", invalid="ignore"):
                value = result(small, basis) * self._norm
                settled = previous is not None and np.all(np.abs(value - previous) <= relative * np.abs(value) + floor)
            if self._exact or settled:
                return small, basis * self._norm
            previous, size = value, size + max(5, size // 4)
        raise LimitError("The chain's solver did not converge here; use an approximation or SDPS_SIMULATE.")

    def _grow(self, size: int) -> None:
        while self._size < size and not self._exact:
            done = self._basis[: self._size + 1]
            image = self._solve(done[-1])
            for _ in range(2):
                overlap = (done @ image.conj()).conj()
                image -= overlap @ done
                self._hessenberg[: self._size + 1, self._size] += overlap
            length = np.linalg.norm(image)
            self._size += 1
            self._exact = bool(length < 1e-15) or self._size == len(image)
            if not self._exact:
                self._hessenberg[self._size, self._size - 1] = length
                self._basis[self._size] = image / length


def exponential_column(small: Array, time: float) -> Array:
    """The first column of exp(time · small)."""
    pieces = len(small) // 2 if len(small) > _SMALL else 1  # so many products with a column cost one squaring
    piece = scipy.linalg.expm(time / pieces * small)
    column = piece[:, 0]
    for _ in range(pieces - 1):
        column = piece @ column
    return column
