import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins.algorithms.auto import survey
from eda_plugins.algorithms.auto.moves.sweep import next_values
from eda_plugins.algorithms.auto.numerics.adaptive import FullShape, LowRankShape, Shaped
from eda_plugins.algorithms.auto.numerics.parabola import vertex
from eda_plugins.algorithms.auto.numerics.secant import Secant
from eda_plugins.algorithms.auto.trials import Points, Sample, Steps, Turn, weigh
from eda_plugins.search.box import Space
from eda_plugins.search.scores import Generation, Scores

BOX = Space([(-5, 5)] * 30, None, {}).box


def scores(f):
    return Scores.of(np.asarray(f, dtype=float)[:, None])


def bowl(x):
    return ((x - 1) ** 2).sum(axis=1)


def ripples(x):
    return bowl(x) + 10 * np.cos(6 * x).sum(axis=1)


@pytest.mark.parametrize(
    ("fun", "noisy", "sloped"),
    [
        (bowl, False, True),
        (ripples, False, True),
        (lambda x: bowl(x).astype(np.float32), False, True),
        (lambda x: bowl(np.round(x)), False, False),
        (lambda x: bowl(x) + np.random.default_rng(1).normal(size=len(x)), True, False),
    ],
)
def test_the_line_tells_slopes_from_plateaus_and_noise(fun, noisy, sloped):
    texture = survey.read_line(scores(fun(survey.line(BOX, np.random.default_rng(0)))))
    assert (texture.noisy, texture.sloped) == (noisy, sloped)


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


def test_the_secant_model_equals_the_bfgs_recursion():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(6, 6))
    hessian, model, steps = root @ root.T + np.eye(6), Secant(6), rng.normal(size=(4, 6))
    last = hessian @ steps[-1]
    inverse = np.eye(6) * (steps[-1] @ last) / (last @ last)
    for s in steps:
        y = hessian @ s
        model.add(s, y)
        shear = np.eye(6) - np.outer(s, y) / (s @ y)
        inverse = shear @ inverse @ shear.T + np.outer(s, s) / (s @ y)
    slope = rng.normal(size=6)
    assert model.newton(slope, np.ones(6, bool)) == pytest.approx(-inverse @ slope)
    assert model.newton(slope, np.arange(6) > 0)[0] == 0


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


def test_a_turn_is_cut_into_generations_and_asks_again_for_lost_probes_only():
    context = np.zeros(4)
    steps = Steps(np.array([1.0, 2]), np.array([0, 1]), np.array([7.0, 8]))
    parts = [
        (np.array([0, 2]), steps),
        (np.array([1]), Points(np.array([[3.0]]))),
        (np.array([3]), Sample(np.array([[4.0], [5.0]]))),
    ]
    turn, asked = Turn(context, parts), []
    while not turn.finished:
        x = turn.ask(3)
        told = np.flatnonzero(~np.isin(x.sum(axis=1), [3, 5]) | (len(asked) == 2))
        turn.tell(Generation(x[told], scores(x[told].sum(axis=1)), told, told, len(x)))
        asked.append(x)
    assert asked[0].tolist() == [[7, 0, 2, 0], [1, 0, 8, 0], [0, 3, 0, 0]]
    assert asked[1].tolist() == [[0, 0, 0, 4], [0, 0, 0, 5]]
    assert asked[2] == pytest.approx(asked[0][2:])
    assert asked[2].tolist() != asked[0][2:].tolist()
    assert turn.results.f == pytest.approx([9, 9, 3, 4, np.nan], nan_ok=True)
