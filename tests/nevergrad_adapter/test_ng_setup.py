"""The registry, the public names, and what is refused."""

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization.optimizerlib import ConfPortfolio
from ng_support import box, seeded

import nevergrad_eda
from eda_plugins import algorithms
from nevergrad_eda import ParametrizedEDA


@pytest.mark.every_method
def test_every_algorithm_is_registered_and_documented(method):
    eda = getattr(nevergrad_eda, method)
    assert ng.optimizers.registry[method] is eda and method in nevergrad_eda.__all__
    assert repr(eda) == method and isinstance(eda(2), nevergrad_eda.EDAOptimizer)
    assert all(option.name in eda.__doc__ for option in algorithms.get(method).OPTIONS)


def test_a_configuration_can_be_named_registered_and_compared():
    x0 = np.arange(100.0)
    eda = ParametrizedEDA("UMDAc", x0=x0, pop_size=20)
    x0[0] = 7
    assert repr(eda) == "UMDAc(pop_size=20, x0=[0, 1, 2, ...])"
    assert eda == ParametrizedEDA("UMDAc", pop_size=20, x0=range(100)) != nevergrad_eda.UMDAc
    assert eda != ParametrizedEDA("UMDAc", x0=x0, pop_size=20) and len({eda, eda}) == 1
    eda.set_name("Mine", register=True)
    try:
        assert ng.optimizers.registry["Mine"](100).name == "Mine"
    finally:
        ng.optimizers.registry.unregister("Mine")


def test_a_misspelt_attribute_names_the_nearest():
    with pytest.raises(AttributeError, match="Did you mean 'RPEnsEDA'"):
        nevergrad_eda.RPEnsEda  # noqa: B018


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("RPEDA", {}, "Did you mean 'RPEnsEDA'"),
        ("UMDAc", {"popsize": 20}, "Did you mean 'pop_size'"),
        ("UMDAc", {"pop_size": 1}, "at least 2"),
        ("UMDAc", {"seed": -1}, "seed=-1"),
    ],
)
def test_bad_names_and_options_are_refused_at_once(name, options, message):
    with pytest.raises(ValueError, match=message):
        ParametrizedEDA(name, **options)


@pytest.mark.parametrize(
    "name, parametrization, settings, message",
    [
        ("UMDAc", box, {"x0": [1, 2]}, "x0 has 2 values, but the parametrization has 4"),
        ("UMDAc", box, {"x0": 9}, "outside the bounds"),
        ("UMDAc", box, {"budget": -5}, "budget"),
        ("UMDAc", lambda: ng.p.Log(lower=0.01, upper=1), {"x0": 0.1}, "initial value instead"),
        ("UMDAc", lambda: ng.p.Scalar(lower=0.1, upper=0.9).set_integer_casting(), {}, "integer"),
        ("RPEnsEDA", lambda: 100, {"n_projections": 2}, "at least 34"),
        ("EMNA", lambda: 100_000, {}, "RPEnsEDA|UMDAc|AutoEDA"),
    ],
)
def test_settings_that_do_not_fit_are_refused_at_set_up(name, parametrization, settings, message):
    parametrization = parametrization()
    with pytest.raises(ValueError, match=message):
        seeded(name, parametrization, **settings)


def test_a_custom_parameter_is_refused():
    class Custom(ng.p.Parameter):
        dimension = 3

    with pytest.raises(ValueError, match="custom Parameter"):
        nevergrad_eda.UMDAc(Custom())


def test_several_objectives_are_refused_and_nothing_is_lost():
    optimizer = seeded("UMDAc", 2, 10)
    candidate = optimizer.ask()
    with pytest.raises(ValueError, match="one objective"):
        optimizer.tell(candidate, [1.0, 2.0])
    with pytest.raises(ValueError, match="one objective"):
        optimizer.tell(ng.p.MultiobjectiveReference(), [5, 5])
    with pytest.raises(ValueError, match="one objective"):
        optimizer.num_objectives = 2
    optimizer.tell(candidate, 1.0)
    assert (optimizer.num_tell, optimizer.num_tell_not_asked) == (1, 0)


def test_a_hypervolume_from_a_portfolio_is_refused():
    portfolio = ConfPortfolio(optimizers=["UMDAc", "DE"])(2, 20)
    with pytest.raises(ValueError, match="one objective"):
        portfolio.minimize(lambda x: [x[0], x[1]])


def test_a_wrong_tell_names_the_cause():
    optimizer = seeded("UMDAc", 2)
    candidate = optimizer.ask()
    with pytest.raises(TypeError, match="not its value"):
        optimizer.tell(candidate.value, 1.0)
    with pytest.raises(TypeError, match="must be a number, not None"):
        optimizer.tell(candidate, None)
    with pytest.raises(ValueError, match="NaN at variable 1"):
        optimizer.tell(optimizer.parametrization.spawn_child(new_value=[0, np.nan]), 1.0)
    assert optimizer.num_tell == 0
