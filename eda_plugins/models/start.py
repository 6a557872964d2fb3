"""The distribution of the first generation."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.models.base import Distribution
from eda_plugins.models.noise import diagonal_gaussian
from eda_plugins.search import buffers
from eda_plugins.search.box import Box


class Start(Distribution, tag="start"):
    """Uniform in the box; Gaussian for variables with an open side, an ``x0`` or a ``sigma0``."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self.mean = box.centre

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        box = self.box
        if not box.uniform.any():
            return diagonal_gaussian(rng, n, box.centre, box.sigma)
        x = rng.random(out=buffers.empty(n, box.dim))
        x *= box.upper - box.lower
        x += box.lower
        if len(others := np.flatnonzero(~box.uniform)):
            x[:, others] = diagonal_gaussian(rng, n, box.centre[others], box.sigma[others])
        return x

    def first_generation(self, rng: np.random.Generator, n: int) -> Array:
        """A sample that begins with the user's ``x0``, if there is one."""
        x = self.sample(rng, n)
        if self.box.has_x0:
            x[0] = self.box.centre
        return x

    def restart(self, rng: np.random.Generator) -> Array:
        """A random point, halfway to the centre."""
        return (self.box.repair(self.sample(rng, 1))[0] + self.box.centre) / 2

    def spread(self) -> Array:
        return self.box.sigma
