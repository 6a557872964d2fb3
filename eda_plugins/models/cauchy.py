"""Cauchy distributions, and their maximum-likelihood fits (Sanyang 2017, chapter 3)."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.models.base import Distribution, centre
from eda_plugins.models.gaussian import FullGaussian, compress, standardise
from eda_plugins.models.noise import normal
from eda_plugins.search.buffers import row_blocks

_EM_STEPS = 50
_EM_TOLERANCE = 1e-3

# Of the plain variance. Where many points coincide, the likelihood grows without end as the
# scale shrinks.
_LEAST_VARIANCE = 1e-12


def stretches(rng: np.random.Generator, *shape: int) -> Array:
    """1 / sqrt(u) for u ~ Gamma(shape 1/2, rate 1/2): turns a Gaussian step into a Cauchy one."""
    return 1 / np.sqrt(np.maximum(rng.chisquare(1, shape), 1e-30))


class IndependentCauchy(Distribution, tag="independent_cauchy"):
    """One Cauchy for each variable, located at ``mean``."""

    def __init__(self, mean: Array, scale: Array) -> None:
        self.mean, self.scale = mean, scale

    @classmethod
    def fit_em(cls, selected: Array) -> IndependentCauchy:
        """Each variable's most likely location and scale. ``selected`` is overwritten."""
        mean, points = centre(selected)
        length = standardise(points)
        location, variance = np.zeros(len(mean)), np.full(len(mean), 1 / len(points))
        squares = points**2
        for _ in range(_EM_STEPS):
            weights = 1 / (variance + squares)
            weights /= weights.sum(axis=0)
            location = np.einsum("ij,ij->j", weights, points)
            squares = (points - location) ** 2
            before = variance
            variance = np.maximum(np.einsum("ij,ij->j", weights, squares), _LEAST_VARIANCE)
            if np.allclose(variance, before, rtol=_EM_TOLERANCE, atol=0):
                break
        return cls(mean + location * length, np.sqrt(variance) * length)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        x = np.empty((n, len(self.mean)))
        for block in row_blocks(x):
            rng.random(out=block)
            block -= 0.5
            block *= np.pi
            np.tan(block, out=block)
            block *= self.scale
            block += self.mean
        return x

    def spread(self) -> Array:
        return self.scale


class MultivariateCauchy(Distribution, tag="multivariate_cauchy"):
    """The steps of ``gaussian``, each stretched as a whole (equation 3.1)."""

    def __init__(self, gaussian: FullGaussian) -> None:
        self.gaussian, self.mean = gaussian, gaussian.mean

    @classmethod
    def fit_em(cls, selected: Array) -> MultivariateCauchy:
        """The most likely location and scale matrix (algorithm 13). ``selected`` is overwritten."""
        mean, deviations = centre(selected)
        weights = _em_weights(_whiten(deviations))
        offset = weights @ deviations
        factor = compress((deviations - offset) * np.sqrt(weights)[:, None])
        return cls(FullGaussian(mean + offset, factor))

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        factor = self.gaussian.factor
        x = (normal(rng, n, len(factor)) * stretches(rng, n, 1)) @ factor
        x += self.mean
        return x

    def spread(self) -> Array:
        return self.gaussian.spread()

    def covariance(self, variables: Indices) -> Array:
        return self.gaussian.covariance(variables)


def _whiten(deviations: Array) -> Array:
    """The rows in coordinates of their own span, in which their covariance is the identity."""
    points = deviations.copy()
    standardise(points)
    basis, singular, _ = np.linalg.svd(points, full_matrices=False)
    return basis[:, singular > 1e-10 * singular[0]] * np.sqrt(len(points))


def _em_weights(points: Array) -> Array:
    """Each point's share in the fit, in proportion to (1 + D) / (1 + squared distance).

    The thesis halves the squared Mahalanobis distance, which is an error. It also divides the
    scale matrix by T; the sum of the weights has the same fixed point and gets there sooner.
    """
    count, dim = points.shape
    weights = np.full(count, 1 / count)
    for _ in range(_EM_STEPS):
        steps = points - weights @ points
        scatter = (steps.T * weights) @ steps + _LEAST_VARIANCE * np.eye(dim)
        distances = np.einsum("ij,ji->i", steps, np.linalg.solve(scatter, steps.T))
        before, weights = weights, 1 / (1 + distances)
        weights /= weights.sum()
        if np.allclose(weights, before, rtol=_EM_TOLERANCE, atol=0):
            break
    return weights
