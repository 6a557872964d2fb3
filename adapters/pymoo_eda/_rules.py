"""The rules that a ``sampling`` keeps, which in pymoo are often all that says what an X may be."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array

ENOUGH_POINTS = 30
"""So many points all but never keep one of these rules by chance."""
_FEWEST_WITH_REPEATS = 10
# Among free integers, this many repeats would be expected.
_EXPECTED_REPEATS = 14
_ROUNDING = 1e-9


def items_of(x: Array, drawn: bool) -> Array | None:
    """The sorted items, if the rows are plainly different orders of the same ones.

    Args:
        drawn: Whether they are enough random draws, and not points that somebody chose.
    """
    items = np.sort(x[0])
    if len(items) < 3 or not all(np.array_equal(np.sort(row), items) for row in x):
        return None
    if (n_orders := len(np.unique(x, axis=0))) < 2:
        return None
    if drawn:
        return items
    if x.dtype.kind in "iu" and (np.diff(items) == 1).all():
        return items
    # The rows of an identity matrix are a usual start for free variables.
    commonest = np.unique(items, return_counts=True)[1].max()
    return items if n_orders >= _FEWEST_WITH_REPEATS and commonest < len(items) - 1 else None


def rule_of(x: Array) -> str | None:
    """A rule that all rows keep, and that a search of their box would break, in words."""
    x = x[:, np.ptp(x, axis=0) > 0]
    if x.shape[1] < 2:
        return None
    sums, lengths = x.sum(axis=1), np.linalg.norm(x, axis=1)
    if np.ptp(sums) <= _ROUNDING * np.ptp(x):
        return "has the same sum"
    if np.ptp(lengths) <= _ROUNDING * np.ptp(x):
        return "has the same length"
    for rising in (x, x[:, ::-1]):
        overlap = rising.max(axis=0)[:-1] > rising.min(axis=0)[1:]
        if overlap.all() and (np.diff(rising) >= 0).all():
            return "is sorted"
    shared = x.max(axis=0).min() >= x.min(axis=0).max()
    n_pairs = x.size * (x.shape[1] - 1) / 2
    crowded = shared and (x % 1 == 0).all() and n_pairs > _EXPECTED_REPEATS * (np.ptp(x) + 1)
    return "has no number twice" if crowded and np.diff(np.sort(x)).all() else None
