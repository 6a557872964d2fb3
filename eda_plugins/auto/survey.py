"""Two cheap looks at a function: from very near, and round a wide circle."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from eda_plugins._types import Array
from eda_plugins.groups.interaction import EPSILON
from eda_plugins.groups.trials import Scores
from eda_plugins.search.box import Box
from eda_plugins.search.state import Saved

LINE_POINTS = 7
CIRCLE_POINTS = 16

_SPACING = 1e-5
_RADIUS = 0.7
# A polynomial of degree four has no higher harmonic on a circle.
_SMOOTH_HARMONICS = 4
_RUGGED = 0.12


@dataclass
class Texture(Saved, tag="texture"):
    """The function at very close range.

    Attributes:
        noisy: Noise hides the slope, so single values cannot be trusted.
        sloped: There is a slope to measure: no noise, and no plateau.
        precision: The relative error of a value.
        good_start: The user's point lies in a hollow, which a wide search would leave.
    """

    noisy: bool
    sloped: bool
    precision: float = EPSILON
    good_start: bool = False


@dataclass
class Relief(Saved, tag="relief"):
    """The function at long range: how much it varies, and whether in ripples."""

    variation: float = 0.0
    rugged: bool = False


def line(box: Box, rng: np.random.Generator) -> Array:
    """Evenly spaced points very close together, away from any kink at the start point."""
    reach, centre = _room(box, box.centre)
    start = centre + 0.5 * reach * rng.uniform(-1, 1, box.dim)
    step = _SPACING * reach * rng.uniform(-1, 1, box.dim)
    return start + np.arange(LINE_POINTS)[:, None] * step


def read_line(scores: Scores) -> Texture:
    f = scores.f
    if not np.isfinite(f).all():
        # Nothing was learned. A descent finds out quickly whether there is a slope.
        return Texture(noisy=False, sloped=True)
    steps = np.diff(f)
    if np.mean(steps == 0) > 0.5:
        return Texture(noisy=False, sloped=False)
    # High differences cancel the smooth part and leave the noise (More and Wild 2011).
    noise = np.sqrt(np.mean(np.diff(f / abs(f).max(), 4) ** 2) / math.comb(8, 4))
    if noise > 0.1 * np.mean(abs(steps)) / abs(f).max() and noise > 1e-5:
        return Texture(noisy=True, sloped=False)
    return Texture(noisy=False, sloped=True, precision=max(EPSILON, float(noise) / 4))


def circle(box: Box, around: Array, rng: np.random.Generator) -> Array:
    """Points on a circle, which shows ripples without the bowl that they lie in."""
    reach, centre = _room(box, around)
    angles = np.linspace(0, 2 * np.pi, CIRCLE_POINTS, endpoint=False)
    return centre + reach * np.cos(angles[:, None] + rng.uniform(0, 2 * np.pi, box.dim))


def read_circle(scores: Scores) -> Relief:
    finite = np.isfinite(scores.f)
    if finite.sum() < 2 * _SMOOTH_HARMONICS + 3:
        return Relief()
    size = abs(scores.f[finite]).max() or 1.0
    f = scores.f[finite] / size
    turns = np.outer(np.flatnonzero(finite) / len(finite), np.arange(_SMOOTH_HARMONICS + 1))
    waves = np.hstack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns[:, 1:])])
    ripple = np.std(f - waves @ np.linalg.lstsq(waves, f, rcond=None)[0])
    return Relief(float(f.std() * size), bool(ripple > _RUGGED * f.std() + 100 * EPSILON))


def in_hollow(start: Scores, line: Scores, circle: Scores) -> bool:
    """Whether the start is the best point, and its surroundings rise sooner than a bowl would.

    In a bowl the line, being nearer, would lie a sixth as high above the start as the circle.
    """
    near, far = line.f - start.f[0], circle.f - start.f[0]
    return bool(min(near.min(), far.min()) > 0 and near.mean() > far.mean() / 2)


def _room(box: Box, around: Array) -> tuple[Array, Array]:
    """A radius for each variable, and the nearest centre that keeps it inside the box."""
    reach = _RADIUS * np.minimum(box.sigma, (box.upper - box.lower) / 2)
    return reach, np.clip(around, box.lower + reach, box.upper - reach)
