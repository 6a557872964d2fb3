"""Descent: where the function is smooth, measure its slope and learn its curvature."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import WIDE, Move, Outcome, Setting
from eda_plugins.algorithms.auto.numerics.parabola import vertex
from eda_plugins.algorithms.auto.numerics.secant import Secant
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial, usable
from eda_plugins.groups.interaction import EPSILON

_LINE_ROUNDS = 6
# Steps between two checks for creeping.
_WINDOW = 10
# Curvature this many times the variation at long range is a kink.
_KINK = 1e3


class Descent(Move, tag="descent"):
    """Alternates one small step along each variable with a search along the Newton direction.

    Slopes are one-sided until a line search fails, then two-sided at twice the cost. Lengths are
    in units of ``box.sigma``.

    Among ripples each line search stops at its first minimum. A wide search has found the right
    basin, and a long step would trade it for a worse one with a lower rim.
    """

    def __init__(self, setting: Setting) -> None:
        box, traits = setting.box, setting.traits
        super().__init__(box, setting.start, min(setting.step_size, WIDE))
        self.precision, self.variation = traits.precision, traits.variation
        self.cautious, self.longest = traits.rugged, self.step_size
        self.model = Secant(box.dim)
        self.measured = np.zeros(box.dim, dtype=bool)
        self.delta = 10 * np.sqrt(self.precision)  # the step that measures a slope
        self.two_sided = self.leading = False
        self.failures = self.bumps = 0
        self.unit = 0.0  # of the objective, so that squared slopes neither overflow nor vanish
        self.bend = np.inf  # the mean second derivative, which is huge at a kink
        self.slope = np.zeros(box.dim)
        self.slope_at: Array | None = None
        self.direction = np.zeros(box.dim)
        # The line search: lengths tried, their values less the base's, and the next to try.
        self.lengths = self.changes = self.untried = np.empty(0)
        self.rounds = 0
        self.steps, self.first_slope = 0, 0.0
        self.gain = self.gain_before = self.gain_in_all = 0.0  # this window, the last, and all

    @classmethod
    def begin(cls, setting: Setting) -> Move:
        return cls(setting)

    @property
    def needs_base(self) -> bool:
        return True

    def resume(self) -> None:
        """Go on after an ending, as the function has changed."""
        self.ending, self.failures, self.bumps, self.untried = "", 0, 0, np.empty(0)

    def plan(self, setting: Setting) -> Trial | None:
        if len(self.untried):
            if setting.workers > len(self.untried):
                extra = setting.workers - len(self.untried)
                scatter = np.exp(setting.run.rng.normal(0, 1 / (1 + self.rounds), extra))
                self.untried = np.append(self.untried, np.median(self.untried) * scatter)
            return Points(self._along(self.untried))
        index = np.flatnonzero(self.box.step == 0)
        line = 2 + min(self.box.dim // 20, 20)
        affordable = int(setting.left - line) // (1 + self.two_sided)
        if not len(index) or affordable < min(len(index), 2 * line):
            return None
        if affordable < len(index):
            # The budget's last step, in as many variables as it can measure.
            index = np.sort(setting.run.rng.choice(index, affordable, replace=False))
            self.slope_at = None
        if self.leading:
            self.position = setting.incumbent
        box, at = self.box, self.position[index]
        step = np.maximum(self.delta * box.sigma[index], 4 * np.spacing(abs(at)))
        step = np.where(box.upper[index] - at >= step, step, -step)
        if self.two_sided:
            back = np.where(at - abs(step) >= box.lower[index], -abs(step), 2 * step)
            index, at = np.tile(index, 2), np.tile(at, 2)
            step = np.concatenate([step, np.where(step < 0, 2 * step, back)])
        return Steps(self.position, index, np.clip(at + step, box.lower[index], box.upper[index]))

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        base = float(usable(outcome.base)[0])
        if np.isinf(base):
            self.ending = "stalled"
            return
        self.leading |= base <= outcome.incumbent
        changes = usable(outcome.scores) - base
        if isinstance(trial, Steps) and self.variation:
            # A tiny step that rises as much as the whole landscape has met a penalty.
            changes[changes > max(0.3 * self.variation, 1e-6 * abs(base))] = np.inf
        self.unit = self.unit or float(abs(changes[np.isfinite(changes)]).max(initial=0))
        changes, level = changes / (self.unit or 1), abs(base) / (self.unit or 1)
        told = ~np.isnan(outcome.scores.f)
        if isinstance(trial, Steps):
            # A wall within the step of a slope settles it. One failure may be chance.
            failed = np.isinf(changes[told]).sum()
            self.bumps += 2 * bool(outcome.scores.violation.any() or failed > max(1, len(told) / 5))
            self._learn_slope(trial, changes, level)
        else:
            self._learn_line(self.untried[told], changes[told], level)
        if self.bumps >= 2:
            self.ending = "wall"

    def _along(self, lengths: Array) -> Array:
        box = self.box
        points = self.position + lengths[:, None] * (self.direction * box.sigma)
        return np.minimum(np.maximum(points, box.lower, out=points), box.upper, out=points)

    def _learn_slope(self, trial: Steps, changes: Array, level: float) -> None:
        box, at = self.box, self.position
        steps = (trial.value - at[trial.index]) / box.sigma[trial.index]
        slopes = changes / steps
        if self.two_sided:
            (h1, h2), (s1, s2) = steps.reshape(2, -1), slopes.reshape(2, -1)
            self.bend = float(np.mean(2 * (s1 - s2) / (h1 - h2)))
            slopes = (s1 * h2 - s2 * h1) / (h2 - h1)  # exact for a parabola
        slope = np.zeros(box.dim)
        index = trial.index[: len(slopes)]
        slope[index] = np.where(np.isfinite(slopes), slopes, 0.0)
        self.measured = np.bincount(index, minlength=box.dim) > 0
        if self.slope_at is not None:
            self.model.add((at - self.slope_at) / box.sigma, slope - self.slope)
        self.slope, self.slope_at = slope, at
        self.first_slope = self.first_slope or float(np.linalg.norm(slope))
        if curvature := self.model.curvature:
            # Balances the error from rounding against the error from curvature.
            balanced = np.sqrt(self.precision * level / curvature) * (100 if self.two_sided else 2)
            self.delta = float(np.clip(balanced, 1e-30, 1e-2))
        self._aim()

    def _aim(self) -> None:
        box, at, slope = self.box, self.position, self.slope
        blocked = np.where(slope > 0, at <= box.lower, at >= box.upper)
        free = ~blocked & self.measured
        direction = self.model.newton(slope, free)
        spacing = 3.0
        if direction is None:
            direction = -slope * free
            direction /= abs(direction).max()
            direction *= self.step_size / np.sqrt(np.mean(direction**2))
            spacing = 6.0
        if not np.isfinite(direction).all():
            self._fail()
            return
        # Beside the D evaluations of a slope, a broad line search is nearly free.
        side = int(np.clip(box.dim // 40, 1, 6))
        self.direction, self.rounds = direction, 0
        self.lengths = self.changes = np.zeros(1)
        self.untried = spacing ** (np.arange(-side, side + 1) / np.sqrt(side))
        if self.cautious:
            self.untried *= min(1, self.longest / self.untried[-1] / np.sqrt(np.mean(direction**2)))

    def _learn_line(self, lengths: Array, changes: Array, level: float) -> None:
        self.lengths, first = np.unique(np.append(self.lengths, lengths), return_index=True)
        self.changes = np.append(self.changes, changes)[first]
        self.rounds += 1
        best = int(self.changes.argmin())
        if self.cautious:
            best = int(np.append(np.diff(self.changes) >= 0, True).argmax())
        self.untried = self._next_lengths(best) if self.rounds < _LINE_ROUNDS else np.empty(0)
        if len(self.untried):
            return
        self.bumps = self.bumps + 1 if np.isinf(self.changes[best + 1 : best + 2]).any() else 0
        if best:
            self.position = self._along(self.lengths[best : best + 1])[0]
            self.step_size = float(self.lengths[best] * np.sqrt(np.mean(self.direction**2)))
        if -self.changes[best] > 100 * max(self.precision, EPSILON) * level:
            self.failures = 0
            self._check_progress(-float(self.changes[best]))
        else:
            self._fail()

    def _check_progress(self, gain: float) -> None:
        """Stop if steep slopes yield small, steady gains: the path runs along a kink."""
        self.steps, self.gain = self.steps + 1, self.gain + gain
        if self.steps % _WINDOW:
            return
        self.gain_in_all += self.gain
        steep = np.linalg.norm(self.slope) > 0.1 * self.first_slope
        if steep and 0.25 * self.gain_before < self.gain < 1e-3 * self.gain_in_all:
            self.ending, self.step_size = "stalled", max(self.step_size, 1e-3)
        self.gain, self.gain_before = 0.0, self.gain

    def _next_lengths(self, best: int) -> Array:
        lengths, changes = self.lengths, self.changes
        if len(lengths) == 1:
            return self.untried * 0.9  # all were lost
        if best == 0:
            return lengths[1] / np.array([5.0, 25.0, 125.0]) if self.rounds < 4 else np.empty(0)
        if best == len(lengths) - 1:
            return lengths[-1] * (1.5 if self.cautious else 3.0) ** np.arange(1, 4)
        around = slice(best - 1, best + 2)
        length, change = vertex(*lengths[around], *changes[around])
        if not lengths[best - 1] < length < lengths[best + 1]:
            # Beside a failed point or a plateau there is no parabola.
            return (lengths[best] + lengths[best : best + 2][1:]) / 2
        # Near-exact searches keep the directions conjugate, which is worth far more than they cost.
        worth_it = change - changes[best] < changes[best] * 1e-2 / self.box.dim
        return np.array([length] if worth_it else [])

    def _fail(self) -> None:
        """Try two-sided slopes, then the same without the learned curvature, then stop."""
        self.failures += 1
        if not self.two_sided:
            self.two_sided, self.failures = True, 0
            self.delta = min(50 * self.delta, 1e-2)
        elif self.failures == 1 and self.model.curvature and self.slope.any():
            self.model = Secant(self.box.dim)
            self._aim()
        else:
            smooth = self.bend < _KINK * (self.variation / (self.unit or 1) or self.first_slope)
            self.ending = "minimum" if smooth else "stalled"
