"""The scv of the sojourn time under state-dependent sharing: exact, and as Brandt and Brandt approximate it."""

from functools import lru_cache

import numpy as np
import scipy

from xl_psq.errors import LimitError, nonnegative, positive, require
from xl_psq.laws import Law, law
from xl_psq.laws.base import Shape
from xl_psq.laws.catalogue import det, exp
from xl_psq.laws.units import relative_size
from xl_psq.mg1.moments import surplus
from xl_psq.numerics import Array
from xl_psq.numerics.banded import Banded
from xl_psq.numerics.krylov import Reduction
from xl_psq.sdps import deterministic
from xl_psq.sdps.any_law import variance as any_law
from xl_psq.sdps.lattice import Lattice, check_demand, settle
from xl_psq.sdps.occupancy import occupancy, scv_bound
from xl_psq.sdps.sharing import Share, Sharing, sharing


def scv(load: float, share: Share, service: Law | str, x: float | None = None) -> float:
    """The variance of the sojourn time over its squared mean, for an arbitrary job or one with demand x.

    Exact to 1e-7: for any law with one server, and for deterministic and phase-type laws within the chains' reach.
    Otherwise to 1%.

    >>> round(scv(2.1, 3, "h2(mean=1, scv=4)"), 5)
    4.87695
    """
    rule, service = sharing(share), law(service)
    own = service.scv if x is None else 0.0
    return own + (1 + own) * added_scv(load, rule, service.shape, None if x is None else relative_size(x, service))


def scv_app1(load: float, share: Share, b1: float, scv: float, x: float | None = None) -> float:
    """The first approximation, (2.5) and (3.4): as if jobs were either empty or of one size. Best for a low scv."""
    positive(b1, "b1")
    nonnegative(scv, "scv")
    rule, fitted = sharing(share), det(b1 * (1 + scv))
    if x is None:
        return scv + (1 + scv) * added_scv(load, rule, fitted.shape, None)
    size = relative_size(x, fitted)
    require(
        size <= 1 + 1e-12 or rule.as_one_server(load) is not None,
        "With several servers APP1 reaches only up to x = (scv + 1) b1; use SDPS_SCV_APP2.",
        LimitError,
    )
    return added_scv(load, rule, fitted.shape, size)


def scv_app2(load: float, share: Share, b1: float, scv: float, x: float | None = None) -> float:
    """The second approximation, (2.9) and (3.6): as if jobs were either empty or exponential. Best for an scv of 1
    or more.
    """
    positive(b1, "b1")
    nonnegative(scv, "scv")
    rule, fitted = sharing(share), exp(b1 * (1 + scv) / 2)
    if x is None:
        return scv + (1 + scv) * added_scv(load, rule, fitted.shape, None)
    return added_scv(load, rule, fitted.shape, relative_size(x, fitted))


@lru_cache(maxsize=4096)
def added_scv(load: float, rule: Sharing, shape: Shape, x: float | None) -> float:
    """The scv of S(x), or without x its mean over the law weighted by x² (equation 3.1)."""
    if single := rule.as_one_server(load):
        return surplus(single.rho, shape, 2, x) / (single.permanent + 1)
    bound = scv_bound(load, rule)
    if x == 0 or bound == 0:
        return bound
    check_demand(x)
    try:
        if shape.scv == 0 and (x is None or x <= 1 + 1e-12):
            ratio = deterministic.variance_ratio(load, rule, 1.0 if x is None else min(x, 1.0))
        else:
            ratio = float(settle(load, rule, shape, lambda chain: _variance_ratio(chain, shape, x), 2e-7, 0.0)[0])
    except LimitError:
        return any_law.added_scv(load, rule, shape, x)
    return min(max(ratio / occupancy(load, rule).mean_slowdown ** 2, 0.0), bound)


def _variance_ratio(chain: Lattice, shape: Shape, x: float | None) -> Array:
    """Var S(x) / x², or E[Var S(X)] / E[X²]."""
    deviation = chain.slowdown - chain.slowdown[chain.root.argmax()]
    centred = chain.root * (deviation - chain.root**2 @ deviation)
    if x is None:
        both = np.kron(centred, chain.phase_root)
        return 2 * both @ Banded(chain.with_tagged, len(chain.phase_root)).solver(1.0, 0.0)(both) / shape.moment(2)

    def integrated(small: Array, basis: Array) -> Array:
        """Twice the integral of (1 - v) Cov(x v) over [0, 1], through an exponential with two more rows."""
        augmented = scipy.linalg.block_diag(x * small, [[0, 1], [0, 0]])
        augmented[0, -2] = 1
        return 2 * (basis @ centred) @ scipy.linalg.expm(augmented)[:-2, -1]

    unit = np.abs(centred).max()
    centred = centred / unit
    return unit**2 * Reduction(Banded(chain.generator), centred, x / 10).converge(integrated, 1e-10, 0.0)
