"""What every distribution offers."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.search.state import Saved


class Distribution(Saved, ABC):
    """A distribution over the box's variables, in their own units. It never changes once made."""

    mean: Array

    @abstractmethod
    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """Draw a new C-ordered float64 array of ``n`` rows. They may lie outside the box."""

    @abstractmethod
    def spread(self) -> Array:
        """Each variable's standard deviation, or its scale where it has none."""

    def covariance(self, variables: Indices) -> Array:
        """The covariance (or scale) matrix of some distinct variables; diagonal by default."""
        return np.diag(self.spread()[variables] ** 2)


def centre(points: Array) -> tuple[Array, Array]:
    """Return the mean of the rows, and the rows less that mean. ``points`` is overwritten."""
    # Measured from one of the points, so that equal points have no spread from rounding.
    origin = points[0].copy()
    points -= origin
    offset = points.mean(axis=0)
    points -= offset
    return origin + offset, points


def sum_of_squares(rows: Array) -> Array:
    """Each column's sum of squares."""
    return np.einsum("ij,ij->j", rows, rows)
