"""The method of multipliers, for more constraints than a Jacobian could be stored for."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto import cutoffs
from eda_plugins.algorithms.auto.local.lagrangian import augmented
from eda_plugins.algorithms.auto.local.quasi_newton import QuasiNewton
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.trials import Steps, Trial
from eda_plugins.search.scores import Scores

# Steps of the inner search between two updates of the multipliers.
_STEPS = 6
# The first penalty, against the objective's gradient over the first step.
_PENALTY = 10.0
# An update must shrink the violation to this share, or the penalty grows by this factor.
_CONTRACTION, _GROWTH = 0.5, 3.0
# Updates in a row after which the inner search could not move.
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


class MethodOfMultipliers(Move, tag="multipliers"):
    """Quasi-Newton steps on an augmented Lagrangian (Nocedal and Wright, chapter 17).

    Time and memory are linear. Probes are asked in slices, and each is reduced to its merit at
    once. Its first probes only measure the length of each gradient, which scales the penalties. It
    aims inside the constraints by about its last error, so that most of its stages end at a
    feasible point.
    """

    def __init__(self, setting: Setting) -> None:
        self.inner = QuasiNewton(replace(setting, traits=replace(setting.traits, variation=0.0)))
        self.inner.errors = copy.deepcopy(self.inner.errors)  # it revises those of the merit
        super().__init__(setting.box, self.inner.position, self.inner.step_size)
        count = setting.run.n_constraints
        self.weights, self.penalties, self.margins = np.zeros((3, count))
        self.norms = np.zeros(1 + count)  # of the objective's gradient and of each constraint's
        index = np.flatnonzero(self.box.step == 0)
        self.trial: Trial | None = differences.probes(
            self.box, self.position, index, self.inner.differences.delta, False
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
        self.trial = self.trial or self.inner.plan(setting)
        if self.trial is None:
            return None
        start, most = (
            len(self.merits),
            max(cutoffs.LARGEST_JACOBIAN // len(self.norms), setting.workers, 1),
        )
        return Slice(self.trial, start, min(start + most, len(self.trial)))

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        assert isinstance(trial, Slice)
        whole, scaled = trial.trial, bool(self.penalties.any())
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
        inner = self.inner
        inner.learn(whole, Outcome(merits, self._merit(outcome.base), np.nan, 0.0, False))
        self.position, self.step_size = inner.position, inner.step_size
        if inner.ending:
            self.idle, self.updated_at = self.idle + 1, -_STEPS
            self.ending = Ending.STALLED if self.idle > _MOST_IDLE else Ending.RUNNING
            inner.resume()

    def _merit(self, scores: Scores) -> Scores:
        values = scores.columns(len(self.weights)) + self.margins
        merit = augmented(scores.f, values, self.weights, np.maximum(self.penalties, 1e-300))
        return Scores.of(merit[:, None])

    def _measure(self, trial: Slice, outcome: Outcome) -> None:
        scores, base = (
            np.column_stack([part.f, part.columns(len(self.weights))])
            for part in (outcome.scores, outcome.base)
        )
        self.norms += np.nansum(np.where(np.isinf(scores), 0, scores - base) ** 2, axis=0)

    def _scale(self) -> None:
        norms = np.sqrt(self.norms) / self.inner.differences.delta
        if not np.isfinite(norms).all() or not norms[1:].any():
            self.ending = Ending.STALLED
            return
        self.norms = np.where(norms > 0, norms, np.median(norms[norms > 0]))
        length = self.step_size * np.sqrt(self.box.dim)
        self.penalties = _PENALTY * self.norms[0] / length / self.norms[1:] ** 2

    def _due(self) -> bool:
        return self.inner.progress.steps >= self.updated_at + _STEPS

    def _update(self, base: Scores) -> None:
        values = base.columns(len(self.weights))[0] + self.margins
        if not np.isfinite(values).all():
            return
        change = np.maximum(values, -self.weights / self.penalties)
        error = float(abs(change / self.norms[1:]).max())
        self.weights = np.maximum(self.weights + self.penalties * change, 0)
        if error > _CONTRACTION * self.error:
            self.penalties = self.penalties * _GROWTH
        self.idle *= self.updated_at < 0
        self.error, self.margins = error, error / 2 * self.norms[1:]
        self.updated_at, self.inner.gradient_at = self.inner.progress.steps, None
