"""The quadratic programmes of SQP, against SciPy and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from eda_plugins import minimize
from eda_plugins.algorithms.auto.local import qp
from eda_plugins.algorithms.auto.local.bfgs import Hessian

DIM = 7


@given(seed=st.integers(0, 1000), count=st.integers(0, 3), length=st.sampled_from([0.01, 1, 30]))
@pytest.mark.parametrize("dense", [0, 400])
def test_the_step_and_its_multipliers_are_slsqps(dense, monkeypatch, seed, count, length):
    monkeypatch.setattr(qp, "MOST_DENSE", dense)
    rng, limit = np.random.default_rng(seed), np.full(DIM, 0.8)
    basis, rows = (np.linalg.qr(rng.normal(size=(DIM, n)))[0] for n in (2, count))
    hessian, gradient = Hessian(2.0, basis, np.diag([5.0, -1])), 3 * rng.normal(size=DIM)
    low, high = np.array([[-np.inf, 0.1, -0.2], [-0.1, 0.3, 9]])[:, :count]
    step, multipliers = qp.minimum(
        gradient, hessian, qp.Region(rows.T, low, high, -limit, limit), length
    )
    expected = optimize.minimize(
        lambda d: (gradient @ d + d @ hessian.times(d) / 2, gradient + hessian.times(d)),
        np.zeros(DIM), method="SLSQP", jac=True, bounds=[(-0.8, 0.8)] * DIM, tol=1e-14,
        constraints=[optimize.LinearConstraint(rows.T, low, high)] if count else [],
    ).x  # fmt: skip
    assert step == pytest.approx(expected, abs=1e-4)
    free = abs(step) < 0.8 - 1e-4
    assert (gradient + hessian.times(step) + rows @ multipliers)[free] == pytest.approx(0, abs=1e-4)
    assert not multipliers[(low + 1e-3 < step @ rows) & (step @ rows < high - 1e-3)].any()


def region(low, high, reach=9.0):
    rows = np.array([[1.0, 0, 0, 0, 0], [1, 0, 0, 0, 0]])
    return qp.Region(rows, np.array(low), np.array(high), np.full(5, -reach), np.full(5, reach))


def test_a_step_ends_exactly_on_the_bounds_that_it_presses_against():
    flat, gradient = Hessian(1.0, None, np.zeros((5, 5))), np.array([0, 9, -9, 0.2, 0])
    step, _ = qp.minimum(gradient, flat, region([-1, -1], [1, 1], 0.3), 0.7)
    assert step[1:3].tolist() == [-0.3, 0.3] and step[3] == pytest.approx(-0.2)


def test_an_empty_region_has_no_step():
    flat = Hessian(1.0, None, np.zeros((5, 5)))
    assert qp.minimum(np.ones(5), flat, region([2, -5], [5, 1]), 1) is None


@pytest.mark.parametrize("dense", [0, 400])
@pytest.mark.parametrize(
    ("low", "high", "step"),
    [([4, -np.inf], [9, -1], 1), ([4, -1], [9, 0.5], 0.5), ([-9, -9], [-0.2, 3], -0.1)],
)
def test_the_step_that_violates_least(low, high, step, dense, monkeypatch):
    monkeypatch.setattr(qp, "MOST_DENSE", dense)
    assert qp.nearest(region(low, high), 1.0) == pytest.approx([step, 0, 0, 0, 0], abs=1e-7)


def test_constraints_are_met_without_piqp(monkeypatch):
    monkeypatch.setattr(qp, "find_spec", lambda name: None)
    monkeypatch.setattr(qp, "is_available", qp.is_available.__wrapped__)
    with pytest.warns(RuntimeWarning, match="piqp is not installed"):
        result = minimize(lambda x: x @ x, [(-5, 5)] * 4, constraints=lambda x: 2 - x.sum(), seed=1)
    assert result.success and result.fun == pytest.approx(1, abs=1e-4)


def test_far_limits_are_brought_within_reach_of_the_solver():
    scaled = region([-1e9, -3], [1e9, 1], 1e9).in_units_of(2)
    assert (scaled.low.tolist(), scaled.high.tolist()) == ([-np.inf, -1.5], [1e4, 0.5])
    assert (scaled.lower[0], scaled.upper[0]) == (-1e4, 1e4)
    flat = Hessian(1e-9, None, np.zeros((5, 5)))
    step, _ = qp.minimum(np.eye(5)[1], flat, region([-1, -1], [1, 1], 1e9), 1)
    assert step[1] == pytest.approx(-1e4)


def test_a_solver_that_fails_gives_no_step(monkeypatch):
    monkeypatch.setattr(qp, "_solve", lambda *programme: None)
    assert qp.nearest(region([4, -1], [9, 0.5]), 1.0) is None
