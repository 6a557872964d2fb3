"""The one counter that stands between every contender and the problem."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# Within a decade, in tenths: steps of at most 10% that include the round budgets of the papers.
_TENTHS = (*range(10, 20), *range(20, 50, 2), *range(50, 100, 5))


class BudgetSpent(BaseException):
    """Ends a run. Not an ``Exception``, so that an optimiser's error handling lets it pass."""


@dataclass
class Instance:
    """A problem of any origin, as a study sees it."""

    function: Callable[[Array], Any]  # (n, D) -> (n,)
    lower: Array
    upper: Array
    f_opt: float | None = None
    x_opt: Array | None = None
    x0: Array | None = None
    sigma0: Array | None = None
    official: bool = False
    #: Scores the best point seen, so that a lucky draw of the noise does not.
    noise_free: Callable[[Array], Any] | None = None


#: Runs one contender, given the objective and a seed.
Runner = Callable[["Objective", int], Any]


def checkpoints(budget: int) -> list[int]:
    """The evaluation counts at which the best value so far is recorded."""
    marks = {tenth * 10**decade // 10 for decade in range(len(str(budget))) for tenth in _TENTHS}
    return [*sorted(mark for mark in marks if mark < budget), budget]


class Objective:
    """The function that a contender minimises, with all it may know about the problem.

    Call it with a point, shape (dim,), for a float, or with a batch, shape (n, dim), for n
    values. A call that passes the budget evaluates the points that still fit and then ends the
    run, so an optimiser needs no stopping rule of its own. A point outside the box is counted in
    ``outside`` and evaluated at the nearest point of the box. A value that is not finite comes
    back as ``inf``.

    Attributes
    ----------
    dim, budget, evaluations, outside : int
    lower, upper : arrays of shape (dim,), infinite where there is no bound
    x0, sigma0 : arrays of shape (dim,), or None unless the problem has a start region
    """

    def __init__(self, instance: Instance, budget: int) -> None:
        self.lower, self.upper = instance.lower.copy(), instance.upper.copy()
        self.x0 = None if instance.x0 is None else instance.x0.copy()
        self.sigma0 = None if instance.sigma0 is None else instance.sigma0.copy()
        self.dim = len(self.lower)
        self.budget = budget
        self.evaluations = 0
        self.outside = 0
        self._instance = instance
        self._best = math.inf
        self._best_x: Array | None = None
        self._seconds = 0.0
        self._marks = checkpoints(budget)[::-1]
        self._curve: dict[int, float] = {}

    def __call__(self, x: ArrayLike) -> Any:
        started = time.process_time()
        try:
            x = np.asarray(x, dtype=float)
            if x.ndim not in (1, 2) or x.shape[-1] != self.dim:
                raise ValueError(f"points must have shape ({self.dim},) or (n, {self.dim})")
            points = np.atleast_2d(x)
            fitting = points[: self.budget - self.evaluations]
            values = self._evaluate(fitting) if len(fitting) else np.empty(0)
            if len(fitting) < len(points):
                raise BudgetSpent
            return float(values[0]) if x.ndim == 1 else values
        finally:
            self._seconds += time.process_time() - started

    def _evaluate(self, points: Array) -> Array:
        # A new array, so a problem that writes to its argument cannot disturb the contender.
        inside = np.maximum(points, self._instance.lower)
        np.minimum(inside, self._instance.upper, out=inside)
        outside = int((inside != points).any(axis=1).sum())
        values = np.array(self._instance.function(inside), dtype=float).ravel()
        if len(values) != len(points):
            raise ValueError(f"the problem gave {len(values)} values for {len(points)} points")
        values[~np.isfinite(values)] = np.inf
        while self._marks and self._marks[-1] <= self.evaluations + len(points):
            mark = self._marks.pop()
            self._keep_best(points, values[: mark - self.evaluations])
            self._curve[mark] = self._score()
        self._keep_best(points, values)
        self.evaluations += len(points)
        self.outside += outside
        return values

    def _keep_best(self, points: Array, values: Array) -> None:
        row = values.argmin()
        if values[row] < self._best:
            self._best = float(values[row])
            self._best_x = np.clip(points[row], self._instance.lower, self._instance.upper)

    def _score(self) -> float:
        """The best value so far or, for a noisy problem, the true value of its point."""
        if self._instance.noise_free is None or self._best_x is None:
            return self._best
        return float(self._instance.noise_free(self._best_x[None].copy())[0])

    def start(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """A start and a step size per variable, for an optimiser that needs them.

        They are the problem's own, or else a uniform point of the box and 0.3 of its width.
        """
        x0 = rng.uniform(self.lower, self.upper) if self.x0 is None else self.x0
        return x0, 0.3 * (self.upper - self.lower) if self.sigma0 is None else self.sigma0

    def fold(self, x: ArrayLike) -> Array:
        """Map any point or batch into the box, for an optimiser that knows no bounds.

        Space is mirrored at the bounds, and a parabola rounds off each crease, so that an optimum
        on a bound stays smooth. Points further than 5% of the width from a bound do not move.
        """
        x = np.array(x, dtype=float)
        width = self.upper - self.lower
        margin = np.where(np.isfinite(width), 0.05 * width, 0.0)
        where = np.nonzero((x < self.lower + margin) | (x > self.upper - margin))
        low, high, margin = self.lower[where[-1]], self.upper[where[-1]], margin[where[-1]]
        y = x[where]
        with np.errstate(invalid="ignore", divide="ignore"):
            span = high - low + 2 * margin
            past = (y - low + margin) % (2 * span)
            past = np.minimum(past, 2 * span - past)
            folded = np.where(past < 2 * margin, low + past**2 / (4 * margin), low - margin + past)
            left = span - past
            folded = np.where(left < 2 * margin, high - left**2 / (4 * margin), folded)
        # A single bound is a plain mirror; equal bounds leave one value.
        mirrored = np.where(y < low, 2 * low - y, 2 * high - y)
        x[where] = np.clip(np.where(margin > 0, folded, mirrored), low, high)
        return x

    def _measurements(self) -> dict[str, Any]:
        """What the counter saw, as fields of a run's record."""
        f_opt = self._instance.f_opt or 0.0
        best = self._score()
        curve = {**self._curve, self.evaluations: best}
        curve = {count: value - f_opt for count, value in curve.items() if value < math.inf}
        return {
            "best": best,
            "error": best - f_opt,
            "evaluations": self.evaluations,
            "outside": self.outside,
            "objective_seconds": self._seconds,
            "curve_evals": list(curve),
            "curve_error": list(curve.values()),
        }
