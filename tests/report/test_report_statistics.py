"""The statistics against cases worked by hand, enumeration and SciPy."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from eda_plugins.study.report._statistics import (
    against_reference,
    friedman,
    holm,
    rank_sum,
    runs_needed,
)

TIED = st.lists(st.sampled_from([0.0, 1.0, 2.0, 3.0, np.inf]), min_size=1, max_size=6)


@pytest.mark.parametrize(
    ("a", "b", "p", "lower"),
    [
        ([1, 2, 3], [4, 5, 6], 2 / 20, True),
        ([6, 7, 8, 9, 10], [1, 2, 3, 4, 5], 2 / 252, False),
        ([1, 2, 4], [3, 5, 6, 7], 4 / 35, True),  # U <= 1 in 2 of 35 arrangements, twice.
        ([0, 0, 0], [1, 1, 1], 2 / 20, True),  # The normal approximation says 0.047.
        ([5, 5], [5, 5, 5], 1.0, False),
        ([1], [2], 1.0, True),
    ],
)
def test_rank_sum_worked_cases(a, b, p, lower):
    assert rank_sum(a, b) == (pytest.approx(p), lower)


@given(TIED, TIED)
def test_rank_sum_equals_enumeration_with_ties(a, b):
    ranks = stats.rankdata(a + b)
    centred = ranks - ranks.mean()
    sums = np.abs([sum(chosen) for chosen in combinations(centred, len(a))])
    expected = np.mean(sums >= abs(centred[: len(a)].sum()))
    assert rank_sum(a, b)[0] == pytest.approx(expected)
    assert rank_sum(b, a)[0] == pytest.approx(expected)


@pytest.mark.parametrize(("n", "m", "method"), [(25, 25, "exact"), (51, 40, "asymptotic")])
def test_rank_sum_equals_scipy_without_ties(n, m, method):
    rng = np.random.default_rng(1)
    a, b = rng.normal(size=n), rng.normal(0.7, size=m)
    assert rank_sum(a, b) == (pytest.approx(stats.mannwhitneyu(a, b, method=method).pvalue), True)


def test_holm_worked_case():
    assert_allclose(holm([0.01, 0.04, 0.03, 0.005]), [0.03, 0.06, 0.06, 0.02])
    assert_allclose(holm([0.6, 0.7]), [1, 1])


@given(st.lists(st.floats(0, 1), max_size=9))
def test_holm_lies_between_no_correction_and_bonferroni(p):
    p = np.sort(p)
    adjusted = holm(p)
    assert np.all((p <= adjusted) & (adjusted <= np.minimum(1, len(p) * p)))
    assert np.all(np.diff(adjusted) >= 0)


@pytest.mark.parametrize(("comparisons", "runs"), [(1, 4), (2, 5), (6, 5), (7, 6), (24, 7)])
def test_runs_needed_is_exactly_where_a_difference_can_show(comparisons, runs):
    assert runs_needed(comparisons) == runs
    for count, verdict in [(runs, "worse"), (runs - 1, "too few runs")]:
        reference = np.arange(count)
        results = against_reference(reference, [reference + 100] * comparisons)
        assert {result.verdict for result in results} == {verdict}


def test_verdicts():
    reference = np.arange(10.0, 15)
    results = against_reference(reference, [reference - 9, reference + 0.5, reference[:1]])
    assert [result.verdict for result in results] == ["better", "not significant", "too few runs"]
    assert results[0].p_holm == pytest.approx(3 * 2 / 252)


def test_friedman_worked_case():
    # Rank sums 7, 12 and 17: 12 / (6 * 3 * 4) * (49 + 144 + 289) - 3 * 6 * 4 = 25 / 3.
    test = friedman(np.array([[1, 2, 3]] * 4 + [[2, 1, 3], [1, 3, 2]], dtype=float))
    assert (test.statistic, test.freedom) == (pytest.approx(25 / 3), 2)
    assert test.p == pytest.approx(np.exp(-25 / 6))


def test_friedman_equals_scipy_with_ties():
    values = np.random.default_rng(2).integers(0, 4, (12, 5))
    test = friedman(stats.rankdata(values, axis=1))
    assert_allclose([test.statistic, test.p], stats.friedmanchisquare(*values.T))


def test_friedman_at_the_edges():
    assert friedman(np.full((6, 3), 2.0)).p == 1
    assert friedman(np.tile([1.0, 2.0], (6, 1))).statistic == 6
    assert friedman(np.tile([1.0, 2.0], (5, 1))) is None
    assert friedman(np.tile([1.0, 2.0, 3.0], (4, 1))) is None
