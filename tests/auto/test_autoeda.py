"""AutoEDA end to end: each kind of problem reaches the move that solves it."""

import pickle

import numpy as np
import pytest

from eda_plugins import Search, minimize, problems

DIM = 20
BOX = [(-5, 5)] * DIM
_rng = np.random.default_rng(7)
SHIFT, TURN = _rng.uniform(-4, 4, DIM), np.linalg.qr(_rng.normal(size=(DIM, DIM)))[0]
WEIGHTS = np.geomspace(1, 1e4, DIM)


def ellipsoid(x):
    return ((x - SHIFT) @ TURN) ** 2 @ WEIGHTS


def rastrigin(z):
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


def solve(fun, budget, bounds=BOX, **keywords):
    return minimize(fun, bounds, max_evals=budget, seed=1, vectorized=True, **keywords)


def grouped():
    return problems.get("cec2010:F9", 60, group_size=10)


@pytest.mark.parametrize(
    ("fun", "budget", "error"),
    [
        pytest.param(lambda x: (x - SHIFT) ** 2 @ WEIGHTS, 200, 1e-12, id="separable"),
        pytest.param(ellipsoid, 2500, 1e-8, id="rotated"),
        pytest.param(lambda x: np.log1p(ellipsoid(x)), 5000, 1e-6, id="logarithm"),
        pytest.param(lambda x: rastrigin(x - SHIFT), 3000, 1e-8, id="separable ripples"),
        pytest.param(lambda x: rastrigin((x - SHIFT) @ TURN), 8000, 8, id="rotated ripples"),
        pytest.param(lambda x: abs((x - SHIFT) @ TURN).sum(axis=1), 12_000, 0.1, id="creases"),
        pytest.param(
            lambda x: (np.round((x - SHIFT) @ TURN) ** 2).sum(axis=1), 3000, 0, id="steps"
        ),
        pytest.param(lambda x: ((x - SHIFT) @ TURN[:, :2]) ** 2 @ [1, 100], 600, 1e-8, id="plane"),
    ],
)
def test_solves(fun, budget, error):
    assert solve(fun, budget).fun <= error


def test_noise_is_not_taken_for_structure():
    noise = np.random.default_rng(0)
    result = solve(lambda x: ((x - SHIFT) ** 2).sum(axis=1) * noise.lognormal(0, 0.1, len(x)), 4000)
    assert "grouping" not in result.model.spent
    assert abs(result.x - SHIFT).max() < 0.01


def test_an_optimum_on_the_boundary_is_found_exactly():
    from scipy.optimize import lsq_linear

    matrix = (TURN * WEIGHTS**0.25).T
    target = matrix @ (2 * SHIFT)
    exact = lsq_linear(matrix, target, (-5, 5), method="bvls")
    result = solve(lambda x: ((x @ matrix.T - target) ** 2).sum(axis=1) / 2, 2500)
    assert (abs(exact.x) == 5).any()
    assert result.fun == pytest.approx(exact.cost, rel=1e-8)


def test_it_reports_the_structure_and_the_spending():
    problem = grouped()
    result = solve(lambda x: problem(x[:, :60]), 8000, [(-100, 100)] * 65)
    model = result.model
    assert {frozenset(group) for group in model.groups} == set(map(frozenset, problem.groups))
    assert (len(model.separable), model.idle.tolist()) == (30, [60, 61, 62, 63, 64])
    assert set(model.spent) >= {"survey", "grouping", "separable", "group 0", "group 2"}
    assert sum(model.spent.values()) == 8000
    assert result.fun < 1e-6
    assert model.plot().axes


def test_a_small_budget_is_not_spent_on_grouping():
    assert solve(ellipsoid, 20 * DIM).model.groups is None


def test_without_a_budget_the_groups_are_found_once_they_are_affordable():
    problem = grouped()
    search = Search("AutoEDA", problem.bounds, seed=1)
    while search.n_evals < 12_000:
        ids, x = search.ask()
        search.tell(ids, problem(x))
    assert len(search.model.groups) == 3
    assert search.best_f < 1e-6


def test_an_interaction_that_the_probes_miss_is_still_searched():
    # At the probes only the largest term shows, so nearly all variables seem idle.
    def fun(x):
        return np.maximum(1e3 * (x[:, 0] - 4.9) ** 2, ((x - SHIFT)[:, 1:] ** 2).sum(axis=1))

    result = solve(fun, 8000)
    assert len(result.model.idle) == DIM - 1
    assert result.fun < 1e-3


@pytest.mark.parametrize(("workers", "loss"), [(1, 0.1), (16, 0.05)])
def test_the_groups_are_found_despite_lost_and_late_tells(workers, loss):
    problem, rng, running = grouped(), np.random.default_rng(0), []
    search = Search("AutoEDA", problem.bounds, max_evals=6000, seed=1)
    while search.model.groups is None and not search.done:
        for _ in range(100):
            running += [search.ask(1) for _ in range(workers - len(running))]
            ids, x = running.pop(rng.integers(workers))
            if rng.random() >= loss:
                search.tell(ids, problem(x))
    assert sorted(map(len, search.model.groups)) == [10, 10, 10]


@pytest.mark.parametrize("name", ["F9", "F10"])
def test_a_copy_taken_in_any_phase_goes_on_bit_for_bit(name):
    problem = problems.get(f"cec2010:{name}", 24, group_size=4)
    search = Search("AutoEDA", problem.bounds, max_evals=5000, seed=1)
    twin = pickle.loads(pickle.dumps(search))
    while not search.done:
        for each in (search, twin):
            ids, x = each.ask()
            each.tell(ids, problem(x))
        assert np.array_equal(search.best_x, twin.best_x)
        twin = pickle.loads(pickle.dumps(twin))
    assert len(search.model.groups) == 3
