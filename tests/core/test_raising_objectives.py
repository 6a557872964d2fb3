"""Objectives that raise."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from eda_plugins import minimize

BOX = [(-5, 5)] * 3


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def fragile(x):
    if np.any(x[..., 0] < 0.5):
        raise ArithmeticError("the solver diverged")
    return bowl(x)


@pytest.mark.parametrize("way", ["singly", "vectorized", "threads", "processes"])
def test_a_point_that_raises_is_skipped(way):
    with ThreadPoolExecutor(2) as pool:
        more = {
            "workers": {"threads": pool, "processes": 2}.get(way, 1),
            "vectorized": way == "vectorized",
        }
        result = minimize(fragile, BOX, max_evals=400, seed=1, on_error="skip", **more)
    assert result.success and result.fun < 1e-3 and 0 < result.nerrors < result.nfev == 400
    assert "in fragile" in result.first_error and "the solver diverged" in result.message


def test_a_run_that_stopped_at_an_error_can_be_finished(tmp_path):
    settings = {"max_evals": 200, "seed": 1, "checkpoint": tmp_path / "run.npz"}
    with pytest.raises(ArithmeticError):
        minimize(fragile, BOX, **settings)
    first = minimize(fragile, BOX, on_error="skip", **settings)
    again = minimize(fragile, BOX, on_error="skip", **settings)
    assert (again.nfev, again.nerrors, again.first_error) == (200, first.nerrors, first.first_error)


def test_a_run_in_which_all_raise_stops_early():
    result = minimize(lambda x: 1 / 0, BOX, max_evals=10**6, on_error="skip")
    assert not result.success and result.nerrors == result.nfev < 100
    assert "ZeroDivisionError" in result.message


def test_a_wrong_kind_of_value_is_not_skipped():
    with pytest.raises(ValueError, match="must return one number"):
        minimize(lambda x: x, BOX, on_error="skip")
    with pytest.raises(ValueError, match="Did you mean 'skip'"):
        minimize(bowl, BOX, on_error="skipp")


def test_a_run_that_was_given_up_goes_on_once_the_objective_is_mended(tmp_path):
    kept = {"max_evals": 400, "on_error": "skip", "seed": 1, "x0": [4, 4, 4]}
    kept |= {"checkpoint": tmp_path / "run.npz"}
    first, second = (minimize(lambda x: 1 / 0, BOX, **kept) for _ in range(2))
    assert second.stop_reason == "all_raised" and second.nfev >= first.nfev + 60
    seen = []
    mended = minimize(lambda x: seen.append(x.tolist()) or bowl(x), BOX, **kept)
    assert mended.success and mended.fun < 1e-6 and mended.nerrors == second.nfev
    assert seen[0] == [4, 4, 4] and len(seen) == 400 - second.nfev


def test_a_small_budget_that_was_all_lost_to_errors_is_no_dead_end(tmp_path):
    kept = {"max_evals": 20, "on_error": "skip", "seed": 1, "log": tmp_path / "log.csv"}
    kept |= {"checkpoint": tmp_path / "run.npz"}
    assert minimize(lambda x: 1 / 0, BOX, **kept).nerrors == 20
    mended = minimize(bowl, BOX, **kept)
    assert (mended.success, mended.nfev, mended.nerrors) == (True, 20, 0)
