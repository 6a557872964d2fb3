"""Covariance matrix adaptation: the correlations of CMA-ES, full or of low rank.

The full form is that of dd-CMA (Akimoto and Hansen 2020), and the low-rank one that of LM-MA-ES
(Loshchilov, Glasmachers and Beyer 2019).
"""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.state import Saved

_RANK = 8


def learning_rates(dim: int, parameters: float, mu_eff: float) -> tuple[float, float, float]:
    """The rates of the rank-one update, the rank-mu update and the evolution path."""
    c_1 = 1 / (2 * (parameters / dim + 1) * (dim + 1) ** 0.75 + mu_eff / 2)
    c_mu = min((mu_eff + 1 / mu_eff - 1.6) * c_1, 1 - c_1)
    return c_1, c_mu, math.sqrt(mu_eff * c_1) / 2


def follow(path: Array, step: Array, rate: float | Array) -> Array:
    """Fade ``step`` into an evolution path. It stays standard normal if steps are unrelated."""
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

    def update(self, z: Array, weights: Array, step: Array, mu_eff: float) -> Array | float:
        """Learn from one generation, and return the factor that the spreads must take over."""
        dim = len(step)
        c_1, c_mu, rate = learning_rates(dim, dim * (dim + 1) / 2, mu_eff)
        self.path = follow(self.path, step, rate)
        self.change += (z.T * (c_mu * weights)) @ z
        self.change += c_1 * (np.outer(self.path, self.path) - np.eye(dim))
        self.pending += (c_1 + c_mu) * dim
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
    """Stretched along evolution paths that remember the mean's steps over several spans of time."""

    elongation = 1.0

    def __init__(self, dim: int) -> None:
        self.paths = np.zeros((_RANK, dim))

    def apply(self, z: Array) -> Array:
        left, right = self.factors()
        return z + (z @ left.T) @ right

    def update(self, z: Array, weights: Array, step: Array, mu_eff: float) -> Array | float:
        rates = min(2 * len(z) / len(step), 0.5) / 4.0 ** np.arange(_RANK)
        self.paths = follow(self.paths, step, rates[:, None])
        return 1.0

    def factors(self) -> tuple[Array, Array]:
        # The product of one stretch for each path, in closed form.
        paths = self.paths
        strength = 1 / (paths.shape[1] * 1.5 ** np.arange(_RANK))
        overlap = np.triu(paths @ paths.T, 1) * strength
        return paths, (strength[:, None] * np.linalg.inv(np.eye(_RANK) - overlap)) @ paths
