"""The difference test: two moves interact if the effect of one depends on the other."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.errors import EPSILON


def interaction(
    neither: Array, first: Array, second: Array, both: Array, dim: int, precision: float = EPSILON
) -> Array:
    """The strength of each interaction, as a multiple of what rounding could explain.

    The arguments are the values after neither move, each alone and both. Above 1 the moves
    interact; the result is NaN where a value is not finite. The rounding error of a sum of ``dim``
    terms grows as its square root (Omidvar et al. 2017, DG2).
    """
    with np.errstate(all="ignore"):
        size = np.maximum(np.maximum(abs(neither), abs(first)), np.maximum(abs(second), abs(both)))
        rounding = (8 + np.sqrt(dim)) * precision * size + np.finfo(float).tiny
        return abs((both - second) - (first - neither)) / rounding
