"""The class that every test problem is an instance of."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

# Numbers per chunk of a batch: a chunk and its temporaries stay in the L2 cache.
_CHUNK = 16_000


class Problem:
    """A function to minimise over a box: maps (n, D) to (n,) and (D,) to a float.

    Args:
        name: What tables and messages call it.
        function: Maps an (n, D) float64 array, which it must not change, to n values.
        lower, upper: The box. One of them must be a vector; infinite entries are allowed.
        f_opt, x_opt: The least value and a point that has it, where known.
        x0, sigma0: Centre and spread of the start region, if there is one.
        groups: Index arrays of the variables that interact, or None where unknown.
            A variable in no group can be optimised on its own.
        official: Whether this is the instance published with its suite.

    Examples:
        >>> sphere = Problem("sphere", lambda x: (x**2).sum(axis=1), [-5, -5], 5)
        >>> sphere([3, 4])
        25.0
    """

    def __init__(
        self,
        name: str,
        function: Callable[[Array], Array],
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        f_opt: float | None = None,
        x_opt: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        sigma0: ArrayLike | None = None,
        groups: Sequence[ArrayLike] | None = None,
        official: bool = False,
    ) -> None:
        low, high = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
        shapes = {low.shape, high.shape} - {()}
        if len(shapes) != 1 or max(low.ndim, high.ndim) != 1 or 0 in (low.size, high.size):
            raise ValueError(
                f"{name}: lower and upper need one entry per variable (one may be a number), "
                f"got shapes {low.shape} and {high.shape}"
            )
        if not np.all(low <= high):
            raise ValueError(f"{name}: every lower bound must be at most its upper bound")
        self.name = name
        self.dim: int = shapes.pop()[0]
        self.lower = self._vector("lower", low)
        self.upper = self._vector("upper", high)
        self.f_opt = f_opt
        self.x_opt = None if x_opt is None else self._vector("x_opt", x_opt)
        self.x0 = None if x0 is None else self._vector("x0", x0)
        self.sigma0 = None if sigma0 is None else self._vector("sigma0", sigma0)
        self.groups = None if groups is None else [np.array(g, dtype=np.intp) for g in groups]
        self.official = official
        self._function = function

    @property
    def bounds(self) -> Array:
        """The box as D (low, high) pairs."""
        return np.column_stack([self.lower, self.upper])

    def __call__(self, x: ArrayLike) -> Any:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise ValueError(
                f"{self.name} takes a point of shape ({self.dim},) or a batch of shape "
                f"(n, {self.dim}), got shape {points.shape}"
            )
        if points.ndim == 1:
            return float(self._evaluate(points[None])[0])
        values = np.empty(len(points))
        rows = max(1, _CHUNK // self.dim)
        for start in range(0, len(points), rows):
            chunk = slice(start, start + rows)
            values[chunk] = self._evaluate(points[chunk])
        return values

    def __repr__(self) -> str:
        return f"<Problem {self.name}, {self.dim} variables>"

    def _evaluate(self, points: Array) -> Array:
        # Row-major order makes every sum run in one order, whatever the caller's layout.
        values = np.asarray(self._function(np.ascontiguousarray(points)))
        if values.shape != (len(points),):
            raise ValueError(
                f"the function of {self.name} must return one value per row: it returned "
                f"shape {values.shape} for shape {points.shape}"
            )
        return values

    def _vector(self, what: str, value: ArrayLike) -> Array:
        vector = np.asarray(value, dtype=float)
        if vector.shape not in ((), (self.dim,)):
            raise ValueError(
                f"{self.name}: {what} must be a number or {self.dim} numbers, "
                f"got shape {vector.shape}"
            )
        return np.array(np.broadcast_to(vector, self.dim))
