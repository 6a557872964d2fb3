"""minimize(common_seeds=True): the points that are compared get the same seed."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from eda_plugins import Real, least_squares, minimize

BOX = [(-5, 5)] * 3
SETTINGS = {"common_seeds": True, "max_evals": 400, "seed": 1}


def lucky(x, seed):
    """A bowl, under luck that is a thousand times as large and the same everywhere."""
    return ((x - 2) ** 2).sum(axis=-1) + 1e4 * np.random.default_rng(seed).standard_normal()


def seeds_of(method="AutoEDA", **more):
    """For each generation, the seeds of its calls."""
    seen = [[]]

    def fun(x, seed):
        assert x.shape == (3,) and type(seed) is int and 0 <= seed < 2**31
        seen[-1].append(seed)
        return lucky(x, seed)

    minimize(fun, BOX, method, callback=lambda _: seen.append([]), **SETTINGS | more)
    return seen[:-1]


@pytest.mark.parametrize("method", ["AutoEDA", "UMDAc"])
def test_a_generation_shares_a_seed_that_no_other_has(method):
    seen = seeds_of(method)
    assert len(seen) > 5 and all(len(set(each)) == 1 for each in seen)
    assert len({each[0] for each in seen}) == len(seen)
    assert seeds_of(method) == seen != seeds_of(method, seed=2)


def test_a_population_too_large_for_one_generation_shares_a_seed():
    seeds = np.concatenate(seeds_of(options={"pop_size": 600}, max_evals=1500))
    assert np.unique(seeds, return_counts=True)[1].max() >= 600


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_luck_that_all_points_share_hides_neither_the_way_nor_the_answer(seed):
    result = minimize(lucky, BOX, vectorized=True, **SETTINGS | {"max_evals": 2500, "seed": seed})
    assert result.x == pytest.approx(2, abs=0.01)


def test_the_seed_reaches_workers_and_survives_a_checkpoint(tmp_path):
    straight = minimize(lucky, BOX, **SETTINGS)
    with ThreadPoolExecutor(1) as pool:
        assert minimize(lucky, BOX, workers=pool, **SETTINGS).fun == straight.fun
    saved = SETTINGS | {"checkpoint": tmp_path / "run.npz"}
    assert minimize(lucky, BOX, callback=lambda search: search.n_evals > 150, **saved).nfev < 400
    assert minimize(lucky, BOX, **saved).fun == straight.fun


def test_the_seed_joins_names_arguments_constraints_and_skipped_errors():
    def fun(p, shift, *, seed):
        if p["a"] < -4:
            raise OverflowError
        return lucky(np.array([p["a"] + shift, p["b"]]), seed)

    space = {"a": Real(-5, 5), "b": Real(-5, 5)}
    settings = {"args": 1, "constraints": lambda p: p["b"] - 4, "on_error": "skip"}
    result = minimize(fun, space, **settings, **SETTINGS | {"max_evals": 1500})
    assert result.x == pytest.approx({"a": 1, "b": 2}, abs=0.3)


def test_residuals_get_the_seed():
    def residuals(x, seed):
        return x - 2 + 0.01 * np.random.default_rng(seed).standard_normal(2)

    fit = least_squares(residuals, [0, 0], bounds=(-5, 5), common_seeds=True, max_nfev=600, seed=1)
    assert fit.x == pytest.approx(2, abs=0.1)


def test_a_function_without_a_seed_is_refused():
    with pytest.raises(ValueError, match="fun must take an argument named seed"):
        minimize(lambda x: 0.0, BOX, **SETTINGS)
