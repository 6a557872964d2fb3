"""A Gaussian process whose kernel is a sum of polynomial and Matern terms.

The polynomial terms make it a quadratic model of least Frobenius norm, as in BOBYQA (Powell 2009),
where the function is one. The others take what is left. See Rasmussen and Williams (2006).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eda_plugins._types import Array

# The terms: constant, linear, spherical, quadratic, separable quadratic, cubic, two Matern, noise.
FIRST_VARIANCES = (1, 1, 1, 0.1, 0.1, 0.01, 0.01, 0.01, 1e-4)
_LENGTHS = np.array([1.0, 4.0])[:, None, None]
# Each term keeps about this many effective parameters, so that it can come back.
_ALIVE = 0.1
# Exact values are fitted more closely than their likelihood asks, so that details are not lost.
_EXACT = 0.05
_PASSES, _JITTER = 2, 1e-13


class GaussianProcess:
    """Fitted to the values ``y`` at the rows of ``u``. Distances are those of ``z = u @ metric``.

    Attributes:
        variances: Of the terms. They start as given, and take the fixed-point steps of MacKay
            (1992) towards the greatest likelihood.
        root: The inverse of the Cholesky factor of the data's covariance.
    """

    def __init__(self, u: Array, metric: Array, y: Array, variances: Array, noisy: bool) -> None:
        self.metric, self.z = metric, u @ metric
        self.stretch = (metric * metric).sum(axis=1)
        self.norms, self.squares = (self.z * self.z).sum(axis=1), u * u * self.stretch
        terms = np.concatenate([self._terms(u), np.eye(len(y))[None]])
        flat = terms.reshape(len(terms), -1)
        for done in range(_PASSES + 1):
            self.root = _inverse_root((variances @ flat).reshape(len(y), -1))
            white = self.root @ y
            self.weights, self.scale = white @ self.root, max(white @ white / len(y), 1e-30)
            if done < _PASSES:
                used = variances * (flat @ (self.root.T @ self.root).ravel())
                needed = variances * (terms @ self.weights @ self.weights) / self.scale
                change = (needed.clip(0) + _ALIVE) / (used.clip(0) + _ALIVE / 2)
                variances = np.clip(variances * self.scale * change.clip(0.01, 100), 1e-24, 1e4)
                variances[-1] *= 1 if noisy else _EXACT
        self.variances, self.fitted = variances, y - variances[-1] * self.weights
        # The negative log-likelihood at the best scale, up to a constant.
        self.misfit = len(y) / 2 * np.log(self.scale) - np.log(self.root.diagonal()).sum()

    def bounds(self, u: Array, optimism: float) -> Array:
        """For each row the mean, less so many deviations."""
        mean, left, _ = self._posterior(u)
        return np.asarray(mean - optimism * np.sqrt(self.scale * left.clip(0)))

    def deviations(self, u: Array) -> Array:
        """For each row, the posterior's standard deviation."""
        return np.asarray(np.sqrt(self.scale * self._posterior(u)[1].clip(0)))

    def choose(self, u: Array, count: int, optimism: float, cost: Array | float = 0) -> list[int]:
        """The rows of least confidence bound plus cost, each as if those before it were known."""
        v, (mean, left, explained) = self.variances, self._posterior(u)
        mean += cost
        z, squares, floor = u @ self.metric, u * u * self.stretch, _JITTER * self._prior(u)
        rows, factors = list[int](), np.zeros((count, len(u)))
        while True:
            rows.append(row := int((mean - optimism * np.sqrt(self.scale * left.clip(0))).argmin()))
            if len(rows) == min(count, len(u)):
                return rows
            own = v[:-1] @ _terms(z, squares, z[row : row + 1], squares[row : row + 1])[:, :, 0]
            own -= explained @ explained[row] + factors[:, row] @ factors
            factors[len(rows)] = own / np.sqrt(max(left[row], floor[row]) + v[-1])
            left, mean[row] = left - factors[len(rows)] ** 2, np.inf

    def gradients(self, z: Array) -> Array:
        """Of the mean, by ``z``, at each row."""
        inverse, bends = np.linalg.inv(self.metric), self.stretch * (self.weights @ self.squares)
        separable = 2 * self.variances[4] * (z @ inverse * bends) @ inverse.T
        return np.asarray(self._slopes(z, self.weights) + separable)

    def metric_gradient(self) -> Array:
        """That of the log-likelihood, by a symmetric change of ``z``."""
        surprise = np.outer(self.weights, self.weights) / self.scale - self.root.T @ self.root
        change = self.z.T @ self._slopes(self.z, surprise)
        return np.asarray((change + change.T) / 2)

    def _posterior(self, u: Array) -> tuple[Array, Array, Array]:
        """The mean, the variance over ``scale``, and the root of what the data explain."""
        across = np.tensordot(self.variances[:-1], self._terms(u), 1)
        explained = across @ self.root.T
        return across @ self.weights, self._prior(u) - (explained**2).sum(axis=1), explained

    def _prior(self, u: Array) -> Array:
        v, n = self.variances, ((u @ self.metric) ** 2).sum(axis=1)
        separable = v[4] * ((u * u * self.stretch) ** 2).sum(axis=1)
        return np.asarray(
            v[0] + n * (v[1] + n * (v[2] + v[3] + n * v[5])) + v[6] + v[7] + separable
        )

    def _terms(self, u: Array) -> Array:
        return _terms(u @ self.metric, u * u * self.stretch, self.z, self.squares)

    def _slopes(self, z: Array, weights: Array) -> Array:
        """The weighted sum of the kernel's gradients, but for its separable term."""
        v, dot = self.variances, z @ self.z.T
        s = _scaled_distances((z * z).sum(axis=1), self.norms, dot)
        rates = -5 / 3 * v[6:8] / _LENGTHS.ravel() ** 2
        radial = weights * np.tensordot(rates, (1 + s) * np.exp(-s), 1)
        along = weights * (v[1] + dot * (2 * v[3] + 3 * v[5] * dot)) - radial
        outwards = radial.sum(axis=1) + 2 * v[2] * (weights @ self.norms)
        return np.asarray(along @ self.z + z * outwards[:, None])


def means(models: list[GaussianProcess]) -> Callable[[Array], Array]:
    """The means of models of the same points, as a function that gives a column for each."""
    weights = np.array([np.outer(model.variances[:-1], model.weights) for model in models])
    return lambda u: np.tensordot(models[0]._terms(u), weights, axes=([0, 2], [1, 2]))


def normalised(f: Array) -> tuple[Array, float, float]:
    """The values as ``least + unit * y``, with a median y of 1. A failure counts as the worst."""
    if not len(sound := f[np.isfinite(f)]):
        raise np.linalg.LinAlgError("all points have failed")
    halves = np.minimum(f, sound.max()) / 2 - sound.min() / 2  # which cannot overflow
    half = float(np.median(halves) or halves.max() or 1)
    return np.minimum(halves / half, 1e30), float(sound.min()), 2 * half


def _terms(z: Array, squares: Array, other: Array, other_squares: Array) -> Array:
    norms, other_norms = (z * z).sum(axis=1), (other * other).sum(axis=1)
    terms = np.empty((8, len(z), len(other)))
    terms[0], terms[1], terms[2] = 1, z @ other.T, norms[:, None] * other_norms
    terms[3], terms[4] = terms[1] * terms[1], squares @ other_squares.T
    terms[5], s = terms[3] * terms[1], _scaled_distances(norms, other_norms, terms[1])
    terms[6:] = (1 + s * (1 + s / 3)) * np.exp(-s)
    return terms


def _scaled_distances(norms: Array, other_norms: Array, dot: Array) -> Array:
    return np.asarray(np.sqrt(5 * np.maximum(norms[:, None] + other_norms - 2 * dot, 0)) / _LENGTHS)


def _inverse_root(covariance: Array) -> Array:
    from scipy.linalg import lapack

    diagonal = covariance.diagonal().copy()
    for jitter in _JITTER * 100.0 ** np.arange(8):
        np.fill_diagonal(covariance, diagonal * (1 + jitter))
        factor, failed = lapack.dpotrf(covariance, lower=1)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=1)[0])
    raise np.linalg.LinAlgError("the covariance is not finite")
