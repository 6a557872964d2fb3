"""The problems of ``eda_plugins`` as pymoo problems."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from eda_plugins import problems


class _Problem(Problem):
    """Evaluates a whole population in one call of ``function``."""

    __module__ = "pymoo_eda"

    def __init__(self, function: problems.Problem) -> None:
        super().__init__(n_var=function.dim, xl=function.lower, xu=function.upper, vtype=float)
        self.function = function

    def name(self) -> str:
        return self.function.name

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.function(x)

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Any:
        return None if self.function.f_opt is None else np.array([self.function.f_opt], dtype=float)

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Any:
        return None if self.function.x_opt is None else self.function.x_opt.copy()


def as_problem(problem: problems.Problem) -> Problem:
    """A problem of ``eda_plugins.problems`` as a pymoo ``Problem``, for any pymoo algorithm.

    A known optimum is its ``pareto_front()`` and ``pareto_set()``. If it has a start region, the
    algorithms of this package start there unless given their own ``x0`` and ``sigma0``.

    Examples:
        >>> as_problem(problems.get("cec2010:F2", 100)).n_var
        100
    """
    if not isinstance(problem, problems.Problem):
        raise ValueError(
            f"as_problem takes a problem of eda_plugins.problems, not a {type(problem).__name__}"
        )
    return _Problem(problem)
