"""The uncertainty of fitted parameters, from the linearised model."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices

# With columns of length 1, smaller singular values cannot be told from a finite difference's error.
_NULL = 1e-6
# A parameter with more than this share in a direction that has no effect is undetermined.
_INVOLVED = 1e-2


def covariance(jacobian: Array, cost: float, free: Indices, ranges: Array) -> tuple[Array, Indices]:
    """The covariance matrix as ``curve_fit`` has it, and the parameters that the data leave open.

    Those have an infinite variance if some change of them has no effect at all. One whose standard
    error exceeds its whole range is listed too. A fixed parameter has no variance.
    """
    count, dim = jacobian.shape
    found = np.zeros((dim, dim))
    if not (count and len(free) and np.isfinite(jacobian).all()):
        return found + np.nan, free[:0]
    lengths = np.linalg.norm(jacobian[:, free], axis=0)
    lengths[lengths == 0] = np.inf
    _, values, right = np.linalg.svd(np.linalg.qr(jacobian[:, free] / lengths, mode="r"))
    rank = np.count_nonzero(values > _NULL * values[0])
    root = right[:rank] / values[:rank, None] / lengths
    found[np.ix_(free, free)] = (
        root.T @ root * 2 * cost / (count - rank) if count > rank else np.inf
    )
    lost = free[np.linalg.norm(right[rank:], axis=0) > _INVOLVED]
    found[lost] = found[:, lost] = np.nan
    found[lost, lost] = np.inf
    wide = np.flatnonzero(np.sqrt(found.diagonal()) > ranges) if count > rank else lost
    return found, np.union1d(lost, wide)
