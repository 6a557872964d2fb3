import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from core_helpers import BOX

from eda_plugins import Search, algorithms, minimize


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "rpenseda"}, "Did you mean 'RPEnsEDA'"),
        ({"method": None}, "no algorithm None.*Choose from"),
        ({"bounds": [(0, 1), (5, -5), (2, 1)]}, "reversed.*low, then high.*variable 1 and 1 more"),
        ({"bounds": [(0, np.nan)]}, "NaN.*open side"),
        ({"bounds": [(np.inf, np.inf)]}, "allow nothing"),
        ({"bounds": []}, r"one \(low, high\) pair for each"),
        ({"bounds": None}, r"one \(low, high\) pair for each"),
        ({"bounds": (-5, 5)}, r"one \(low, high\) pair for each"),
        ({"bounds": np.zeros(4)}, r"one \(low, high\) pair for each"),
        ({"bounds": ([0, 0, 0], [1, 1, 1])}, r"one \(low, high\) pair for each"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no integer lies between"),
        ({"integrality": [True, False]}, "integrality has 2 values.*4 variables"),
        ({"bounds": np.broadcast_to([0, 1], (10**9, 2))}, "1,000,000,000 variables.*limit"),
        ({"bounds": SimpleNamespace(lb=0, ub=np.broadcast_to(1, 10**9))}, "limit is 10,000,000"),
        ({"bounds": None, "x0": np.broadcast_to(0.0, 10**9)}, "limit is 10,000,000"),
        ({"checkpoint": True}, "checkpoint must be a file's path"),
        ({"max_evals": 0}, "max_evals=0.*at least 1"),
        ({"max_evals": 10.5}, "whole number"),
        ({"max_evals": np.inf}, "whole number"),
        ({"seed": -1}, "seed=-1"),
        ({"options": "pop_size=10"}, "options must be a dict"),
        ({"options": {"popsize": 10}}, "Did you mean 'pop_size'"),
        ({"options": {"pop_size": 1}}, "pop_size=1.*at least 2"),
        ({"options": {"pop_size": "10"}}, "whole number"),
        ({"options": {"selection_ratio": 30}}, "above 0 and at most 1"),
        ({"options": {"elitism": "no"}}, "True or False"),
        ({"options": {"bound_handling": "reflection"}}, "Did you mean 'reflect'"),
        ({"options": {"x0": [0, 0]}}, "x0 has 2 values.*4 variables"),
        ({"options": {"x0": [0, 0, 6, 0]}}, "x0 lies outside the bounds at variable 2"),
        ({"options": {"x0": "centre"}}, "x0='centre': must be a number"),
        ({"options": {"sigma0": 0}}, "above zero"),
        ({"options": {"sigma0": np.inf}}, "finite"),
        ({"fun": None}, "fun must be a function"),
        ({"constraints": 0}, "constraints must be a function"),
        ({"warm_start": np.zeros(4)}, r"warm_start must be \(points, values\).*x0"),
        ({"warm_start": (np.zeros((2, 3)), [1, 2])}, r"shape \(n, 4\)"),
        ({"warm_start": (np.zeros((2, 4)), [1])}, "one number for each point"),
    ],
)
def test_refused_before_any_evaluation(change, message):
    usual = {"fun": lambda x: pytest.fail("evaluated"), "bounds": BOX, "method": "RPEnsEDA"}
    with pytest.raises(ValueError, match=message):
        minimize(**{**usual, **change})


@pytest.mark.parametrize(
    ("fun", "vectorized", "message"),
    [
        (lambda x: x[:2], False, r"one number for a point.*shape \(2,\)"),
        (lambda x: None, False, "returned None"),
        (lambda x: x[:, :2], True, "combine several objectives"),
        (lambda x: x.sum(), True, "one number for each point"),
    ],
)
def test_an_objective_of_the_wrong_shape(fun, vectorized, message):
    with pytest.raises(ValueError, match=message):
        minimize(fun, BOX, "RPEnsEDA", vectorized=vectorized)


@pytest.mark.every_method
def test_every_option_is_documented_checked_and_suggested(method):
    algorithm = algorithms.get(method)
    assert algorithm.__name__ == method
    assert {"x0", "sigma0", "bound_handling"} <= {option.name for option in algorithm.OPTIONS}
    for option in algorithm.OPTIONS:
        assert option.doc
        with pytest.raises(ValueError, match=f"Did you mean '{option.name}'"):
            Search(method, BOX, options={option.name.upper() + "_": option.default})
        with pytest.raises(ValueError, match=f"^{option.name}="):
            Search(method, BOX, options={option.name: "nonsense"})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.ask(0), "at least 1"),
        (lambda s: s.tell([0, 0], [1, 2]), "given twice"),
        (lambda s: s.tell([0, 3], [1, 2]), "id 3 is not awaited"),
        (lambda s: s.tell([-1], [1]), "id -1 is not awaited"),
        (lambda s: s.tell(np.ones((2, 4)), [1, 2]), "ids must be"),
        (lambda s: s.tell([0, 1], [1]), "one number for each point"),
        (lambda s: s.tell([0, 1], [1, 2], [0, 0, 0]), "violations of shape"),
        (lambda s: s.tell([0, 1], [1, 2], x=np.zeros((1, 4))), "1 points for 2 ids"),
        (lambda s: s.tell([0, 1], [1, 2], x=[[0] * 4, [np.nan] * 4]), "NaN or infinite"),
    ],
)
def test_a_refused_call_changes_nothing(call, message):
    search = Search("RPEnsEDA", BOX, seed=0)
    search.ask(3)
    before = pickle.dumps(search)
    with pytest.raises(ValueError, match=message):
        call(search)
    assert pickle.dumps(search) == before


@pytest.mark.every_method
def test_an_absurd_population_is_refused_at_set_up(method):
    with pytest.raises(ValueError, match=r"pop_size is too large.*memory"):
        Search(method, [(0, 1)] * 100, max_evals=100, options={"pop_size": 10**12})


@pytest.mark.parametrize(
    "call",
    [
        lambda: Search("UMDAc", np.array([[0, 1 + 1j]])),
        lambda: Search("UMDAc", [(0, 1)], options={"x0": np.array([1j])}),
        lambda: Search("UMDAc", [(0, 1)]).add(np.array([1j]), 0),
        lambda: Search("TRPEnsEDA", [(0, 1)], options={"adaptation": "adf", "list_length": 1e12}),
    ],
)
def test_complex_or_absurd_numbers_are_refused(call):
    with pytest.raises(ValueError, match=r"bounds must|real|too large"):
        call()
