"""What the tests of the nevergrad adapter share."""

import nevergrad as ng
import numpy as np

from nevergrad_eda import ParametrizedEDA


def sphere(x):
    return float(np.sum((np.asarray(x) - 0.5) ** 2))


def box(dim=4):
    return ng.p.Array(shape=(dim,), lower=-5, upper=5)


def seeded(method, parametrization, budget=None, num_workers=1, **options):
    return ParametrizedEDA(method, seed=1, **options)(parametrization, budget, num_workers)


def step(optimizer, count, function=sphere):
    """Ask and tell one point at a time, and return the values asked."""
    values = []
    for _ in range(count):
        candidate = optimizer.ask()
        values.append(candidate.value)
        optimizer.tell(candidate, function(*candidate.args, **candidate.kwargs))
    return values
