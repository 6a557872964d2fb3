"""Descent within more constraints than their slopes could be stored for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.moves.base import Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.descent import Descent
from eda_plugins.algorithms.auto.numerics import slopes
from eda_plugins.algorithms.auto.numerics.lagrangian import augmented
from eda_plugins.algorithms.auto.survey import MOST_SLOPES
from eda_plugins.algorithms.auto.trials import Steps, Trial
from eda_plugins.search.scores import Scores

# Steps of the descent between two updates of the multipliers.
_STEPS = 6
# The first stiffness, against the objective's slope over the first step.
_STIFFNESS = 10.0
# An update must shrink the violation to this share, or the stiffness grows by this factor.
_CONTRACTION, _STIFFER = 0.5, 3.0
# Updates in a row after which the descent could not move.
_MOST_IDLE = 3


@dataclass
class Slice(Trial, tag="slice"):
    """The points ``start`` to ``stop`` of a trial."""

    trial: Trial
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def values(self, rows: Indices) -> Array:
        return self.trial.values(rows + self.start)


class PenaltyDescent(Move, tag="penalty_descent"):
    """The method of multipliers (Nocedal and Wright, chapter 17), in linear time and memory.

    Probes are asked in slices, and each is reduced to its merit at once. Its first probes only
    measure the length of each slope, which scales the penalties. It aims inside the constraints by
    about its last error, so that most of its stages end at a feasible point.
    """

    def __init__(self, setting: Setting) -> None:
        self.descent = Descent(replace(setting, traits=replace(setting.traits, variation=0.0)))
        super().__init__(setting.box, self.descent.position, self.descent.step_size)
        count = setting.run.n_constraints
        self.weights, self.stiffness, self.margins = np.zeros((3, count))
        self.norms = np.zeros(1 + count)  # of the objective's slope and of each constraint's
        index = np.flatnonzero(self.box.step == 0)
        self.trial: Trial | None = slopes.probes(
            self.box, self.position, index, self.descent.gauge.delta, False
        )
        self.merits = np.empty(0)
        self.error, self.updated_at, self.idle = np.inf, 0, 0

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        return cls(setting) if (setting.box.step == 0).any() else None

    @property
    def needs_base(self) -> bool:
        return True

    @property
    def multipliers(self) -> Array:
        return self.weights

    def plan(self, setting: Setting) -> Trial | None:
        self.trial = self.trial or self.descent.plan(setting)
        if self.trial is None:
            return None
        start, most = len(self.merits), max(MOST_SLOPES // len(self.norms), setting.workers, 1)
        return Slice(self.trial, start, min(start + most, len(self.trial)))

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        assert isinstance(trial, Slice)
        whole, scaled = trial.trial, bool(self.stiffness.any())
        if not scaled:
            self._measure(trial, outcome)
        elif not trial.start and isinstance(whole, Steps) and self._due():
            self._update(outcome.base)
        self.merits = np.append(self.merits, self._merit(outcome.scores).f)
        if trial.stop < len(whole):
            return
        merits, self.merits, self.trial = Scores.of(self.merits[:, None]), np.empty(0), None
        if not scaled:
            self._scale()
            return
        descent = self.descent
        descent.learn(whole, Outcome(merits, self._merit(outcome.base), np.nan, 0.0, False))
        self.position, self.step_size = descent.position, descent.step_size
        if descent.ending:
            self.idle, self.updated_at = self.idle + 1, -_STEPS
            self.ending = "stalled" if self.idle > _MOST_IDLE else ""
            descent.resume()

    def _merit(self, scores: Scores) -> Scores:
        values = scores.columns(len(self.weights)) + self.margins
        merit = augmented(scores.f, values, self.weights, np.maximum(self.stiffness, 1e-300))
        return Scores.of(merit[:, None])

    def _measure(self, trial: Slice, outcome: Outcome) -> None:
        scores, base = (
            np.column_stack([part.f, part.columns(len(self.weights))])
            for part in (outcome.scores, outcome.base)
        )
        self.norms += np.nansum(np.where(np.isinf(scores), 0, scores - base) ** 2, axis=0)

    def _scale(self) -> None:
        norms = np.sqrt(self.norms) / self.descent.gauge.delta
        if not np.isfinite(norms).all() or not norms[1:].any():
            self.ending = "stalled"
            return
        self.norms = np.where(norms > 0, norms, np.median(norms[norms > 0]))
        length = self.step_size * np.sqrt(self.box.dim)
        self.stiffness = _STIFFNESS * self.norms[0] / length / self.norms[1:] ** 2

    def _due(self) -> bool:
        return self.descent.progress.steps >= self.updated_at + _STEPS

    def _update(self, base: Scores) -> None:
        values = base.columns(len(self.weights))[0] + self.margins
        if not np.isfinite(values).all():
            return
        change = np.maximum(values, -self.weights / self.stiffness)
        error = float(abs(change / self.norms[1:]).max())
        self.weights = np.maximum(self.weights + self.stiffness * change, 0)
        if error > _CONTRACTION * self.error:
            self.stiffness = self.stiffness * _STIFFER
        self.idle *= self.updated_at < 0
        self.error, self.margins = error, error / 2 * self.norms[1:]
        self.updated_at, self.descent.slope_at = self.descent.progress.steps, None
