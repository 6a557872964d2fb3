"""The operators that make offspring of the archive."""

import numpy as np
from front_support import convex, finish, start

from eda_plugins.algorithms.auto.pareto.variation import OPERATORS


def crossed_with_the_base(objectives):
    engine = finish(start(12, budget=2000), objectives, until=1000)._algorithm.engine
    x, operators = engine.variation.draw(500)
    return x[operators == OPERATORS.index("with_base")], engine.planner.base


def test_without_position_variables_the_converged_point_is_passed_on():
    x, base = crossed_with_the_base(lambda x: np.column_stack([x**2 @ np.ones(12), (1 - x).sum(1)]))
    shared = (x == base).mean(axis=1)
    assert len(x) > 20 and shared.mean() > 0.5 and np.median(shared) < 1


def test_a_model_of_the_pareto_set_takes_the_place_of_that():
    assert not len(crossed_with_the_base(convex)[0])
