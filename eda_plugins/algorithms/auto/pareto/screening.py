"""Offspring chosen by a Gaussian process of each objective, after Ponweiser et al. (2008)."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import WIDE, Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.memory import Memory
from eda_plugins.algorithms.auto.pareto import geometry
from eda_plugins.algorithms.auto.pareto.variation import Variation
from eda_plugins.algorithms.auto.surrogate.candidates import unseen
from eda_plugins.algorithms.auto.surrogate.gaussian_process import (
    FIRST_VARIANCES,
    GaussianProcess,
    normalised,
)
from eda_plugins.algorithms.auto.surrogate.region import Region
from eda_plugins.algorithms.auto.trials import Joint, Sample
from eda_plugins.models.start import Start

# Offspring that are evaluated after each fit, and those that they are chosen from.
_CHOSEN, _CANDIDATES = 4, 150
# The models' unit of length for each root of D, in box.sigma, and the most of their points.
_RADIUS, _MOST_POINTS = 0.15, 120
_OPTIMISM, _PACE = 1.0, 6.0


class Screening(Move, tag="screening"):
    """Of many offspring it evaluates the few whose optimistic guess advances the front most.

    Attributes:
        regions, variances: For each objective, its model's metric and kernel.
    """

    def __init__(self, variation: Variation, memory: Memory) -> None:
        box, count = variation.box, memory.run.n_objectives
        super().__init__(box, box.centre, WIDE)
        self.variation, self.memory = variation, memory
        self.regions = [
            Region(box, box.rounded(box.centre), _RADIUS * box.dim**0.5) for _ in range(count)
        ]
        self.variances = np.array([FIRST_VARIANCES] * count)

    @property
    def suits(self) -> bool:
        """Whether the budget is tiny, and there are points to fit and to vary."""
        sound = int(np.isfinite(self.memory.f).sum())
        return self.memory.is_tiny and sound > 2 and self.variation.archive.inside > 0

    def plan(self, setting: Setting) -> Joint:
        box, archive, rng = self.box, self.variation.archive, setting.run.rng
        count = max(_CHOSEN, setting.workers)
        # If none promises a gain, the first ones are taken, and these are random.
        x = Start(box).sample(rng, _CANDIDATES // 10 + count)
        x = np.vstack([x, self.variation.draw(_CANDIDATES)[0]])
        x = box.rounded(box.repair(x))
        x = new if len(new := unseen(x, self.memory.x)) else x
        front, rows = archive.z[: archive.inside], list[int]()
        try:
            bounds = [self._guess(objective, x) for objective in range(len(self.regions))]
        except np.linalg.LinAlgError:
            return Joint.whole(self.position, "variation", Sample(rng.permutation(x)[:count]))
        guesses = archive.frame(np.column_stack(bounds))
        for _ in range(min(count, len(x))):
            merits = geometry.shortfalls(guesses, front).min(axis=1)
            merits[rows] = -np.inf
            rows.append(int(merits.argmax()))
            front = np.vstack([front, guesses[rows[-1]]])
        return Joint.whole(self.position, "variation", Sample(x[rows]))

    def learn(self, trial: Joint, outcome: Outcome) -> None:
        """The memory and the archive have the results already."""

    def _guess(self, objective: int, x: Array) -> Array:
        """A lower confidence bound for each row, from the points that are nearest to the front."""
        from scipy.spatial.distance import cdist

        region, archive = self.regions[objective], self.variation.archive
        known, f = self.memory.x, self.memory.objectives[:, objective]
        if len(f) > _MOST_POINTS:
            members = known[self.memory.objectives.argmin(axis=0)]
            members = np.vstack([members, archive.points(np.arange(archive.inside))])
            gaps = cdist(known / self.box.sigma, members / self.box.sigma).min(axis=1)
            rows = gaps.argsort(kind="stable")[:_MOST_POINTS]
            known, f = known[rows], f[rows]
        y, least, unit = normalised(np.where(np.isfinite(f), geometry.tame(f), f))
        noisy = not self.memory.run.options["elitism"]
        model = GaussianProcess(
            region.features(known), region.metric, y, self.variances[objective], noisy
        )
        self.variances[objective] = model.variances
        bounds = model.bounds(region.features(x), _OPTIMISM)
        region.reshape(_PACE / (5 + 2 * len(f) / self.box.dim) * model.metric_gradient())
        return np.asarray(least + unit * bounds)
