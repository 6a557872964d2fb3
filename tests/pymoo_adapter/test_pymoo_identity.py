"""Through pymoo, a run evaluates the core's points and returns the core's result, bit for bit."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo_support import (
    BOUNDS,
    BUDGET,
    Recorded,
    assert_same,
    bowl,
    core_run,
    rough,
    solve,
    two_limits,
)

from eda_plugins import algorithms, problems
from pymoo_eda import as_problem


@pytest.mark.parametrize(("f", "seed"), [(bowl, 0), (rough, 1)])
def test_same_points_best_and_model(method, f, seed):
    result, core = solve(method, Recorded(f), seed=seed), core_run(method, f, seed=seed)
    assert_same(result, core)
    assert result.algorithm.evaluator.n_eval == len(core.points) == BUDGET
    np.testing.assert_array_equal(result.algorithm.model.mean, core.model.mean)
    np.testing.assert_array_equal(result.algorithm.model.correlation(), core.model.correlation())


def test_same_with_constraints(method):
    result = solve(method, Recorded(g=two_limits), return_least_infeasible=True)
    core = core_run(method, constraints=two_limits)
    assert_same(result, core)
    assert result.CV[0] == core.constr_violation


def test_same_with_integers(method):
    def f(x):
        return ((x - 2.0) ** 2).sum(axis=1)

    result = solve(method, Recorded(f, xl=-7, xu=7.5, vtype=int))
    assert_same(result, core_run(method, f, [(-7, 7.5)] * 6, integrality=True))
    assert result.X.dtype.kind == result.problem.points.dtype.kind == "i"


def test_same_with_open_and_equal_bounds(method):
    lower, upper = np.array([-np.inf, 0, 1e-4, 2, -9, 1]), np.array([np.inf, np.inf, 1e-4, 9, 9, 4])
    options = {"x0": [1, 1, 1e-4, 3, 0, 2], "sigma0": 0.5}
    result = solve(method, Recorded(xl=lower, xu=upper), options=options)
    assert_same(result, core_run(method, bounds=np.column_stack([lower, upper]), options=options))


def test_same_after_a_warm_start(method):
    x = np.random.default_rng(0).uniform(*BOUNDS.T, (40, 6))
    earlier = Evaluator().eval(Recorded(), Population.new(X=x))
    result = solve(method, options={"sampling": earlier})
    assert_same(result, core_run(method, warm_start=(x, bowl(x))))
    assert result.algorithm.evaluator.n_eval == BUDGET


def test_a_start_region_is_the_default_start():
    problem = problems.get("cec2005:F1", 6, start="far")
    region = {"x0": problem.x0, "sigma0": problem.sigma0}
    core = core_run("RPEnsEDA", problem, problem.bounds, options=region)
    np.testing.assert_array_equal(solve("RPEnsEDA", as_problem(problem)).X, core.x)


@given(
    method=st.sampled_from(algorithms.names()),
    widths=st.lists(st.floats(1e-9, 1e12), min_size=1, max_size=8),
    budget=st.integers(1, 120),
    seed=st.integers(0, 2**63),
)
def test_same_for_any_box_budget_and_seed(method, widths, budget, seed):
    def f(x):
        return np.abs(x / widths - 0.2).sum(axis=1)

    problem = Recorded(f, n_var=len(widths), xl=0, xu=np.array(widths))
    core = core_run(method, f, [(0, width) for width in widths], max_evals=budget, seed=seed)
    assert_same(solve(method, problem, ("n_eval", budget), seed=seed), core)


def test_global_random_state_is_untouched(method):
    def state():
        _, keys, position, *_ = np.random.get_state()  # noqa: NPY002
        return keys.tobytes(), position, random.getstate()

    before = state()
    first, second = (solve(method, termination=("n_eval", 30), seed=None) for _ in range(2))
    assert state() == before
    assert not np.array_equal(first.problem.points, second.problem.points)
