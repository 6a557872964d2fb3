"""The checks that nevergrad ships for its own optimisers, run on ours."""

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization import test_optimizerlib as shipped
from nevergrad.optimization import test_suggest as shipped_suggest
from ng_support import step

import nevergrad_eda

pytestmark = pytest.mark.filterwarnings("ignore::nevergrad.common.errors.NevergradWarning")


@pytest.fixture(autouse=True)
def global_seed():
    """The checks build their own optimisers, which only the global state can seed."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    yield
    np.random.set_state(state)  # noqa: NPY002


@pytest.fixture
def alias(method):
    """The algorithm under a name that no check skips, as they do names with "EDA" or "T"."""
    nevergrad_eda.ParametrizedEDA(method).set_name("ours", register=True)
    yield "ours"
    ng.optimizers.registry.unregister("ours")


def test_check_optimizer(method):
    shipped.check_optimizer(ng.optimizers.registry[method], budget=300, verify_value=True)


def test_pickle(method):
    shipped.test_optim_pickle(method)


def test_suggest(alias):
    shipped_suggest.test_optimizers_suggest(alias)


def test_suggested_optimum_is_recommended(method):
    bits = ng.p.Array(shape=(100,)).set_bounds(0.0, 1.0).set_integer_casting()
    optimum = np.arange(100) % 2
    shipped_suggest.suggestion_testing(method, bits, optimum, 7, lambda x: (x != optimum).any() + 0)


def test_nan_and_infinite_losses(method):
    best = ng.optimizers.registry[method](2, budget=70).minimize(shipped.buggy_function)
    assert shipped.buggy_function(best.value) < 2


def test_parametrization_offset(method):
    # Restated, because the shipped check skips most names at random.
    optimizer = ng.optimizers.registry[method](ng.p.Array(init=[1e12, 1e12]), budget=100)
    assert np.min(step(optimizer, 10, lambda x: 0)) > 100


def test_configuration_rebuilds_an_equal_optimiser(method):
    eda = ng.optimizers.registry[method]
    assert type(eda)(**eda.config()) == eda and eda(2).name == method
