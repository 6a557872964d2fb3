"""Masks of the variables that are not searched as numbers."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.box import Box

# Integers with no more values than this are choices rather than magnitudes.
_FEW_VALUES = 10
# In box.sigma: a range that is as good as open.
_VAST = 100


def whole(box: Box) -> Array:
    """Which variables are rounded: integers, choices, and the logarithms of integers."""
    rounded = np.asarray(box.step > 0)
    return rounded if box.log_integers is None else rounded | box.log_integers


def unscaled(box: Box) -> Array:
    """Which real variables have a range so wide that it says nothing of their size."""
    return np.asarray((box.upper - box.lower > _VAST * box.sigma) & ~whole(box))


def units(box: Box, point: Array) -> Array:
    """The step from a point to each rounded variable's next value; 0 for a real one."""
    if box.log_integers is None:
        return box.step
    return np.where(box.log_integers, np.log1p(np.exp(-point * box.log_integers)), box.step)


def few_values(box: Box, most: int = _FEW_VALUES) -> Array:
    """Which variables are bits, categories or small integers."""
    few = (box.step > 0) & (box.upper - box.lower <= most)
    return (few if box.categories is None else few | box.categories) & ~ordered(box)


def unordered(box: Box) -> Array:
    """Which variables are bits or categories."""
    return few_values(box, 2)


def ordered(box: Box) -> Array:
    """Which variables are in a permutation."""
    found = np.zeros(box.dim, dtype=bool)
    for order in box.orders or ():
        found[order] = True
    return found


def next_integers(box: Box, point: Array) -> Array:
    """Copies of a point, in each of which one logarithm of an integer is that of a neighbour."""
    index = np.flatnonzero([] if box.log_integers is None else box.log_integers)
    whole = np.rint(np.exp(box.rounded(point)[index])) if len(index) else np.empty(0)
    index, whole = np.tile(index, 2), np.append(whole + 1, whole - 1)
    inside = (np.exp(box.lower[index]) < whole) & (whole < np.exp(box.upper[index]))
    points = np.tile(point, (int(inside.sum()), 1))
    points[np.arange(len(points)), index[inside]] = np.log(whole[inside])
    return points
