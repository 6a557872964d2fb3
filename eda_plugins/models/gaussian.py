"""Gaussians with a diagonal or a full covariance."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.models.base import Distribution, centre, sum_of_squares
from eda_plugins.models.noise import diagonal_gaussian, normal


class DiagonalGaussian(Distribution, tag="diagonal_gaussian"):
    """Independent Gaussians with standard deviations ``sigma``."""

    def __init__(self, mean: Array, sigma: Array) -> None:
        self.mean, self.sigma = mean, sigma

    @classmethod
    def fit(cls, selected: Array) -> DiagonalGaussian:
        """The mean and variances (over T - 1) of the rows. ``selected`` is overwritten."""
        mean, deviations = centre(selected)
        return cls(mean, np.sqrt(sum_of_squares(deviations) / max(len(selected) - 1, 1)))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        return diagonal_gaussian(rng, n, self.mean, self.sigma)

    def spread(self) -> Array:
        return self.sigma


class FullGaussian(Distribution, tag="full_gaussian"):
    """The law of ``mean + z @ factor``. Its covariance, factor' factor, may be singular."""

    def __init__(self, mean: Array, factor: Array) -> None:
        self.mean, self.factor = mean, factor

    @classmethod
    def fit(cls, selected: Array) -> FullGaussian:
        """The mean and covariance (over T - 1) of the rows. ``selected`` is overwritten.

        Draws stay in the span of the rows, so it takes more than D of them to search all of space.
        """
        mean, deviations = centre(selected)
        deviations /= np.sqrt(max(len(selected) - 1, 1))
        return cls(mean, compress(deviations))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        x = normal(rng, n, len(self.factor)).astype(float) @ self.factor
        x += self.mean
        return x

    def spread(self) -> Array:
        return np.sqrt(sum_of_squares(self.factor))

    def covariance(self, variables: Indices) -> Array:
        columns = self.factor[:, variables]
        return columns.T @ columns


def compress(rows: Array) -> Array:
    """A factor F of at most D rows with F'F = rows'rows.

    QR never forms that product, so it is exact where the product is singular, and each column is
    accurate in its own units, however far they lie apart.
    """
    return rows if len(rows) <= rows.shape[1] else np.asarray(np.linalg.qr(rows, mode="r"))


def standardise(deviations: Array) -> Array:
    """Scale each column to length 1 in place, and return the lengths. Zero columns stay."""
    length = np.sqrt(sum_of_squares(deviations))
    deviations /= np.where(length > 0, length, 1.0)
    return length
