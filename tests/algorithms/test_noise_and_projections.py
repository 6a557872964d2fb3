"""The fast random numbers have the laws that they claim."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from eda_plugins.models.noise import diagonal_gaussian, normal, student
from eda_plugins.models.projections import entries, excess_kurtosis, projections


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("size", [999, 1001, 200_001])
def test_normal_numbers_are_normal(rng, size):
    assert stats.kstest(normal(rng, size), "norm").pvalue > 0.01


def test_normal_numbers_have_the_right_tails(rng):
    z = normal(rng, 4_000_000)
    for limit in (2, 3, 4):
        expected = len(z) * stats.norm.sf(limit)
        for count in ((z > limit).sum(), (z < -limit).sum()):
            assert abs(count - expected) < 4 * np.sqrt(expected)


def test_the_two_numbers_of_a_pair_are_independent(rng):
    first, second = normal(rng, 2, 2**14)  # the cosines and the sines of one block
    for power in (1, 2):
        assert abs(np.corrcoef(first**power, second**power)[0, 1]) < 0.03


@pytest.mark.parametrize("word", [0, 2**31 - 1, -(2**31)])
def test_extreme_bits_give_finite_numbers(word):
    class Stuck:
        bit_generator = property(lambda self: self)

        def random_raw(self, count):
            return np.full(2 * count, word, dtype=np.int32).view(np.uint64)

    assert abs(normal(Stuck(), 2000)).max() < 6.8
    assert np.isfinite(student(Stuck(), 4.01, 2000)).all()


@given(st.lists(st.integers(0, 45), min_size=1, max_size=3))
def test_every_shape_is_filled(shape):
    z = normal(np.random.default_rng(0), *shape)
    assert z.shape == tuple(shape)
    assert (abs(z) < 6.8).all()
    assert len(np.unique(z)) >= 0.99 * z.size


def test_a_diagonal_gaussian_keeps_double_precision_around_its_mean(rng):
    mean, spread = np.array([1.0, -1e9]), np.array([1e-12, 1e3])
    z = (diagonal_gaussian(rng, 40_000, mean, spread) - mean) / spread
    assert z.mean(axis=0) == pytest.approx([0, 0], abs=0.02)
    assert z.std(axis=0) == pytest.approx([1, 1], abs=0.02)


@pytest.mark.parametrize("nu", [4.5, 7, 124, 1e300])
def test_student_numbers_are_t_with_variance_one(rng, nu):
    law = stats.t(nu, scale=np.sqrt((nu - 2) / nu)) if nu < 1e9 else stats.norm()
    assert stats.kstest(student(rng, nu, 50_001), law.cdf).pvalue > 0.01


@pytest.mark.parametrize("kind", ["gaussian", "sparse", "binary", "t"])
def test_entries_have_their_four_moments(rng, kind):
    r = entries(rng, kind, 1001, 999, nu=12).astype(float).ravel()
    assert (r.mean(), r.var()) == pytest.approx((0, 1), abs=0.006)
    assert stats.kurtosis(r) == pytest.approx(excess_kurtosis(kind, 12), abs=0.05)
    assert abs(np.corrcoef(r[1:], r[:-1])[0, 1]) < 0.005


def test_sparse_and_binary_entries_take_only_their_values(rng):
    assert np.unique(entries(rng, "binary", 7, 13)).tolist() == [-1, 1]
    values, counts = np.unique(entries(rng, "sparse", 301, 201), return_counts=True)
    assert values == pytest.approx([-np.sqrt(3), 0, np.sqrt(3)])
    assert counts / counts.sum() == pytest.approx([1 / 6, 2 / 3, 1 / 6], abs=0.006)


@pytest.mark.parametrize("dim", [3, 29, 30, 500])
def test_haar_rows_are_orthogonal(rng, dim):
    r = projections(rng, "haar", 200, 3, dim).reshape(200, 3, dim)
    assert abs(r @ r.transpose(0, 2, 1) / dim - np.eye(3)).max() < 1e-5
