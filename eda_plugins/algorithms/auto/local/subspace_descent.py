"""Stochastic subspace descent (Kozak et al. 2021), for a budget that buys few gradients or none."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Points, Trial, usable

# Directions of a step, for each root of the budget; and the numbers that they may fill.
_PER_ROOT, _MOST_NUMBERS = 1.5, 2**21
# The usual and the most lengths that a step tries, and how far each may be from the last.
_USUAL_TRIES, _MOST_TRIES, _SHORTER, _LONGER = 2, 5, 0.02, 5.0
# A length within this factor of the parabola's is good enough.
_NEAR = 1.4
_MOST_FAILURES = 2
# A probe, as a share of a step of length 1 or less: long, as no survey may have ruled out noise.
_PROBE = 0.1


class SubspaceDescent(Move, tag="subspace_descent"):
    """Measures the slope along a few random directions, and steps down their sum.

    On a sphere each evaluation removes about 1 / D of the value, against 0.4 / D for the best
    evolution strategy. The directions are cosines with random signs: they are orthogonal, need no
    storage, and unlike a few variables miss no variable that matters.

    Attributes:
        signs, frequencies: Those of the directions that have not been used.
        direction, slope: Of the step under way, of length 1 in ``box.sigma``; None between steps.
        length, tries: The length to try next, and how many it has tried.
        best: The least change of the value in this step, and its point.
    """

    def __init__(self, setting: Setting) -> None:
        box = setting.box
        super().__init__(box, setting.start, min(setting.step_size, WIDE))
        most = min(_PER_ROOT * math.sqrt(setting.left), _MOST_NUMBERS / box.dim)
        self.count, self.signs = min(max(int(most), 1), box.dim), np.empty(0)
        self.frequencies: Indices = np.empty(0, dtype=int)
        self.direction: Array | None = None
        self.length, self.slope = self.step_size * math.sqrt(self.count), 0.0
        self.best, self.tries, self.failures = (0.0, self.position), 0, 0

    @classmethod
    def begin(cls, setting: Setting) -> Move:
        return cls(setting)

    @property
    def needs_base(self) -> bool:
        return True

    def plan(self, setting: Setting) -> Trial | None:
        if self.direction is not None:
            return Points(self._moved(self.length * self.direction[None]))
        count, affordable = max(self.count, setting.workers), int(setting.left) - _USUAL_TRIES
        if affordable < 1:
            return None
        count = affordable if affordable < 1.5 * count else count
        directions = self._directions(setting.run.rng, min(count, self.box.dim))
        return Points(self._moved(_PROBE * min(self.length, 1) * directions))

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        assert isinstance(trial, Points)
        changes = usable(outcome.scores) - usable(outcome.base)[0]
        if self.direction is not None:
            self._learn_length(float(changes[0]), trial.point(0))
            return
        changes[~np.isfinite(changes)] = 0
        size, steps = abs(changes).max(), (trial.points - self.position) / self.box.sigma
        pull = changes / size @ steps
        if not 0 < (norm := float(np.linalg.norm(pull))) < math.inf:
            self.ending = Ending.STALLED
            return
        self.direction, self.slope = -pull / norm, -float(changes / size @ changes) / norm
        self.best, self.tries = (0.0, self.position), 0

    def _directions(self, rng: np.random.Generator, count: int) -> Array:
        """Rows of the discrete cosine transform of type IV, in random order."""
        dim = self.box.dim
        if len(self.frequencies) < (count + 1) // 2:
            self.signs, self.frequencies = rng.choice([-1.0, 1.0], dim), rng.permutation(dim)
        taken, self.frequencies = self.frequencies[:count], self.frequencies[count:]
        waves = np.cos(np.outer(np.pi / dim * (taken + 0.5), np.arange(dim) + 0.5))
        return np.asarray(waves * (math.sqrt(2 / dim) * self.signs))

    def _moved(self, steps: Array) -> Array:
        return np.clip(self.position + steps * self.box.sigma, self.box.lower, self.box.upper)

    def _learn_length(self, change: float, point: Array) -> None:
        """Aim for the minimum of the parabola that has the measured slope."""
        gained, linear = change < self.best[0], self.length * self.slope
        self.best, self.tries = (change, point) if gained else self.best, self.tries + 1
        factor = -linear / (2 * (change - linear)) if change > linear else _LONGER
        factor = min(max(_SHORTER, factor), _LONGER)
        self.length *= factor
        enough = not gained or 1 / _NEAR < factor < _NEAR
        if (self.best[0] < 0 and enough) or self.tries == _MOST_TRIES:
            self.failures = 0 if self.best[0] < 0 else self.failures + 1
            self.position, self.direction = self.best[1], None
            self.step_size = self.length / math.sqrt(self.count)
            self.ending = Ending.STALLED if self.failures == _MOST_FAILURES else Ending.RUNNING
