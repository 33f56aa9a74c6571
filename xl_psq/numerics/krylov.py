"""Functions of large sparse matrices, by shift-and-invert Arnoldi: one factorisation, then a small dense matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from xl_psq.errors import LimitError
from xl_psq.numerics import Array

Sparse = Any

_MAX_DIMENSION = 260
_SMALL = 40  # up to this dimension, a product of matrices is hardly slower than a call


def factorise(matrix: Sparse, stages: int = 1) -> Callable[[Array], Array]:
    """A solver for a nearly symmetric matrix that needs no pivoting.

    If the unknowns cycle through `stages`, each depending only on itself and the next, each is factorised alone.
    """
    options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    if stages == 1:
        return scipy.sparse.linalg.splu(matrix.tocsc(), **options).solve
    rows = [matrix.tocsr()[stage::stages] for stage in range(stages)]
    solvers = [factorise(rows[stage][:, stage::stages]) for stage in range(stages)]
    onward = [rows[stage][:, stage + 1 :: stages] for stage in range(stages - 1)]

    def solve(vector: Array) -> Array:
        result = vector.copy()
        for stage in reversed(range(stages)):
            known = onward[stage] @ result[stage + 1 :: stages] if stage < stages - 1 else 0
            result[stage::stages] = solvers[stage](vector[stage::stages] - known)
        return result

    return solve


class Reduction:
    """A small matrix that stands for `matrix`, in its action on `vector`, over times around 10 `shift`."""

    def __init__(self, matrix: Sparse, vector: Array, shift: float, stages: int = 1) -> None:
        self._solve = factorise(scipy.sparse.identity(len(vector), format="csc") - shift * matrix, stages)
        self._shift, self._norm = shift, float(np.linalg.norm(vector))
        kind = matrix.dtype
        self._basis = np.empty((_MAX_DIMENSION + 1, len(vector)), kind)  # memory is touched only as rows are used
        self._basis[0] = vector / self._norm
        self._hessenberg = np.zeros((_MAX_DIMENSION + 1, _MAX_DIMENSION), kind)
        self._size, self._exact = 0, False

    def converge(self, result: Callable[[Array, Array], Array], relative: float, floor: float) -> tuple[Array, Array]:
        """Grow until `result(small, basis)` settles, and return those two.

        f(matrix) @ vector is approximated by f(small)[:, 0] @ basis.
        """
        previous, size = None, 8
        while size <= _MAX_DIMENSION:
            self._grow(size)
            small = (np.eye(self._size) - np.linalg.inv(self._hessenberg[: self._size, : self._size])) / self._shift
            basis = self._basis[: self._size]
            with np.errstate(over="ignore", invalid="ignore"):
                value = result(small, basis) * self._norm
                settled = previous is not None and np.all(np.abs(value - previous) <= relative * np.abs(value) + floor)
            if self._exact or settled:
                return small, basis * self._norm
            previous, size = value, size + max(5, size // 3)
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
