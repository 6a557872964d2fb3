"""The cross-entropy method with smoothed updates, and Laplace distributions for longer steps."""

import numpy as np
from numpy.typing import NDArray

from eda_plugins.algorithms.base import SimpleEDA, common_options
from eda_plugins.models.base import Distribution
from eda_plugins.search.options import Option, number

Array = NDArray[np.float64]


# Checkpoints store an object under its tag, so choose one that no other package will.
class Laplace(Distribution, tag="crossentropy_eda.laplace"):
    """Independent Laplace distributions with standard deviations ``sigma``."""

    def __init__(self, mean: Array, sigma: Array) -> None:
        self.mean = mean
        self.sigma = sigma

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        return rng.laplace(self.mean, self.sigma / np.sqrt(2), (n, len(self.mean)))

    def spread(self) -> Array:
        return self.sigma


class CrossEntropy(SimpleEDA):
    """Independent Laplace distributions, which move part of the way to the selected points."""

    PAPER_POP_SIZE = 100
    OPTIONS = (
        *common_options(selection_ratio=0.2),
        Option("alpha", 0.7, "The weight of the selected points in an update.", number(0, 1)),
    )

    def fit(self, selected: Array) -> Laplace:
        alpha = self.run.options["alpha"]
        mean = alpha * selected.mean(axis=0) + (1 - alpha) * self.model.mean
        sigma = alpha * selected.std(axis=0) + (1 - alpha) * self.model.spread()
        return Laplace(mean, sigma)
