"""Which variables of a sample depend on some other, found without a D x D matrix."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.models.base import centre
from eda_plugins.models.gaussian import standardise

# Variables that the undecided ones are compared with at a time.
_CHUNK = 128

# The fewest that show a dependence which is not monotone; a sample of 100 fills no more.
_BINS = 3

_Measure = Callable[[Indices, Indices], Array]


def dependent(sample: Array, threshold: float, measure: str) -> Array:
    """Flag the columns whose absolute correlation with some other is at least ``threshold``.

    With ``measure="mutual_information"`` the limit is the information that independent variables
    reach as rarely as they reach that correlation. ``sample`` is overwritten.
    """
    points = centre(sample)[1]
    varying = np.flatnonzero(standardise(points))
    if measure == "correlation":
        strength, limit = _correlation(points), threshold
    else:
        strength, limit = _information(points), _information_limit(threshold, len(points))
    flags = np.zeros(points.shape[1], dtype=bool)
    undecided = varying
    # One partner settles a variable, so in high dimension few are left after the first chunks.
    for start in range(0, len(varying), _CHUNK):
        partners = varying[start : start + _CHUNK]
        linked = strength(undecided, partners) >= limit
        _, rows, columns = np.intersect1d(undecided, partners, True, return_indices=True)
        linked[rows, columns] = False
        found = linked.any(axis=1)
        flags[undecided[found]] = True
        undecided = undecided[~found]
        if not len(undecided):
            break
    return flags


def _correlation(points: Array) -> _Measure:
    """Absolute correlations between columns, which are centred and of length 1."""
    variables = np.ascontiguousarray(points.T, dtype=np.float32)

    def between(these: Indices, those: Indices) -> Array:
        products = variables[these] @ variables[those].T
        return np.abs(products, out=products)

    return between


def _information(points: Array) -> _Measure:
    """Mutual information between columns, in nats, from bins that hold equally many points."""
    count = len(points)
    edges = np.quantile(points, np.arange(1, _BINS) / _BINS, axis=0)
    bins = (edges[:, None] < points).sum(axis=0)
    members = (np.arange(_BINS)[:, None, None] == bins.T).astype(np.float32, order="C")

    def entropy(counts: Array) -> Array:
        return (counts * np.log(count / np.maximum(counts, 1))).sum(axis=0) / count

    single = entropy(members.sum(axis=2))

    def between(these: Indices, those: Indices) -> Array:
        partners = members[:, those].transpose(0, 2, 1)
        joint = sum(entropy(in_bin[these] @ partners) for in_bin in members)
        return single[these, None] + single[those] - joint

    return between


def _information_limit(threshold: float, count: int) -> float:
    """Under independence 2 n I is chi-squared: with 1 degree of freedom for a Gaussian pair."""
    from scipy.special import chdtrc, chdtri

    if threshold >= 1:
        return math.inf
    chance = chdtrc(1, -count * math.log1p(-(threshold**2)))
    return float(chdtri((_BINS - 1) ** 2, chance)) / (2 * count)
