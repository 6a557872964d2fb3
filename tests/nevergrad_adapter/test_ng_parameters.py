"""Every kind of parameter is searched within its bounds, from its initial value."""

import nevergrad as ng
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ng_support import box, seeded, sphere, step

pytestmark = pytest.mark.filterwarnings("ignore::nevergrad.common.errors.NevergradRuntimeWarning")


def test_mixed_instrumentation(method):
    def train(weights, kind, *, rate, layers, size, name):
        assert weights.shape == (1, 2) and (abs(weights) <= 2).all() and name == "net"
        assert 1e-4 <= rate <= 1 and type(layers) is int and 1 <= layers <= 9
        misses = (kind != "conv") + (size != "large") + abs(layers - 3)
        return sphere(weights) + misses + abs(np.log10(rate) + 3)

    parametrization = ng.p.Instrumentation(
        ng.p.Array(shape=(1, 2), lower=-2, upper=2),
        ng.p.Choice(["dense", "conv"]),
        rate=ng.p.Log(lower=1e-4, upper=1),
        layers=ng.p.Scalar(lower=1, upper=9).set_integer_casting(),
        size=ng.p.TransitionChoice(["small", "medium", "large"]),
        name="net",
    )
    optimizer = seeded(method, parametrization, 150)
    best = optimizer.minimize(train)
    assert best.loss == train(*best.args, **best.kwargs) < 3
    assert len(optimizer.model.mean) == parametrization.dimension


SCALARS = {
    "unbounded": (lambda: ng.p.Scalar(), 0.8),
    "half-bounded": (lambda: ng.p.Scalar(init=2.0, lower=1.0), 1.0),
    "log": (lambda: ng.p.Log(lower=1e-6, upper=10), 1e-3),
    "unbounded log": (lambda: ng.p.Log(init=100.0, exponent=10), 30.0),
    "legacy log": (lambda: ng.p.Scalar(1.0).set_mutation(exponent=10).set_bounds(1e-3, 1e3), 50.0),
    "log, bounded later": (lambda: ng.p.Log(init=1.0).set_bounds(0.3, 70), 70.0),
    "log, bounded at zero": (lambda: ng.p.Log(init=1.0).set_bounds(lower=0.0), 0.5),
    "integer log": (lambda: ng.p.Log(lower=1, upper=1024).set_integer_casting(), 12),
    "scaled": (lambda: -10 * ng.p.Scalar(lower=-1, upper=1) + 3, 11.0),
    "scaled, bounded later": (lambda: (-3 * ng.p.Scalar()).set_bounds(-0.7, 2.1), 2.1),
    "arctan": (lambda: ng.p.Scalar().set_bounds(-2, 3, method="arctan"), 1.0),
    "tanh": (lambda: ng.p.Scalar().set_bounds(-2, 3, method="tanh"), 1.0),
    "modulo": (lambda: ng.p.Scalar(init=1.0) % 3, 2.0),
}


@pytest.mark.parametrize("kind", SCALARS)
def test_scalars_reach_their_target(kind):
    make, target = SCALARS[kind]
    optimizer = seeded("RPEnsEDA", make(), 150)
    assert optimizer.minimize(lambda x: abs(x - target)).value == pytest.approx(target, rel=0.05)


@given(st.floats(1e-9, 1e3), st.floats(1.5, 1e9), st.sampled_from([-1, 1]))
def test_a_log_never_rounds_its_way_over_a_bound(lower, ratio, sign):
    optimizer = seeded("UMDAc", ng.p.Log(lower=lower, upper=lower * ratio), sigma0=100)
    values = step(optimizer, 8, lambda x: sign * x)
    assert lower <= min(values) and max(values) <= lower * ratio


def test_containers_and_choices_of_parameters():
    parametrization = ng.p.Dict(
        pair=ng.p.Tuple(ng.p.Scalar(lower=0, upper=1), "fixed"),
        either=ng.p.Choice([ng.p.Scalar(lower=5, upper=6), ng.p.Scalar(lower=-1, upper=1)]),
    )
    best = seeded("UMDAc", parametrization, 200).minimize(
        lambda value: sphere([value["pair"][0], value["either"]])
    )
    assert best.loss < 0.01 and best.value["pair"][1] == "fixed"


@pytest.mark.parametrize("kind", [ng.p.Choice, ng.p.TransitionChoice])
def test_repeated_choices(kind):
    best = seeded("UMDAc", kind(range(3), repetitions=5), 300).minimize(lambda x: 5 - x.count(1))
    assert best.value == (1,) * 5


def test_a_parameter_with_a_custom_mutation():
    array = ng.ops.mutations.Cauchy()(box(2))
    assert seeded("UMDAc", array, 150).minimize(sphere).loss < 0.05


def test_each_leaf_has_its_own_start():
    parametrization = ng.p.Dict(
        c=ng.p.Scalar(init=1000.0).set_mutation(sigma=5),
        a=ng.p.Scalar(lower=0, upper=12),
        b=ng.p.Scalar(init=3, lower=0, upper=12),
        d=ng.p.Log(init=100.0, exponent=10),
    )
    optimizer = seeded("UMDAc", parametrization, 100)
    np.testing.assert_allclose(optimizer.model.mean, [6, 3, 1000, 2])
    np.testing.assert_allclose(optimizer.model.spread, [12 / np.sqrt(12), 2, 5, 1])
    assert optimizer.ask().value == pytest.approx(parametrization.value)


def test_infinite_entries_leave_a_side_open():
    array = ng.p.Array(init=[1.0, 0.2]).set_bounds(lower=[-np.inf, 0.0])
    points = np.array(step(seeded("UMDAc", array, 60), 60, np.sum))
    assert points[:, 0].min() < -1 and points[:, 1].min() == 0


def test_a_candidate_is_what_spawn_child_makes():
    parametrization = ng.p.Instrumentation(box(), scale=ng.p.Scalar(), name="net")
    optimizer = seeded("UMDAc", parametrization, 10)
    first, second, usual = optimizer.ask(), optimizer.ask(), parametrization.spawn_child()
    usual.freeze()
    parts = (ng.p.helpers.flatten(tree) for tree in (first, second, usual))
    for (_, one), (_, other), (_, reference) in zip(*parts, strict=True):
        assert vars(one).keys() == vars(reference).keys() and one.name == reference.name
        if not isinstance(one, ng.p.Constant):
            assert one.uid != other.uid and one._meta is not other._meta
            assert (one.generation, one.parents_uids) == (1, reference.parents_uids)
            assert one.heritage == reference.heritage and one.random_state is reference.random_state
    with pytest.raises(RuntimeError, match="frozen"):
        first.value = second.value
    before = first.get_standardized_data(reference=parametrization)
    child = first.spawn_child()
    child.mutate()
    assert child.get_standardized_data(reference=first).all()
    np.testing.assert_array_equal(first.get_standardized_data(reference=parametrization), before)
    assert not parametrization.args[0].any() and parametrization.kwargs["scale"] == 0


@pytest.mark.parametrize("integer", [False, True])
def test_an_objective_may_change_its_argument(integer):
    def careless(x):
        loss = sphere(x)
        x += 100
        return loss

    def run(function):
        optimizer = seeded("UMDAc", box().set_integer_casting() if integer else box(), 60)
        optimizer.suggest([1, 1, 0, 0])
        return optimizer.minimize(function).value, optimizer.model.mean

    np.testing.assert_array_equal(run(careless), run(sphere))
