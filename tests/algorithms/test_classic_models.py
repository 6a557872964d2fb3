"""The Gaussian, Cauchy and sphere distributions, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import optimize, stats

from eda_plugins.models.blocks import Blocks
from eda_plugins.models.cauchy import IndependentCauchy, MultivariateCauchy
from eda_plugins.models.eigen import eigen_gaussian, tune
from eda_plugins.models.gaussian import DiagonalGaussian, FullGaussian
from eda_plugins.models.sphere import Sphere

UNITS = np.array([1e-9, 1.0, 1e12])
MIX = np.array([[1.0, 0.8, 0.0], [0.0, 0.6, -0.5], [0.0, 0.0, 1.0]])

FULL_FITS = {
    "factor": FullGaussian.fit,
    "ecmr": lambda x: eigen_gaussian(x, UNITS, "ecmr", 0),
    "ecmr0": lambda x: eigen_gaussian(x, UNITS, "ecmr0", 0),
    "block": lambda x: Blocks(x, np.array([2, 0, 1]), 3, cauchy=False),
}
FITS = FULL_FITS | {
    "diagonal": DiagonalGaussian.fit,
    "sphere": lambda x: Sphere(x, UNITS),
    "cauchy block": lambda x: Blocks(x, np.array([2, 0]), 2, cauchy=True),
    "independent em": IndependentCauchy.fit_em,
    "multivariate em": MultivariateCauchy.fit_em,
}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def follows(values, law):
    return stats.kstest(values, law.cdf).pvalue > 1e-3


def test_a_diagonal_gaussian_has_the_mean_and_unbiased_variances(rng):
    model = DiagonalGaussian.fit(np.array([[0.0, 1], [2, 1], [4, 7]]))
    x = model.sample(rng, 20_000)
    assert follows(x[:, 0], stats.norm(2, 2))
    assert follows(x[:, 1], stats.norm(3, 12**0.5))
    assert abs(np.corrcoef(x.T)[0, 1]) < 0.03


@pytest.mark.parametrize("count", [2, 3, 40])
@pytest.mark.parametrize("kind", FULL_FITS)
def test_a_full_gaussian_has_the_covariance_in_any_units_and_rank(rng, kind, count):
    points = rng.normal(size=(count, 3)) @ MIX + 5
    model, expected = FULL_FITS[kind](points * UNITS), np.cov(points.T)
    assert model.covariance(np.arange(3)) / np.outer(UNITS, UNITS) == pytest.approx(expected, 1e-5)
    assert model.spread() / UNITS == pytest.approx(points.std(axis=0, ddof=1))
    x = model.sample(rng, 40_000) / UNITS
    assert np.cov(x.T) == pytest.approx(expected, abs=0.03 * expected.max())
    assert follows(x.sum(axis=1), stats.norm(points.mean(axis=0).sum(), expected.sum() ** 0.5))


def test_many_points_on_a_line_give_draws_on_it(rng):
    x = FullGaussian.fit(rng.normal(size=(30, 1)) * [1, -2, 0]).sample(rng, 100)
    assert x == pytest.approx(x[:, :1] * [1, -2, 0], abs=1e-12)
    assert x[:, 0].std() > 0.5


@pytest.mark.parametrize(
    ("values", "repair", "scaling", "expected"),
    [
        ([-1, 2, 4], "ecmr", 0, [0, 3, 5]),
        ([1, 2, 4], "ecmr", 0, [1, 2, 4]),
        ([-1, 2, 4], "ecmr0", 0, [0, 2, 4]),
        ([-1, 2, 4], "ecmr0", 0.5, [1, 2, 3]),
    ],
)
def test_eigenvalues_are_repaired_then_scaled(values, repair, scaling, expected):
    assert tune(np.array(values, dtype=float), repair, scaling).tolist() == expected


def test_independent_cauchys_jump_apart(rng):
    x = IndependentCauchy(np.array([1.0, -2]), np.array([3.0, 0.1])).sample(rng, 20_000)
    assert follows(x[:, 0], stats.cauchy(1, 3))
    assert follows(x[:, 1], stats.cauchy(-2, 0.1))
    assert abs(stats.spearmanr(abs(x - [1, -2])).statistic) < 0.03


def test_a_multivariate_cauchy_jumps_as_a_whole(rng):
    x = MultivariateCauchy(FullGaussian(np.ones(3), MIX)).sample(rng, 20_000)
    white = (x - 1) @ np.linalg.inv(MIX)
    assert follows(white[:, 1], stats.cauchy())
    assert follows((white**2).mean(axis=1), stats.f(3, 1))


def test_independent_em_finds_the_likeliest_cauchy(rng):
    points = rng.standard_cauchy((200, 3)) * [1, 2, 3] + [4, 5, 6]
    location, scale = np.transpose([stats.cauchy.fit(column) for column in points.T])
    model = IndependentCauchy.fit_em(points * UNITS)
    assert model.mean / UNITS == pytest.approx(location, rel=0.01)
    assert model.spread() / UNITS == pytest.approx(scale, rel=0.01)


def test_multivariate_em_finds_the_likeliest_cauchy(rng):
    points = stats.multivariate_t([1, 2], [[2, 1], [1, 3]], df=1).rvs(150, random_state=rng)

    def law(p):
        factor = np.array([[p[2], 0], [p[3], p[4]]])
        return stats.multivariate_t(p[:2], factor @ factor.T, df=1)

    best = law(optimize.minimize(lambda p: -law(p).logpdf(points).sum(), [1, 2, 1, 0, 1]).x)
    model = MultivariateCauchy.fit_em(points.copy())
    assert model.mean == pytest.approx(best.loc, rel=0.01)
    assert model.covariance(np.arange(2)) == pytest.approx(best.shape, rel=0.01)


def test_the_sphere_has_radius_root_trace_in_scaled_units(rng):
    points = rng.normal(size=(6, 3)) @ MIX
    radius = np.trace(np.cov(points.T, ddof=0)) ** 0.5
    steps = Sphere(points * UNITS, UNITS).sample(rng, 5000) / UNITS - points.mean(axis=0)
    assert np.linalg.norm(steps, axis=1) == pytest.approx(radius, rel=1e-6)
    # Archimedes: the height of a uniform point of a sphere is uniform.
    assert follows(steps @ [0.6, 0, 0.8], stats.uniform(-radius, 2 * radius))


def test_the_sphere_on_a_line_is_an_interval_of_the_same_variance(rng):
    x = Sphere(np.array([[1.0], [3.0]]), np.ones(1)).sample(rng, 5000)
    assert follows(x[:, 0], stats.uniform(2 - 3**0.5, 2 * 3**0.5))


def test_blocks_keep_only_the_covariances_inside_them(rng):
    points = rng.normal(size=(50, 6)) + rng.normal(size=(50, 1))
    model = Blocks(points.copy(), np.array([4, 0, 2, 5, 1]), 3, cauchy=False)
    block = np.array([0, 1, 0, 2, 0, 1])
    expected = np.cov(points.T) * (block[:, None] == block)
    assert [group.tolist() for group in model.groups()] == [[0, 2, 4], [1, 5]]
    assert model.covariance(np.arange(6)) == pytest.approx(expected, abs=1e-6)
    assert np.cov(model.sample(rng, 50_000).T) == pytest.approx(expected, abs=0.06)


def test_each_cauchy_block_has_its_own_jump_and_single_variables_stay_gaussian(rng):
    model = Blocks(rng.normal(size=(2000, 5)), np.arange(4), 2, cauchy=True)
    steps = (model.sample(rng, 10_000) - model.mean) / model.spread()
    assert follows(steps[:, 3], stats.cauchy())
    assert follows(steps[:, 4], stats.norm())
    together = stats.spearmanr(abs(steps)).statistic
    assert together[0, 1] > 0.4
    assert abs(together[0, 2]) < 0.04


@pytest.mark.parametrize("kind", FITS)
def test_equal_points_give_that_point(rng, kind):
    point = 0.1 * UNITS
    assert (FITS[kind](np.tile(point, (7, 1))).sample(rng, 5) == point).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FITS)
@given(arrays(float, st.tuples(st.integers(1, 9), st.just(3)), elements=st.floats(-1e100, 1e100)))
def test_any_points_give_finite_draws(kind, points):
    model = FITS[kind](points)
    x = model.sample(np.random.default_rng(0), 4)
    assert x.shape == (4, 3) and x.dtype == float and x.flags.c_contiguous
    assert np.isfinite(x).all() and np.isfinite(model.covariance(np.arange(3))).all()
