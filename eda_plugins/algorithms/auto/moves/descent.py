"""Descent: where the function is smooth, measure its slope and learn its curvature."""

from __future__ import annotations

import math

import numpy as np
from xp import X

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.moves.base import WIDE, Move, Outcome, Setting
from eda_plugins.algorithms.auto.numerics import slopes
from eda_plugins.algorithms.auto.numerics.line import Line
from eda_plugins.algorithms.auto.numerics.secant import MOST_FULL, FullSecant, Secant
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial, usable

# Steps between two checks for creeping.
_WINDOW = 10
# Curvature this many times the variation at long range is a kink.
_KINK = 1e3
# It gives up a basin once its last gains are this far below its distance from the best point.
_FUTILE = X("FUT", 0.02)
# More lengths than this tell no more about a line, however many workers are idle.
_MOST_LENGTHS = 32


class Descent(Move, tag="descent"):
    """Alternates one small step along each variable with a search along the Newton direction.

    Slopes are one-sided until a line search fails, then two-sided at twice the cost. With a full
    Hessian those are taken along its conjugate directions, short where it is stiff and long where
    it is soft, which keeps them exact in the narrowest valley. Lengths are in units of
    ``box.sigma``.

    Among ripples each line search stops at its first minimum. A wide search has found the right
    basin, and a long step would trade it for a worse one with a lower rim.
    """

    def __init__(self, setting: Setting) -> None:
        box, traits = setting.box, setting.traits
        super().__init__(box, setting.start, min(setting.step_size, WIDE))
        self.precision, self.variation = traits.precision, traits.variation
        self.cautious, self.longest = traits.rugged, self.step_size
        self.model: Secant | FullSecant = Secant(box.dim)
        self.index = self.measured = np.flatnonzero(box.step == 0)
        self.delta = 10 * np.sqrt(self.precision)  # the step that measures a slope
        self.two_sided = self.leading = False
        self.failures = self.bumps = 0
        self.unit = 0.0  # of the objective, so that squared slopes neither overflow nor vanish
        self.rounding = 0.0  # of a value at the position
        self.jump = 0.0  # the size of the discontinuities that the probes must reach over
        self.bend = np.inf  # the mean second derivative, which is huge at a kink
        self.slope = self.direction = np.zeros(box.dim)
        self.slope_at: Array | None = None
        self.line: Line | None = None
        self.usual = 1.0  # the best length of late, which is short along a kink
        self.steps, self.first_slope = 0, 0.0
        self.gains: list[float] = []  # of the last two windows' steps
        self.gain_in_all = 0.0

    @classmethod
    def begin(cls, setting: Setting) -> Move:
        return cls(setting)

    @property
    def needs_base(self) -> bool:
        return True

    def resume(self) -> None:
        """Go on after an ending, as the function has changed."""
        self.ending, self.failures, self.bumps, self.line = "", 0, 0, None

    def plan(self, setting: Setting) -> Trial | None:
        if line := self.line:
            if (extra := min(setting.workers, _MOST_LENGTHS) - len(line.untried)) > 0:
                scatter = np.exp(setting.run.rng.normal(0, 1 / (1 + line.rounds), extra))
                line.untried += (np.median(line.untried) * scatter).tolist()
            return Points(self._along(line.untried))
        index, reserve = self.index, 2 + min(self.box.dim // 20, 20)
        affordable = int(setting.left - reserve) // (1 + self.two_sided)
        if not len(index) or affordable < min(len(index), 2 * reserve):
            return None
        if affordable < len(index):
            # The budget's last step, in as many variables as it can measure.
            index = np.sort(setting.run.rng.choice(index, affordable, replace=False))
            self.slope_at = None
        if self.leading:
            self.position = setting.incumbent
        self.measured = index
        if (steps := self._conjugate_steps(index)) is not None:
            return slopes.oblique(self.box, self.position, steps, self.two_sided)
        return slopes.probes(self.box, self.position, index, self.delta, self.two_sided)

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        base = float(outcome.base.f[0])
        if not math.isfinite(base) or outcome.base.violation[0]:
            self.ending = "stalled"
            return
        self.leading |= base <= outcome.incumbent
        changes, told = usable(outcome.scores) - base, ~np.isnan(outcome.scores.f)
        if not self.line and self.variation:
            # A tiny step that rises as much as the whole landscape has met a penalty.
            changes[changes > max(0.3 * self.variation, 1e-6 * abs(base))] = np.inf
        self.unit = self.unit or float(abs(changes[np.isfinite(changes)]).max(initial=0))
        unit = self.unit or 1
        changes /= unit
        self.rounding = self.precision * abs(base) / unit
        if self.line:
            self.line.learn(changes, told)
            if not self.line.untried:
                self._step(self.line, (base - outcome.incumbent) / unit)
        else:
            # A wall within the step of a slope settles it. One failure may be chance.
            failed = np.count_nonzero(np.isinf(changes) & told)
            if failed and (failed > max(1, len(told) / 5) or outcome.scores.violation.any()):
                self.bumps += 2
            self._learn_slope(trial, changes)
        if self.bumps >= 2:
            self.ending = "wall"

    def _remember_all(self) -> bool:
        """Change to a full Hessian, if that is affordable."""
        if self.box.dim <= MOST_FULL and isinstance(self.model, Secant):
            self.model = FullSecant(self.box.dim, self.model)
        return isinstance(self.model, FullSecant)

    def _conjugate_steps(self, index: Indices) -> Array | None:
        """Steps that span the variables of ``index``; along the axes for those at a bound."""
        box, at = self.box, self.position
        if not isinstance(self.model, FullSecant):
            return None
        room = np.minimum(at - box.lower, box.upper - at) / box.sigma
        free = np.zeros(box.dim, dtype=bool)
        free[index] = room[index] > 10 * self.delta
        if not free.any() or (axes := self.model.axes(free)) is None:
            return None
        # Each changes the value by far more than rounding, and far less than a step has gained.
        rise = max(X("RISE", 10) * (1 + 100 * self.two_sided) * self.rounding, X("GR", 1e-6) * min(self.gains[-3:], default=0))
        axes *= math.sqrt(max(rise, self.jump))
        shortest = 1e3 * np.spacing(abs(at[free])) / box.sigma[free]
        axes /= np.minimum((abs(axes) / shortest).max(axis=1), 1)[:, None]
        axes /= np.maximum((abs(axes) / np.minimum(room[free], X('WIDEST', 0.05))).max(axis=1), 1)[:, None]
        steps = np.diag(np.where(box.upper - at < at - box.lower, -self.delta, self.delta))
        steps[np.ix_(free, free)] = axes
        return steps[index] if np.isfinite(axes).all() else None

    def _along(self, lengths: list[float]) -> Array:
        box = self.box
        points = np.multiply.outer(lengths, self.direction * box.sigma)
        points += self.position
        return np.minimum(np.maximum(points, box.lower, out=points), box.upper, out=points)

    def _learn_slope(self, trial: Trial, changes: Array) -> None:
        box, at = self.box, self.position
        if isinstance(trial, Steps):
            slope, bends = slopes.differences(box, trial, changes, self.two_sided)
            if bends is not None:
                self.bend = float(np.mean(bends[self.measured]))
        else:
            assert isinstance(trial, Points)
            slope = slopes.oblique_slope(box, at, trial, changes, self.measured)
            self.bend = self.model.curvature / box.dim
        slope[~np.isfinite(slope)] = 0
        if self.slope_at is not None and (moved := at - self.slope_at).any():
            self.model.add(moved / box.sigma, slope - self.slope)
        self.slope, self.slope_at = slope, at
        self.first_slope = self.first_slope or float(np.linalg.norm(slope))
        if curvature := self.model.curvature:
            # Balances the error from rounding against the error from curvature.
            balanced = math.sqrt(self.rounding / curvature) * (100 if self.two_sided else 2)
            balanced = max(balanced, math.sqrt(self.jump / curvature))
            self.delta = min(max(balanced, 1e-30), 1e-2)
        self._aim()

    def _aim(self) -> None:
        box, at, slope = self.box, self.position, self.slope
        free = np.zeros(box.dim, dtype=bool)
        free[self.measured] = np.where(slope > 0, at > box.lower, at < box.upper)[self.measured]
        direction, spacing = self.model.newton(slope, free), 3.0
        if direction is None:
            direction, spacing = -slope * free, 6.0
            direction /= abs(direction).max()
            direction *= self.step_size / _size(direction)
        if not math.isfinite(size := _size(direction)) or not size:
            self._fail()
            return
        # Beside the D evaluations of a slope, a broad line search is nearly free.
        side = min(max(box.dim // 40, 1), 6)
        lengths = [self.usual * spacing ** (k / math.sqrt(side)) for k in range(-side, side + 1)]
        if self.cautious and (cut := self.longest / lengths[-1] / size) < 1:
            lengths = [cut * length for length in lengths]
        # Near-exact searches keep the directions conjugate, which is worth more than they cost.
        tolerance = (X("TOL", 0.1) if isinstance(self.model, FullSecant) else 1e-2) / box.dim
        self.direction, self.line = direction, Line(lengths, tolerance, self.cautious)

    def _step(self, line: Line, behind: float) -> None:
        """Go to the line's best point. The position lay ``behind`` the best of all."""
        (length, change), self.line = line.tried[line.best], None
        self.bumps = self.bumps + 1 if line.blocked else 0
        if length:
            self.position = self._along([length])[0]
            if isinstance(self.model, FullSecant):
                self.usual = min(math.sqrt(self.usual * max(length, 1e-3)), 1.0)
            self.step_size = length * _size(self.direction)
        promised = -float(self.slope @ self.direction) / 2
        self.gains = [*self.gains[1 - 2 * _WINDOW :], -change]
        if len(self.gains) > 3 and sum(self.gains[-3:]) < _FUTILE * behind / math.sqrt(self.box.dim) and self.gains[-1] <= self.gains[-4]:
            self.ending = "futile"
        elif -change < X("RATIO", 1e-2) * promised and line.jump:
            # An adaptive solver inside the objective leaves small jumps, which stop a line search.
            self.jump, self.slope_at = X("JUMP", 10) * line.jump, None
            self._fail()
        elif -change > 100 * self.rounding:
            self.failures *= -change < X("RESET", 0.1) * self.jump
            self.jump *= X("DECAY", 0.8)
            self._check_progress()
        else:
            self._fail()

    def _check_progress(self) -> None:
        """Stop if steep slopes yield small, steady gains: the path runs along a kink."""
        self.steps, self.gain_in_all = self.steps + 1, self.gain_in_all + self.gains[-1]
        if self.steps % _WINDOW:
            return
        gain, before = sum(self.gains[-_WINDOW:]), sum(self.gains[:-_WINDOW])
        steep = np.linalg.norm(self.slope) > 0.1 * self.first_slope
        slow = 0 < 0.25 * before < gain
        if (slow and steep) or (self.steps > X("LATE", 2) * self.box.dim and slow):
            if not self._remember_all() and steep and gain < 1e-3 * self.gain_in_all:
                self.ending, self.step_size = "stalled", max(self.step_size, 1e-3)

    def _fail(self) -> None:
        """Try two-sided slopes, then the same without the learned curvature, then stop."""
        self.failures += 1
        if not self.two_sided:
            self.two_sided, self.failures = True, 0
            self._remember_all()
            self.delta = min(50 * self.delta, 1e-2)
        elif self.failures <= X('MORE', 2) and self.jump > 1e3 * self.rounding:
            return
        elif self.failures <= 1 + X('MORE', 2) * (self.jump > 1e3 * self.rounding) and self.model.curvature and self.slope.any():
            self.model = Secant(self.box.dim)
            self._aim()
        else:
            smooth = self.bend < _KINK * (self.variation / (self.unit or 1) or self.first_slope)
            self.ending = "minimum" if smooth else "stalled"


def _size(step: Array) -> float:
    """The root mean square."""
    return math.sqrt(step @ step / len(step))
