"""``scipy_method``: ``minimize`` as a method of ``scipy.optimize.minimize``."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins.loop.driver import bounds_around, minimize
from eda_plugins.loop.search import Search
from eda_plugins.search.box import read_bounds
from eda_plugins.search.options import Option, whole

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_IGNORED = ("jac", "hess", "hessp", "tol")
_MAXITER = Option("maxiter", None, "A budget in generations.", whole(1))
_EVALS_PER_ITERATION = 100


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    maxfev: float | None = None,
    maxiter: float | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """Give this as the ``method`` of ``scipy.optimize.minimize``.

    >>> from scipy import optimize
    >>> result = optimize.minimize(optimize.rosen, [0, 0], method=scipy_method, options={"seed": 1})
    >>> result.fun < 1e-6
    True

    Derivatives and ``tol`` are ignored.

    Args:
        x0: The start, which is moved into the bounds.
        callback: As in SciPy: takes the best point, or an ``intermediate_result``.
        maxfev: The budget of evaluations.
        maxiter: A budget of ``pop_size`` evaluations each, 100 by default.
        disp: Whether to show a progress bar.
        **options: The keywords of ``eda_plugins.minimize``, and the algorithm's options.
    """
    for name in _IGNORED:
        options.pop(name, None)
    own = inspect.signature(minimize).parameters
    keywords = {name: options.pop(name) for name in own if name in options}
    keywords["options"] = options = {**(keywords.get("options") or {}), **options}
    budgets = [keywords.get("max_evals"), maxfev]
    if maxiter is not None:
        budgets.append(_MAXITER.accept(maxiter) * (options.get("pop_size") or _EVALS_PER_ITERATION))
    keywords["max_evals"] = min((b for b in budgets if b is not None), default=None)
    keywords.setdefault("progress", bool(disp))
    bounds = bounds_around(bounds, x0)
    lower, upper = read_bounds(bounds)
    if np.size(x0) == len(lower):
        x0 = np.clip(np.ravel(x0), lower, upper)
    result = minimize(fun, bounds, x0=x0, callback=_translated(callback), **keywords)
    result.status = 0 if result.success else 1
    return result


def _translated(callback: Callable[..., Any] | None) -> Callable[[Search], Any] | None:
    from scipy.optimize import OptimizeResult

    if not callable(callback):
        return callback
    with suppress(ValueError):  # a built-in may have no signature
        if set(inspect.signature(callback).parameters) == {"intermediate_result"}:
            return lambda search: callback(
                intermediate_result=OptimizeResult(
                    x=search.best_x, fun=search.best_f, nfev=search.n_evals
                )
            )
    return lambda search: callback(search.best_x)
