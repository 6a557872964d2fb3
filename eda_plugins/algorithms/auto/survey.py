"""Cheap looks at a function: from very near, round a wide circle, and in random directions."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from eda_plugins._types import Array
from eda_plugins.groups.interaction import EPSILON
from eda_plugins.search.box import Box
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

LINE_POINTS = 7
CIRCLE_POINTS = 16
MOST_SLOPES = 2_000_000
"""The most variables times constraints whose slopes are stored."""

# Of the line and the circle, in units of box.sigma.
_SPACING, _RADIUS = 1e-5, 0.7
# Noise hides the slope from this share of a step along the line, unless it is only rounding.
_NOISY, _ROUNDING = 0.1, 1e-5
# A polynomial of degree four has no higher harmonic on a circle. Ripples leave this share over.
_SMOOTH_HARMONICS, _RUGGED = 4, 0.12
# Evaluations a variable below which smoothing beats a sweep.
_HURRIED = 40
# From this many on, a trial descent takes no more than a tenth.
_AMPLE = 150
# With this few variables a short sweep sees the whole box, where a smoothing may be misled.
_SMALL = 5
# Integers with no more values than this are choices rather than magnitudes.
_FEW_VALUES = 10
# From this ratio of its bounds, an even spread leaves a variable's lower decades unseen.
_DECADES = 1e3
# Enough mirrored pairs to count directions within a factor of two, and their reach in box.sigma.
_PAIRS, _PAIR_REACH = 12, 0.1


@dataclass
class Traits(Saved, tag="traits"):
    """What is known of the function in some variables.

    Attributes:
        kind: "separable", "group", or "whole" for all variables with no structure known.
        noisy: Noise hides the slope, so single values cannot be trusted.
        sloped: There is a slope to measure: no noise, and no plateau.
        precision: The relative error of a value.
        variation, rugged: How much it varies at long range, and whether in ripples.
        good_start: The user's point lies in a basin, which a wide search would leave.
        walled: A descent has ended at a constraint, or at points that fail.
        constrained: The constraints get in the way, so that moves must mind their values.
        directions: About how many directions hold the curvature, if that was measured.
    """

    kind: str = "whole"
    noisy: bool = False
    sloped: bool = True
    precision: float = EPSILON
    variation: float = 0.0
    rugged: bool = False
    good_start: bool = False
    walled: bool = False
    constrained: bool = False
    directions: float = np.inf

    def words(self, box: Box, budget: float, n_constraints: int) -> set[str]:
        """The traits as the plan's tables name them."""
        has = {"noisy": self.noisy, "exact": not self.noisy}
        has["sloped" if self.sloped else "slopeless"] = True
        has |= {"rugged": self.rugged, "good_start": self.good_start}
        has |= {"small": box.dim <= _SMALL, "hurried": hurried(box, budget)}
        few = (box.step > 0) & (box.upper - box.lower <= _FEW_VALUES)
        has |= {"integers": bool(box.step.any()), "discrete": bool(few.mean() > 0.5)}
        has["ample"] = budget >= _AMPLE * box.dim
        has |= {self.kind: True, "joint": self.kind != "separable"}
        has |= {"constrained": self.constrained, "decades": bool(spans_decades(box).any())}
        has["vast" if vast(box, n_constraints) else "compact"] = True
        return {word for word in has if has[word]}


def hurried(box: Box, budget: float) -> bool:
    return budget < _HURRIED * box.dim


def vast(box: Box, n_constraints: int) -> bool:
    return box.dim * n_constraints > MOST_SLOPES


def spans_decades(box: Box) -> Array:
    """Which variables keep one sign over many orders of magnitude."""
    ends = abs(box.lower), abs(box.upper)
    one_sign = box.bounded & (box.step == 0) & ((box.lower > 0) | (box.upper < 0))
    return one_sign & (np.maximum(*ends) >= _DECADES * np.minimum(*ends))


def line(box: Box, rng: np.random.Generator) -> Array:
    """Evenly spaced points very close together, away from any kink at the start point."""
    reach, centre = _room(box, box.centre)
    start = centre + 0.5 * reach * rng.uniform(-1, 1, box.dim)
    step = _SPACING * reach * rng.uniform(-1, 1, box.dim)
    return start + np.arange(LINE_POINTS)[:, None] * step


def read_line(scores: Scores) -> Traits:
    f = scores.f
    if not np.isfinite(f).all():
        # Nothing was learned. A descent finds out quickly whether there is a slope.
        return Traits()
    steps = np.diff(f)
    if np.mean(steps == 0) > 0.5:
        return Traits(sloped=False)
    # High differences cancel the smooth part and leave the noise (More and Wild 2011).
    noise = np.sqrt(np.mean(np.diff(f / abs(f).max(), 4) ** 2) / math.comb(8, 4))
    if noise > _NOISY * np.mean(abs(steps)) / abs(f).max() and noise > _ROUNDING:
        return Traits(noisy=True, sloped=False)
    return Traits(precision=max(EPSILON, float(noise) / 4))


def circle(box: Box, around: Array, rng: np.random.Generator) -> Array:
    """Points on a circle, which shows ripples without the bowl that they lie in."""
    reach, centre = _room(box, around)
    angles = np.linspace(0, 2 * np.pi, CIRCLE_POINTS, endpoint=False)
    return centre + reach * np.cos(angles[:, None] + rng.uniform(0, 2 * np.pi, box.dim))


def read_circle(scores: Scores, traits: Traits) -> Traits:
    finite = np.isfinite(scores.f)
    if finite.sum() < 2 * _SMOOTH_HARMONICS + 3:
        return replace(traits, variation=0.0, rugged=False)
    size = abs(scores.f[finite]).max() or 1.0
    f = scores.f[finite] / size
    turns = np.outer(np.flatnonzero(finite) / len(finite), np.arange(_SMOOTH_HARMONICS + 1))
    waves = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns[:, 1:])])
    ripple = np.std(f - waves @ np.linalg.lstsq(waves, f, rcond=None)[0])
    rugged = bool(ripple > _RUGGED * f.std() + 100 * EPSILON)
    return replace(traits, variation=float(f.std() * size), rugged=rugged)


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
    """Whether the start is the best point, and its surroundings rise sooner than a bowl would.

    In a bowl the line, being nearer, would lie a sixth as high above the start as the circle.
    """
    near, far = line.f - start.f[0], circle.f - start.f[0]
    return bool(min(near.min(), far.min()) > 0 and near.mean() > far.mean() / 2)


def _room(box: Box, around: Array) -> tuple[Array, Array]:
    """A radius for each variable, and the nearest centre that keeps it inside the box."""
    reach = _RADIUS * np.minimum(box.sigma, (box.upper - box.lower) / 2)
    return reach, np.clip(around, box.lower + reach, box.upper - reach)
