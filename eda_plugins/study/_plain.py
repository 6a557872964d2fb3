"""A plain function as a problem, and the attributes that add to any problem's description."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ._instance import NOISY_DRAWS, Array, Instance
from ._spec import StudyError, check_options

_DESCRIPTION = ("bounds", "vectorized", "f_opt", "x0", "sigma0", "n_objectives", "noisy")

Batch = Callable[[Array], Any]


def instance(function: Callable[..., Any], dim: int | None, /, **options: Any) -> Instance:
    """A function of one point, described by options or by its attributes of the same names."""
    check_options(options, function, also=_DESCRIPTION, skip=1)
    bounds, vectorized, f_opt, x0, sigma0, n_objectives, noisy = (
        _described(name, function, options) for name in _DESCRIPTION
    )
    lower, upper = _box(bounds, dim)

    def vector(name: str, value: Any) -> Array | None:
        if value is not None and np.shape(value) not in ((), lower.shape):
            raise StudyError(f"{name} must be one number or {len(lower)}")
        return None if value is None else np.full(len(lower), value, dtype=float)

    batch = batched(lambda x: function(x, **options), vectorized)
    f_opt = None if f_opt is None else float(f_opt)
    made = Instance(batch, lower, upper, f_opt, None, vector("x0", x0), vector("sigma0", sigma0))
    made.n_objectives = 1 if n_objectives is None else n_objectives
    if (front := getattr(function, "pareto_front", None)) is not None:
        made.known_front = lambda: np.array(front, dtype=float)
    if noisy:
        made.noise_free, made.draws = batch, NOISY_DRAWS
    return with_attributes(made, function, vectorized)


def _described(name: str, function: Callable[..., Any], options: dict[str, Any]) -> Any:
    value = getattr(function, name, None)
    # A function may have a parameter of one of these names for a purpose of its own.
    if name in ("n_objectives", "noisy") and _takes(function, name):
        return options.get(name, value)
    return options.pop(name, value)


def _takes(function: Callable[..., Any], name: str) -> bool:
    try:
        check_options([name], function, skip=1)
    except StudyError:
        return False
    return True


def with_attributes(made: Instance, source: Any, vectorized: bool) -> Instance:
    """The instance with the functions that ``source`` carries as attributes."""

    def carried(name: str) -> list[Batch]:
        found = getattr(source, name, None)
        if found is not None and not callable(found):
            raise StudyError(f"its {name} must be a function, not a {type(found).__name__}")
        return [] if found is None else [batched(found, vectorized)]

    for exact in carried("noise_free"):
        made = replace(made, noise_free=exact, draws=1)
    return constrained(made, carried("constraints"), carried("equalities"))


def constrained(
    made: Instance, inequalities: Sequence[Batch], equalities: Sequence[Batch]
) -> Instance:
    """The instance with these constraints, which are called once here to count their values."""
    limits = [*inequalities, *equalities]
    if not limits:
        return made
    with np.errstate(invalid="ignore"):
        somewhere = np.nan_to_num((made.lower + made.upper) / 2) if made.x0 is None else made.x0

    def count(functions: Sequence[Batch]) -> int:
        return sum(np.size(each(somewhere[None].copy())) for each in functions)

    def with_limits(objective: Batch) -> Batch:
        # Copies, as any of the functions may write to its argument.
        return lambda x: np.hstack([_columns(f(x.copy()), len(x)) for f in [objective, *limits]])

    return replace(
        made,
        function=with_limits(made.function),
        noise_free=made.noise_free and with_limits(made.noise_free),
        n_inequalities=count(inequalities),
        n_equalities=count(equalities),
    )


def _columns(results: Any, count: int) -> Array:
    columns = np.atleast_1d(np.asarray(results, dtype=float))
    if count > 1 and len(columns) != count:
        raise ValueError(f"a function gave shape {columns.shape}: {count} points need a row each")
    return columns.reshape(count, -1)


def batched(function: Callable[[Array], Any], vectorized: bool = False) -> Batch:
    """The function, for a batch of points."""

    def batch(points: Array) -> Any:
        results = [function(part) for part in ([points] if vectorized else points)]
        # NumPy would read None as NaN, and the whole budget would go on a missing return.
        if any(result is None for result in results):
            raise ValueError("the function returned None: return a number, or NaN for a failure")
        return results[0] if vectorized else results

    return batch


def _box(bounds: Any, dim: int | None) -> tuple[Array, Array]:
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        bounds = bounds[0] if len(bounds) == 1 else bounds
    try:
        pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape == (2,):
        if dim is None:
            raise StudyError("one pair of bounds does not give its size: add --dim")
        pairs = np.tile(pairs, (dim, 1))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise StudyError("bounds must be (low, high), or one such pair for each variable")
    pairs = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)  # None means no bound.
    return pairs[:, 0].copy(), pairs[:, 1].copy()
