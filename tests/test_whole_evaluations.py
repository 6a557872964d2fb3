"""Every objective and constraint value reaches the algorithm, from every front end."""

import nevergrad as ng
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymoo.optimize import minimize
from pymoo.problems.functional import FunctionalProblem

import eda_plugins
import nevergrad_eda
import pymoo_eda
from eda_plugins.algorithms.classic import UMDAc
from eda_plugins.search.scores import Scores

BOUNDS = [(-1, 1)] * 3


@pytest.fixture
def generations(monkeypatch):
    seen, tell = [], UMDAc.tell
    monkeypatch.setattr(UMDAc, "tell", lambda self, told: (seen.append(told), tell(self, told)))
    return seen


def columns(x):
    h = x[..., 1] * x[..., 2]
    return np.stack([x[..., 0], x[..., 1] - 0.5, h - 1e-4, -h - 1e-4], axis=-1)


def through_the_core():
    eda_plugins.minimize(sum, BOUNDS, "UMDAc", max_evals=40, constraints=columns)


def through_pymoo():
    limits = {"constr_ieq": [lambda x: x[0], lambda x: x[1] - 0.5]}
    problem = FunctionalProblem(3, sum, constr_eq=[lambda x: x[1] * x[2]], xl=-1, xu=1, **limits)
    minimize(problem, pymoo_eda.UMDAc(), ("n_eval", 40))


def through_nevergrad():
    optimizer = nevergrad_eda.UMDAc(ng.p.Array(shape=(3,), lower=-1, upper=1), 40)
    for _ in range(40):
        candidate = optimizer.ask()
        optimizer.tell(candidate, sum(candidate.value), list(columns(candidate.value)))


@pytest.mark.parametrize("run", [through_the_core, through_pymoo, through_nevergrad])
def test_every_constraint_arrives(run, generations):
    run()
    assert generations
    for told in generations:
        assert np.array_equal(told.scores.constraints, columns(told.x))
        assert np.allclose(told.violation, np.maximum(columns(told.x), 0).sum(axis=1))


def test_every_objective_arrives_with_spare_and_foreign_points(generations, monkeypatch):
    monkeypatch.setattr(UMDAc, "SEVERAL_OBJECTIVES", True)
    search = eda_plugins.Search("UMDAc", BOUNDS, options={"pop_size": 4}, n_objectives=2)
    ids, x = search.ask(6)
    search.add([0.1, 0.2, 0.3], [0.1, 0.2], columns(np.array([0.1, 0.2, 0.3])))
    search.tell(ids[::-1], x[::-1, :2], columns(x[::-1]))
    search.ask()
    (told,) = generations
    assert len(told) == 7
    assert np.array_equal(told.scores.objectives, told.x[:, :2])
    assert np.array_equal(told.scores.constraints, columns(told.x))


@given(st.lists(st.lists(st.floats(-9, 9), max_size=4), min_size=1, max_size=5))
def test_points_may_come_with_different_numbers_of_constraints(rows):
    whole = Scores.joined([Scores.of(np.zeros((1, 1)), np.array([row])) for row in rows])
    width = max(map(len, rows))
    assert whole.constraints.tolist() == [row + [0] * (width - len(row)) for row in rows]
    assert whole.violation == pytest.approx([sum(max(g, 0) for g in row) for row in rows])
