"""Random-projection ensembles (Kaban, Bootkrajang and Durrant 2016; Sanyang and Kaban 2019)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.models.base import Distribution, centre, sum_of_squares
from eda_plugins.models.noise import normal
from eda_plugins.models.projections import excess_kurtosis, projections
from eda_plugins.search import buffers
from eda_plugins.search.buffers import row_blocks

# Entries of the projections held at a time.
_CHUNK = 2**21

# Variables drawn at a time, so that their steps stay in the cache.
_COLUMNS = 2**13


class LimitEnsemble(Distribution, tag="limit_ensemble"):
    """The Gaussian that infinitely many projections to k dimensions give.

    Its covariance is a multiple of S plus a diagonal. With S = C'C, a draw is a random mix of the
    rows of C plus independent noise, so no D x D matrix is formed.

    Args:
        selected: The points to fit; overwritten.
        scale: The unit of each variable, in which "spherical" is meant.
        kind, nu: The law of the projections' entries, as in ``projections``.
    """

    def __init__(self, selected: Array, scale: Array, k: int, kind: str, nu: float = 0) -> None:
        count, dim = selected.shape
        self.mean, deviations = centre(selected)
        # T - 1, not the papers' T: with T the search stalls far short of their results.
        divisor = max(count - 1, 1)
        spread = np.sqrt(sum_of_squares(deviations) / divisor) / scale
        widest = spread.max() or 1.0
        # In this unit single precision holds S, however far the search converges or diverges.
        self.unit = scale * widest
        variance = (spread / widest) ** 2
        deviations /= self.unit * np.sqrt(divisor)
        self.rows = deviations.astype(np.float32)
        trace = variance.sum()
        if kind != "haar":
            self.weight = (k + 1) / dim
            # Binary entries make this negative for a variable with over half of all variance.
            diagonal = np.maximum(trace + excess_kurtosis(kind, nu) * variance, 0) / dim
        elif dim == 1:
            self.weight, diagonal = 1.0, np.zeros(1)
        else:
            self.weight = (dim * (k + 1) - 2) / ((dim - 1) * (dim + 2))
            diagonal = np.full(dim, (dim - k) * trace / ((dim - 1) * (dim + 2)))
        self.noise = np.sqrt(diagonal).astype(np.float32)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        mix = normal(rng, n, len(self.rows)) * np.float32(np.sqrt(self.weight))
        x = buffers.empty(n, len(self.mean))
        for start in range(0, len(self.mean), _COLUMNS):
            part = slice(start, start + _COLUMNS)
            steps = mix @ self.rows[:, part]
            for block, step in zip(row_blocks(x[:, part]), row_blocks(steps), strict=True):
                noise = normal(rng, *block.shape)
                noise *= self.noise[part]
                noise += step
                block[...] = noise
                block *= self.unit[part]
                block += self.mean[part]
        return x

    def spread(self) -> Array:
        return self.unit * np.sqrt(self.weight * sum_of_squares(self.rows) + self.noise**2)

    def covariance(self, variables: Indices) -> Array:
        unit = self.unit[variables]
        rows = self.rows[:, variables] * unit
        return self.weight * rows.T @ rows + np.diag((self.noise[variables] * unit) ** 2)


class FiniteEnsemble(Distribution, tag="finite_ensemble"):
    """The average of draws from ``count`` Gaussians, each fitted in its own random subspace.

    The projections are drawn again from ``seed`` whenever they are needed, a chunk at a time: all
    at once they would be larger than a D x D matrix. The spread and covariance reported are those
    of ``limit``, their expectation over the projections.
    """

    def __init__(
        self, limit: LimitEnsemble, count: int, k: int, kind: str, nu: float, seed: int
    ) -> None:
        self.limit, self.mean = limit, limit.mean
        self.count, self.k, self.kind, self.nu, self.seed = count, k, kind, nu, seed

    def chunks(self) -> Iterator[Array]:
        """The stacked projections, each times sqrt(D)."""
        rng, dim = np.random.default_rng(self.seed), len(self.mean)
        step = max(1, _CHUNK // (self.k * dim))
        for start in range(0, self.count, step):
            yield projections(rng, self.kind, min(step, self.count - start), self.k, dim, self.nu)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        dim, k, rows = len(self.mean), self.k, self.limit.rows
        steps = np.zeros((n, dim), dtype=np.float32)
        for stacked in self.chunks():
            projected = (stacked @ rows.T).reshape(-1, k, len(rows)).astype(float)
            covariances = projected @ projected.transpose(0, 2, 1)
            # A trace of jitter lets a singular covariance be factorised too.
            jitter = 1e-12 * np.trace(covariances, axis1=1, axis2=2) + 1e-200
            factors = np.linalg.cholesky(covariances + jitter[:, None, None] * np.eye(k))
            draws = factors.astype(np.float32) @ normal(rng, len(factors), k, n)
            steps += draws.reshape(-1, n).T @ stacked
        # The paper's sqrt(D / (k M)), and 1 / sqrt(D) for each of the two uses of a projection.
        x = steps * (self.limit.unit / np.sqrt(dim * k * self.count))
        x += self.mean
        return x

    def spread(self) -> Array:
        return self.limit.spread()

    def covariance(self, variables: Indices) -> Array:
        return self.limit.covariance(variables)
