"""One stage of REMEDA: EMNA on the coordinates y of one embedding, until it converges."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.base import selection_size
from eda_plugins.models.base import Distribution
from eda_plugins.models.embedded import Embedded
from eda_plugins.models.ensemble import LimitEnsemble
from eda_plugins.models.gaussian import FullGaussian, compress
from eda_plugins.models.start import Start
from eda_plugins.search import ranking
from eda_plugins.search.box import Box
from eda_plugins.search.ranking import Key
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation
from eda_plugins.search.state import Saved

# Generations in a row without a gain that end a stage. The paper's one ends it at random.
_PATIENCE = 8

POINTS_PER_DIMENSION = 25
"""The default population for each dimension of the embedding, if the budget allows."""
WORST: Key = (True, math.inf, 0.0)


class Stage(Saved, tag="remeda_stage"):
    """Draws points of the subspace ``origin + y @ basis``, and learns from their y.

    Results are kept until they make a population, so that it can be asked for in parts.
    """

    def __init__(self, run: Run, origin: Array, basis: Array, pop_size: int) -> None:
        self.run, self.pop_size, d = run, pop_size, len(basis)
        reach, unset = np.full(d, math.sqrt(d)), np.full(d, np.nan)
        start = Start(Box(-reach, reach, unset, unset, np.zeros(d), reflect=False))
        self.model = Embedded(run.box, origin, basis, start)
        self.drawn = np.empty((0, d))  # by slot
        self.results = np.empty((0, d + 2))  # value, violation, y
        self.elite = self.results
        self.best = self.threshold = WORST
        self.fresh = self.idle = 0

    @property
    def d(self) -> int:
        return len(self.model.basis)

    @property
    def converged(self) -> bool:
        return self.idle >= _PATIENCE

    def draw(self, n: int) -> Array:
        y = self.model.inner.sample(self.run.rng, n)
        box, first = self.run.box, not self.run.n_generations and not len(self.drawn)
        if first and box.has_x0 and self.model.origin is box.centre:
            y[0] = 0
        self.drawn = np.concatenate([self.drawn, y])
        return self.model.lift(y)

    def tell(self, generation: Generation) -> None:
        told, own = np.column_stack([generation.f, generation.violation]), generation.slot >= 0
        if self.d == self.run.box.dim:
            # The basis is diagonal, so the model can learn from every point as it was evaluated.
            y = (generation.x - self.model.origin) / self.model.basis.diagonal()
        else:
            # Late and foreign points have no y.
            told, y = told[own], self.drawn[generation.slot[own]]
        self.results = np.concatenate([self.results, np.column_stack([told, y])])
        self.drawn = np.empty((0, self.d))
        self.fresh += int(own.sum())
        if self.fresh >= self.pop_size:
            self._learn()

    def _learn(self) -> None:
        count = selection_size(self.run, self.fresh)
        pool = np.concatenate([self.elite, self.results])
        order = ranking.order(pool[:, 0], pool[:, 1])
        selected = pool[order[:count]]
        self.results, self.fresh = np.empty((0, self.d + 2)), 0
        if self.run.options["elitism"]:
            self.elite = selected[:1].copy()
        self.best = min(self.best, ranking.key(*selected[0, :2]))
        # The last point selected improves steadily, where the best does so by fits and starts.
        threshold = ranking.key(*selected[-1, :2])
        self.idle = 0 if gains(threshold, self.threshold, self.run) else self.idle + 1
        self.threshold = min(self.threshold, threshold)
        worst = pool[order[-1]]
        if isinstance(self.model.inner, Start) and self.best == ranking.key(*worst[:2]):
            return  # all tied so far: selection would only narrow the search blindly
        inner = self._fit(selected[:, 2:].copy())
        self.model = Embedded(self.run.box, self.model.origin, self.model.basis, inner)

    def _fit(self, y: Array) -> Distribution:
        share = self.pop_size / (POINTS_PER_DIMENSION * self.d)
        if share < 1 and not self.run.options["pop_size"]:
            return _updated(self.model.inner, FullGaussian.fit(y), share)
        if len(y) <= self.d:
            # Their covariance is singular, and that of an ensemble is not.
            return LimitEnsemble(y, np.ones(self.d), min(3, self.d), "gaussian")
        return FullGaussian.fit(y)


def _updated(old: Distribution, fitted: FullGaussian, share: float) -> FullGaussian:
    """The model for a population that the budget has cut to a share of the usual.

    The covariance of few points collapses long before the optimum. So, as in CMA-ES, it replaces
    only a part of the old one, and the mean's step counts towards it. At a share of 1 this is the
    fitted model.
    """
    rate, step = math.sqrt(share), math.sqrt((1 - share) / 2) * (fitted.mean - old.mean)
    kept = old.factor if isinstance(old, FullGaussian) else np.diag(old.spread())
    new = np.vstack([fitted.factor, step])
    rows = np.vstack([math.sqrt(1 - rate) * kept, math.sqrt(rate) * new])
    return FullGaussian(fitted.mean, compress(rows))


def gains(new: Key, old: Key, run: Run) -> bool:
    """Whether ``new`` beats ``old`` by more than the relative tolerance."""
    for now, before in zip(new, old, strict=True):
        if now != before:
            return now < before and before - now > run.options["tolerance"] * abs(now)
    return False
