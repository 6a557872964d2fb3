"""Smoothing: a wide spherical Gaussian, narrowed on a schedule, averages ripples and noise away."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.auto.move import Move, Outcome, Setting
from eda_plugins.groups.trials import Sample, Trial
from eda_plugins.models.noise import normal
from eda_plugins.search.box import Box

_WIDEST, _NARROWEST = 1.0, 0.06
_MOST_NUMBERS = 2**19


class Smoothing(Move, tag="smoothing"):
    """Follows the slope of the smoothed function for exactly ``cost`` evaluations.

    An adapted step size shrinks as soon as the ripples are felt, which is just when a wide one is
    of most use; so here the budget sets the pace. Each point moves the mean by 1 / sqrt(cost) of
    its own step, which lets pure noise carry it about one standard deviation in the whole run.
    """

    def __init__(self, box: Box, position: Array, cost: float) -> None:
        super().__init__(box, position, _WIDEST)
        self.cost, self.spent = cost, 0

    def plan(self, setting: Setting) -> Trial:
        box, mean = self.box, self.position
        size = max(min(math.sqrt(self.cost), 256, _MOST_NUMBERS / box.dim), setting.workers, 4)
        spread = np.maximum(self.reach * box.sigma, box.step / 2)
        steps = normal(setting.rng, math.ceil(size / 2), box.dim) * spread
        # Mirrored pairs cancel curvature exactly, if a bound cuts both of a pair alike.
        room = np.maximum(np.minimum(box.upper - mean, mean - box.lower), spread / 2)
        np.minimum(np.maximum(steps, -room, out=steps), room, out=steps)
        return Sample(box.repair(np.concatenate([mean + steps, mean - steps])))

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        assert isinstance(trial, Sample)
        count = len(trial)
        weights = outcome.scores.weights(np.linspace(1, -1, count) * math.sqrt(3))
        pull = weights @ (trial.points - self.position)
        step = pull * min(1.25 / math.sqrt(self.cost), 2 / count)
        self.position = np.clip(self.position + step, self.box.lower, self.box.upper)
        self.spent += count
        self.reach = _WIDEST * (_NARROWEST / _WIDEST) ** min(self.spent / self.cost, 1)
        self.done = self.spent >= self.cost
