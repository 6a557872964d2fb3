"""The one order of results: feasible first, then by violation, then by value, then the earliest.

A result whose value is NaN or infinite comes after all others.
"""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array, Indices

Key = tuple[bool, float, float]


def key(f: float, violation: float) -> Key:
    """What one result is compared by; lower is better."""
    failed = not math.isfinite(f)
    return failed, float(violation), 0.0 if failed else float(f)


def order(f: Array, violation: Array) -> Indices:
    """Indices of the results, best first. Ties keep their order."""
    finite = np.isfinite(f)
    # In few numbers, counting is several times as fast as all and any.
    if np.count_nonzero(finite) == len(f) and not np.count_nonzero(violation):
        return f.argsort(kind="stable")
    return np.lexsort((np.where(finite, f, 0.0), violation, ~finite))


def layers(objectives: Array, violation: Array) -> Indices:
    """As ``order`` for several objectives: rows under fewer layers of better ones come first."""
    import moocore

    finite = np.isfinite(objectives).all(axis=1)
    feasible, depth = finite & (violation == 0), np.zeros(len(violation))
    if feasible.any():
        depth[feasible] = moocore.pareto_rank(objectives[feasible])
    return np.lexsort((depth, violation, ~finite))
