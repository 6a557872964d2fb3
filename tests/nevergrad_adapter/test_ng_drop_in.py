"""Scripts written for nevergrad's own optimisers get what they mean, or a refusal."""

import nevergrad as ng
import numpy as np
import pytest
from ng_support import box, seeded, sphere, step

from nevergrad_eda import ParametrizedEDA

pytestmark = pytest.mark.filterwarnings("ignore::nevergrad.common.errors.NevergradRuntimeWarning")


def test_the_seeded_parts_of_a_split_differ_and_repeat():
    part = ParametrizedEDA("RPEnsEDA", seed=1)
    split = ng.families.ConfSplitOptimizer(num_optims=3, multivariate_optimizer=part)
    first, again = (split(box(6), budget=100).ask().value for _ in range(2))
    assert len(set(first)) == 6
    np.testing.assert_array_equal(first, again)


def test_the_seeded_members_of_a_portfolio_differ():
    members = [ParametrizedEDA("UMDAc", seed=1)] * 2
    portfolio = ng.optimizers.ConfPortfolio(optimizers=members)(box(), budget=100)
    assert len({tuple(value) for value in step(portfolio, 10)}) == 10


@pytest.mark.parametrize("bounding", ["bouncing", "clipping"])
@pytest.mark.parametrize(
    "change",
    [
        lambda x: x**2,
        lambda x: x**3,
        lambda x: x**0.5,
        lambda x: 1 / x,
        lambda x: (x + 1) ** 2 / -2 + 3,
        lambda x: 1.5**x,
        lambda x: x % 5,
    ],
)
def test_arithmetic_on_a_parameter(change, bounding):
    space = change(ng.p.Array(init=[1.0, 1.0])).set_bounds(0.8, 2, method=bounding)
    optimizer = seeded("UCEDA", space, 150)
    values = np.array(step(optimizer, 150, lambda x: sphere(x - [1, 2])))
    assert values.min() >= 0.8 and values.max() <= 2
    np.testing.assert_allclose(optimizer.recommend().value, [1.5, 2], atol=0.3)


def test_what_is_violated_is_named():
    optimizer = seeded("UMDAc", box(), 20)
    assert optimizer.violated == {}
    with pytest.warns(RuntimeWarning, match=r"violates constraint_violation\[1\] by 2\."):
        optimizer.minimize(sphere, constraint_violation=[lambda x: -1.0, lambda x: 2.0])
    assert optimizer.violated == {"constraint_violation[1]": 2}


@pytest.mark.parametrize("told", [(1j,), (np.array([1j]),), (1.0, np.array([1j]))])
def test_complex_results_are_refused(told):
    optimizer = seeded("UMDAc", box())
    with pytest.raises((TypeError, ValueError), match="real"):
        optimizer.tell(optimizer.ask(), *told)
    assert optimizer.num_tell == 0


@pytest.mark.parametrize("workers", [1, 3])
def test_tol_ends_its_own_stage_of_a_chain_and_the_next_gets_the_rest(workers):
    first = ParametrizedEDA("UMDAc", seed=1, tol=1e-3, pop_size=10)
    chain = ng.families.Chaining([first, ng.optimizers.OnePlusOne], [900])(box(2), 999, workers)
    for _ in range(999 // workers):
        for candidate in [chain.ask() for _ in range(workers)]:
            chain.tell(candidate, sphere(candidate.value))
    ours, theirs = chain.optimizers
    assert ours.stop_reason == "tol" and ours.num_ask == 999 - theirs.num_ask < 900


@pytest.mark.parametrize(("options", "reason"), [({}, "budget"), ({"tol": 1e-3}, "tol")])
def test_a_run_says_why_it_stopped_and_keeps_its_budget(options, reason):
    optimizer = ParametrizedEDA("UMDAc", seed=1, pop_size=10, **options)(box(2), 900)
    assert optimizer.stop_reason is None
    optimizer.minimize(sphere)
    assert (optimizer.stop_reason, optimizer.budget) == (reason, 900)


def test_seeded_runs_that_are_set_up_together_on_one_space_are_alike():
    space, eda = box(), ParametrizedEDA("UMDAc", seed=1)
    one, other = eda(space, 100), eda(space, 100)
    np.testing.assert_array_equal(step(one, 10), step(other, 10))
