"""Weights by rank."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.scores import Scores


def weigh(scores: Scores, by_rank: Array) -> Array:
    """Each point's weight, given the weights from best to worst. Ties share theirs."""
    order = scores.order()
    f, violation = np.fmin(scores.f[order], np.inf), scores.violation[order]
    new = (f[1:] != f[:-1]) | (violation[1:] != violation[:-1])
    if not new.all():
        tie = np.concatenate([[0], np.cumsum(new)])
        by_rank = (np.bincount(tie, by_rank) / np.bincount(tie))[tie]
    weights = np.empty(len(order))
    weights[order] = by_rank
    return weights
