"""A Gaussian that is learned a little from each generation, instead of fitted afresh.

The updates follow covariance matrix adaptation with a separately learned diagonal (Akimoto and
Hansen 2020) and, for many variables, a low-rank shape (Loshchilov, Glasmachers and Beyer 2019).
"""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.models.base import Distribution
from eda_plugins.models.noise import normal
from eda_plugins.search.state import Saved

MOST_FULL = 100
"""The most variables that get a full covariance matrix."""

_RANK = 8


def learning_rates(dim: int, parameters: float, mass: float) -> tuple[float, float, float]:
    """Rates for the path's term, the generation's term and the path itself."""
    path_term = 1 / (2 * (parameters / dim + 1) * (dim + 1) ** 0.75 + mass / 2)
    generation_term = min((mass + 1 / mass - 1.6) * path_term, 1 - path_term)
    return path_term, generation_term, math.sqrt(mass * path_term) / 2


def follow(path: Array, step: Array, rate: float | Array) -> Array:
    """Fade ``step`` into ``path``, which stays standard normal if the steps are unrelated."""
    return (1 - rate) * path + np.sqrt(rate * (2 - rate)) * step


class FullShape(Saved, tag="full_shape"):
    """Any correlations, held as the symmetric root of their matrix."""

    def __init__(self, dim: int) -> None:
        self.root = np.eye(dim)
        self.change = np.zeros((dim, dim))
        self.path = np.zeros(dim)
        self.elongation = 1.0
        self.pending = 0.0

    def apply(self, z: Array) -> Array:
        return z @ self.root

    def update(self, z: Array, weights: Array, step: Array, mass: float) -> Array | float:
        """Learn from one generation, and return the factor that the spreads must take over."""
        dim = len(step)
        path_term, generation_term, rate = learning_rates(dim, dim * (dim + 1) / 2, mass)
        self.path = follow(self.path, step, rate)
        self.change += (z.T * (generation_term * weights)) @ z
        self.change += path_term * (np.outer(self.path, self.path) - np.eye(dim))
        self.pending += (path_term + generation_term) * dim
        # Factorise only once enough has changed to be worth the cubic cost.
        if self.pending < 1:
            return 1.0
        self.change /= max(1.0, -np.linalg.eigvalsh(self.change)[0] / 0.75)
        matrix = self.root @ (np.eye(dim) + self.change) @ self.root
        spread = np.sqrt(matrix.diagonal())
        values, vectors = np.linalg.eigh(matrix / spread / spread[:, None])
        lengths = np.sqrt(np.maximum(values, 1e-14))
        self.root = (vectors * lengths) @ vectors.T
        self.change, self.pending = np.zeros((dim, dim)), 0.0
        self.elongation = float(lengths[-1] / lengths[0])
        return spread

    def factors(self) -> tuple[Array, Array]:
        """L and R such that ``apply`` multiplies by I + L'R."""
        eye = np.eye(len(self.root))
        return eye, self.root - eye


class LowRankShape(Saved, tag="low_rank_shape"):
    """Stretched along the mean's path, as remembered over several spans of time."""

    elongation = 1.0

    def __init__(self, dim: int) -> None:
        self.paths = np.zeros((_RANK, dim))

    def apply(self, z: Array) -> Array:
        left, right = self.factors()
        return z + (z @ left.T) @ right

    def update(self, z: Array, weights: Array, step: Array, mass: float) -> Array | float:
        rates = min(2 * len(z) / len(step), 0.5) / 4.0 ** np.arange(_RANK)
        self.paths = follow(self.paths, step, rates[:, None])
        return 1.0

    def factors(self) -> tuple[Array, Array]:
        # The product of one stretch for each path, in closed form.
        paths = self.paths
        strength = 1 / (paths.shape[1] * 1.5 ** np.arange(_RANK))
        overlap = np.triu(paths @ paths.T, 1) * strength
        return paths, (strength[:, None] * np.linalg.inv(np.eye(_RANK) - overlap)) @ paths


class Shaped(Distribution, tag="shaped"):
    """mean + unit * z (I + L'R) for standard normal z: a snapshot of the adaptive Gaussian."""

    def __init__(self, mean: Array, unit: Array, left: Array, right: Array) -> None:
        self.mean, self.unit, self.left, self.right = mean, unit, left, right

    @classmethod
    def diagonal(cls, mean: Array, spread: Array) -> Shaped:
        none = np.empty((0, len(mean)))
        return cls(mean, spread, none, none)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        z = normal(rng, n, len(self.mean))
        return self.mean + self.unit * (z + (z @ self.left.T) @ self.right)

    def spread(self) -> Array:
        left, right = self.left, self.right
        variance = 1 + np.einsum("ij,ij->j", 2 * left + (left @ left.T) @ right, right)
        return self.unit * np.sqrt(np.maximum(variance, 0))

    def covariance(self, variables: Indices) -> Array:
        left, right, unit = self.left, self.right[:, variables], self.unit[variables]
        cross = left[:, variables].T @ right
        matrix = np.eye(len(variables)) + cross + cross.T + right.T @ (left @ left.T) @ right
        return matrix * unit * unit[:, None]
