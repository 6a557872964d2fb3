"""Noise that hides the shape of the function across the whole box."""

import numpy as np

from eda_plugins import minimize


def errors(truth, noisy, dim, budget, limits=(None, None), sigma0=1):
    """The true value of each answer, over that of the start."""
    found = []
    for seed in range(1, 6):
        rng = np.random.default_rng(seed)
        result = minimize(
            lambda x, rng=rng: noisy(truth(x), rng),
            [limits] * dim,
            max_evals=budget,
            seed=seed,
            vectorized=True,
            options={"sigma0": sigma0},
        )
        found.append(truth(result.x[None])[0] / truth(np.zeros((1, dim)))[0])
    return np.array(found)


def bowl(at):
    return lambda x: ((x - at) ** 2).sum(axis=1)


def test_noise_that_grows_with_the_value_shows_the_way_itself():
    def noisy(f, rng):
        return f * (1 + 100 * rng.normal(size=len(f)))

    assert np.median(errors(bowl(np.array([1.5, -1, 1, -1.5])), noisy, 4, 4000)) < 0.2


def test_a_start_that_is_far_better_than_its_surroundings_is_kept():
    def noisy(f, rng):
        return f + rng.normal(0, 100, len(f))

    assert (errors(bowl(0.1), noisy, 100, 1500) <= 1).sum() >= 4


def test_steps_do_not_shrink_too_soon_under_noise_that_multiplies():
    def valley(x):
        return ((np.cumsum(x - 1, axis=1) * np.geomspace(1, 5, 8)) ** 2).sum(axis=1)

    def noisy(f, rng):
        return f * rng.lognormal(size=len(f))

    assert np.median(errors(valley, noisy, 8, 8000)) < 1e-6


def test_many_variables_in_a_box():
    def noisy(f, rng):
        return f + rng.normal(0, 60, len(f))

    found = errors(bowl(np.linspace(-2, 2, 150)), noisy, 150, 8000, (-5, 5), sigma0=None)
    assert np.median(found) < 0.5
