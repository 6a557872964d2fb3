"""Checks what a user tells a search."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Indices
from eda_plugins.search.options import real
from eda_plugins.search.scores import Scores


def read_ids(ids: ArrayLike) -> Indices:
    """One id or many, as a flat array."""
    flat = np.asarray(ids).ravel()
    if len(flat) and flat.dtype.kind not in "iu":
        raise ValueError("ids must be the whole numbers that ask() gave with the points")
    if len(flat) > 1 and len(set(flat.tolist())) < len(flat):
        raise ValueError("an id is given twice")
    return flat.astype(int, copy=False)


def read_scores(
    count: int, n_objectives: int, values: ArrayLike, violations: ArrayLike | None
) -> Scores:
    """The scores of ``count`` points. They may be views of the user's arrays."""
    f = real("values", values)
    # A transposed batch has the right size too.
    transposed = n_objectives > 1 and count > 1 and f.shape != (count, n_objectives)
    if f.size != count * n_objectives or transposed:
        wanted = (
            f"a row of {n_objectives} objectives for each point"
            if n_objectives > 1
            else "one number for each point (combine several objectives, or give n_objectives)"
        )
        raise ValueError(f"got values of shape {f.shape} for {count} points: give {wanted}")
    f = f.reshape(count, n_objectives)
    if violations is None or not count:
        return Scores.of(f)
    excess = np.atleast_1d(real("violations", violations))
    if len(excess) != count and count > 1:
        raise ValueError(f"got violations of shape {excess.shape} for {count} points")
    return Scores.of(f, excess.reshape(count, -1))
