"""A descent in a few directions, which costs a few evaluations however many variables there are."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.front.curvature import Curvature
from eda_plugins.algorithms.auto.front.descent import Descent
from eda_plugins.algorithms.auto.front.goal import Goal
from eda_plugins.algorithms.auto.front.job import Job
from eda_plugins.search.box import LIMIT, Box
from eda_plugins.search.scores import Generation


class Fit(Job, tag="fit"):
    """Adds to ``x`` the best combination of the rows of ``directions``, each about a step long."""

    def __init__(self, box: Box, goal: Goal, x: Array, directions: Array, budget: float) -> None:
        super().__init__(goal, x, np.flatnonzero(directions.any(axis=0)), budget)
        self.box, self.start, self.directions = box, x, directions
        count = len(directions)
        zero, wide = np.zeros(count), np.full(count, LIMIT)
        factors = Box(-wide, wide, zero, zero + 1, zero, reflect=False)
        known = Curvature(len(goal.weights), count)
        self.descent = Descent(factors, goal, zero, np.arange(count), budget, known)

    def ask(self, most: int) -> Array:
        return self._points(self.descent.ask(most))

    def tell(self, generation: Generation) -> None:
        descent = self.descent
        descent.unit = self.unit
        descent.tell(generation)
        self.spent, self.finished = descent.spent, descent.finished
        if descent.value < self.value:
            self._reach(self._points(descent.x[None])[0], descent.objectives, descent.value)

    def _points(self, factors: Array) -> Array:
        return np.clip(self.start + factors @ self.directions, self.box.lower, self.box.upper)
