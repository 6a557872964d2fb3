"""CatCMA (Hamano et al. 2024): probabilities for bits and categories, and CMA-ES for the rest."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.explore.cma import CMA, rank_weights
from eda_plugins.algorithms.auto.explore.covariance import follow
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Sample, Trial, weigh
from eda_plugins.groups.context import restrict
from eda_plugins.models.base import Distribution
from eda_plugins.models.marginals import Marginals, Product
from eda_plugins.search.box import Box
from eda_plugins.search.kinds import few_values, unordered

# How much longer than a random walk the steps should add up to.
_SIGNAL = 1.5
# It ends when so many generations, and those that its steps need, gain less than this share.
_PATIENCE, _GAIN = 10, 1e-4
# About the evaluations a variable of a local search.
_POLISH = 6


class CatCMA(Move, tag="cat_cma"):
    """The probabilities follow their natural gradient, as in PBIL and the compact GA.

    The length of their steps keeps the signal a fixed share of the noise (ASNG, Akimoto et al.
    2019). So it sees the trend through noise, and through local minima.

    Attributes:
        chosen, others: The variables with probabilities, and those of ``inner``.
        reserve: The evaluations that it leaves for a local search of the numbers.
        path, expected: The average of recent steps, and its squared length if they were random.
    """

    independent = gains_late = True

    def __init__(self, setting: Setting) -> None:
        box, self.noisy = setting.box, setting.traits.noisy
        super().__init__(box, box.rounded(box.centre), WIDE)
        self.chosen, self.others = np.flatnonzero(_chosen(box)), np.flatnonzero(~_chosen(box))
        self.model, self.rng = Marginals.even(box, self.chosen), setting.run.rng
        self.size = int(4 + 3 * math.log(box.dim)) * 2 ** min(setting.made.get(self.tag, 0), 5)
        self.inner: CMA | None = None
        if len(self.others):
            part = restrict(box, self.others)
            self.inner = CMA(replace(setting, box=part), part.centre, WIDE, grown=self.noisy)
        self.path, self.expected, self.length = np.zeros(len(self.model.p)), 0.0, 1.0
        self.reserve = 0 if self.noisy else min(_POLISH * box.dim, setting.left / 3)
        self.levels: list[tuple[float, float]] = []

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        return cls(setting) if _chosen(setting.box).any() else None

    def plan(self, setting: Setting) -> Trial | None:
        if self.inner is None:
            # The likeliest point is far better than any draw while the model is still wide.
            workers = max(setting.workers, 1)
            count = min(self.size, setting.left - workers) // workers * workers
            x = self.model.sample(self.rng, int(max(count, workers)))
            x[0] = self.position if self.expected and not self.noisy else x[0]
            return Sample(x)
        self.inner.size = max(self.inner.size, self.size)
        trial = self.inner.plan(setting) if setting.left > self.reserve else None
        if not isinstance(trial, Sample):
            self.ending = Ending.STALLED
            return None
        x = np.empty((len(trial), self.box.dim))
        x[:, self.others], x[:, self.chosen] = trial.points, self.model.sample(self.rng, len(x))
        return Sample(x)

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        assert isinstance(trial, Sample)
        first = int(self.inner is None and self.expected > 0 and not self.noisy)
        if len(scores := outcome.scores[first:]) < 2:
            return
        weights = weigh(scores, rank_weights(len(scores), 0.5)[0])
        self._step(trial.points[first:, self.chosen], weights)
        self.position = self.position.copy()
        self.position[self.chosen] = self.model.mode()
        if inner := self.inner:
            inner.learn(trial, replace(outcome, gained=True))
            self.position[self.others], self.step_size = inner.position, inner.step_size
        row = scores.order()[len(scores) // 4]
        self.levels.append((scores.violation[row], min(scores.f[row], math.inf)))
        window = _PATIENCE + math.ceil(math.sqrt(len(self.model.p)) / self.length)
        if len(self.levels) >= 2 * window:
            before, (broken, f) = (
                np.mean(part, 0) for part in (self.levels[:window], self.levels[-window:])
            )
            self.levels = self.levels[-window:]
            stalled = not (broken, f + _GAIN * abs(f)) < tuple(before)
            self.ending = Ending.STALLED if stalled and not self.noisy else Ending.RUNNING

    def distribution(self) -> Distribution:
        rest = [(self.others, self.inner.distribution())] if self.inner else []
        return Product([(self.chosen, self.model), *rest])

    def _step(self, x: Array, weights: Array) -> None:
        model = self.model
        gradient = model.frequencies(x, weights - weights.mean())
        white = gradient / np.sqrt(model.p)  # in the Fisher metric
        if not (norm := float(np.linalg.norm(white))) > 1e-9:
            return
        self.model = model.changed(model.p + self.length / norm * gradient)
        rate = min(self.length / math.sqrt(len(model.p) - len(model.low)), 0.5)
        self.path = follow(self.path, white / norm, rate)
        self.expected = (1 - rate) ** 2 * self.expected + rate * (2 - rate)
        self.length *= math.exp(rate * (self.path @ self.path / _SIGNAL - self.expected))
        self.length = min(self.length, math.sqrt(len(model.low)) / 2)


def _chosen(box: Box) -> Array:
    """Small integers get probabilities only where no variable needs a Gaussian."""
    few = few_values(box)
    return few if few.all() else unordered(box)
