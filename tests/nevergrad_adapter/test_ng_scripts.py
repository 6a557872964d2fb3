"""Scripts written for nevergrad's own optimisers, with only the algorithm changed."""

import logging
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.optimization.optimizerlib import ConfPortfolio, ConfSplitOptimizer, Rescaled
from ng_support import box, seeded, sphere, step

import eda_plugins
from nevergrad_eda import ParametrizedEDA


@pytest.mark.parametrize("batch_mode", [False, True])
def test_threads(method, batch_mode):
    optimizer = seeded(method, box(2), 120, num_workers=5)
    with ThreadPoolExecutor(2) as executor:
        best = optimizer.minimize(sphere, executor=executor, batch_mode=batch_mode)
    assert best.loss == sphere(best.value) < 2
    assert optimizer.num_ask == optimizer.num_tell == 120


def test_processes():
    optimizer = seeded("RPEnsEDA", box(2), 40, num_workers=2)
    with ProcessPoolExecutor(2) as executor:
        best = optimizer.minimize(np.linalg.norm, executor=executor)
    assert best.loss == np.linalg.norm(best.value) and optimizer.num_tell == 40


@pytest.mark.filterwarnings("ignore::nevergrad.common.errors.InefficientSettingsWarning")
def test_more_workers_than_a_population(method):
    optimizer = seeded(method, box(2), 300, num_workers=50)
    assert optimizer.minimize(sphere, batch_mode=True).loss < 0.5


def test_no_budget(method):
    optimizer = seeded(method, box(2))
    losses = [sphere(point) for point in step(optimizer, 50)]
    assert optimizer.recommend().loss == min(losses)


def test_raising_the_budget_goes_on():
    optimizer = seeded("RPEnsEDA", box(), 50)
    first = optimizer.minimize(sphere).loss
    optimizer.budget = 200
    assert optimizer.minimize(sphere).loss < first
    assert optimizer.num_tell == optimizer._search.max_evals == 200


def test_an_objective_that_raises_loses_nothing():
    calls = []

    def flaky(x):
        calls.append(x)
        if len(calls) == 30:
            raise OSError
        return sphere(x)

    optimizer = seeded("RPEnsEDA", box(), 60)
    with pytest.raises(OSError):
        optimizer.minimize(flaky)
    expected = seeded("RPEnsEDA", box(), 60).minimize(sphere)
    np.testing.assert_array_equal(optimizer.minimize(flaky).value, expected.value)


def test_stock_callbacks(tmp_path, capsys, caplog):
    optimizer = seeded("RPEnsEDA", ng.p.Instrumentation(box(2)), 20, x0=[1, 2])
    log = ng.callbacks.ParametersLogger(tmp_path / "log.json")
    others = ng.callbacks.OptimizationPrinter(), ng.callbacks.OptimizationLogger()
    for callback in (log, *others, ng.callbacks.ProgressBar()):
        optimizer.register_callback("tell", callback)
    with caplog.at_level(logging.INFO):
        best = optimizer.minimize(sphere, verbosity=2)
    rows = log.load()
    assert [row["#num-tell"] for row in rows] == list(range(20))
    assert rows[0]["0"] == [1, 2] and rows[0]["#optimizer"] == "RPEnsEDA(x0=[1, 2], seed=1)"
    assert min(row["#loss"] for row in rows) == best.loss
    assert "recommendation is" in capsys.readouterr().out and "recommendation is" in caplog.text
    assert optimizer.optim_curve[0] == (0, rows[0]["#loss"])
    assert optimizer.pareto_front() == [best]


@pytest.mark.parametrize(
    "stopper",
    [
        ng.callbacks.EarlyStopping(lambda run: run.current_bests["minimum"].mean < 0.1),
        ng.callbacks.EarlyStopping(lambda run: run.num_tell and run.recommend().loss < 0.1),
        ng.callbacks.EarlyStopping.no_improvement_stopper(15),
    ],
)
def test_early_stopping(stopper):
    optimizer = seeded("RPEnsEDA", box(2), 2000)
    optimizer.register_callback("ask", stopper)
    optimizer.minimize(sphere)
    assert 0 < optimizer.num_tell < 500


def test_an_ask_callback_runs_once_and_may_suggest():
    optimizer = seeded("RPEnsEDA", 1, 3)
    optimizer.register_callback("ask", lambda run: run.suggest([run.num_ask]))
    assert step(optimizer, 3) == [0, 1, 2] and not optimizer._suggestions


def test_chaining_hands_over_what_was_found(method):
    eda = ParametrizedEDA(method, seed=1)
    parametrization = box(2)
    parametrization.random_state.seed(0)
    chain = ng.families.Chaining([ng.optimizers.OnePlusOne, eda], [30])(parametrization, 70)
    best, last = chain.minimize(sphere), chain.optimizers[1]
    assert (last.num_ask, last.num_tell_not_asked) == (40, 30)
    assert last.recommend().loss == best.loss < 0.5


def test_portfolio(method):
    members = [ParametrizedEDA(method, seed=1), "TwoPointsDE", "UMDAc"]
    parametrization = box(2)
    parametrization.random_state.seed(0)
    portfolio = ConfPortfolio(optimizers=members)(parametrization, 75)
    best, first = portfolio.minimize(sphere), portfolio.optims[0]
    assert (first.num_ask, first.num_tell) == (25, 75)
    assert first.recommend().loss == best.loss < 2


@pytest.mark.parametrize(
    "wrap",
    [
        lambda eda: ng.families.Chaining([eda, ng.optimizers.CMA], ["half"]),
        lambda eda: ConfPortfolio(optimizers=[eda, "OnePlusOne"], warmup_ratio=0.5),
        lambda eda: ConfSplitOptimizer(
            num_optims=2, multivariate_optimizer=eda, non_deterministic_descriptor=False
        ),
        lambda eda: Rescaled(base_optimizer=eda, scale=0.5),
    ],
)
def test_inside_other_optimisers(wrap):
    optimizer = wrap(ng.optimizers.registry["RPEnsEDA"])(4, 200)
    optimizer.parametrization.random_state.seed(0)
    assert optimizer.minimize(sphere).loss < 0.1


def test_the_model_tells_what_was_learned(method):
    optimizer = seeded(method, box(3), 200)
    optimizer.minimize(sphere)
    model = optimizer.model
    assert isinstance(model, eda_plugins.Model) and model.spread.shape == (3,)
    assert sphere(model.mean) < 4 and model.correlation([0, 2]).shape == (2, 2)
