"""Linear systems whose entries lie close to the diagonal, as those of every chain here do."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from xl_psq.numerics import Array, Numbers

Sparse = Any
Solver = Callable[[Array], Array]


class Banded:
    """A sparse matrix A, which is factorised with different diagonals.

    If the unknowns cycle through `stages`, each depending only on itself and the next, each stage is factorised alone.
    """

    def __init__(self, matrix: Sparse, stages: int = 1) -> None:
        if stages == 1:
            self._entries, self._onward = [matrix.tocoo()], []
        else:
            by_row = matrix.tocsr()
            rows = [by_row[stage::stages] for stage in range(stages)]
            self._entries = [rows[stage][:, stage::stages].tocoo() for stage in range(stages)]
            self._onward = [rows[stage][:, stage + 1 :: stages] for stage in range(stages - 1)]

    def solver(self, scale: float, diagonal: Numbers) -> Solver:
        """For diagonal - scale · A. With stages, the diagonal must be one number."""
        solvers = [_factorised(entries, scale, diagonal) for entries in self._entries]
        stages = len(solvers)

        def by_stages(vector: Array) -> Array:
            result = vector.copy()
            for stage in reversed(range(stages)):
                known = self._onward[stage] @ result[stage + 1 :: stages] if stage < stages - 1 else 0
                result[stage::stages] = solvers[stage](vector[stage::stages] + scale * known)
            return result

        return by_stages if stages > 1 else solvers[0]


def _factorised(entries: Sparse, scale: float, diagonal: Numbers) -> Solver:
    offsets = entries.row - entries.col
    width = int(np.abs(offsets).max(initial=0))
    middle = 2 * width  # the diagonal's row in LAPACK's storage, which leaves room for pivoting
    bands = np.zeros((3 * width + 1, entries.shape[0]), np.result_type(float, diagonal), order="F")
    bands[middle + offsets, entries.col] = -scale * entries.data
    bands[middle] += diagonal
    factorise, solve, triangular = scipy.linalg.get_lapack_funcs(("gbtrf", "gbtrs", "tbtrs"), (bands,))
    factors, pivots, _ = factorise(bands, width, width, overwrite_ab=True)
    if bands.dtype == float or np.any(pivots != np.arange(len(pivots))):
        return lambda vectors: solve(factors, width, width, vectors, pivots)[0]
    # Without pivots the factors are half as wide. Real systems, with their many right sides, gain nothing.
    upper, lower = np.asfortranarray(factors[width : middle + 1]), np.asfortranarray(factors[middle:])
    return lambda vectors: triangular(upper, triangular(lower, vectors, "L", diag="U")[0], overwrite_b=True)[0]
