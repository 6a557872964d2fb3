"""Contenders from libraries that only the benchmarks need (``pip install pypop7``).

eda-plugins compare --optimizers MMES=benchmarks/peers.py:mmes ...
"""

import numpy as np
from pypop7.optimizers.es.mmes import MMES


def mmes(objective, seed, **options):
    """pypop7's mixture-model evolution strategy, with its default settings and restarts.

    MMES knows no bounds and has one step size, so it searches in units of the step that
    ``cma:sep`` starts with, and its points are folded into the box in the same way. It is made
    for many variables, and fails below 4.
    """
    x0, sigma0 = objective.start(np.random.default_rng(seed))
    problem = {
        "fitness_function": lambda steps: objective(objective.fold(x0 + sigma0 * steps)),
        "ndim_problem": objective.dim,
        # Restarts begin anywhere in the box or, without one, near the first start.
        "lower_boundary": np.nan_to_num((objective.lower - x0) / sigma0, neginf=-1.0),
        "upper_boundary": np.nan_to_num((objective.upper - x0) / sigma0, posinf=1.0),
    }
    settings = {
        "max_function_evaluations": objective.budget,
        "seed_rng": seed,
        "mean": np.zeros(objective.dim),
        "sigma": 1.0,
        "verbose": 0,
    }
    MMES(problem, {**settings, **options}).optimize()
