"""Keeping the linear algebra on one thread.

numpy and scipy each bring a thread pool. On matrices as small as ours the two fight, which makes a solver
up to ten times slower.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its pool must exist before it can be found)

    try:
        import threadpoolctl
    except ImportError:  # as in a browser, which has one thread anyway
        return None
    return threadpoolctl.ThreadpoolController()


def single_threaded(solver: Callable[P, T]) -> Callable[P, T]:
    """Limit the pools while `solver` runs, and restore them afterwards."""

    @wraps(solver)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        controller = _controller()
        with controller.limit(limits=1, user_api="blas") if controller else nullcontext():
            return solver(*args, **kwargs)

    return limited
