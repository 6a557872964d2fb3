"""A run is called converged only where values confirm a minimum."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins import Choice, Integer, Search, minimize
from eda_plugins.algorithms.auto.diagnose.confirmation import Confirmation
from eda_plugins.algorithms.auto.diagnose.kink import least_mean
from eda_plugins.algorithms.auto.moves.base import Outcome
from eda_plugins.loop.controls import Controls
from eda_plugins.search.record import Doubt
from eda_plugins.search.scores import Scores

BOX = [(-2, 2)] * 5
WEIGHTS = np.geomspace(1, 20, 5)
# Where the penalised bowl is least: on the plane, with the gradient across it.
LEAST = 1 - 4 / WEIGHTS / (1 / WEIGHTS).sum()


def penalised(x):
    return WEIGHTS @ (x - 1) ** 2 + 100 * max(x.sum() - 1, 0)


def doubt_at(fun, point, bounds=BOX):
    """What a confirmation makes of a local search that has ended at this point."""
    search = Search("AutoEDA", bounds, max_evals=2000, seed=1)
    search.add(point, fun(point))
    run = Controls(search).run
    run.record.anchor, run.record.doubt, run.n_evals = point, Doubt.UNTESTED, 1800
    move = Confirmation(run)
    while move.is_due():
        move.resume()
        while not move.ending:
            joint = move.plan(None)
            values = np.array([fun(x) for x in joint.values(np.arange(len(joint)))])
            search.add(joint.values(np.arange(len(joint))), values)
            move.learn(joint, Outcome(Scores.of(values[:, None])))
    assert run.record.has_converged(run.box, run.best) == (run.record.doubt is None)
    return run.record.doubt


@pytest.mark.parametrize(
    ("fun", "point"),
    [
        (lambda x: WEIGHTS @ (x - 1) ** 2, np.ones(5)),
        (penalised, LEAST),
        (lambda x: 1 + abs(np.cumsum(x)).max(), np.zeros(5)),
        (lambda x: 1 + abs(x[0] - x[1]) + x[2:].sum() + x[0] ** 2, np.array([0.0, 0, -2, -2, -2])),
        (lambda x: ((abs(x) - 0.1).clip(0) ** 2).sum(), np.zeros(5)),
        (lambda x: 1 - 1 / (1 + x @ x / 1e-11), np.zeros(5)),
    ],
)
def test_minima_are_confirmed(fun, point):
    assert doubt_at(fun, point) is None


@pytest.mark.parametrize(
    ("fun", "point", "doubts"),
    [
        (lambda x: WEIGHTS @ (x - 1) ** 2, np.full(5, 1.01), {Doubt.LOWER}),
        (penalised, np.full(5, 0.2), {Doubt.LOWER, Doubt.KINK}),
        (lambda x: 100 * abs(np.diff(x)).sum() + x.sum(), np.zeros(5), {Doubt.LOWER, Doubt.KINK}),
        (lambda x: min(x @ x, 1), np.ones(5), {Doubt.FLAT}),
        (lambda x: np.inf if x[0] > 0 else x[1] * 1e-9 - x[0], np.zeros(5), {Doubt.EDGE}),
    ],
)
def test_other_places_are_not(fun, point, doubts):
    assert doubt_at(fun, point) in doubts


@given(st.integers(0, 999), st.integers(1, 6))
def test_the_least_mean_is_the_nearest_point_of_the_hull(seed, count):
    rows = np.random.default_rng(seed).normal(0.5, 1, (count, 4)) * 1e3
    mean, weights = least_mean(rows, np.empty((0, 4)))
    assert weights.sum() == pytest.approx(1) and weights @ rows == pytest.approx(mean, abs=1e-6)
    assert (rows @ mean >= mean @ mean - 1e-3).all()


def test_a_run_on_an_exact_penalty_converges_only_at_its_minimum():
    result = minimize(penalised, BOX, max_evals=600, seed=1)
    assert not result.converged or result.fun < 1.0001 * penalised(LEAST)


def test_a_problem_without_a_minimum_looks_unbounded():
    result = minimize(
        lambda p: p["a"] + p["b"] ** 2, {"a": (None, 0), "b": (-1, 1)}, max_evals=600, seed=1
    )
    assert not result.converged and "looks unbounded, as a has run to -" in result.message


def test_a_biased_gradient_is_found_out_at_its_zero_and_dropped():
    with pytest.warns(RuntimeWarning, match="gradient is wrong at the answer"):
        result = minimize(
            lambda x: (x - 1) @ (x - 1),
            BOX[:3],
            jac=lambda x: 2 * (x - 1.003),
            max_evals=300,
            seed=1,
        )
    assert result.fun < 1e-12 and len(result.optima) <= 1


def test_a_flat_minimum_is_listed_once():
    result = minimize(lambda x: (x[0] + 2 * x[1] - 1) ** 2, BOX[:2], max_evals=800, seed=1)
    assert result.converged and len(result.optima) == 1


def test_the_logarithm_of_an_integer_moves_by_whole_numbers():
    space = {"n": Integer(1, 500, log=True), "x": (-2, 2)}
    result = minimize(lambda p: 7 * (p["n"] - 2) ** 2 + p["x"] ** 2, space, max_evals=500, seed=1)
    assert result.importance["n"] == pytest.approx(7) and len(result.optima) == 1


def test_the_importance_of_a_choice_is_the_mean_over_its_other_options():
    space = {"k": Choice([3, 0, 6, 9]), "x": (-2, 2)}
    result = minimize(lambda p: p["k"] + p["x"] ** 2, space, max_evals=500, seed=1)
    assert result.importance["k"] == pytest.approx(6)
