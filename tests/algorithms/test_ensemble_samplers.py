"""The ensembles draw from the covariances of the papers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins import Search, minimize
from eda_plugins.models import ensemble
from eda_plugins.models.ensemble import FiniteEnsemble, LimitEnsemble

DIM, K, NU = 6, 2, 14
KURTOSIS = {"gaussian": 0, "sparse": 0, "binary": -2, "t": 6 / (NU - 4)}
KINDS = [*KURTOSIS, "haar"]


def selected(count=20):
    rng = np.random.default_rng(1)
    return 5 + rng.normal(size=(count, DIM)) @ rng.normal(size=(DIM, DIM))


def limit(kind, points=None, scale=None):
    points = selected() if points is None else points.copy()
    return LimitEnsemble(points, np.ones(DIM) if scale is None else scale, K, kind, NU)


def closed_form(kind, s):
    sphere = np.trace(s) * np.eye(DIM)
    if kind == "haar":
        return ((DIM * (K + 1) - 2) * s + (DIM - K) * sphere) / ((DIM - 1) * (DIM + 2))
    return ((K + 1) * s + sphere + KURTOSIS[kind] * np.diag(np.diag(s))) / DIM


def equation_1(model, s):
    r = np.concatenate(list(model.chunks())).reshape(model.count, K, DIM) / np.sqrt(DIM)
    projectors = r.transpose(0, 2, 1) @ r
    return DIM / K * (projectors @ s @ projectors).mean(axis=0)


def distance(matrix, reference):
    return np.linalg.norm(matrix - reference) / np.linalg.norm(reference)


@pytest.mark.parametrize("kind", KINDS)
def test_the_limit_ensemble_has_its_closed_form(kind, monkeypatch):
    monkeypatch.setattr(ensemble, "_COLUMNS", 4)  # correlations must hold across parts
    model, expected = limit(kind), closed_form(kind, np.cov(selected().T))
    x = model.sample(np.random.default_rng(0), 100_000)
    assert x.mean(axis=0) == pytest.approx(selected().mean(axis=0), abs=0.04)
    assert distance(np.cov(x.T), expected) < 0.015
    assert distance(model.covariance(np.arange(DIM)), expected) < 1e-6
    assert model.spread() ** 2 == pytest.approx(np.diag(expected), rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_closed_form_is_the_limit_of_many_projections(kind):
    s, model = np.cov(selected().T), FiniteEnsemble(limit(kind), 300_000, K, kind, NU, seed=0)
    assert distance(equation_1(model, s), closed_form(kind, s)) < 0.015


@pytest.mark.parametrize("count", [2, 20])  # two points make every covariance singular
@pytest.mark.parametrize("kind", KINDS)
def test_the_finite_ensemble_has_the_covariance_of_its_projections(kind, count, monkeypatch):
    monkeypatch.setattr(ensemble, "_CHUNK", 2 * K * DIM)  # three chunks, the last one short
    points = selected(count)
    model = FiniteEnsemble(limit(kind, points), 5, K, kind, NU, seed=3)
    x = model.sample(np.random.default_rng(0), 100_000)
    expected = equation_1(model, np.cov(points.T))
    assert distance(np.cov(x.T), expected) < 0.015
    assert distance(closed_form(kind, np.cov(points.T)), expected) > 0.1


@given(st.lists(st.integers(-90, 90), min_size=DIM, max_size=DIM), st.integers(-50, 0))
def test_units_and_convergence_do_not_change_a_draw(powers, shrink):
    scale, points = 10.0 ** np.array(powers), selected() - 5
    plain = limit("gaussian", points).sample(np.random.default_rng(0), 5)
    scaled = limit("gaussian", points * scale * 10.0**shrink, scale)
    x = scaled.sample(np.random.default_rng(0), 5) / scale / 10.0**shrink
    assert x == pytest.approx(plain, abs=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_equal_points_give_that_point(kind):
    collapsed = limit(kind, np.full((7, DIM), 0.1))
    for model in (collapsed, FiniteEnsemble(collapsed, 4, K, kind, NU, seed=0)):
        assert (model.sample(np.random.default_rng(0), 3) == 0.1).all()


def test_binary_entries_survive_one_variable_with_all_the_variance():
    points = selected() * [1, 0, 0, 0, 0, 0]
    assert np.isfinite(limit("binary", points).sample(np.random.default_rng(0), 9)).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dim", [1, 2, 40])
@pytest.mark.parametrize("count", [None, "auto"])
@pytest.mark.parametrize("kind", ["gaussian", "sparse", "binary", "haar"])
def test_every_ensemble_optimises_in_any_dimension(kind, count, dim):
    result = minimize(
        lambda x: ((x - 1) ** 2).sum(axis=1),
        [(-5, 5)] * dim,
        "RPEnsEDA",
        max_evals=2500,
        seed=0,
        vectorized=True,
        options={"projection": kind, "n_projections": count},
    )
    assert result.fun < 0.01 * dim


def test_too_few_projections_are_refused():
    with pytest.raises(ValueError, match="at least 34"):
        Search("RPEnsEDA", [(0, 1)] * 100, options={"n_projections": 33})
