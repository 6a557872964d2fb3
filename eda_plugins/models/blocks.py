"""EDA-MCC's model: small independent blocks, and single variables beside them."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.models.base import Distribution, centre
from eda_plugins.models.cauchy import stretches
from eda_plugins.models.gaussian import standardise
from eda_plugins.models.noise import normal

# Added to a correlation matrix's diagonal, so that a singular one can be factorised too.
_JITTER = 1e-12


class Blocks(Distribution, tag="blocks"):
    """A full distribution for each block of variables, and a Gaussian for each other variable.

    Args:
        selected: The points to fit; overwritten.
        grouped: Variables, of which each ``size`` in turn are a block. The last may be smaller.
        cauchy: Whether the blocks are multivariate Cauchy instead of Gaussian.
    """

    def __init__(self, selected: Array, grouped: Indices, size: int, cauchy: bool) -> None:
        count, dim = selected.shape
        self.grouped, self.cauchy = grouped, cauchy
        self.single = np.setdiff1d(np.arange(dim), grouped, assume_unique=True)
        self.mean, deviations = centre(selected)
        self.sigma = standardise(deviations) / np.sqrt(max(count - 1, 1))
        # Rows of zeros fill up the last block, so that all are factorised in one call.
        blocks = np.zeros((-(-len(grouped) // size), size, count))
        blocks.reshape(-1, count)[: len(grouped)] = deviations.T[grouped]
        correlations = blocks @ blocks.transpose(0, 2, 1) + _JITTER * np.eye(size)
        self.factors = np.linalg.cholesky(correlations).astype(np.float32)

    def groups(self) -> list[Indices]:
        """The variables of each block."""
        size = self.factors.shape[1]
        return [np.sort(self.grouped[i : i + size]) for i in range(0, len(self.grouped), size)]

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        count, size, _ = self.factors.shape
        draws = self.factors @ normal(rng, count, size, n)
        if self.cauchy:
            draws *= stretches(rng, count, 1, n).astype(np.float32)
        steps = np.empty((len(self.mean), n), dtype=np.float32)
        steps[self.grouped] = draws.reshape(-1, n)[: len(self.grouped)]
        steps[self.single] = normal(rng, len(self.single), n)
        x = steps.T.astype(float, order="C")
        x *= self.sigma
        x += self.mean
        return x

    def spread(self) -> Array:
        return self.sigma

    def covariance(self, variables: Indices) -> Array:
        place = np.full(len(self.mean), -1)
        place[self.grouped] = np.arange(len(self.grouped))
        inside = np.flatnonzero(place[variables] >= 0)
        block, row = np.divmod(place[variables[inside]], self.factors.shape[1])
        rows = self.factors[block, row].astype(float)
        correlation = np.eye(len(variables))
        correlation[np.ix_(inside, inside)] = rows @ rows.T * (block[:, None] == block)
        return correlation * np.outer(self.sigma[variables], self.sigma[variables])
