"""With ``batch_size``, a vectorized objective gets that many rows at every call but the last."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core_helpers import BOX, sphere

from eda_plugins import Choice, least_squares, minimize


def sized(fun):
    def recording(x, **keywords):
        recording.sizes.append(len(x["a"] if isinstance(x, dict) else x))
        return fun(x, **keywords)

    recording.sizes = []
    return recording


def run(fun, bounds=BOX, **keywords):
    usual = {"max_evals": 150, "seed": 1, "vectorized": True, "batch_size": 16}
    return minimize(fun, bounds, **usual | keywords)


@pytest.mark.every_method
@pytest.mark.parametrize("size", [1, 16, 400])
def test_every_algorithm_fills_its_batches(method, size):
    result = run(fun := sized(sphere), method=method, batch_size=size)
    assert result.nfev == sum(fun.sizes) == 150 and set(fun.sizes[:-1]) <= {size}


CASES = {
    "front": (lambda x: np.column_stack([sphere(x), sphere(-x)]), {"n_objectives": 2}),
    "named": (lambda p: p["a"] ** 2, {"bounds": {"a": (-1, 2), "k": Choice([1, 2])}}),
    "few points": (sphere, {"bounds": [(0, 1)] * 2, "integrality": True}),
    "gradient": (lambda x: (sphere(x), 2 * (x - 1.5)), {"jac": True}),
    "seeded": (lambda x, seed: sphere(x) + seed % 3, {"common_seeds": True}),
    "map": (sphere, {"workers": map}),
}


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_run_fills_its_batches(name):
    run(fun := sized(CASES[name][0]), **CASES[name][1])
    assert fun.sizes == [16] * 9 + [6]


def test_each_worker_gets_whole_batches():
    with ThreadPoolExecutor(3) as pool:
        run(fun := sized(sphere), workers=pool)
    assert sorted(fun.sizes) == [6] + [16] * 9


@pytest.mark.parametrize("radius", [3, 0.05])
def test_batches_are_filled_with_safe_points(radius):
    def safe(x):
        assert (abs(x) <= radius).all()
        return sphere(x)

    limits = {"constraints": lambda x: abs(x) - radius, "keep_feasible": True}
    result = run(fun := sized(safe), x0=[0] * 4, max_evals=40, **limits)
    assert fun.sizes == [16, 16, 8] and result.fun == sphere(result.x)


def test_a_batch_that_raises_keeps_its_size_and_loses_only_the_failing_points():
    failing = set()

    def fragile(x):
        if (x[:, 0] < -3).any():
            failing.update(map(tuple, x[x[:, 0] < -3]))
            raise ArithmeticError
        return sphere(x)

    result = run(fun := sized(fragile), method="UMDAc", max_evals=160, on_error="skip")
    assert set(fun.sizes) == {16} and result.nerrors == len(failing) > 0
    assert result.fun == sphere(result.x)


def test_a_resumed_run_and_a_warm_fit_fill_their_batches(tmp_path):
    def residuals(p):
        if len(fun.sizes) == 3:
            raise KeyboardInterrupt
        return p - [1, 2]

    def fit(size, **keywords):
        batches = {"vectorized": True, "batch_size": size, "log": tmp_path / "log.csv"}
        return least_squares(fun, [0, 0], max_nfev=40, seed=1, **batches, **keywords)

    fun, kept = sized(residuals), {"checkpoint": tmp_path / "run.npz"}
    assert fit(3, **kept).nfev == 6 and fit(8, **kept).nfev == 40
    result = fit(20, warm_start=tmp_path / "log.csv")
    assert fun.sizes == [3, 3, 3, 8, 8, 8, 8, 2, 20, 20]
    assert result.fun == pytest.approx([0, 0], abs=1e-6)


def test_the_rows_serve_the_search_as_so_many_workers_do():
    def points(**keywords):
        seen = []
        settings = {"max_evals": 256, "seed": 1, **keywords}
        minimize(lambda x: seen.extend(np.atleast_2d(x).tolist()) or sphere(x), BOX, **settings)
        return seen

    assert points(vectorized=True, batch_size=64) == points(workers=(map, 64))


def test_a_bad_batch_size_is_refused():
    with pytest.raises(ValueError, match="give vectorized=True"):
        run(sphere, vectorized=False)
    with pytest.raises(ValueError, match="batch_size=0: must be a whole number"):
        run(sphere, batch_size=0)
