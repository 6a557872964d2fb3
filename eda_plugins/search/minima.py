"""The distinct local minima of a run, and what counts as the same place."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.search.box import LIMIT, Box

# Two searches end in the same minimum if no variable differs by more than this share of its range.
# In a box far wider than its values, by that share of the range and that share of the value.
_SAME, _SAME_IN_WIDE, _OF_VALUE = 5e-3, 1e-4, 0.02
# A smaller move, as a share of the range, leaves a test of convergence standing.
_STILL = 1e-6
_FAR = 1e-10
_MOST, _MOST_NUMBERS = 200, 2**18


def ranges(box: Box) -> Array:
    """Each variable's range; where a side is open, that of a uniform draw as wide as the start."""
    return math.sqrt(12) * box.scale


def has_run_away(point: Array) -> Array:
    """Which variables have come near the stand-in for an infinite bound."""
    return np.asarray(abs(point) >= _FAR * LIMIT)


def same_minimum(box: Box, points: Array, point: Array) -> Array:
    """For each variable of each of ``points``, whether it is that of ``point`` or nearly."""
    width = ranges(box)
    near = np.minimum(_SAME * width, _SAME_IN_WIDE * width + _OF_VALUE * abs(point))
    return np.asarray(abs(box.rounded(points) - box.rounded(point)) <= near * (box.step == 0))


def unmoved(box: Box, first: Array, second: Array) -> Array:
    """For each variable, whether the two points are one, but for the last digits."""
    gap = abs(box.rounded(first) - box.rounded(second))
    return np.asarray(gap <= _STILL * ranges(box) * (box.step == 0))


def entered(box: Box, known: Array | None, x: Array, f: float, idle: Indices | None) -> Array:
    """Rows of a value and its point, best first, with one more unless it is among them."""
    rows = np.append(f, x)[None]
    if known is not None:
        alike = same_minimum(box, known[:, 1:], x)
        alike[:, [] if idle is None else idle] = True
        same = alike.all(axis=1)
        if (known[same, 0] <= f).any():
            return known
        rows = np.vstack([known[~same], rows])
    return rows[rows[:, 0].argsort(kind="stable")[: np.clip(_MOST_NUMBERS // box.dim, 2, _MOST)]]
