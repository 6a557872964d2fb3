"""The uniform distribution in a ball, which in many variables is a hypersphere."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.models.base import Distribution
from eda_plugins.models.noise import normal
from eda_plugins.search import buffers

# The shadow of a sphere with two more dimensions is a solid ball.
_HIDDEN = 2


class Ball(Distribution, tag="ball"):
    """Uniform in a ball about ``mean``, stretched so that ``sigma`` is each variable's spread.

    In many variables all steps have the same length. The curvature then lifts all points about
    alike, and their ranks show the slope.

    Args:
        room: If given, each variable's step is cut to this, in both directions.
    """

    def __init__(self, mean: Array, sigma: Array, room: Array | None = None) -> None:
        self.mean, self.sigma, self.room = mean, sigma, room

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        x = buffers.empty(n, len(self.mean))
        self.fill(rng, x)
        return x

    def fill(self, rng: np.random.Generator, x: Array) -> None:
        """Write a sample into the rows of ``x``."""
        dim = len(self.mean)
        for block in buffers.row_blocks(x):
            z = normal(rng, len(block), dim + _HIDDEN)
            z *= np.sqrt(np.float32(dim + _HIDDEN) / np.einsum("ij,ij->i", z, z))[:, None]
            np.multiply(z[:, :dim], self.sigma, out=block)
            if self.room is not None:
                np.minimum(np.maximum(block, -self.room, out=block), self.room, out=block)
            block += self.mean

    def near(self, rng: np.random.Generator, x: Array, distance: float) -> Array:
        """For each row of ``x``, a point ``distance`` radii from it and as far from the mean."""
        kept = math.sqrt(1 - distance**2)
        return (
            self.mean + kept * (x - self.mean) + distance * (self.sample(rng, len(x)) - self.mean)
        )

    def spread(self) -> Array:
        return self.sigma
