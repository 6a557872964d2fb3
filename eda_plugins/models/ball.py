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
        """Write a sample into the rows of ``x``.

        A row too long for the cache is drawn in parts. Their lengths are fixed, as is its own.
        """
        parts = -(-len(self.mean) // buffers.BLOCK)
        edges = [len(self.mean) * part // parts for part in range(parts + 1)]
        for columns in map(slice, edges, edges[1:]):
            for block in buffers.row_blocks(x[:, columns]):
                rows, dim = block.shape
                z = normal(rng, rows, dim + _HIDDEN)
                z *= np.sqrt(np.float32(dim + _HIDDEN) / np.einsum("ij,ij->i", z, z))[:, None]
                np.multiply(z[:, :dim], self.sigma[columns], out=block)
                if self.room is not None:
                    room = self.room[columns]
                    np.minimum(np.maximum(block, -room, out=block), room, out=block)
                block += self.mean[columns]

    def near(self, rng: np.random.Generator, x: Array, distance: float) -> Array:
        """For each row of ``x``, a point ``distance`` radii from it and as far from the mean."""
        steps = Ball(np.zeros_like(self.mean), distance * self.sigma).sample(rng, len(x))
        steps += math.sqrt(1 - distance**2) * (x - self.mean)
        steps += self.mean
        return steps

    def spread(self) -> Array:
        return self.sigma
