import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins import Search
from eda_plugins.algorithms.auto.diagnose import survey
from eda_plugins.algorithms.auto.explore.covariance import FullShape, LowRankShape
from eda_plugins.algorithms.auto.explore.sweep import next_values
from eda_plugins.algorithms.auto.local.parabola import vertex
from eda_plugins.algorithms.auto.trials import weigh
from eda_plugins.models.shaped import Shaped
from eda_plugins.search.box import Space
from eda_plugins.search.scores import Scores

BOX = Space([(-5, 5)] * 30, None, {}).box


def scores(f):
    return Scores.of(np.asarray(f, dtype=float)[:, None])


def bowl(x):
    return ((x - 1) ** 2).sum(axis=1)


def ripples(x):
    return bowl(x) + 10 * np.cos(6 * x).sum(axis=1)


@pytest.mark.parametrize(
    ("fun", "noisy", "has_gradient"),
    [
        (bowl, False, True),
        (ripples, False, True),
        (lambda x: bowl(x).astype(np.float32), False, True),
        (lambda x: bowl(x).round(2), False, True),
        (lambda x: bowl(x) + np.random.default_rng(1).normal(0, 1e-3, len(x)), False, True),
        (lambda x: bowl(np.round(x)), False, False),
        (lambda x: bowl(x) + np.random.default_rng(1).normal(0, 10, len(x)), True, False),
    ],
)
def test_the_survey_tells_gradients_from_plateaus_and_noise(fun, noisy, has_gradient):
    search = Search("AutoEDA", [(-5, 5)] * 30, max_evals=5000, seed=1)
    solver = search._algorithm.engine
    while solver.search is None:
        ids, x = search.ask()
        search.tell(ids, fun(x))
    traits = solver.traits
    assert (traits.noisy, traits.has_gradient) == (noisy, has_gradient)


@pytest.mark.parametrize(
    ("fun", "rugged"),
    [
        (bowl, False),
        (lambda x: bowl(x) ** 2, False),
        (lambda x: 0 * bowl(x), False),
        (ripples, True),
    ],
)
def test_the_circle_finds_ripples(fun, rugged):
    points = survey.circle(BOX, BOX.upper, np.random.default_rng(0))
    assert abs(points).max() <= 5 + 1e-12
    assert survey.read_circle(scores(fun(points)), survey.Traits()).rugged == rugged


@given(st.floats(-5, 5), st.floats(0.1, 10), st.floats(-3, 3))
def test_the_vertex_of_a_parabola(place, curvature, value):
    t = np.array([-1.0, 0.5, 3.0])
    assert vertex(*t, *(curvature * (t - place) ** 2 + value)) == pytest.approx(
        (place, value), abs=1e-9
    )


def test_a_sweep_goes_to_a_vertex_or_a_bound_or_splits_the_widest_low_gap():
    t = np.array([[-1.0], [0.0], [2.0]]).repeat(3, axis=1)
    f = np.column_stack([(t[:, 0] - 1) ** 2, (t[:, 0] - 9) ** 2, t[:, 0] ** 2])
    with np.errstate(all="ignore"):
        chosen = next_values(t, f, np.full(3, -2.0), np.full(3, 3.0), np.full(3, 0.5))
    assert chosen[:2] == pytest.approx([1, 3])
    assert chosen[2] in (-0.5, 1.0)


@pytest.mark.parametrize("shape", [FullShape(5), LowRankShape(5)])
def test_a_shape_reports_the_covariance_that_it_draws_from(shape):
    rng = np.random.default_rng(0)
    for _ in range(30):
        shape.update(rng.normal(size=(4, 5)), np.array([0.3, 0.2, -0.2, -0.3]), np.ones(5), 2.0)
    unit = np.arange(1.0, 6)
    root = shape.apply(np.eye(5)) * unit
    model = Shaped(np.zeros(5), unit, *shape.factors())
    assert model.covariance(np.arange(5)) == pytest.approx(root.T @ root)
    assert model.spread() ** 2 == pytest.approx(np.diag(root.T @ root))
    assert model.sample(rng, 20_000).std(axis=0) == pytest.approx(model.spread(), rel=0.03)
    assert (root.T @ root)[0, 1] > 0  # stretched along the path


def test_tied_points_share_their_weights():
    weights = weigh(scores([5, 1, 5, np.nan]), np.array([4.0, 3, 1, 0]))
    assert weights.tolist() == [2, 4, 2, 0]


def test_a_straight_line_has_no_vertex():
    with np.errstate(all="ignore"):
        assert np.isnan(vertex(*np.array([0.0, 1, 2, 5, 4, 3]))).all()


def test_a_diagonal_gaussian_draws_around_its_mean():
    model = Shaped.diagonal(np.array([5.0, -2]), np.array([0.1, 3]))
    drawn = model.sample(np.random.default_rng(0), 20_000)
    assert model.spread() == pytest.approx([0.1, 3])
    assert [*drawn.mean(axis=0), *drawn.std(axis=0)] == pytest.approx([5, -2, 0.1, 3], rel=0.05)
