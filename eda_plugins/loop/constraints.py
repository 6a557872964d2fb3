"""The forms that ``minimize`` takes constraints in, and their columns for a ``Search``."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.search.options import real
from eda_plugins.search.scores import with_equalities

_FORMS = "a function, SciPy's LinearConstraint or NonlinearConstraint, or its dict form"


@dataclass
class _Constraint:
    """``lower <= function(x) <= upper``, which is an equality where the two are the same."""

    name: str
    function: Callable[[Array], Any]
    lower: Array
    upper: Array

    def layout(self, size: int) -> tuple[Array, Indices, Indices, Indices]:
        """A row of limits for each value; each inequality's value and side; and the equalities."""
        if len(self.lower) not in (1, size):
            raise ValueError(
                f"{self.name} returned {size} values for a point, but has {len(self.lower)} limits"
            )
        limits = np.broadcast_to(np.column_stack([self.lower, self.upper]), (size, 2))
        equal = limits[:, 0] == limits[:, 1]
        value, side = np.nonzero(np.isfinite(limits) & ~equal[:, None])
        return limits, value, side, np.flatnonzero(equal)


class Constraints:
    """What was given as ``constraints``, for points of ``dim`` variables."""

    def __init__(self, given: Any, dim: int, tolerance: float) -> None:
        if isinstance(given, list | tuple):
            self._all = [_read(f"constraints[{at}]", one, dim) for at, one in enumerate(given)]
        else:
            self._all = [] if given is None else [_read("constraints", given, dim)]
        self._tolerance = tolerance
        self._layouts: dict[tuple[int, ...], Any] = {}
        self._sizes: tuple[int, ...] = ()  # how many values each function returned last

    @property
    def functions(self) -> list[Callable[[Array], Any]]:
        return [constraint.function for constraint in self._all]

    def columns(self, values: Sequence[Array]) -> Array | None:
        """Numbers that are at most 0 where met, from each function's rows of values."""
        if not self._all:
            return None
        self._sizes = tuple(rows.shape[1] for rows in values)
        g, h = [], []
        for rows, (limits, value, side, equal) in zip(values, self._layout(), strict=True):
            above = rows[:, value] - limits[value, side]
            g.append(np.where(side, above, -above))
            h.append(rows[:, equal] - limits[equal, 0])
        return with_equalities(np.hstack(g), np.hstack(h), self._tolerance)

    def names(self, width: int) -> list[str]:
        """A name for each of the ``width`` columns of a point."""
        g, h = [], []
        for constraint, (limits, value, _, equal) in zip(self._all, self._layout(), strict=False):
            labels = [f"{constraint.name}[{index}]" for index in range(len(limits))]
            labels = [constraint.name] if len(labels) == 1 else labels
            g += [labels[index] for index in value]
            h += [labels[index] for index in equal]
        names = g + h + h
        # A warm start or an old checkpoint may hold other columns.
        return names if len(names) == width else [f"column {index}" for index in range(width)]

    def _layout(self) -> Any:
        if self._sizes not in self._layouts:
            pairs = zip(self._all, self._sizes, strict=False)
            self._layouts[self._sizes] = [constraint.layout(size) for constraint, size in pairs]
        return self._layouts[self._sizes]


def _read(name: str, given: Any, dim: int) -> _Constraint:
    if isinstance(given, Mapping):
        function, lower, upper = _read_dict(name, given)
    elif hasattr(given, "lb") and hasattr(given, "ub"):
        function, lower, upper = _function_of(name, given, dim), given.lb, given.ub
    elif callable(given):
        function, lower, upper = given, -np.inf, 0.0
    else:
        raise ValueError(f"{name} must be {_FORMS}, not a {type(given).__name__}")
    if not callable(function):
        raise ValueError(f"the fun of {name} must be a function, not a {type(function).__name__}")
    lower, upper = (real(f"limits of {name}", side).ravel() for side in (lower, upper))
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"{name} has {len(lower)} lower limits and {len(upper)} upper ones")
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"the limits of {name} are reversed or NaN; an open side is an infinity")
    return _Constraint(name, function, *np.broadcast_arrays(lower, upper))


def _read_dict(name: str, given: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    kind, function = str(given.get("type")).lower(), given.get("fun")
    if kind not in ("eq", "ineq") or given.keys() - {"type", "fun", "jac", "args"}:
        raise ValueError(
            f'{name} must have a "type" of "eq" or "ineq" and a "fun", and besides only "args" '
            'and "jac"'
        )
    if callable(function) and (args := tuple(given.get("args", ()))):
        function = partial(_with_args, function, args)
    return function, 0.0, 0.0 if kind == "eq" else np.inf


def _function_of(name: str, given: Any, dim: int) -> Any:
    if np.any(getattr(given, "keep_feasible", False)):
        message = f"{name} has keep_feasible, which is ignored: infeasible points are evaluated too"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if not hasattr(given, "A"):
        return getattr(given, "fun", np.asarray)  # SciPy's Bounds limit x itself
    if given.A.shape[1] != dim:
        raise ValueError(f"{name} has {given.A.shape[1]} columns, but there are {dim} variables")
    return partial(_product, np.asarray(given.A) if isinstance(given.A, np.matrix) else given.A)


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return function(x, *args)


def _product(matrix: Any, x: Array) -> Array:
    return (matrix @ x.T).T
