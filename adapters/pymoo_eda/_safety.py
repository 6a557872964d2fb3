"""``keep_feasible``: a function of X that says where the problem may be evaluated."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.running.screen import Screen
from eda_plugins.search.options import real
from pymoo_eda._variables import Variables


def safety_values(function: Callable[[Any], Any], points: Sequence[Any]) -> Array:
    """A row for each X, at most 0 where it is safe."""
    rows = [real("values of keep_feasible", function(point.copy())).flatten() for point in points]
    return np.nan_to_num(rows, nan=np.inf, posinf=np.inf)


def screen_for(function: Callable[[Any], Any], problem: Any, variables: Variables) -> Screen:
    """The problem's own constraints come first, and are unknown where it is not evaluated."""

    def measure(x: Array) -> tuple[Array, Array]:
        values = safety_values(function, variables.to_pymoo(x))
        unknown = np.full((len(x), problem.n_ieq_constr + 2 * problem.n_eq_constr), np.nan)
        outside = np.asarray((values > 0).any(axis=1))
        return outside, np.hstack([unknown, values])[outside]

    return Screen(measure)
