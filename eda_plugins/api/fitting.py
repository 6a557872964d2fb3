"""``least_squares``: ``minimize`` on residuals, with SciPy's names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.api.driver import STOPPED_BY_CALLBACK, Residuals, bounds_around, minimize
from eda_plugins.api.scipy_front import translated
from eda_plugins.results import uncertainty
from eda_plugins.running import losses
from eda_plugins.running.signatures import signature
from eda_plugins.search.options import Option, number, one_of, real, suggest
from eda_plugins.search.parameters import Parameters

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_LOSS = Option("loss", "linear", "How a residual counts.", one_of(*losses.NAMES))
_F_SCALE = Option("f_scale", 1.0, "The residual at which a robust loss sets in.", number(0))
_JAC = Option("jac", "2-point", "A way of estimating it.", one_of("2-point", "3-point", "cs"))
# They tune SciPy's own solvers.
_IGNORED = ("method", "diff_step", "tr_solver", "tr_options", "jac_sparsity")
_PASSED_ON = set(signature(minimize).parameters) - {"max_evals", "n_objectives", "method"}
# A range this many times a start's size says nothing of the scale.
_VAST = 1e6
_AT_MAX_NFEV, _CONVERGED, _STOPPED = 0, 2, -2


def least_squares(
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    *,
    loss: Any = "linear",
    f_scale: float = 1.0,
    x_scale: Any = None,
    max_nfev: float | None = None,
    ftol: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimise half the sum of squares of ``fun``'s residuals, from any start.

    >>> t = np.linspace(0, 4, 30)
    >>> fit = least_squares(lambda p: p[0] * np.sin(p[1] * t) - 2 * np.sin(7 * t), [1, 1],
    ...                     bounds=(0, 10), max_nfev=600, seed=1)
    >>> fit.x.round(6).tolist()
    [2.0, 7.0]

    Args:
        fun: Maps a point to its residuals, of which there must always be equally many.
        x0: The start. With finite bounds for each variable it may be left out.
        jac: A function that returns the residuals' Jacobian. By default it is estimated.
        bounds: (lower, upper), each one number or one for each variable; a
            ``scipy.optimize.Bounds``; or a dict of named parameters.
        loss: "linear", "soft_l1", "huber", "cauchy", "arctan" or a function, as in SciPy.
        f_scale: The residual at which a robust loss sets in.
        x_scale: Each variable's typical change. By default it comes from its bounds or its start.
        max_nfev: The budget. Every call of ``fun`` counts. By default 1000 for each variable.
        ftol: Stop early, as ``tol`` of ``minimize`` does. By default the budget is spent.
        xtol: The same.
        gtol: The same.
        verbose: Whether to show a progress bar.
        args: Further arguments of ``fun`` and ``jac``.
        kwargs: Their keyword arguments.
        callback: As in SciPy: takes the best point, or an ``intermediate_result``.
        **keywords: Those of ``minimize``, such as ``seed``, ``workers``, ``checkpoint`` and
            ``constraints``. Those that tune SciPy's solvers, such as ``method``, are ignored.

    Returns:
        The result of ``minimize``, but with the residuals as ``fun``; SciPy's ``cost``, ``jac``,
        ``grad``, ``optimality``, ``active_mask``, ``njev`` and ``status``; and ``stderr``,
        ``covariance`` and ``undetermined``.
    """
    keywords = {name: value for name, value in keywords.items() if name not in _IGNORED}
    for name in keywords.keys() - _PASSED_ON:
        known = {*signature(least_squares).parameters, *_PASSED_ON} - {"keywords"}
        raise ValueError(f"least_squares has no argument {name!r}. {suggest(name, sorted(known))}")
    if not callable(fun):
        raise ValueError(f"fun must be a function, not a {type(fun).__name__}")
    if not callable(jac):
        jac = _JAC.accept(jac) and None
    if kwargs:
        fun, jac = partial(fun, **kwargs), jac and partial(jac, **kwargs)
    residuals = Residuals(
        fun, losses.Loss(loss if callable(loss) else _LOSS.accept(loss), _F_SCALE.accept(f_scale))
    )
    parameters = Parameters.of(bounds) if isinstance(bounds, Mapping) else None
    if parameters is None:
        x0 = None if x0 is None else np.atleast_1d(real("values of x0", x0))
        bounds = bounds_around(_pairs(bounds, x0), x0)
    pairs = bounds if parameters is None else parameters.layout().bounds
    start = x0 if parameters is None or x0 is None else parameters.row(x0, partial=True)
    if x_scale is None or isinstance(x_scale, str):
        x_scale = None if start is None or len(start) != len(pairs) else _scales(start, pairs)
    keywords["options"] = {"sigma0": x_scale, **(keywords.get("options") or {})}
    keywords.setdefault("tol", min((t for t in (ftol, xtol, gtol) if t is not None), default=None))
    keywords.setdefault("progress", bool(verbose))
    settings = {"x0": x0, "jac": jac, "args": args, "max_evals": max_nfev, **keywords}
    try:
        result = minimize(residuals, bounds, callback=translated(callback, "cost"), **settings)
    except BaseException as error:
        if (so_far := vars(error).get("partial_result")) is not None and "cost" not in so_far:
            _complete(so_far, pairs, parameters, jac is not None)
        raise
    return _complete(result, pairs, parameters, jac is not None)


def _pairs(bounds: Any, x0: Array | None) -> Any:
    """SciPy's (lower, upper), as a pair for each variable."""
    if (
        hasattr(bounds, "lb")
        or bounds is None
        or not hasattr(bounds, "__len__")
        or len(bounds) != 2
    ):
        return bounds
    sides = [
        np.ravel(-np.inf if bounds[0] is None else bounds[0]),
        np.ravel(np.inf if bounds[1] is None else bounds[1]),
    ]
    if x0 is None and max(map(len, sides)) == 1 and not np.isfinite(sides).all():
        raise ValueError("give x0, or bounds for each variable")
    if len({*map(len, sides)} - {1}) > 1:
        raise ValueError(f"there are {len(sides[0])} lower bounds and {len(sides[1])} upper ones")
    return list(zip(*np.broadcast_arrays(*sides), strict=True))


def _scales(start: Array, pairs: Array) -> Array:
    """The size of the start, where the bounds give no scale. NaN leaves it to them."""
    size = np.where(np.nan_to_num(start) != 0, abs(start), 1.0)
    return np.where(pairs[:, 1] - pairs[:, 0] > _VAST * size, size, np.nan)


def _complete(result: Any, pairs: Array, parameters: Parameters | None, has_jac: bool) -> Any:
    facts, free = result.model._known, result.model._free
    raw, x = facts.get("raw_residuals"), facts["x"]
    result.cost, result.fun = result.fun, np.empty(0) if raw is None else raw.copy()
    result.njev = result.nfev if has_jac else None
    stopped = result.message.startswith(STOPPED_BY_CALLBACK)
    result.status = _STOPPED if stopped else _CONVERGED if result.converged else _AT_MAX_NFEV
    x = np.full(len(pairs), np.nan) if x is None else x
    jacobian = np.zeros((len(result.fun), len(x)))
    jacobian[:, free] = np.nan if facts.get("jacobian") is None else facts["jacobian"]
    stretch = np.ones(len(x)) if parameters is None else parameters.stretch(x)
    result.jac = jacobian / stretch
    result.grad = result.fun if raw is None else facts["residuals"] @ result.jac
    result.active_mask = (x >= pairs[:, 1]).astype(int) - (x <= pairs[:, 0])
    held = result.active_mask * result.grad < 0 if raw is not None else np.zeros(0, dtype=bool)
    result.optimality = float(abs(result.grad[~held]).max(initial=0))
    fitted = np.setdiff1d(free, facts["integers"])  # whole numbers have no standard error
    covariance, undetermined = uncertainty.covariance(
        jacobian, result.cost, fitted, np.ptp(pairs, axis=1)
    )
    result.covariance = covariance * np.outer(stretch, stretch)
    result.stderr, result.undetermined = (
        np.sqrt(result.covariance.diagonal()),
        undetermined.tolist(),
    )
    if names := facts["names"]:
        result.stderr = dict(zip(names, result.stderr.tolist(), strict=True))
        result.undetermined = [names[at] for at in undetermined]
    if labels := [name if names else f"x[{name}]" for name in result.undetermined]:
        more = f" and {len(labels) - 5} more" * (len(labels) > 5)
        result.message += f" The data cannot determine {', '.join(labels[:5])}{more}."
    return result
