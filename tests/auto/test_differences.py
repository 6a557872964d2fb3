"""Finite differences, on functions whose derivatives are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eda_plugins.algorithms.auto.local.lagrangian import augmented
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.search.box import Space
from eda_plugins.search.scores import Scores

SIGMA, BENDS, ALL = np.array([1.0, 2, 0.5]), np.array([2.0, 6, 1]), np.arange(3)
BOX = Space([(-4, 4)] * 3, None, {"sigma0": SIGMA}).box
places = st.tuples(*[st.sampled_from([-4.0, -3.999, 0.5, 3.999, 4.0])] * 3).map(np.array)


def changes(trial, at):
    return (trial.values(np.arange(len(trial))) ** 2 - at**2) @ BENDS / 2


@given(places)
def test_central_differences_are_exact_on_a_parabola_also_at_a_bound(at):
    trial = differences.probes(BOX, at, ALL, 0.01, both=True)
    gradient, bends = differences.derivatives(BOX, trial, changes(trial, at), both=True)
    assert abs(trial.value).max() <= 4
    assert gradient == pytest.approx(BENDS * at * SIGMA)
    assert bends == pytest.approx(BENDS * SIGMA**2)


def test_where_the_probes_go():
    trial = differences.probes(BOX, np.array([3.5, 4, -4]), ALL, 0.5, both=True)
    assert trial.value.tolist() == [4, 3, -3.75, 3, 2, -3.5]
    trial = differences.probes(BOX, np.array([-3.5, 0, 0]), ALL[:2], 0.5, both=True)
    assert trial.value.tolist() == [-3, 1, -4, -1]
    assert differences.probes(BOX, np.ones(3), ALL, 1e-30, False).value[0] == 1 + 2**-50
    assert abs(differences.probes(BOX, np.ones(3), ALL, 99, True).value).max() == 4


def test_forward_differences_of_some_variables():
    trial = differences.probes(BOX, np.ones(3), ALL[1:], 1e-8, both=False)
    rows = np.array([changes(trial, np.ones(3)), [np.inf, 0]])
    gradients, bends = differences.derivatives(BOX, trial, rows, both=False)
    np.testing.assert_allclose(gradients, [[np.nan, 12, 0.5], [np.nan, np.nan, 0]], rtol=1e-6)
    assert bends is None


def test_where_one_side_fails_the_other_serves():
    trial = differences.probes(BOX, np.zeros(3), ALL, 0.5, both=True)
    with np.errstate(all="ignore"):
        found = differences.derivatives(
            BOX, trial, np.array([1, np.inf, np.inf, np.inf, 2, np.inf]), True
        )
    np.testing.assert_equal(found, ([2, -4, np.nan], [np.nan] * 3))


@pytest.mark.parametrize("both", [False, True])
def test_oblique_probes_give_the_gradient(both):
    at, steps = np.array([1.0, 2, 3]), 1e-7 * np.array([[1, 0, 2.0], [-1, 0, 1]])
    trial = differences.oblique(BOX, at, steps, both)
    assert trial.points - at == pytest.approx(np.vstack([steps, -steps][: 1 + both]) * SIGMA)
    found = differences.oblique_gradient(BOX, at, trial, changes(trial, at), ALL[::2])
    assert found == pytest.approx([2, 0, 1.5], rel=1e-5)


def test_oblique_probes_that_fail_leave_the_box_or_span_too_little():
    trial = differences.oblique(BOX, np.zeros(3), 99 * np.diag([1, -1, 1]), False)
    assert trial.points.diagonal().tolist() == [4, -4, 4]
    found = differences.oblique_gradient(BOX, np.zeros(3), trial, np.array([8, 2, np.inf]), ALL)
    assert found.tolist() == [2, -1, 0]
    trial.points[1] = 0
    assert np.isnan(differences.oblique_gradient(BOX, np.zeros(3), trial, np.ones(3), ALL)).all()


@given(st.floats(-3, 3), st.floats(0, 3), st.floats(0.1, 9))
def test_the_augmented_lagrangian_is_rockafellars(g, multiplier, penalty):
    expected = 5 + (max(0, multiplier + penalty * g) ** 2 - multiplier**2) / (2 * penalty)
    found = augmented(np.array([5.0]), np.array([[g]]), np.array([multiplier]), np.array([penalty]))
    assert found == pytest.approx([expected])


@pytest.mark.parametrize("both", [False, True])
def test_the_jacobian_of_residuals_is_zero_where_a_probe_failed(both):
    trial = differences.probes(BOX, np.ones(3), ALL, 0.25, both)
    details = [
        None if row % 3 == 1 else {"residuals": np.array([x @ BENDS, x[0]])}
        for row, x in enumerate(trial.values(np.arange(len(trial))))
    ]
    scores = Scores.blank(len(trial)).with_details(details)
    found = differences.of_residuals(BOX, trial, scores, np.array([9.0, 1]), both)
    assert found == pytest.approx(np.array([[2, 0, 0.5], [1, 0, 0]]))
