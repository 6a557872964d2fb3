"""Random matrices whose entries have mean 0 and variance 1."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.models.noise import normal, student

_SIGNS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32) * 2 - 1
_DIE = np.sqrt(np.float32(3)) * np.array([-1, 0, 0, 0, 0, 1], dtype=np.float32)
_DICE = _DIE[np.indices((6,) * 4).reshape(4, -1).T.copy()]  # every throw of four dice


def entries(rng: np.random.Generator, kind: str, rows: int, columns: int, nu: float = 0) -> Array:
    """A single-precision matrix of independent "gaussian", "sparse", "binary" or "t" entries."""
    if kind in ("binary", "sparse"):
        # One small random integer looks up several entries.
        table = _SIGNS if kind == "binary" else _DICE
        count = -(-rows * columns // table.shape[1])
        picks = rng.integers(len(table), size=count, dtype=np.uint16)
        return table.take(picks, axis=0).reshape(-1)[: rows * columns].reshape(rows, columns)
    return student(rng, nu, rows, columns) if kind == "t" else normal(rng, rows, columns)


def projections(
    rng: np.random.Generator, kind: str, count: int, k: int, dim: int, nu: float = 0
) -> Array:
    """``count`` matrices of k x dim, stacked. The rows of a "haar" matrix are orthogonal."""
    if kind != "haar":
        return entries(rng, kind, count * k, dim, nu)
    gaussian = normal(rng, count, k, dim)
    if dim < 10 * k:
        bases = np.linalg.qr(gaussian.transpose(0, 2, 1))[0].transpose(0, 2, 1)
        return bases.reshape(count * k, dim) * np.float32(np.sqrt(dim))
    # Long rows are nearly orthogonal already, so the faster way through their Gram matrix is safe.
    factors = np.linalg.cholesky(gaussian @ gaussian.transpose(0, 2, 1) / np.float32(dim))
    return (np.linalg.inv(factors) @ gaussian).reshape(count * k, dim)


def excess_kurtosis(kind: str, nu: float = 0) -> float:
    """K of the entries, the only way their law enters the limit ensemble."""
    return 6 / (nu - 4) if kind == "t" else -2.0 if kind == "binary" else 0.0
