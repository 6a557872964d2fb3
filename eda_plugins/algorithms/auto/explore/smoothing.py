"""Gaussian smoothing: a wide spherical Gaussian averages local minima away."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto import cutoffs
from eda_plugins.algorithms.auto.local.lagrangian import Lagrangian
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Sample, Trial, weigh
from eda_plugins.models.noise import normal
from eda_plugins.search.box import Box

# Step sizes: a wider one sees only the bounds, and a narrower one is a local search's job.
_WIDEST, _NARROWEST = 1.0, 0.06
# Evaluations a variable for the first smoothing, and the growth from one to the next.
_COST, _GROWTH = 200, 4
# The part of a block's budget that a smoothing may take; the rest polishes its result.
_SHARE = 0.5
# Evaluations a variable that suffice for that.
_POLISHING = 35
_MOST_POINTS, _MOST_NUMBERS = 256, 2**19


class Smoothing(Move, tag="smoothing"):
    """Graduated optimisation: gradient steps on a smoothed function whose width falls.

    The gradient is estimated from the ranks of mirrored pairs, as in natural evolution strategies
    (Wierstra et al. 2014). It runs for exactly ``cost`` evaluations.

    An adapted step size shrinks as soon as local minima are felt, which is just when a wide one is
    of most use; so here the budget sets the pace. Each point moves the mean by 1 / sqrt(cost) of
    its own step, which lets pure noise carry it about one standard deviation in the whole run.
    """

    gains_late = True

    def __init__(self, box: Box, position: Array, cost: float, count: int) -> None:
        super().__init__(box, position, _WIDEST)
        self.cost, self.spent = cost, 0
        self.lagrangian = Lagrangian(count, box.dim)

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        box, count = setting.box, setting.made.get(cls.tag, 0)
        wanted, most = _COST * _GROWTH ** min(count, 20) * box.dim, max(_SHARE * setting.budget, 8)
        # Rather one long run than this one and a stunted next.
        cost = wanted if 2 * wanted < most else most
        if box.dim > cutoffs.FULL_MATRIX and not count:
            # In so many variables, no restart could make as much of what the polishing leaves.
            cost = max(cost, min(wanted, setting.budget - _POLISHING * box.dim))
        return cls(
            box,
            setting.start if count else box.centre,
            cost,
            setting.run.n_constraints * setting.traits.constrained,
        )

    def plan(self, setting: Setting) -> Trial:
        box, mean = self.box, self.position
        usual = min(math.sqrt(self.cost), _MOST_POINTS, _MOST_NUMBERS / box.dim)
        size = max(usual, setting.workers, 4)
        spread = np.maximum(self.step_size * box.sigma, box.step / 2)
        steps = normal(setting.run.rng, math.ceil(size / 2), box.dim) * spread
        # Mirrored pairs cancel curvature exactly, if a bound cuts both of a pair alike.
        room = np.maximum(np.minimum(box.upper - mean, mean - box.lower), spread / 2)
        np.minimum(np.maximum(steps, -room, out=steps), room, out=steps)
        return Sample(box.repair(np.concatenate([mean + steps, mean - steps])))

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        assert isinstance(trial, Sample)
        count, scores = len(trial), outcome.scores
        if len(self.lagrangian.multipliers):
            scores = self.lagrangian.merit(scores)
        weights = weigh(scores, np.linspace(1, -1, count) * math.sqrt(3))
        pull = weights @ (trial.points - self.position)
        step = pull * min(1.25 / math.sqrt(self.cost), 2 / count)
        self.position = np.clip(self.position + step, self.box.lower, self.box.upper)
        self.spent += count
        self.step_size = _WIDEST * (_NARROWEST / _WIDEST) ** min(self.spent / self.cost, 1)
        self.ending = Ending.HANDED_OVER if self.spent >= self.cost else Ending.RUNNING
