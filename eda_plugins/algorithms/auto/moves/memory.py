"""Every evaluation of a short run, whenever it arrived and whatever it was for."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto import cutoffs
from eda_plugins.algorithms.auto.moves.traits import Traits
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation
from eda_plugins.search.state import Saved

# The fewest workers that a gradient leaves idle too often.
_CROWD = 4


class Memory(Saved, tag="memory"):
    """The points as they were evaluated, and their values: inf if they failed.

    Attributes:
        violated: Whether any has broken a constraint. The models know nothing of those.
    """

    def __init__(self, run: Run) -> None:
        self.began, self.violated = run.n_evals, False
        self.run, self.x = run, np.empty((0, run.box.dim))
        self.objectives = np.empty((0, run.n_objectives))

    @property
    def f(self) -> Array:
        return self.objectives[:, 0]

    @classmethod
    def for_run(cls, run: Run) -> Memory | None:
        """None unless a model of the run is affordable."""
        box = run.box
        options = 0 if box.categories is None else (box.upper - box.lower)[box.categories].sum()
        small = (
            box.dim <= cutoffs.MODELLED and options <= cutoffs.MODELLED_OPTIONS and not box.orders
        )
        return memory if small and (memory := cls(run)).is_affordable else None

    @property
    def is_affordable(self) -> bool:
        """Whether the run is short. Its budget may be raised or overrun."""
        return self._budget - self.began <= cutoffs.MODELLED_EVALUATIONS

    @property
    def _budget(self) -> float:
        return max(self.run.max_evals or np.inf, self.run.n_evals)

    @property
    def is_tiny(self) -> bool:
        """Whether the budget is too small for a survey, and a model is its best use."""
        run, dim = self.run, self.run.box.dim
        most = cutoffs.tiny_budget(dim)
        if run.n_objectives > 1 or run.box.step.any():
            most = cutoffs.MODELLED_WITHOUT_GRADIENT * (dim <= cutoffs.MODELLED_REGION)
        return self._budget <= most and not (self.violated or run.given)

    def serves(self, traits: Traits, workers: int) -> bool:
        """Whether a model should come first: also where differences fail, or keep workers idle."""
        box = self.run.box
        if self.violated or self.run.given or traits.noisy or box.step.any():
            return self.is_tiny
        flat = not traits.has_gradient and box.dim <= cutoffs.MODELLED_REGION
        crowded = workers >= max(box.dim / 2, _CROWD) and box.dim <= cutoffs.MODELLED_QUADRATIC
        return self.is_tiny or (self.is_affordable and (flat or crowded))

    def add(self, generation: Generation) -> None:
        """Take in some results; of a very large warm start, the best."""
        if not self.is_affordable:
            return
        self.violated |= bool(generation.violation.any())
        if len(generation) > cutoffs.MODELLED_EVALUATIONS:
            generation = generation[generation.order[: cutoffs.MODELLED_EVALUATIONS]]
        new = generation.scores.objectives
        sound = np.isfinite(new).all(axis=1, keepdims=True)
        objectives = np.vstack([self.objectives, np.where(sound, new, np.inf)])
        f = objectives[:, 0]
        x = np.vstack([self.x, self.run.box.rounded(generation.x)])
        # An exact repeat would tell the model that nothing is rough, however small.
        rows = [
            row
            for row in range(len(self.f), len(f))
            if not (x[:row][f[:row] == f[row]] == x[row]).all(axis=1).any()
        ]
        kept = np.append(np.arange(len(self.f)), rows).astype(int)
        self.x, self.objectives = x[kept], objectives[kept]
