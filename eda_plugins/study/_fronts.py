"""Fronts of several objectives, and the indicators that compare them. A row is a point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ._instance import Array

#: The hypervolume's reference point, in each objective once the front spans 0 to 1. It lies a
#: little past the nadir, so that the ends of a front count.
REFERENCE = 1.1


def nondominated(f: Array) -> NDArray[np.intp]:
    """The finite rows that no other dominates, each point once, by the first objective."""
    import moocore

    rows = np.flatnonzero(np.isfinite(f).all(axis=1))
    if len(rows):
        rows = rows[moocore.is_nondominated(f[rows])]
    return rows[np.argsort(f[rows, 0], kind="stable")]


def spread(f: Array, size: int) -> NDArray[np.intp]:
    """At most ``size`` non-dominated rows: the extremes, then always the farthest from the rest."""
    rows = nondominated(f)
    if len(rows) <= size:
        return rows
    unit = normalised(f[rows], f[rows])
    extremes = list(dict.fromkeys([*unit.argmin(axis=0), *unit.argmax(axis=0)]))
    chosen: list[int] = []
    distance = np.full(len(rows), np.inf)
    for count in range(size):
        chosen.append(extremes[count] if count < len(extremes) else int(distance.argmax()))
        np.minimum(distance, ((unit - unit[chosen[-1]]) ** 2).sum(axis=1), out=distance)
    return rows[np.unique(chosen)]


def normalised(f: Array, front: Array) -> Array:
    """The points on a scale from the ideal point of ``front``, 0, to its nadir, 1."""
    width = np.ptp(front, axis=0)
    return (f - front.min(axis=0)) / np.where(width > 0, width, 1.0)


def yardstick(known: Array, found: Sequence[Array]) -> Array:
    """The front that sets a problem's scale: the known one, or else the best of all found."""
    if len(known):
        return known
    together = np.concatenate(found)
    best = together[nondominated(together)]
    # A single point has no extent to measure by.
    return best if len(best) > 1 else together


def hypervolume(f: Array, front: Array) -> float:
    """The volume that the points dominate, on the scale of ``front``."""
    import moocore

    if not len(f):
        return 0.0
    return float(moocore.hypervolume(normalised(f, front), ref=np.full(f.shape[1], REFERENCE)))


def igd_plus(f: Array, front: Array) -> float:
    """The mean distance by which the points fall short of those of ``front``, on its scale."""
    import moocore

    if not len(f):
        return np.inf
    return float(moocore.igd_plus(normalised(f, front), ref=normalised(front, front)))
