"""The survey: cheap tests for noise, plateaus, ruggedness and a low effective dimension."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto import cutoffs
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.traits import Traits, large_jacobian
from eda_plugins.algorithms.auto.trials import Joint, Points
from eda_plugins.groups.interaction import EPSILON
from eda_plugins.search.box import Box
from eda_plugins.search.kinds import few_values, ordered
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores

_LINE_POINTS, _CIRCLE_POINTS = 7, 16
# The largest part of the budget that goes on each optional test.
_SHARE = 0.1
# Of the line and the circle, in units of box.sigma.
_SPACING, _RADIUS = 1e-5, 0.7
# Noise hides the gradient from this share of a step along the line, unless it is only rounding.
_NOISY, _ROUNDING = 0.1, 1e-5
# A polynomial of degree four has no higher harmonic on a circle. Local minima leave this share.
_SMOOTH_HARMONICS, _RUGGED = 4, 0.12
# They must also leave so many times as much as the noise does.
_BEYOND_NOISE = 2.5
# Pure noise leaves more than this share 99 times in 100.
_LOUD = 0.3
# Enough mirrored pairs to count directions within a factor of two, and their reach in box.sigma.
_PAIRS, _PAIR_REACH = 12, 0.1


class Survey(Move, tag="survey"):
    """One trial: the start, a short line, and as the budget allows a circle and mirrored pairs."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.box, run.box.centre, WIDE)
        self.run, self.traits = run, Traits()

    def plan(self, setting: Setting) -> Joint:
        box, rng = self.box, self.run.rng
        tests = [box.centre[None], line(box, rng)]
        if _SHARE * setting.left >= _CIRCLE_POINTS and not (few_values(box) | ordered(box)).all():
            tests.append(circle(box, box.centre, rng))
            if box.dim >= cutoffs.EMBEDDING and setting.left < cutoffs.SMALL_BUDGET * box.dim:
                tests.append(pairs(box, rng))
        return Joint.whole(box.centre, "survey", *map(Points, tests))

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        run, scores = self.run, outcome.scores
        start, near, *wide = joint.split(scores)
        traits = Traits(has_gradient=False) if self.box.step.all() else read_line(near)
        broken = bool(scores.violation.any())
        if not run.options["elitism"] or run.record.noisy:
            traits = Traits(noisy=True, has_gradient=False)
        elif broken and not traits.noisy:
            # A constant objective leaves the constraints' gradients to follow.
            traits.has_gradient |= not np.ptp(scores.f)
        traits.constrained = broken or large_jacobian(self.box, run.n_constraints)
        # Noise may pass for ruggedness, but a smoothing cannot travel far or widen again.
        traits = read_circle(wide[0], traits, near if traits.noisy else None) if wide else traits
        traits.rugged &= not traits.noisy or bool(self.box.bounded.all())
        if len(wide) > 1 and not (traits.noisy or traits.constrained):
            traits.directions = read_pairs(wide[1])
        basin = self.box.has_x0 and bool(wide) and in_basin(start, near, wide[0])
        ahead = run.best is not None and run.best.key < scores.key(int(scores.order()[0]))
        traits.good_start = basin or (ahead and run.record.warm)
        told = traits.noisy or (is_polynomial(near) if self.box.step.all() else traits.has_gradient)
        self.traits, self.ending = traits, Ending.STALLED
        run.record.noisy = traits.noisy if told else None


def line(box: Box, rng: np.random.Generator) -> Array:
    """Evenly spaced points very close together, away from any kink at the start point.

    On integers they are neighbours along the widest variable, if it has so many values.
    """
    reach, centre = _room(box, box.centre)
    start = centre + 0.5 * reach * rng.uniform(-1, 1, box.dim)
    step = _SPACING * reach * rng.uniform(-1, 1, box.dim)
    widest = np.argmax(box.upper - box.lower)
    if box.step.all() and (box.upper - box.lower)[widest] >= _LINE_POINTS and not box.orders:
        step = 1.0 * (np.arange(box.dim) == widest)
        start[widest] = min(box.rounded(start)[widest], box.upper[widest] + 0.5 - _LINE_POINTS)
    return start + np.arange(_LINE_POINTS)[:, None] * step


def is_polynomial(scores: Scores) -> bool:
    """Whether the values along the line vary as a cubic does, which leaves no room for noise."""
    return bool(abs(np.diff(scores.f, 4)).max() < _ROUNDING * np.ptp(scores.f))


def read_line(scores: Scores) -> Traits:
    f = scores.f
    if not np.isfinite(f).all():
        # Nothing was learned. A local search soon finds out whether there is a gradient.
        return Traits()
    steps = np.diff(f)
    if np.mean(steps == 0) > 0.5:
        return Traits(has_gradient=False)
    # High differences cancel the smooth part and leave the noise (More and Wild 2011).
    noise = np.sqrt(np.mean(np.diff(f / abs(f).max(), 4) ** 2) / math.comb(8, 4))
    if noise > _NOISY * np.mean(abs(steps)) / abs(f).max() and noise > _ROUNDING:
        return Traits(noisy=True, has_gradient=False)
    return Traits(precision=max(EPSILON, float(noise) / 4))


def circle(box: Box, around: Array, rng: np.random.Generator) -> Array:
    """Points on a circle, which shows local minima without the wide basin that they lie in."""
    reach, centre = _room(box, around)
    angles = np.linspace(0, 2 * np.pi, _CIRCLE_POINTS, endpoint=False)
    return centre + reach * np.cos(angles[:, None] + rng.uniform(0, 2 * np.pi, box.dim))


def read_circle(scores: Scores, traits: Traits, repeats: Scores | None = None) -> Traits:
    """``repeats`` are of one place, and show how much of the roughness is noise."""
    finite = np.isfinite(scores.f)
    if finite.sum() < 2 * _SMOOTH_HARMONICS + 3:
        return replace(traits, variation=0.0, rugged=False)
    size = abs(scores.f[finite]).max() or 1.0
    f = scores.f[finite] / size
    turns = np.outer(np.flatnonzero(finite) / len(finite), np.arange(_SMOOTH_HARMONICS + 1))
    waves = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns[:, 1:])])
    rest = np.std(f - waves @ np.linalg.lstsq(waves, f, rcond=None)[0])
    rugged = bool(rest > _RUGGED * f.std() + 100 * EPSILON)
    if repeats is not None and np.isfinite(repeats.f).all() and repeats.f.any():
        near = repeats.f / size  # noise may grow with the values
        rugged &= bool(rest > _BEYOND_NOISE * near.std() * max(abs(f).mean() / abs(near).mean(), 1))
    loud = bool(traits.noisy and rest > _LOUD * f.std())
    return replace(traits, variation=float(f.std() * size), rugged=rugged, loud=loud)


def pairs(box: Box, rng: np.random.Generator) -> Array:
    """A point, then random steps from it, then their mirror images."""
    reach, centre = _room(box, box.centre)
    steps = _PAIR_REACH * reach * np.clip(rng.standard_normal((_PAIRS, box.dim)), -4, 4)
    return centre + np.vstack([np.zeros(box.dim), steps, -steps])


def read_pairs(scores: Scores) -> float:
    """How many directions matter: the more there are, the more alike is each step's curvature.

    For k equal ones it follows a chi-squared distribution, whose variance is 2 / k of its mean's
    square.
    """
    bends = (scores.f[1:] - scores.f[0]).reshape(2, -1).sum(axis=0)
    count = 2 / np.var(bends / bends.mean(), ddof=1)
    return float(count) if bends.mean() > 0 and count > 0 else np.inf


def in_basin(start: Scores, line: Scores, circle: Scores) -> bool:
    """Whether the start is the best point, and its surroundings rise sooner than a quadratic's.

    On a quadratic the line, being nearer, would lie a sixth as high above the start as the circle.
    """
    near, far = line.f - start.f[0], circle.f - start.f[0]
    return bool(min(near.min(), far.min()) > 0 and near.mean() > far.mean() / 2)


def _room(box: Box, around: Array) -> tuple[Array, Array]:
    """A radius for each variable, and the nearest centre that keeps it inside the box."""
    reach = _RADIUS * np.minimum(box.sigma, (box.upper - box.lower) / 2)
    return reach, np.clip(around, box.lower + reach, box.upper - reach)
