"""Bayesian optimisation in a trust region, as in TuRBO (Eriksson et al. 2019).

The region's shape is the model's metric, which is learned by its likelihood.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto import cutoffs
from eda_plugins.algorithms.auto.moves.base import NEAR, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.memory import Memory
from eda_plugins.algorithms.auto.surrogate.candidates import candidates, unseen
from eda_plugins.algorithms.auto.surrogate.gaussian_process import (
    FIRST_VARIANCES,
    GaussianProcess,
    normalised,
)
from eda_plugins.algorithms.auto.surrogate.region import Region
from eda_plugins.algorithms.auto.trials import Sample, Trial
from eda_plugins.models.start import Start

# The radius at first and at most, for each root of D. In many variables a wide step is all loss.
_FIRST, _WIDEST, _MOST_FIRST = 0.6, 1.5, 2.0
# The radius at which it ends. With integers, other values of those matter more than last digits.
_NARROWEST, _WITH_INTEGERS = 1e-8, 0.05
# How fast the radius follows the steps, and shrinks at a failure in up to five variables.
_FOLLOW, _SHRINK = 0.3, 0.1
# How fast it grows on a plateau, and the radius below which ties only show rounding.
_GROW, _LEAST_PLATEAU = 0.2, 1e-3
# After so many widenings without a gain it shrinks again, so that other moves get their turn.
_MOST_WIDENINGS = 10
# The model's points: for each term of a quadratic, beyond those, and at most.
_PER_TERM, _MORE, _MOST_POINTS = 1.3, 30, 260
# How fast the metric is learned, and how fast if a quadratic has more terms than the model points.
_PACE, _SLOW_PACE = 3.0, 0.5
# Warped values grow as their logarithm from this share of their median on. They must be likelier
# by the second number for each point, and are tried again after so many fits.
_WARP, _WARP_COST, _WARP_EVERY = 0.3, 0.2, 3
# Deviations below its mean by which a point is judged.
_OPTIMISM = 1.0


class Surrogate(Move, tag="surrogate"):
    """Steps both ways along each variable, and then goes where its model's bound is lowest.

    Attributes:
        variances: The kernel's, for the values as they are and for the warped ones.
        first: The first row of the memory that it uses. A restart begins anew, with random points.
        probed: The variables that it has stepped along.
        tried, count: The usual length of its last steps in radii, or 0; and their number.
    """

    def __init__(self, setting: Setting, memory: Memory) -> None:
        box, self.memory, self.noisy = setting.box, memory, setting.traits.noisy
        radius = (
            min(_FIRST * box.dim**0.5, _MOST_FIRST)
            if box.dim <= cutoffs.MODELLED_REGION
            else _FIRST
        )
        radius = NEAR if setting.traits.good_start else radius
        super().__init__(box, box.rounded(setting.incumbent), radius / box.dim**0.5)
        self.region = Region(box, self.position, radius)
        self.variances = np.array([FIRST_VARIANCES] * 2)
        self.tried, self.count, self.warped, self.fits, self.widenings = 0.0, 1, 0, 0, 0
        self.probed = box.dim - 1 if setting.left < cutoffs.FEW_GRADIENTS * box.dim else 0
        self.first = len(memory.f) if setting.made.get(self.tag) else 0
        self.restarted = self.first > 0

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        return cls(setting, setting.memory) if setting.memory else None

    def plan(self, setting: Setting) -> Trial | None:
        box, rng, count = self.box, setting.run.rng, max(setting.workers, 1)
        (points, f), x = self._data, np.empty((0, box.dim))
        known = f[np.isfinite(f)]
        if len(known) and not (self.noisy and self.tried):
            self._recentre(points[f.argmin()], np.mean(f[-self.count :] == f.min()) >= 0.5)
        if self.restarted:
            x = box.repair(Start(box).sample(rng, max(count, box.dim + 2)))
            self.restarted, self.probed = False, box.dim
        elif self.probed < box.dim and len(f) <= 2 * box.dim + 10:
            x = self._design(rng, count)
        elif not len(known) or known.min() == known.max():
            # A plateau or failures: a model has nothing to go by.
            x = box.repair(Start(box).sample(rng, count * (len(f) < 10 * box.dim + 20)))
        elif self.region.radius >= (_WITH_INTEGERS if box.step.any() else _NARROWEST):
            with suppress(np.linalg.LinAlgError):
                x = self._propose(rng, count)
        self.ending = Ending.RUNNING if len(x) else Ending.STALLED
        return Sample(x) if len(x) else None

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        """The memory has the results already."""

    def _recentre(self, best: Array, level: bool = False) -> None:
        """Move to the best point. The radius follows the steps, and shrinks if they fail.

        Args:
            level: Whether most of them tied with the best point, on a plateau that must be left.
        """
        region, dim, pace = self.region, self.box.dim, math.sqrt(self.count)
        level &= self.widenings < _MOST_WIDENINGS
        if self.tried and (length := float(region.lengths(best[None])[0])):
            region.radius *= min(max(1.5 * length, 0.3), 2) ** min(1.5 * _FOLLOW * pace, 1)
            self.widenings = 0
        elif self.tried and level and region.radius > _LEAST_PLATEAU and not self.box.step.any():
            region.radius *= math.exp(_GROW * pace)
            self.widenings += 1
        elif self.tried:
            region.radius *= min(max(1.5 * self.tried, 0.3), 1) ** min(_FOLLOW * pace, 1)
            region.radius *= math.exp(-_SHRINK * min(5 / dim, 1) * pace)
        region.radius = min(region.radius, _WIDEST * dim**0.5 if self.box.bounded.all() else 1e30)
        region.centre = self.position = best
        self.step_size = region.radius / dim**0.5

    def _design(self, rng: np.random.Generator, count: int) -> Array:
        box, region = self.box, self.region
        index = np.arange(self.probed, min(self.probed + (count + 1) // 2, box.dim)).repeat(2)
        self.probed, x = int(index[-1]) + 1, self.position[None].repeat(len(index), axis=0)
        steps = np.maximum(0.7 * region.radius * box.sigma, box.step)[index]
        steps[1::2] *= -1
        values = x[0, index] + steps
        inside = (box.lower[index] < values) & (values < box.upper[index])
        x[np.arange(len(x)), index] = np.where(inside, values, x[0, index] - steps / 2)
        return box.repair(np.vstack([x, Start(box).sample(rng, max(count - len(x), 0))]))

    def _propose(self, rng: np.random.Generator, count: int) -> Array:
        region, dim = self.region, self.box.dim
        model, known = self._fit()
        if self.noisy:
            self._recentre(known[model.fitted.argmin()])
            model, known = self._fit()
        x = candidates(rng, region, model, count)
        if not self.noisy:
            x = unseen(x, self.memory.x if self.box.step.any() else known)
        if len(x):
            x = x[model.choose(region.features(x), count, _OPTIMISM)]
            self.tried, self.count = float(np.median(region.lengths(x))) + 1e-9, count
            pace = _PACE if self._terms <= _MOST_POINTS else _SLOW_PACE
            pace *= min(math.sqrt(count), 3) / (5 + 2 * len(known) / dim)
            region.reshape(pace * model.metric_gradient())
        return x

    @property
    def _data(self) -> tuple[Array, Array]:
        return self.memory.x[self.first :], self.memory.f[self.first :]

    @property
    def _terms(self) -> int:
        return (self.box.dim + 1) * (self.box.dim + 2) // 2 + 2 * len(self.region.owners)

    def _fit(self) -> tuple[GaussianProcess, Array]:
        """The model of the nearest points, and those points."""
        region, (x, f) = self.region, self._data
        if len(f) > (most := min(int(_PER_TERM * self._terms) + _MORE, _MOST_POINTS)):
            rows = region.lengths(x).argsort(kind="stable")[:most]
            x, f = x[rows], f[rows]
        y = normalised(f)[0]
        u, logs, models = region.features(x), np.log1p(y / _WARP), {}
        for warped in (self.warped,) if self.fits % _WARP_EVERY else (0, 1):
            values, variances = _WARP * logs if warped else y, self.variances[warped]
            model = models[warped] = GaussianProcess(
                u, region.metric, values, variances, self.noisy
            )
            model.misfit += warped * (logs.sum() + _WARP_COST * len(y))
            self.variances[warped] = model.variances
        self.warped, self.fits = min(models, key=lambda each: models[each].misfit), self.fits + 1
        return models[self.warped], x
