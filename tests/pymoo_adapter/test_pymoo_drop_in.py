"""Scripts written for pymoo's own algorithms get what they mean, or a refusal."""

import pickle

import cloudpickle
import numpy as np
import pytest
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.mixed import MixedVariableSampling
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.termination import TerminateIfAll, TerminateIfAny
from pymoo.core.variable import Choice, Real
from pymoo.operators.sampling.rnd import (
    BinaryRandomSampling,
    IntegerRandomSampling,
    PermutationRandomSampling,
)
from pymoo.optimize import minimize
from pymoo.problems.single.traveling_salesman import TravelingSalesman
from pymoo.termination import get_termination
from pymoo.termination.default import DefaultSingleObjectiveTermination
from pymoo.termination.ftol import SingleObjectiveSpaceTermination
from pymoo.termination.robust import RobustTermination
from pymoo_support import BUDGET, Recorded, assert_same, core_run, ready, solve, two_limits

from pymoo_eda import AutoEDA


@pytest.mark.parametrize("name", ["AutoEDA", "CCVIL", "MASWChains"])
@pytest.mark.parametrize(("options", "budget"), [({}, 300), ({"pop_size": 20}, 60)])
def test_a_limit_in_generations_is_a_budget(name, options, budget):
    core = core_run(name, max_evals=budget, options=options)
    three = get_termination("n_gen", 3)
    for termination in [
        three,
        DefaultSingleObjectiveTermination(n_max_gen=3),
        TerminateIfAll(three, get_termination("n_eval", 10)),
    ]:
        assert_same(solve(name, None, termination, options), core)


def test_a_limit_in_generations_outlives_a_pickle_taken_in_a_callback():
    saved = []

    def save(algorithm):
        algorithm.callback, own = print, algorithm.callback
        saved.append(pickle.dumps(algorithm))
        algorithm.callback = own

    whole = solve("AutoEDA", None, ("n_gen", 3), callback=save, save_history=True)
    assert [entry.n_gen for entry in whole.history] == list(range(1, len(saved) + 1))
    resumed = pickle.loads(saved[1]).run()
    np.testing.assert_array_equal(resumed.problem.points, whole.problem.points)


def test_a_period_does_not_take_probing_for_convergence():
    def valley(x):
        return (np.cumsum(x - 1, axis=1) ** 2).sum(axis=1)

    period = RobustTermination(SingleObjectiveSpaceTermination(1e-6), period=3)
    termination = TerminateIfAny(period, get_termination("n_eval", 10**6))
    result = solve("AutoEDA", Recorded(valley, n_var=40, xl=-5, xu=5), termination)
    assert result.F[0] < 1e-3
    assert result.algorithm.evaluator.n_eval < 10**5


def test_a_period_ends_a_run_that_gains_nothing():
    period = RobustTermination(SingleObjectiveSpaceTermination(), period=5)
    result = solve("AutoEDA", Recorded(lambda x: np.ones(len(x))), period)
    assert 500 <= len(result.problem.points) < 2000


def whole_numbers(**kwargs):
    return Recorded(lambda x: (x * [3, -1, 4, -3, 5, -5]).sum(axis=1), xl=0, xu=5, **kwargs)


@pytest.mark.parametrize("vtype", [int, None])
@pytest.mark.parametrize(
    "sampling", [PermutationRandomSampling(), np.array([[0, 1, 2, 3, 4, 5], [5, 1, 2, 3, 4, 0]])]
)
def test_permutations_are_refused_before_any_evaluation(sampling, vtype):
    problem = whole_numbers(vtype=vtype)
    with pytest.raises(ValueError, match=r"permutation.*argsort"):
        solve("UMDAc", problem, sampling=sampling)
    assert not problem.batches


def test_pymoos_tours_are_refused_without_a_sampling():
    with pytest.raises(ValueError, match="permutation"):
        ready("UMDAc", TravelingSalesman(np.eye(5, 2)))


def test_a_repair_that_makes_permutations_is_enough():
    class Ranks(Repair):
        def _do(self, problem, x, **kwargs):
            return x.argsort(axis=1).argsort(axis=1)

    options = {"sampling": PermutationRandomSampling(), "repair": Ranks()}
    points = solve("UMDAc", whole_numbers(vtype=int), options=options).problem.points
    assert (np.sort(points) == np.arange(6)).all()


@pytest.mark.parametrize(
    ("sampling", "kind"),
    [
        (BinaryRandomSampling(), "b"),
        (np.eye(6, dtype=bool), "b"),
        (IntegerRandomSampling(), "i"),
        (np.eye(6, dtype=int), "f"),
    ],
)
def test_a_sampling_may_say_what_type_x_has(sampling, kind):
    result = solve("AutoEDA", whole_numbers(), sampling=sampling)
    assert {batch.dtype.kind for batch in result.problem.batches} == {kind}
    longer = result.algorithm.setup(result.problem, termination=("n_eval", 300)).run()
    assert (longer.X.dtype.kind, len(longer.problem.points)) == (kind, 300)


class Choosing(ElementwiseProblem):
    def __init__(self):
        kinds, sizes = Choice(options=["x", "best", "y", 7]), Choice(options=[None, 64, 16])
        super().__init__(vars={"kind": kinds, "rate": Real(bounds=(0, 1)), "size": sizes})
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(dict(x))
        out["F"] = (x["kind"] != "best") + (x["size"] != 16) + x["rate"]


@pytest.mark.parametrize("sampling", [None, MixedVariableSampling()])
def test_choices_arrive_as_their_options(sampling):
    algorithm = ready("AutoEDA", Choosing(), sampling=sampling)
    algorithm.next()
    result = cloudpickle.loads(cloudpickle.dumps(algorithm)).run()
    assert (result.X["kind"], result.X["size"]) == ("best", 16)
    assert {x["kind"] for x in result.problem.seen} == {"x", "best", "y", 7}


def test_a_choice_starts_from_one_of_its_options():
    x0 = {"kind": 7, "rate": 0.5, "size": None}
    assert solve("RPEnsEDA", Choosing(), x0=x0).problem.seen[0] == x0
    with pytest.raises(ValueError, match="'z' is not among the options of 'kind'"):
        solve("RPEnsEDA", Choosing(), x0={"kind": "z"})


def test_autoeda_ignores_an_adaptive_epsilon():
    algorithm = AdaptiveEpsilonConstraintHandling(AutoEDA())
    result = minimize(Recorded(g=two_limits), algorithm, ("n_eval", BUDGET), seed=1)
    assert_same(result, core_run("AutoEDA", constraints=two_limits))


class Impossible(Problem):
    def __init__(self):
        super().__init__(n_var=2, n_ieq_constr=2, n_eq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"], out["H"] = x[:, 0], 0 * x + [-1, 2], 0 * x[:, 0] - 3


def test_what_is_violated_is_named():
    message = r"violates H\[0\] by 3, G\[1\] by 2\."
    with pytest.warns(RuntimeWarning, match=message + ".*return_least_infeasible") as caught:
        result = solve("UMDAc", Impossible())
    assert (len(caught), result.X, result.success) == (1, None, False)
    assert str(caught[0].message).startswith(result.message)
    # Whether pymoo itself sets a message depends on its version.
    feasible = solve("UMDAc", Recorded(g=two_limits))
    assert feasible.success is not False and "violates" not in (feasible.message or "")


@pytest.mark.parametrize("key", ["F", "G"])
def test_complex_results_are_refused(key):
    algorithm = ready("UMDAc", Recorded(g=two_limits))
    pop = algorithm.evaluator.eval(algorithm.problem, algorithm.ask())
    pop.set(key, pop.get(key) + 1j)
    with pytest.raises(ValueError, match=f"complex {key}"):
        algorithm.tell(pop)


class Drawn(Sampling):
    def __init__(self, draw):
        super().__init__()
        self.draw = draw

    def _do(self, problem, n, random_state=None, **kwargs):
        return np.array([self.draw(random_state) for _ in range(n)])


def shuffling(items):
    return Drawn(lambda rng: rng.permutation(items))


@pytest.mark.parametrize("method", ["AutoEDA", "PBIL"])
@pytest.mark.parametrize(
    "items",
    [[0, 0, 1, 1, 2, 2], [False] * 3 + [True] * 3, [1, 2, 3, 4, 5, 6], [0.5, 0.5, 1, 2, 4, 4.5]],
    ids=str,
)
def test_a_sampling_that_shuffles_some_items_is_searched_as_their_order(method, items):
    options = {"sampling": shuffling(items), "pop_size": 8}
    algorithm = ready(method, whole_numbers(), ("n_eval", 100), **options)
    algorithm.next()
    algorithm = cloudpickle.loads(cloudpickle.dumps(algorithm))
    result = algorithm.run()
    assert (np.sort(algorithm.problem.points) == items).all()
    assert result.X.dtype == np.array(items).dtype
    least = np.dot(items, [5, 4, 3, -1, -3, -5])
    assert result.F[0] <= least * (1 if method == "AutoEDA" else 0.5)


def test_an_order_with_repeats_starts_from_x0_and_from_an_earlier_population():
    items, x0 = [0, 0, 1, 1, 2, 2], [2, 1, 0, 2, 0, 1]
    first = solve("AutoEDA", whole_numbers(), options={"sampling": shuffling(items), "x0": x0})
    assert x0 in first.problem.points.tolist()
    again = solve("AutoEDA", whole_numbers(), options={"sampling": first.problem.points[:40]})
    assert (np.sort(again.problem.points) == items).all()


def test_exchanging_equal_items_costs_no_evaluation():
    problem = Recorded(lambda x: x @ np.sin(np.arange(24)), n_var=24, xl=0, xu=1)
    result = solve("AutoEDA", problem, ("n_eval", 150), {"sampling": shuffling([0, 1] * 12)})
    assert len(np.unique(result.problem.points, axis=0)) > 135


def test_an_order_with_repeats_is_refused_by_an_algorithm_for_reals():
    with pytest.raises(ValueError, match="permutation"):
        solve("UMDAc", whole_numbers(), options={"sampling": shuffling([0, 0, 1, 1, 2, 2])})


@pytest.mark.parametrize(
    ("draw", "rule"),
    [
        (lambda rng: rng.dirichlet(np.ones(6)), "has the same sum"),
        (lambda rng: np.sqrt(rng.dirichlet(np.ones(6))), "has the same length"),
        (lambda rng: np.sort(rng.random(6))[::-1], "is sorted"),
        (lambda rng: rng.choice(12, 6, replace=False), "has no number twice"),
        (lambda rng: rng.integers(12, size=6), None),
        (lambda rng: rng.normal(np.arange(1, 7), 0.01), None),
    ],
)
def test_a_rule_of_the_sampling_that_would_be_broken_is_named(draw, rule, recwarn):
    problem = Recorded(lambda x: x.sum(axis=1), xl=0, xu=11)
    ready("UMDAc", problem, sampling=Drawn(draw), pop_size=4).next()
    assert [rule in str(warning.message) for warning in recwarn] == [True] * bool(rule)
