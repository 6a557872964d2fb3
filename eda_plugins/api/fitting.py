"""``least_squares``: ``minimize`` on residuals, with SciPy's names."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import numpy as np

from eda_plugins._types import Array
from eda_plugins.api.arguments import bounds_around
from eda_plugins.api.minimize import minimize
from eda_plugins.api.scipy_front import translated
from eda_plugins.loop.typed import Names, Point, SciPyBounds
from eda_plugins.running import losses
from eda_plugins.running.objective import Residuals
from eda_plugins.running.signatures import signature
from eda_plugins.search.jacobian import LARGEST
from eda_plugins.search.options import Option, number, one_of, real, suggest
from eda_plugins.search.parameters import Parameters

if TYPE_CHECKING:
    from eda_plugins.api.fit_result import FitResult

_Loss: TypeAlias = Literal["linear", "soft_l1", "huber", "cauchy", "arctan"] | Callable[..., Any]
_Jac: TypeAlias = Literal["2-point", "3-point", "cs"] | Callable[..., Any]

_LOSS = Option("loss", "linear", "How a residual counts.", one_of(*losses.NAMES))
_F_SCALE = Option("f_scale", 1.0, "The residual at which a robust loss sets in.", number(0))
_JAC = Option("jac", "2-point", "A way of estimating it.", one_of("2-point", "3-point", "cs"))
_PASSED_ON = set(signature(minimize).parameters) - {"max_evals", "n_objectives", "method"}
# A range this many times a start's size says nothing of the scale.
_VAST = 1e6


@overload
def least_squares(
    fun: Callable[..., Any],
    x0: Names | None = ...,
    jac: _Jac = ...,
    *,
    bounds: Names,
    loss: _Loss = ...,
    **keywords: Any,
) -> FitResult[Point, dict[str, float]]: ...


@overload
def least_squares(
    fun: Callable[..., Any],
    x0: Names | None,
    jac: _Jac,
    bounds: Names,
    *more: Any,
    loss: _Loss = ...,
    **keywords: Any,
) -> FitResult[Point, dict[str, float]]: ...


@overload
def least_squares(
    fun: Callable[..., Any],
    x0: Any = ...,
    jac: _Jac = ...,
    bounds: Sequence[Any] | Array | SciPyBounds | None = ...,
    *more: Any,
    loss: _Loss = ...,
    **keywords: Any,
) -> FitResult[Array, Array]: ...


def least_squares(  # type: ignore[misc]
    fun: Callable[..., Any],
    x0: Any = None,
    jac: Any = "2-point",
    bounds: Any = (-np.inf, np.inf),
    method: Any = None,
    ftol: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    x_scale: Any = None,
    loss: _Loss = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: Any = None,
    tr_options: Any = None,
    jac_sparsity: Any = None,
    max_nfev: float | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    **keywords: Any,
) -> FitResult[Any, Any]:
    """Minimise half the sum of squares of ``fun``'s residuals, from any start.

    Args:
        fun: Maps a point to its residuals, of which there must always be equally many. Masked
            ones are left out, and a complex one counts as two.
        x0: The start. With finite bounds for each variable it may be left out.
        jac: A function that returns the residuals' Jacobian. By default it is estimated.
        bounds: (lower, upper), each one number or one for each variable; a
            ``scipy.optimize.Bounds``; or a dict of named parameters.
        method: Is ignored, as it tunes SciPy's own solvers.
        ftol: Stop early, as ``tol`` of ``minimize`` does. By default the budget is spent.
        xtol: The same.
        gtol: The same.
        x_scale: Each variable's typical change. By default it comes from its bounds or its start.
        loss: "linear", "soft_l1", "huber", "cauchy", "arctan" or a function, as in SciPy.
        f_scale: The residual at which a robust loss sets in.
        diff_step: Is ignored.
        tr_solver: Is ignored.
        tr_options: Is ignored.
        jac_sparsity: A matrix that is 0 where a residual does not depend on a variable.
            Variables that share no residual are then probed in one call.
        max_nfev: The budget. Every call of ``fun`` counts. By default 1000 for each variable.
        verbose: Whether to show a progress bar.
        args: Further arguments of ``fun`` and ``jac``.
        kwargs: Their keyword arguments.
        callback: As in SciPy: takes the best point, or an ``intermediate_result``.
        **keywords: Those of ``minimize``, such as ``seed``, ``workers``, ``checkpoint`` and
            ``constraints``.

    Returns:
        The result of ``minimize``, but with the residuals as ``fun``; SciPy's ``cost``, ``jac``,
        ``grad``, ``optimality``, ``active_mask``, ``njev`` and ``status``; and ``stderr``,
        ``covariance`` and ``undetermined``.

    Examples:
        >>> t = np.linspace(0, 4, 30)
        >>> fit = least_squares(lambda p: p[0] * np.sin(p[1] * t) - 2 * np.sin(7 * t), [1, 1],
        ...                     bounds=(0, 10), max_nfev=600, seed=1)
        >>> fit.x.round(6).tolist()
        [2.0, 7.0]
    """
    # Only now, as scipy.optimize takes longer to import than all the rest.
    from eda_plugins.api.fit_result import FitResult

    for name in keywords.keys() - _PASSED_ON:
        known = {*signature(least_squares).parameters, *_PASSED_ON} - {"keywords"}
        raise ValueError(f"least_squares has no argument {name!r}. {suggest(name, sorted(known))}")
    if not callable(fun):
        raise ValueError(f"fun must be a function, not a {type(fun).__name__}")
    if not callable(jac):
        jac = _JAC.accept(jac) and None
    if kwargs:
        fun, jac = partial(fun, **kwargs), jac and partial(jac, **kwargs)
    counted = losses.Loss(loss if callable(loss) else _LOSS.accept(loss), _F_SCALE.accept(f_scale))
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
    keywords.update(x0=x0, jac=jac, args=_unpacked(fun, args), max_evals=max_nfev)
    residuals = Residuals(fun, counted, _pattern(jac_sparsity, len(pairs)))
    try:
        result = minimize(residuals, bounds, callback=translated(callback), **keywords)
    except BaseException as error:
        # That of a fit inside `fun` is not ours.
        if (so_far := vars(error).get("partial_result")) is not None and "cost" not in so_far:
            vars(error)["partial_result"] = FitResult.of(so_far, jac is not None)
        raise
    return FitResult.of(result, jac is not None)


def _unpacked(fun: Callable[..., Any], args: Any) -> Any:
    """As in SciPy, a list or an array holds several arguments, unless ``fun`` takes it as one."""
    if not isinstance(args, list | np.ndarray) or not np.iterable(args):
        return args
    try:
        signature(fun).bind_partial("x", *args)
    except TypeError:
        return args
    except ValueError:  # a compiled function may have no signature
        pass
    return tuple(args)


def _pattern(sparsity: Any, dim: int) -> Array | None:
    if sparsity is None:
        return None
    if len(shape := np.shape(sparsity)) != 2 or shape[1] != dim:
        raise ValueError(
            f"jac_sparsity has shape {shape}, but needs a row for each residual and {dim} columns"
        )
    if shape[0] * dim > LARGEST:
        message = f"jac_sparsity is not used, as it has more than {LARGEST:,} entries"
        warnings.warn(message, RuntimeWarning, stacklevel=3)
        return None
    return (sparsity != 0).toarray() if hasattr(sparsity, "toarray") else np.asarray(sparsity) != 0


def _pairs(bounds: Any, x0: Array | None) -> Any:
    """SciPy's (lower, upper), as a pair for each variable."""
    if (
        hasattr(bounds, "lb")
        or bounds is None
        or not hasattr(bounds, "__len__")
        or len(bounds) != 2
    ):
        return bounds
    if _is_two_pairs(bounds, x0):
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


def _is_two_pairs(bounds: Any, x0: Array | None) -> bool:
    """Whether a list of two tuples can only be (low, high) pairs. Warns if it may be either."""
    looks_so = isinstance(bounds, list) and all(
        isinstance(b, tuple) and len(b) == 2 for b in bounds
    )
    if not looks_so or (x0 is not None and len(x0) != 2):
        return False
    ends = np.array(bounds, dtype=float)  # None becomes NaN, which is in order with anything
    as_pairs, as_sides = ~(ends[:, 0] > ends[:, 1]).any(), ~(ends[0] > ends[1]).any()
    if as_pairs and as_sides and ends[0, 1] != ends[1, 0]:
        warnings.warn(
            f"bounds={bounds} is read as in SciPy's least_squares: the lower bounds, and then the "
            "upper ones. Give a scipy.optimize.Bounds to leave no doubt",
            RuntimeWarning,
            stacklevel=4,
        )
    return bool(as_pairs and not as_sides)


def _scales(start: Array, pairs: Array) -> Array:
    """The size of the start, where the bounds give no scale. NaN leaves it to them."""
    size = np.where(np.nan_to_num(start) != 0, abs(start), 1.0)
    return np.where(pairs[:, 1] - pairs[:, 0] > _VAST * size, size, np.nan)
