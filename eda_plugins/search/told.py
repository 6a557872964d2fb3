"""Checks what a user tells a search."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Array, Indices


def read_ids(ids: ArrayLike) -> Indices:
    """One id or many, as a flat array."""
    flat = np.asarray(ids).ravel()
    if len(flat) and flat.dtype.kind not in "iu":
        raise ValueError("ids must be the whole numbers that ask() gave with the points")
    if len(flat) > 1 and len(set(flat.tolist())) < len(flat):
        raise ValueError("an id is given twice")
    return flat.astype(int, copy=False)


def read_results(
    count: int, values: ArrayLike, violations: ArrayLike | None
) -> tuple[Array, Array]:
    """The value and the summed violation of each of ``count`` points."""
    f = np.asarray(values, dtype=float).ravel()
    if len(f) != count:
        raise ValueError(
            f"got values of shape {np.shape(values)} for {count} points: there must be one number "
            "for each point (combine several objectives into one)"
        )
    if violations is None or not count:
        return f, np.zeros(count)
    excess = np.atleast_1d(np.asarray(violations, dtype=float))
    if len(excess) != count and count > 1:
        raise ValueError(f"got violations of shape {excess.shape} for {count} points")
    # In C order a row's sum has the same bits whether it is told alone or in a batch.
    rows = np.ascontiguousarray(excess.reshape(count, -1))
    with np.errstate(over="ignore"):
        total = np.maximum(rows, 0.0).sum(axis=1)
    return f, np.where(np.isnan(total), np.inf, total)
