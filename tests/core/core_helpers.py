"""Objectives and loops that the core's tests share."""

import numpy as np

from eda_plugins import algorithms

BOX = [(-5, 5)] * 4


def sphere(x):
    """Takes a point or a batch. The optimum is off the centre of the usual boxes."""
    return ((x - 1.5) ** 2).sum(axis=-1)


def coupled(x):
    """Rugged, with two interacting pairs, so that structure learning has something to find."""
    pairs = (x[..., 0] - x[..., 1]) ** 2 + (x[..., 2] + x[..., 3]) ** 2
    return sphere(x) + 10 * pairs + np.abs(x % 1 - 0.5).sum(axis=-1)


def finish(search, fun=sphere, until=np.inf):
    """Tell what is pending, go on by whole generations, and return the points evaluated."""
    batches = []
    while not search.done and search.n_evals < until:
        ids, x = search.pending()
        if not len(ids):
            ids, x = search.ask()
        batches.append(x.copy())
        search.tell(ids, fun(x))
    return np.concatenate(batches)


def taken_by(method, **options):
    """Those of ``options`` that this algorithm has."""
    known = {option.name for option in algorithms.get(method).OPTIONS}
    return {name: value for name, value in options.items() if name in known}


def assert_inside(x, bounds):
    lower, upper = np.array(bounds, dtype=float).T
    assert np.isfinite(x).all()
    # None, an open side, has become NaN and fails no comparison.
    assert not ((x < lower) | (x > upper)).any()
