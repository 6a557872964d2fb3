"""sampling=, x0 and repair=."""

import numpy as np
import pytest
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.lhs import LHS
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.optimize import minimize
from pymoo_support import (
    BOUNDS,
    BUDGET,
    LOWER,
    UPPER,
    Recorded,
    assert_same,
    bowl,
    core_run,
    ready,
    solve,
    unit,
)

from eda_plugins import Search

X0 = LOWER + 0.4 * (UPPER - LOWER)
CLUSTER = LOWER + np.random.default_rng(0).uniform(0.8, 0.9, (20, 6)) * (UPPER - LOWER)


def test_a_sampling_operator_draws_the_first_generation(method):
    first, again = (solve(method, options={"sampling": LHS()}).problem for _ in range(2))
    start = first.batches[0]
    strata = np.sort(np.floor(unit(start) * len(start)), axis=0)
    assert (np.arange(len(start)) == strata.T).all()
    assert len(first.points) == BUDGET
    np.testing.assert_array_equal(first.points, again.points)


@pytest.mark.parametrize(
    "options",
    [
        {"sampling": CLUSTER},
        {"sampling": CLUSTER.tolist()},
        {"sampling": Population.new(X=CLUSTER)},
        {"x0": CLUSTER},
    ],
)
def test_given_points_are_evaluated_and_shape_the_model(options):
    problem = solve("RPEnsEDA", options={"pop_size": 20, **options}).problem
    np.testing.assert_array_equal(problem.batches[0], CLUSTER)
    assert unit(problem.batches[1]).min() > 0.6
    assert len(problem.points) == BUDGET


def test_only_unevaluated_members_cost_and_the_users_population_is_left_alone():
    given = Population.new(X=CLUSTER)
    DE().evaluator.eval(Recorded(), given[:15])
    result = solve("RPEnsEDA", sampling=given, copy_algorithm=False)
    np.testing.assert_array_equal(result.problem.batches[0], CLUSTER[15:])
    assert len(result.problem.points) == result.algorithm.evaluator.n_eval == BUDGET
    assert not given[-1].evaluated
    assert not any(member.data for member in given)


def test_a_sampling_does_not_draw_the_searchs_own_points(method):
    sampled = solve(method, None, ("n_gen", 1), {"sampling": FloatRandomSampling()})
    plain = solve(method, None, ("n_gen", 1))
    assert not np.isclose(sampled.problem.points[0], plain.problem.points).all(axis=1).any()


def test_a_seed_sequence_is_a_seed():
    one, again, other = (solve("RPEnsEDA", seed=np.random.SeedSequence(n)).F for n in (1, 1, 2))
    assert one == again != other


def test_a_sampling_larger_than_the_budget_is_cut():
    result = solve("RPEnsEDA", None, ("n_eval", 7), {"sampling": CLUSTER})
    np.testing.assert_array_equal(result.problem.points, CLUSTER[:7])


def test_a_run_starts_from_the_population_of_another(method):
    for earlier in (minimize(Recorded(), DE(20), ("n_gen", 3), seed=1), solve("RPEnsEDA")):
        result = solve(method, termination=("n_eval", 40), sampling=earlier.pop)
        assert result.F[0] <= earlier.F[0]
        assert len(result.problem.points) == 40


@pytest.mark.parametrize("x0", [X0, list(X0), X0[None], Individual(X=X0), Population.new(X=[X0])])
def test_x0_in_any_form_and_either_place(x0):
    core = core_run("RPEnsEDA", options={"x0": X0})
    np.testing.assert_array_equal(core.points[0], X0)
    assert_same(solve("RPEnsEDA", options={"x0": x0}), core)
    assert_same(solve("RPEnsEDA", x0=x0), core)


class Raise(Repair):
    def _do(self, problem, x, **kwargs):
        x[:, 0] = np.maximum(x[:, 0], 1.0)
        return x


def test_the_model_learns_from_repaired_points(method):
    search, batches = Search(method, BOUNDS, max_evals=BUDGET, seed=1), []
    while not search.done:
        ids, x = search.ask()
        batches.append(Raise()._do(None, x))
        search.tell(ids, bowl(x), x=x)
    result = solve(method, options={"repair": Raise()})
    np.testing.assert_array_equal(result.problem.points, np.concatenate(batches))
    np.testing.assert_array_equal(result.X, search.best_x)


def test_no_point_escapes_a_repair_that_raises():
    calls = []

    def flaky(problem, pop, **kwargs):
        calls.append(len(pop))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return Raise()(problem, pop)

    algorithm = ready("RPEnsEDA", repair=flaky)
    with pytest.raises(KeyboardInterrupt):
        algorithm.run()
    points = algorithm.run().problem.points
    assert (len(points), points[:, 0].min()) == (BUDGET, 1.0)


def test_a_repair_may_change_the_type_and_applies_to_the_sampling():
    problem = Recorded(lambda x: ((x - 3) ** 2).sum(axis=1), xl=-9, xu=9)
    options = {"repair": RoundingRepair(), "sampling": FloatRandomSampling()}
    result = solve("RPEnsEDA", problem, ("n_eval", 1000), options)
    assert problem.points.dtype.kind == "i"
    assert result.X.tolist() == [3] * 6


def test_a_repair_may_return_new_individuals_and_leave_the_box():
    def shift(problem, pop, **kwargs):
        return Population.new(X=pop.get("X") + 100)

    result = solve("RPEnsEDA", options={"repair": shift, "sampling": CLUSTER})
    assert result.problem.points[:, 0].min() >= 95
    assert result.F[0] == bowl(result.X)
