"""Keeping the linear algebra on one thread.

numpy and scipy each bring a thread pool. On matrices as small as ours the two fight, which makes a solver
up to ten times slower.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its pool must exist before it can be found)
    import threadpoolctl

    return threadpoolctl.ThreadpoolController()


def single_threaded(solver: Callable[P, T]) -> Callable[P, T]:
    """Limit the pools while `solver` runs, and restore them afterwards."""

    @wraps(solver)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with _controller().limit(limits=1, user_api="blas"):
            return solver(*args, **kwargs)

    return limited
