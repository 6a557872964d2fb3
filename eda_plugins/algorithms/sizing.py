"""Default sizes: of a population, and of the first step among small weights."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.run import Run

# Fewer numbers do not show that they were drawn around 0.
_FEWEST_WEIGHTS = 50


def fitted_pop_size(run: Run, paper: int, breadth: float, least: int = 12) -> int:
    """The paper's size, cut to ``breadth`` times the square root of the budget.

    Without a budget, a few variables are taken to mean a few hundred evaluations. The guess
    grows fast enough to leave the paper's size alone from 25 to 70 variables on.
    """
    dim = run.box.dim
    budget = run.max_evals or 100 * (dim + 1) + dim**3
    return min(paper, max(least, round(breadth * math.sqrt(budget))))


def size_of_weights(x: Array) -> float:
    """The root mean square of numbers like a network's first weights: many, and around 0. Else 0.

    Each is as large as chance made it, and the zeros are biases. Only their common size is meant.
    """
    size = float(np.sqrt(np.mean(x**2)))
    return size if len(x) >= _FEWEST_WEIGHTS and size > 2 * abs(x.mean()) else 0.0


def spread_of_weights(run: Run) -> float:
    """The first spread for an ``x0`` of small weights, unless the user gave a scale. Else 0."""
    box = run.box
    if run.options["sigma0"] is not None or box.bounded.any() or box.step.any():
        return 0.0
    size = size_of_weights(box.centre)
    return size / 2 if size < 1 else 0.0
