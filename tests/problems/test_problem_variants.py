"""Embeddings and far starts."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from eda_plugins.problems import Problem, embed, get, start_far

NAMES = st.sampled_from(["cec2005:F1", "cec2005:F5", "cec2005:F7", "cec2005:F13", "cec2010:F20"])


@given(NAMES, st.integers(2, 6), st.integers(0, 20), st.booleans(), st.integers(0, 99))
def test_an_embedding_holds_the_optimum(name, inner, extra, rotated, seed):
    problem = get(name, inner + extra, effective_dim=inner, rotated=rotated, seed=seed)
    assert problem.dim == inner + extra
    assert problem(problem.x_opt) == pytest.approx(problem.f_opt, abs=1e-8)
    assert np.all((problem.lower <= problem.x_opt) & (problem.x_opt <= problem.upper))
    x = np.random.default_rng(seed).uniform(-1, 1, (5, problem.dim))
    assert_array_equal([problem(point) for point in x], problem(x))


@pytest.mark.parametrize(("rotated", "active"), [(False, 3), (True, 30)])
def test_only_the_effective_directions_matter(rotated, active):
    problem = get("cec2005:F1", 30, effective_dim=3, rotated=rotated, bias=False)
    x = np.random.default_rng(0).uniform(-1, 1, (10, 1, 30))
    ahead, behind = (problem((x + sign * np.eye(30)).reshape(-1, 30)) for sign in (1, -1))
    gradients = (ahead - behind).reshape(10, 30)
    assert np.linalg.matrix_rank(gradients, tol=1e-5) == 3
    assert np.count_nonzero(gradients[0]) == active


def test_an_unrotated_embedding_covers_exactly_the_inner_box():
    seen = []
    inner = Problem("mine", lambda x: seen.append(x) or x[:, 0], [0.1, 2, -0.3], [0.7, 2, 1.1])
    outer = embed(inner, 9)
    outer(outer.bounds.T)
    assert_allclose(seen[0], inner.bounds.T)
    assert np.all((inner.lower <= seen[0]) & (seen[0] <= inner.upper))


def test_an_embedding_carries_groups_and_start_region():
    inner = start_far(get("branin"))
    for rotated in (True, False):
        outer = embed(inner, 25, rotated=rotated)
        assert outer(outer.x0) == pytest.approx(inner(inner.x0))
    assert_array_equal(np.sort(outer.groups[0]), np.flatnonzero(outer.x0))


def test_a_million_variables_need_little_memory():
    tracemalloc.start()
    problem = get("branin", 1_000_000, rotated=True)
    value = problem(problem.x_opt)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == pytest.approx(problem.f_opt)
    assert peak < 200e6


@given(st.sampled_from(["cec2005:F3", "cec2005:F5", "ackley"]), st.integers(0, 99))
def test_a_far_start_is_in_the_box_and_far(name, seed):
    plain, far = get(name, 4, seed=seed), get(name, 4, seed=seed, start="far")
    width = far.upper - far.lower
    assert plain.x0 is None and plain.sigma0 is None
    assert np.all((far.lower < far.x0) & (far.x0 < far.upper))
    assert np.all(np.abs(far.x0 - far.x_opt) >= 0.449 * width)
    assert_allclose(far.sigma0, width / 10 / np.sqrt(12))
    assert far(far.x0) == plain(far.x0)


def test_an_unbounded_problem_keeps_its_start():
    plain, far = get("cec2005:F7", 2), get("cec2005:F7", 2, start="far")
    assert_allclose([far.x0, far.sigma0], [plain.x0, plain.sigma0])
