"""The uniform distribution on a hypersphere (Sanyang, Durrant and Kaban 2016, section VI)."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.models.base import Distribution, centre, sum_of_squares
from eda_plugins.models.noise import normal
from eda_plugins.search import buffers
from eda_plugins.search.buffers import row_blocks

_LEAST_DIM = 3


class Sphere(Distribution, tag="sphere"):
    """Uniform on the sphere of radius sqrt(trace S) about the mean of ``selected``.

    On a line that sphere is two points, and in a plane a circle that is blind to all inside it.
    There the draw is the shadow of a sphere in three dimensions with the same variance.

    Args:
        selected: The points to fit; overwritten.
        scale: The unit of each variable, in which the sphere is round.
    """

    def __init__(self, selected: Array, scale: Array) -> None:
        self.mean, deviations = centre(selected)
        # T, not T - 1: points on a sphere lose so little variance to selection that T - 1 gives
        # it all back, and the radius stops shrinking.
        spread = np.sqrt(sum_of_squares(deviations) / len(selected)) / scale
        self.sigma = scale * np.sqrt(np.mean(spread**2))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        dim = len(self.mean)
        drawn = max(dim, _LEAST_DIM)
        x = buffers.empty(n, dim)
        for block in row_blocks(x):
            z = normal(rng, len(block), drawn)
            z *= np.sqrt(np.float32(drawn) / np.einsum("ij,ij->i", z, z))[:, None]
            block[...] = z[:, :dim]
            block *= self.sigma
            block += self.mean
        return x

    def spread(self) -> Array:
        return self.sigma
