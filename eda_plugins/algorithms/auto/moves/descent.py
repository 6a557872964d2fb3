"""Descent: where the function is smooth, measure its slope and learn its curvature."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import NEAR, WIDE, Move, Outcome, Setting
from eda_plugins.algorithms.auto.numerics.gauge import Gauge
from eda_plugins.algorithms.auto.numerics.line import Line, comes_true
from eda_plugins.algorithms.auto.numerics.progress import WINDOW, Progress
from eda_plugins.algorithms.auto.numerics.secant import MOST_FULL, FullSecant, Secant
from eda_plugins.algorithms.auto.trials import Points, Trial, usable

# Curvature this many times the variation at long range is a kink.
_KINK = 1e3
# A tiny step that rises by this share of that variation has met a penalty.
_PENALTY = 0.3
# More lengths than this tell no more about a line, however many workers are idle.
_MOST_LENGTHS = 32
# Over D, the share of a step's gain that a line search may leave. Near-exact ones keep the steps
# conjugate, which in a bowl is worth far more than they cost.
_EXACT, _LOOSE = 0.01, 0.1
# Gains in roundings: the least that counts, and one that one-sided probes are good enough for.
_REAL, _AMPLE = 100, 1e6
# A line search that makes less than this share of its promise may have met a jump. Probes then
# rise by this many times the jump, and by this share of that after each step, and get more tries.
_BLOCKED, _OVER_JUMP, _JUMP_DECAY, _JUMP_TRIES = 0.01, 10, 0.8, 2
# A descent that moves less than this in a small part of the budget is caught in a ripple.
_RIPPLE, _TRIAL_SHARE = 0.12, 0.08
# Within this share of its first distance from the best point, it is on its way there.
_AGAIN = 0.02


class Descent(Move, tag="descent"):
    """Alternates a small step along each variable with a search along the Newton direction.

    It begins as suits a bowl, with a limited memory. When the function shows itself to be none, it
    changes to a full Hessian, and then to two-sided slopes. Lengths are in units of ``box.sigma``.

    Among ripples each line search stops at its first minimum. A wide search has found the right
    basin, and a long step would trade it for a worse one with a lower rim.

    Attributes:
        unit: Of the objective, so that squared slopes neither overflow nor vanish.
        known: The best point at its start, and how near to it counts as the same.
        leading: Whether it has reached the best point.
        overtaken: Whether another point has since gained more than its step. For less, a change of
            place is not worth the conjugacy that it spoils.
        trusting: Whether lines are so nearly parabolas that it goes to their vertex unseen.
        expected: The value before such a step, and the change that it should have made.
        bumps: Signs of a wall; two end the move.
    """

    def __init__(self, setting: Setting) -> None:
        box, traits = setting.box, setting.traits
        super().__init__(box, setting.start, min(setting.step_size, WIDE))
        self.precision, self.variation = traits.precision, traits.variation
        self.cautious, self.longest = traits.rugged, self.step_size
        self.gauge, self.progress = Gauge(box, traits.precision), Progress()
        self.model: Secant | FullSecant = Secant(box.dim)
        self.line: Line | None = None
        self.index = self.gauge.index
        self.leading = self.overtaken = self.trusting = False
        self.expected: tuple[float, float] | None = None
        self.failures = self.bumps = 0
        self.unit = self.first_slope = 0.0
        self.slope = self.direction = np.zeros(box.dim)
        self.slope_at: Array | None = None
        # Among many basins, the last digits of one can wait.
        self.next_pause = 0 if traits.rugged and traits.kind == "whole" else math.inf
        self.known = setting.incumbent, _AGAIN * self._distance(setting.incumbent)

    @classmethod
    def begin(cls, setting: Setting) -> Move:
        return cls(setting)

    @property
    def needs_base(self) -> bool:
        return True

    def resume(self) -> None:
        self.ending, self.failures, self.bumps, self.line = "", 0, 0, None

    def plan(self, setting: Setting) -> Trial | None:
        if line := self.line:
            if (extra := min(setting.workers, _MOST_LENGTHS) - len(line.untried)) > 0:
                scatter = np.exp(setting.run.rng.normal(0, 1 / (1 + line.rounds), extra))
                line.untried += (np.median(line.untried) * scatter).tolist()
            return Points(self._along(line.untried))
        index, reserve = self.index, 2 + min(self.box.dim // 20, 20)
        affordable = int(setting.left - reserve) // (1 + self.gauge.two_sided)
        if not len(index) or affordable < min(len(index), 2 * reserve):
            return None
        if affordable < len(index):
            # The budget's last step, in as many variables as it can measure.
            index = np.sort(setting.run.rng.choice(index, affordable, replace=False))
            self.slope_at = None
        if not self.leading and self._distance(self.known[0]) < self.known[1]:
            self.ending = "again"
            return None
        if self.overtaken:
            self.position, self.overtaken, self.expected = setting.incumbent, False, None
        return self.gauge.plan(self.position, index, self.model, self.progress.least)

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        base, scores = float(outcome.base.f[0]), outcome.scores
        if not math.isfinite(base) or outcome.base.violation[0]:
            self.ending = "stalled"
            return
        self.leading |= outcome.gained or base <= outcome.incumbent
        changes = usable(scores) - base
        if self.variation and not (self.line or self.gauge.jump):
            changes[changes > max(_PENALTY * self.variation, 1e-6 * abs(base))] = np.inf
        self.unit = self.unit or float(abs(changes[np.isfinite(changes)]).max(initial=0))
        changes /= (unit := self.unit or 1)
        self.gauge.rounding = self.precision * abs(base) / unit
        if line := self.line:
            line.learn(changes, np.isnan(scores.f))
            self.trusting = self.trusting if line.exact is None else line.exact
            if line.vertex and self.trusting and not self.cautious:
                self.expected = base, line.vertex[1] * unit
                self._step(line, line.vertex, base, outcome.incumbent)
            elif not line.untried:
                self._step(line, line.tried[line.best], base, outcome.incumbent)
        else:
            if self.expected:
                (before, change), self.expected = self.expected, None
                self.trusting = comes_true(change, base - outcome.drift - before - change)
            if changes.max() == np.inf:
                # A wall within the reach of a probe settles it. One failure may be chance.
                failed = np.count_nonzero(np.isinf(changes) & ~np.isnan(scores.f))
                self.bumps += 2 * bool(failed > max(1, len(changes) / 5) or scores.violation.any())
            self._learn_slope(trial, changes)
        if self.bumps >= 2:
            self.ending = "wall"

    def _distance(self, point: Array) -> float:
        return _size((self.position - point) / self.box.sigma)

    def _along(self, lengths: list[float]) -> Array:
        box = self.box
        points = np.array(lengths)[:, None] * (self.direction * box.sigma)
        points += self.position
        return np.minimum(np.maximum(points, box.lower, out=points), box.upper, out=points)

    def _learn_slope(self, trial: Trial, changes: Array) -> None:
        at, model = self.position, self.model
        slope = self.gauge.read(at, trial, changes, model.curvature)
        if self.slope_at is not None:
            model.add((at - self.slope_at) / self.box.sigma, slope - self.slope)
        self.slope, self.slope_at = slope, at
        self.first_slope = self.first_slope or _size(slope)
        if model.curvature:
            self.gauge.adapt(model.curvature)
        self._aim()

    def _aim(self) -> None:
        box, at, slope, measured = self.box, self.position, self.slope, self.gauge.index
        free = np.where(slope > 0, at > box.lower, at < box.upper)
        if len(measured) < box.dim:
            free &= np.bincount(measured, minlength=box.dim) > 0
        direction, spacing = self.model.newton(slope, free), 3.0
        if direction is None:
            direction, spacing = -slope * free, 6.0
            direction /= abs(direction).max()
            direction *= self.step_size / (_size(direction) or 1)
        if not 0 < (size := _size(direction)) < math.inf:
            self._fail()
            return
        full = isinstance(self.model, FullSecant)
        # Beside the D evaluations of a slope, a broad line search is nearly free.
        side, middle = min(max(box.dim // 40, 1), 6), self.progress.usual if full else 1.0
        lengths = [middle * spacing ** (k / math.sqrt(side)) for k in range(-side, side + 1)]
        if self.cautious and (cut := self.longest / lengths[-1] / size) < 1:
            lengths = [cut * length for length in lengths]
        tolerance = (_LOOSE if full else _EXACT) / box.dim
        # In a bowl the only kinks are the bounds, and a step past one would cost the conjugacy.
        steepness = float(slope @ direction) if full or self.progress.kinked else -math.inf
        self.direction, self.line = direction, Line(lengths, steepness, tolerance, self.cautious)

    def _step(self, line: Line, to: tuple[float, float], base: float, best: float) -> None:
        """Go ``to`` a length and its change. ``base`` is the value at the position."""
        self.line, gauge, size = None, self.gauge, _size(self.direction)
        length, gain, unit = to[0], -to[1], self.unit or 1
        level, behind = abs(base) / unit, (base - best) / unit
        self.overtaken = self.leading and behind > 2 * gain
        self.bumps = self.bumps + 1 if line.blocked else 0
        if length:
            self.position, self.step_size = self._along([length])[0], length * size
        self.progress.add(gain, length if self.model.curvature else 1.0)
        promised = -float(self.slope @ self.direction) / 2
        if not self.leading and self.progress.futile(behind, self.box.dim):
            self.ending = "futile"
        elif gain < _BLOCKED * promised and (jump := line.jump(NEAR / size)):
            # An adaptive solver inside the objective leaves small jumps.
            gauge.jump, self.slope_at = _OVER_JUMP * jump, None
            self.bumps += 2 * (
                jump > max(_PENALTY * self.variation / unit, level) and self.variation > 0
            )
            self._fail()
        elif gain > _REAL * gauge.rounding:
            self.failures *= gain < gauge.jump / _OVER_JUMP
            gauge.jump *= _JUMP_DECAY
            if isinstance(self.model, FullSecant):
                gauge.two_sided &= gain <= max(_AMPLE * gauge.rounding, _OVER_JUMP * gauge.jump)
            self._review(level)
        else:
            self._fail()

    def _review(self, level: float) -> None:
        progress = self.progress
        if progress.steps >= self.next_pause and progress.polishing(level):
            self.ending, self.next_pause = "paused", 1.5 * progress.steps
        # Slopes that stay steep are those of a kink. In a bowl, 2 D steps would have done.
        steep = progress.steady and _size(self.slope) > 0.1 * self.first_slope
        late = progress.steady and progress.steps > 2 * self.box.dim
        if progress.kinked or steep or late:
            self._remember_all()
        if steep and progress.creeping and isinstance(self.model, Secant):
            self.ending, self.step_size = "stalled", max(self.step_size, 1e-3)

    def _remember_all(self) -> bool:
        """Change to a full Hessian; False if it has one, cannot afford one, or is in a bowl."""
        if self.trusting or self.box.dim > MOST_FULL or isinstance(self.model, FullSecant):
            return False
        self.model = FullSecant(self.box.dim, self.model)
        return True

    def _fail(self) -> None:
        """Try a full Hessian, two-sided slopes, then those without the curvature; then stop."""
        gauge = self.gauge
        self.failures += 1
        tries = _JUMP_TRIES * (gauge.jump > _REAL * _OVER_JUMP * gauge.rounding)
        if not gauge.two_sided:
            self.failures = 0
            if not self._remember_all() or gauge.jump:
                gauge.take_both_sides()
        elif self.failures == tries + 1 and self.model.curvature and self.slope.any():
            self.model = Secant(self.box.dim)
            self._aim()
        elif self.failures > tries:
            smooth = gauge.bend < _KINK * (self.variation / (self.unit or 1) or self.first_slope)
            self.ending = "minimum" if smooth else "stalled"


class TrialDescent(Descent, tag="trial_descent"):
    """Tells fine ripples, in which it soon gets stuck, from wide basins, in which it goes on."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.origin: Array | None = self.position
        self.most_steps = _TRIAL_SHARE * setting.budget / self.box.dim
        self.step_size = self.longest = NEAR

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        super().learn(trial, outcome)
        if self.origin is None or not (self.ending or self.progress.steps >= WINDOW):
            return
        if self._distance(self.origin) >= _RIPPLE:
            self.origin, self.longest = None, WIDE
        elif self.ending or self.progress.steps >= self.most_steps:
            self.ending = "ripples"


def _size(step: Array) -> float:
    """The root mean square."""
    return math.sqrt(step @ step / len(step))
