"""``scipy_method``: ``minimize`` as a method of ``scipy.optimize.minimize``."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Array
from eda_plugins.api.arguments import bounds_around
from eda_plugins.api.minimize import minimize
from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Search
from eda_plugins.running.signatures import signature
from eda_plugins.search.jacobian import raw_residuals
from eda_plugins.search.options import Option, whole
from eda_plugins.search.stopping import StopReason

if TYPE_CHECKING:
    from eda_plugins.api.result import Result

_IGNORED = ("hess", "hessp")
_MAXITER = Option("maxiter", None, "A budget in generations.", whole(1))
_EVALS_PER_ITERATION = 100
# The `status` that Nelder-Mead and Powell give; for constraints, SLSQP.
_SOLVED, _AT_MAXFEV, _AT_MAXITER, _NOT_FINITE, _INFEASIBLE, _STOPPED = 0, 1, 2, 3, 4, 99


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
) -> Result[Array, float]:
    """Give this as the ``method`` of ``scipy.optimize.minimize``.

    Hessians are ignored. Ctrl-C raises KeyboardInterrupt, with the result so far as
    its ``partial_result``. A spent budget is how a run normally ends: ``status`` is then 1 or 2 as
    in SciPy, but ``success`` is True, as ``basinhopping`` discards any other result.

    Args:
        x0: The start, which is moved into the bounds.
        callback: As in SciPy: takes the best point, an ``intermediate_result``, or both.
        maxfev: The budget of evaluations.
        maxiter: A budget of ``pop_size`` evaluations each, 100 by default.
        disp: Whether to show a progress bar.
        **options: The keywords of ``eda_plugins.minimize``, and the algorithm's options.

    Examples:
        >>> from scipy import optimize
        >>> settings = {"method": scipy_method, "options": {"seed": 1}}
        >>> result = optimize.minimize(optimize.rosen, [0, 0], **settings)
        >>> result.fun < 1e-6
        True
    """
    for name in _IGNORED:
        options.pop(name, None)
    own = signature(minimize).parameters
    keywords = {name: options.pop(name) for name in own if name in options}
    keywords["options"] = options = {**(keywords.get("options") or {}), **options}
    of_maxiter = math.inf
    if maxiter not in (None, math.inf):
        of_maxiter = _MAXITER.accept(maxiter) * (options.get("pop_size") or _EVALS_PER_ITERATION)
    budgets = (keywords.get("max_evals"), maxfev, of_maxiter)
    keywords["max_evals"] = min((b for b in budgets if b not in (None, math.inf)), default=None)
    keywords.setdefault("progress", bool(disp))
    bounds = bounds_around(bounds, x0)
    if np.size(x0) == len(bounds):
        x0 = np.clip(np.ravel(x0), *bounds.T)
    # SciPy wraps a function that also returns its gradient in a cache, which threads would share.
    if type(fun).__name__ == "MemoizeJac":
        fun, keywords["jac"] = vars(fun)["fun"], True
    result = minimize(fun, bounds, x0=x0, callback=translated(callback), **keywords)
    if result.stop_reason is StopReason.INTERRUPTED:
        # Whatever called us, such as `basinhopping`, would begin its next search.
        interrupt = KeyboardInterrupt()
        vars(interrupt)["partial_result"] = result
        raise interrupt
    result.status = _status(result, by_maxiter=result.nfev >= of_maxiter)
    if keywords.get("jac"):
        dict.update(result, jac=result.model._known["gradient"], njev=result.nfev)
    result.success &= result.status != _STOPPED
    return result


def _status(result: Result, by_maxiter: bool) -> int:
    if result.stop_reason is StopReason.CALLBACK:
        return _STOPPED
    if result.stop_reason in (StopReason.TARGET, StopReason.TOL):
        return _SOLVED
    if not result.success:
        return _INFEASIBLE if np.isfinite(result.fun).all() and result.violated else _NOT_FINITE
    return _AT_MAXITER if by_maxiter else _AT_MAXFEV


def translated(callback: Any) -> Callable[[Search], Any] | None:
    """A callback of SciPy's as one of ``minimize``."""
    if not callable(callback):
        return callback
    with suppress(ValueError):  # a built-in may have no signature
        takes = signature(callback)
        if set(takes.parameters) == {"intermediate_result"}:
            return lambda search: callback(intermediate_result=_state(search))
        try:
            takes.bind("x")
        except TypeError:  # as for trust-constr
            return lambda search: callback(search.best_x, _state(search))
    return lambda search: callback(search.best_x)


def _state(search: Search) -> Any:
    from scipy.optimize import OptimizeResult

    state = OptimizeResult(x=search.best_x, fun=search.best_f, nfev=search.n_evals)
    state.update(nit=search.n_generations, constr_violation=search.best_violation)
    if "residuals" in (run := Controls(search).run).given:
        residuals = raw_residuals(run.best.scores) if run.best else None
        state.update(cost=search.best_f, fun=np.empty(0) if residuals is None else residuals.copy())
    return state
