"""Our test problems as nevergrad functions."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
from nevergrad import errors, p

if TYPE_CHECKING:
    from nevergrad.functions import ExperimentFunction

    from eda_plugins.problems import Problem


def as_function(problem: Problem) -> ExperimentFunction:
    """Wrap a problem of ``eda_plugins.problems`` for any nevergrad optimiser or experiment.

    The parametrization is an Array with the problem's box. It starts from the problem's ``x0`` and
    ``sigma0``, or else from the centre with a sixth of the range.

    Examples:
        >>> from eda_plugins import problems
        >>> as_function(problems.get("cec2010:F2", 100)).dimension
        100
    """
    from nevergrad.functions import ExperimentFunction

    lower, upper = problem.lower, problem.upper
    bounded = np.isfinite(upper - lower)
    centre, sigma = np.clip(0.0, lower, upper), np.ones(problem.dim)
    centre[bounded] = (lower[bounded] + upper[bounded]) / 2
    sigma[bounded] = (upper - lower)[bounded] / 6
    array = p.Array(init=centre if problem.x0 is None else problem.x0.copy())
    array.set_mutation(sigma=sigma if problem.sigma0 is None else problem.sigma0.copy())
    low, high = (side if np.isfinite(side).any() else None for side in (lower, upper))
    if low is not None or high is not None:
        with warnings.catch_warnings():
            # Nevergrad's advice on sigma is not for whoever wraps a given problem.
            warnings.simplefilter("ignore", errors.NevergradRuntimeWarning)
            array.set_bounds(low, high, full_range_sampling=bounded.all() and problem.x0 is None)
    function = ExperimentFunction(problem, array.set_name(""))
    # Descriptors end up in the names of plot files, where Windows allows no colon.
    function.add_descriptors(problem=problem.name.replace(":", "_"))
    return function
