"""A distribution of few variables, laid into the space of many."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.models.base import Distribution
from eda_plugins.search import buffers
from eda_plugins.search.box import Box


class Embedded(Distribution, tag="embedded"):
    """The distribution of ``origin + y @ basis``, with y from ``inner``.

    Its mean is brought into the box, as every point is before it is evaluated.
    """

    def __init__(self, box: Box, origin: Array, basis: Array, inner: Distribution) -> None:
        self.origin, self.basis, self.inner = origin, basis, inner
        self.mean = box.repair(self.lift(inner.mean[None]))[0]

    def lift(self, y: Array) -> Array:
        """The points for the rows of ``y``."""
        x = np.matmul(y, self.basis, out=buffers.empty(len(y), len(self.origin)))
        x += self.origin
        return x

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        return self.lift(self.inner.sample(rng, n))

    def spread(self) -> Array:
        variance = np.einsum("ij,ij->j", self._inner_covariance() @ self.basis, self.basis)
        return np.sqrt(np.maximum(variance, 0))

    def covariance(self, variables: Indices) -> Array:
        columns = self.basis[:, variables]
        matrix = columns.T @ self._inner_covariance() @ columns
        np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0))  # against rounding
        return matrix

    def _inner_covariance(self) -> Array:
        return self.inner.covariance(np.arange(len(self.basis)))
