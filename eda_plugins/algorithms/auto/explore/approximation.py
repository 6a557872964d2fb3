"""Stochastic approximation, for noise so loud that no single generation shows the way."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import FARTHEST, WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Sample, Trial, weigh
from eda_plugins.models.noise import normal
from eda_plugins.search.box import Box

_FEWEST, _MOST_POINTS, _MOST_NUMBERS = 24, 200, 2**19
# Standard errors by which a trend must show.
_CLEAR = 2.0
# CMA-ES can follow a trend in the ranks whose chi-squared is this much above the dimension.
_FIRM = 10
# Of the position, in box.sigma. Beyond this accuracy, the error comes from the width.
_ACCURATE = 0.05
# The share of the budget after which it gives up, unless the size of the noise has shown the way.
_PATIENCE = 0.5


class StochasticApproximation(Move, tag="stochastic_approximation"):
    """Falling steps down the gradient of the ranks in a wide Gaussian (Kiefer and Wolfowitz 1952).

    CMA-ES takes a full step in every generation, so pure noise carries it away. Here the gain after
    n points is h / (1 + h^2 n): Kalman's for a round bowl of curvature h, whose minimum is expected
    within one width of the start. All points so far estimate h, which is 0 until it is clear.

    While the ranks show no trend, it goes by their risk: that is high for the worst points, and
    half as high for the best, which are the lucky ones. Noise that grows on all sides is so taken
    to grow with the value.

    Attributes:
        bends: For the ranks and for their risks, sums that estimate the curvature.
        pull: A sum that estimates the gradient of the ranks.
        drift: The variance of the position, in widths, if the start were the minimum.
    """

    gains_late = True

    def __init__(self, box: Box, position: Array, patience: float) -> None:
        super().__init__(box, position, 1.0)
        self.z, self.bends, self.pull = np.empty((0, box.dim)), np.zeros(2), np.zeros(box.dim)
        self.spent, self.patience, self.start, self.drift = 0, patience, position, 0.0

    @classmethod
    def begin(cls, setting: Setting) -> Move:
        record, box = setting.run.record, setting.box
        # The best point of a survey is only the luckiest.
        start = setting.start if record.warm else box.centre
        return cls(box, record.estimate.x if record.estimate else start, _PATIENCE * setting.budget)

    def plan(self, setting: Setting) -> Trial:
        box = self.box
        usual = min(max(self.spent // 4, _FEWEST), _MOST_POINTS, _MOST_NUMBERS // box.dim)
        self.z = normal(setting.run.rng, max(usual, setting.workers, 8), box.dim).astype(float)
        return Sample(box.repair(self.position + self.z * box.sigma))

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        box, z = self.box, self.z
        places = (np.arange(len(z)) + 0.5) / len(z)
        ranks, risks = (
            weigh(outcome.scores, (by - by.mean()) / by.std())
            for by in (places, -np.log(1 - places) - 0.5 * np.log(places))
        )
        self.spent += len(z)
        self.bends += np.array([ranks, risks]) @ (z * z).mean(axis=1)
        self.pull += ranks @ z
        by_ranks, by_risks = self._evidence()
        if by_risks and not by_ranks:
            self.patience = math.inf
        precision = 1 + (by_ranks or by_risks) / box.dim
        gain = math.sqrt((precision - 1) / self.spent) / precision
        step = gain * (ranks if by_ranks else risks) @ z
        self.position = np.clip(self.position - step * box.sigma, box.lower, box.upper)
        self.drift = self.drift * max(1 - gain**2 * precision * len(z), 0) ** 2 + gain**2 * len(z)
        # The start may be far better than expected. Akaike's criterion decides on leaving it.
        way = (self.position - self.start) / box.sigma
        self.trusted = bool(way @ way > 2 * box.dim * self.drift)
        accurate = precision * _ACCURATE**2 > 1
        if accurate or by_ranks > _FIRM + box.dim or self.spent > self.patience:
            self.ending = Ending.HANDED_OVER
            self.step_size = min(WIDE, FARTHEST / math.sqrt(box.dim))

    def _evidence(self) -> tuple[float, float]:
        """Estimates of D n h^2 from the ranks and from their risks; 0 if it may be chance.

        One width from the minimum, the slope in each variable is h too. Less noise to one side is
        no sign of a lower value, so the slope of the risks does not count.
        """
        dim, count = self.box.dim, self.spent
        # Under pure noise the first are standard normal, and the second is chi-squared.
        bends, slope = self.bends * math.sqrt(dim / 2 / count), self.pull @ self.pull / count
        ranks, risks = (2 * (each - 1 / each) ** 2 if each > _CLEAR else 0.0 for each in bends)
        sloped = math.sqrt(slope) > math.sqrt(dim) + _CLEAR
        return max(ranks, float(slope - dim) if sloped else 0.0), risks
