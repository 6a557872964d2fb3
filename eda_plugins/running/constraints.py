"""The forms that ``minimize`` takes constraints in, and their columns for a ``Search``."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.cutoffs import LARGEST_JACOBIAN
from eda_plugins.running.screen import EMPTY
from eda_plugins.search.options import real
from eda_plugins.search.scores import with_equalities

_FORMS = "a function, SciPy's LinearConstraint or NonlinearConstraint, its dict form, or True"
_INFEASIBLE = 2  # a status of SciPy's milp


@dataclass
class _Constraint:
    """``lower <= function(x) <= upper``, which is an equality where the two are the same.

    Attributes:
        function: None if the objective returns the values.
        kept: Which values are to be kept feasible; one flag, or one each.
        matrix: Its Jacobian, if it is linear.
    """

    name: str
    function: Callable[[Any], Any] | None
    lower: Array
    upper: Array
    kept: Array
    jacobian: Callable[[Any], Any] | None = None
    matrix: Any = None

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

    def __init__(self, given: Any, dim: int, tolerance: float, keep_feasible: bool = False) -> None:
        if isinstance(given, list | tuple):
            self._all = [_read(f"constraints[{at}]", one, dim) for at, one in enumerate(given)]
        else:
            self._all = (
                [] if given is None or given is False else [_read("constraints", given, dim)]
            )
        # Last, as their number is not known until fun has been called.
        self._all.sort(key=lambda each: each.function is None)
        if self.functions.count(None) > 1:
            raise ValueError("constraints holds True twice")
        if keep_feasible and not any(self.functions):
            raise ValueError("keep_feasible needs constraints that can be evaluated without fun")
        for each in self._all:
            each.kept = (each.kept | keep_feasible) & (each.function is not None)
        self._tolerance, self._dim = tolerance, dim
        self._layouts: dict[tuple[int, ...], Any] = {}
        self._sizes: tuple[int, ...] = ()  # how many values each function returned last

    @property
    def functions(self) -> list[Callable[[Any], Any] | None]:
        return [constraint.function for constraint in self._all]

    @property
    def jacobians(self) -> list[Callable[[Any], Any]] | None:
        """A function for each constraint's Jacobian, if all have one."""
        found = [each.jacobian for each in self._all if each.jacobian is not None]
        return found if found and len(found) == len(self._all) else None

    @property
    def are_kept(self) -> bool:
        return any(each.kept.any() for each in self._all)

    @property
    def are_linear(self) -> list[bool]:
        return [each.matrix is not None for each in self._all]

    def require_room(self, lower: Array, upper: Array) -> None:
        """Refuse linear constraints that are to be kept feasible, if no point in the box is."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        linear = [
            LinearConstraint(
                c.matrix,
                c.lower - self._tolerance * (c.lower == c.upper),
                c.upper + self._tolerance * (c.lower == c.upper),
            )
            for c in self._all
            if c.matrix is not None and c.kept.all()
        ]
        if (
            linear
            and milp(np.zeros(self._dim), bounds=Bounds(lower, upper), constraints=linear).status
            == _INFEASIBLE
        ):
            raise ValueError(f"{EMPTY} within the bounds")

    def outside(self, values: Sequence[Array | None]) -> tuple[Array, Array]:
        """Which points break what is to be kept feasible, and their columns; NaN where unknown."""
        count = next(len(rows) for rows in values if rows is not None)
        sizes = self._sizes or (0,) * len(values)
        known = [
            np.full((count, size), np.nan) if rows is None else rows
            for rows, size in zip(values, sizes, strict=True)
        ]
        columns, g, h = self.columns(known), list[bool](), list[bool]()
        assert columns is not None
        for each, (limits, value, _, equal) in zip(self._all, self._layout(), strict=True):
            kept = np.broadcast_to(each.kept, len(limits))
            g, h = [*g, *kept[value]], [*h, *kept[equal]]
        kept = np.array(g + h + h, dtype=bool)
        columns[np.isnan(columns) & kept] = np.inf
        outside = np.asarray((columns[:, kept] > 0).any(axis=1))
        return outside, columns[outside]

    def jacobian(self, given: Sequence[Array]) -> Array:
        """The Jacobian of the columns, from each function's."""
        g, h = [], []
        for each, rows, (limits, value, side, equal) in zip(
            self._all, given, self._layout(), strict=True
        ):
            shape = len(limits), self._dim
            if np.squeeze(rows).shape != tuple(size for size in shape if size != 1):
                raise ValueError(f"the Jacobian of {each.name} has shape {rows.shape}, not {shape}")
            g.append(rows.reshape(shape)[value] * np.where(side, 1, -1)[:, None])
            h.append(rows.reshape(shape)[equal])
        return np.vstack([*g, *h, *(-rows for rows in h)])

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
    kept, jacobian, matrix = (
        getattr(given, "keep_feasible", False),
        getattr(given, "jac", None),
        None,
    )
    if isinstance(given, Mapping):
        (function, jacobian), lower, upper = _read_dict(name, given)
        kept = given.get("keep_feasible", False)
    elif hasattr(given, "lb") and hasattr(given, "ub"):
        matrix, lower, upper = _matrix_of(name, given, dim), given.lb, given.ub
        function = given.fun if matrix is None else partial(_product, matrix)
        small = matrix is not None and math.prod(matrix.shape) <= LARGEST_JACOBIAN
        jacobian = partial(_constant, matrix) if small else jacobian
    elif callable(given) or given is True:
        function, lower, upper = None if given is True else given, -np.inf, 0.0
    else:
        raise ValueError(f"{name} must be {_FORMS}, not a {type(given).__name__}")
    if not callable(function) and given is not True:
        raise ValueError(f"the fun of {name} must be a function, not a {type(function).__name__}")
    lower, upper = (real(f"limits of {name}", side).ravel() for side in (lower, upper))
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"{name} has {len(lower)} lower limits and {len(upper)} upper ones")
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(f"the limits of {name} are reversed or NaN; an open side is an infinity")
    lower, upper = np.broadcast_arrays(lower, upper)
    flags = np.ravel(kept).astype(bool)
    return _Constraint(
        name, function, lower, upper, flags, jacobian if callable(jacobian) else None, matrix
    )


def _read_dict(name: str, given: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    kind, functions = str(given.get("type")).lower(), [given.get("fun"), given.get("jac")]
    if kind not in ("eq", "ineq") or given.keys() - {"type", "fun", "jac", "args", "keep_feasible"}:
        raise ValueError(
            f'{name} must have a "type" of "eq" or "ineq" and a "fun", and besides only "args", '
            '"jac" and "keep_feasible"'
        )
    if args := tuple(given.get("args", ())):
        functions = [partial(_with_args, f, args) if callable(f) else f for f in functions]
    return functions, 0.0, 0.0 if kind == "eq" else np.inf


def _matrix_of(name: str, given: Any, dim: int) -> Any:
    if hasattr(given, "fun"):
        return None
    if not hasattr(given, "A"):  # SciPy's Bounds limit x itself
        from scipy.sparse import identity

        return identity(dim, format="csr")
    if given.A.shape[1] != dim:
        raise ValueError(f"{name} has {given.A.shape[1]} columns, but there are {dim} variables")
    return np.asarray(given.A) if isinstance(given.A, np.matrix) else given.A


def _constant(matrix: Any, x: Array) -> Any:
    return matrix


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    return function(x, *args)


def _product(matrix: Any, x: Array) -> Array:
    return (matrix @ x.T).T
