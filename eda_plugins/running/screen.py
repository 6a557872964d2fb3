"""``keep_feasible``: points that break a constraint are answered without the objective."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Batch, Search

# The most points in a row that may all be outside: so many, and so many for each variable.
_MOST, _MOST_PER_VARIABLE = 5000, 300
# Once a point was inside, so many times that.
_STUCK = 20

EMPTY = "the constraints that are to be kept feasible leave no point"


class Screen:
    """Sifts the points of a search.

    Args:
        measure: For a batch, which points are outside, and all the constraints' columns of those.
            A column that only the objective can tell is NaN.
    """

    def __init__(self, measure: Callable[[Array], tuple[Array, Array]]) -> None:
        self.measure, self.in_a_row = measure, 0

    def sift(self, search: Search, batch: Batch) -> Batch:
        """The points that may be evaluated. The others cost nothing from the budget."""
        outside, columns = self.measure(batch.x)
        self.in_a_row = self.in_a_row + len(outside) if outside.all() else 0
        if outside.any():
            Controls(search).skip(batch.ids[outside], columns)
        if self.in_a_row > _MOST + _MOST_PER_VARIABLE * batch.x.shape[1] and not search.n_evals:
            least = np.nansum(np.maximum(columns, 0), axis=1).min()
            raise ValueError(
                f"{EMPTY} that could be found: {self.in_a_row} were tried, and the last still "
                f"broke them by {least:.3g}. If there is one, give it as x0"
            )
        return Batch(batch.ids[~outside], batch.x[~outside])

    def is_stuck(self, search: Search) -> bool:
        """Whether a run that has had feasible points no longer finds any."""
        return self.in_a_row > _STUCK * (_MOST + _MOST_PER_VARIABLE * Controls(search).space.dim)
