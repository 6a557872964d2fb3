"""Useful work for workers that would otherwise wait for a probe."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.models.noise import normal
from eda_plugins.search.box import Box


def neighbours(box: Box, best: Array, spread: Array, rng: np.random.Generator, n: int) -> Array:
    """Points near ``best`` that need no model: one that is better simply becomes the context.

    Each changes anything from one variable to all, by anything from ``spread`` to the width of the
    start region.
    """
    finest = np.clip(spread / box.sigma, 1e-8, 0.01)
    steps = normal(rng, n, box.dim) * box.sigma * finest ** rng.random((n, 1))
    lot = rng.random((n, box.dim))
    share = np.maximum(float(box.dim) ** -rng.random(n), lot.min(axis=1))
    return best + steps * (lot <= share[:, None])
