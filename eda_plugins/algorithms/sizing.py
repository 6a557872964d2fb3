"""Default population sizes for models that differ in how many points they need."""

from __future__ import annotations

import math

from eda_plugins.search.run import Run


def fitted_pop_size(run: Run, paper: int, breadth: float, least: int = 12) -> int:
    """The paper's size, cut to ``breadth`` times the square root of the budget.

    Without a budget, a few variables are taken to mean a few hundred evaluations. The guess
    grows fast enough to leave the paper's size alone from 25 to 70 variables on.
    """
    dim = run.box.dim
    budget = run.max_evals or 100 * (dim + 1) + dim**3
    return min(paper, max(least, round(breadth * math.sqrt(budget))))
