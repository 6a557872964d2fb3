"""AMaLGaM's variance scaling and mean shift, on worked cases."""

import numpy as np
import pytest

from eda_plugins import Search, minimize
from eda_plugins.algorithms.amalgam import VarianceScaling, deviation_ratio
from eda_plugins.models.gaussian import DiagonalGaussian, FullGaussian


def test_the_multiplier_grows_on_far_improvements_and_waits_at_one():
    scaling, course = VarianceScaling(patience=2), []
    for ratio in [1.5, 0.5, 2, None, None, None, None, None, 0.5, None]:
        scaling.fail() if ratio is None else scaling.succeed(ratio)
        course.append(scaling.multiplier)
    assert course == pytest.approx([1 / 0.9, 1 / 0.9, 1 / 0.81, 1 / 0.9, 1, 1, 0.9, 0.81, 1, 1])


def test_the_ratio_is_measured_in_the_models_own_deviations():
    diagonal = DiagonalGaussian(np.zeros(3), np.array([2.0, 0.5, 0]))
    assert deviation_ratio(diagonal, np.array([1, -1.5, 0])) == 3
    factor = np.array([[1, 0.8], [0, 0.6]]) * [1e-9, 1e12]
    step = np.array([0.5, -2]) @ factor
    assert deviation_ratio(FullGaussian(np.zeros(2), factor), step) == pytest.approx(2)


def warm(**options):
    """A search whose selected points are -1 and 1, in a population of 4."""
    options = {"pop_size": 4, "selection_ratio": 0.5, **options}
    search = Search("AMaLGaM", [(-1e6, 1e6)], seed=1, options=options)
    search.add([[-1], [1], [50], [60]], [1, 2, 3, 4])
    return search


@pytest.mark.parametrize("covariance", ["univariate", "full"])
@pytest.mark.parametrize(("places", "multiplier"), [([1000, 1002], 1 / 0.9), ([-0.5, 1.5], 1)])
def test_one_generation(covariance, places, multiplier):
    search = warm(covariance=covariance)
    ids, _ = search.ask()
    search.tell(ids, [0, 0.5, 8, 9], x=np.array([*places, 7, 8])[:, None])
    mean = np.mean(places)
    assert search.model.mean == pytest.approx([mean])
    assert search.model.spread == pytest.approx([multiplier**0.5])
    # Half as many as are selected move on by twice the multiplier times the mean's step from 0.
    expected = [mean + 2 * multiplier * mean, mean, mean, mean]
    assert search.ask().x[:, 0] == pytest.approx(expected, abs=4)


def test_a_long_stall_centres_the_model_on_the_best_point():
    search, means = warm(), []
    for _ in range(26):
        ids, _ = search.ask()
        search.tell(ids, [5, 6, 7, 8], x=[[1], [2], [3], [4]])
        means.append(search.model.mean[0])
    assert means == [0] * 25 + [-1]
    assert search.model.spread == pytest.approx([(0.9 * 2**2 / 2) ** 0.5])


def test_without_elitism_a_lucky_value_is_forgotten():
    search = warm(elitism=False)
    for values, place in (([5, 6, 7, 8], 0), ([3, 4, 7, 8], 100)):
        ids, _ = search.ask()
        search.tell(ids, values, x=np.array([[-1], [1], [7], [8]]) + place)
    assert search.model.spread == pytest.approx([0.9**-0.5])


@pytest.mark.parametrize("covariance", ["univariate", "full"])
def test_it_travels_far_where_umdac_stalls(covariance):
    def best(method, **options):
        return minimize(
            lambda x: ((x - 100) ** 2).sum(axis=1), [(None, None)] * 4, method=method,
            max_evals=5000, seed=1, vectorized=True, options=options,
        ).fun  # fmt: skip

    assert best("AMaLGaM", covariance=covariance) < 1e-8
    assert best("UMDAc") > 1e4
