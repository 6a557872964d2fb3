"""What the bounds leave of a local search's next step."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.box import Box


def free_variables(box: Box, at: Array, gradient: Array) -> Array:
    """A mask of those that the gradient does not press against a bound."""
    return np.where(gradient > 0, at > box.lower, at < box.upper)


def step_limits(box: Box, at: Array) -> tuple[Array, Array]:
    """The least and the greatest step of each variable, in ``box.sigma``. Integers are held."""
    reals = box.step == 0
    return (box.lower - at) / box.sigma * reals, (box.upper - at) / box.sigma * reals
