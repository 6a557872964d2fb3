"""L-BFGS on a gradient that the user gives."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.local.bfgs import LBFGS
from eda_plugins.algorithms.auto.local.bounds import free_variables
from eda_plugins.algorithms.auto.local.known import KnownMinima
from eda_plugins.algorithms.auto.local.line_search import backtracked
from eda_plugins.algorithms.auto.local.progress import Progress
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Points, Trial, usable
from eda_plugins.groups.interaction import EPSILON

# The weak Wolfe conditions (Nocedal and Wright, equation 3.6).
_DECREASE, _CURVATURE = 1e-4, 0.9
_MOST_TRIES, _LONGER = 25, 4.0
# Each step is one evaluation, so the arithmetic must stay small.
_PAIRS = 20


class Wolfe(Move, tag="wolfe"):
    """Projected L-BFGS, whose line search takes the first length that meets the Wolfe conditions.

    Attributes:
        value, gradient: At the position, the latter in units of ``box.sigma``.
        short, long: The lengths that are known to be too short and too long.
        reserve: The best point of the line so far, with its value and gradient.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting.box, setting.start, min(setting.step_size, WIDE))
        self.model, self.progress = LBFGS(self.box.dim, _PAIRS), Progress()
        self.known, self.leading = KnownMinima(setting), False
        self.value, self.gradient, self.direction = math.nan, np.empty(0), np.empty(0)
        self.length, self.short, self.long, self.tries = 1.0, 0.0, math.inf, 0
        self.reserve: tuple[Array, float, Array] | None = None

    @classmethod
    def begin(cls, setting: Setting) -> Move:
        return cls(setting)

    def plan(self, setting: Setting) -> Trial | None:
        box, best = self.box, setting.run.best
        if not len(self.gradient):
            if not (best and best.scores.details and np.array_equal(best.x, self.position)):
                return Points(self.position[None]).with_details()
            self._stand(best.x, float(usable(best.scores)[0]), best.scores.detail("gradient"))
            self.leading = True
            if self.ending:
                return None
        point = self.position + self.length * self.direction * box.sigma
        return Points(np.clip(point, box.lower, box.upper)[None]).with_details()

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        point, f = trial.point(0), float(usable(outcome.scores)[0])
        given = outcome.scores.detail("gradient")
        self.leading |= outcome.gained or f <= outcome.incumbent
        if not len(self.gradient):
            self._stand(point, f, given)
            return
        step, self.tries = (point - self.position) / self.box.sigma, self.tries + 1
        slope, sound = float(self.gradient @ step), given is not None and np.isfinite(given).all()
        if given is not None and sound and f < self.value + _DECREASE * min(slope, 0):
            self.reserve, self.short = (point, f, given), self.length
            steep = (given * self.box.sigma) @ step < _CURVATURE * slope
            if steep and self.tries < _MOST_TRIES:
                self.length = min(_LONGER * self.length, (self.length + self.long) / 2)
                return
        elif self.reserve is None:
            self._shorten((f if sound else math.inf) - self.value, slope, step)
            return
        self._step(*self.reserve, outcome.incumbent)

    def _shorten(self, change: float, slope: float, step: Array) -> None:
        if self.tries < _MOST_TRIES and abs(slope) > EPSILON * abs(self.value) and step.any():
            self.long = self.length
            self.length *= backtracked(1.0, change, slope) if slope < 0 else 0.25
        elif self.model.curvature:
            self.model = LBFGS(self.box.dim, _PAIRS)
            self._aim()
        else:
            self.ending = Ending.CONVERGED if math.isfinite(change) else Ending.BLOCKED

    def _step(self, point: Array, f: float, given: Array, best: float) -> None:
        step = (point - self.position) / self.box.sigma
        self.model.update(step, given * self.box.sigma - self.gradient)
        self.progress.add(self.value - f, self.length)
        self.step_size = math.sqrt(step @ step / len(step))
        self._stand(point, f, given)
        if not self.leading:
            self.destination = self.known.near(point)
            self.ending = self.progress.ending_behind(f - best, self.box.dim) or self.ending
            self.ending = self.ending if self.destination is None else Ending.KNOWN

    def _stand(self, point: Array, f: float, given: Array | None) -> None:
        if given is None or not (math.isfinite(f) and np.isfinite(given).all()):
            self.ending = Ending.STALLED
            return
        self.position, self.value, self.gradient = point, f, given * self.box.sigma
        self._aim()

    def _aim(self) -> None:
        box, at, gradient = self.box, self.position, self.gradient
        free = free_variables(box, at, gradient) & (box.step == 0)
        direction = self.model.step(gradient, free)
        if direction is None:
            if not (largest := abs(gradient * free).max()):
                self.ending = Ending.CONVERGED
                return
            direction = -gradient * free / largest
            direction *= self.step_size / math.sqrt(direction @ direction)
        self.direction, self.reserve = direction, None
        self.length, self.short, self.long, self.tries = 1.0, 0.0, math.inf, 0
