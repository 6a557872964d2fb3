import numpy as np
import pytest
from study_support import asked, described

from eda_plugins.study import run
from eda_plugins.study._scipy import optimizer_names

every_method = pytest.mark.parametrize("method", [f"scipy:{name}" for name in optimizer_names()])


@every_method
@pytest.mark.parametrize("size", [1e-12, 1e12])
def test_no_scale_of_variables_or_values_ends_a_search_early(method, size):
    width = np.array([1e-6, 1e6, 0])

    def valley(x):
        u = x[:2] / width[:2] - [10.2, 10.9]
        return size * (u @ u + 9 * u.sum() ** 2)

    budget = 60 if "COBYQA" in method else 700
    result = run((valley, np.outer(width, [10, 11])), method, budget=budget)
    assert (result.nfev, result.outside) == (budget, 0) and result.fun / size < 1e-10


@pytest.mark.parametrize("method", ["L-BFGS-B", "SLSQP", "Nelder-Mead"])
def test_restarts_find_the_basin_that_the_first_descent_misses(method):
    problem = (lambda x: min(1 + x @ x, 3 * (x - 3) @ (x - 3)), [(-4, 4)] * 2)
    assert run(problem, f"scipy:{method}", budget=60).fun > 0.99
    assert run(problem, f"scipy:{method}", budget=2000).fun < 1e-12


@every_method
def test_values_that_are_not_finite_and_open_sides_cost_no_run(method):
    def cliff(x):
        return np.nan if x[0] > 1.1 else (x - 1) @ (x - 1)

    problem = described(cliff, bounds=[(None, None), (0, None)], x0=[0, 0.5], sigma0=2)
    budget = 150 if "COBYQA" in method else 400
    result = run(problem, method, budget=budget)
    assert result.nfev == budget and result.fun < 1e-3
    assert not run((lambda x: np.nan, [(0, 1)]), method, budget=40).success


def test_a_gradient_costs_one_evaluation_a_variable_and_no_point_is_repeated():
    points = asked("scipy:L-BFGS-B", 12, [(-1, 3)] * 5)
    assert (points[1:6] != points[0]).tolist() == np.eye(5, dtype=bool).tolist()
    assert len(np.unique(points, axis=0)) == 12 and (points[6] != points[0]).all()


def test_options_reach_scipy():
    points = asked("scipy:differential_evolution(popsize=3, maxiter=0)", 12, [(0, 6)] * 2)
    assert sorted(points[:6, 0].astype(int)) == sorted(points[6:, 1].astype(int)) == [*range(6)]
