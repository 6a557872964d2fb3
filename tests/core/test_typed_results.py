"""A user's script is type-checked, says why it stopped, and opens what it pickled long ago."""

import gzip
import inspect
import os
import pickle
import re
from pathlib import Path

import pytest
from core_helpers import BOX, sphere
from scipy.optimize import OptimizeResult

import eda_plugins
from eda_plugins import Result, Search, StopReason, minimize
from eda_plugins.api.arguments import Keywords

ROOT = Path(__file__).parents[2]

# What has no bearing on the public types is skipped, for speed.
SETTINGS = """
[mypy]
strict = True
ignore_missing_imports = True
follow_imports = silent
[mypy-matplotlib.*,jinja2.*,tqdm.*,eda_plugins.algorithms.*,eda_plugins.running.*]
follow_imports = skip
"""
SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
from multiprocessing import Pool

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from eda_plugins import Choice, Real, Result, Search, StopReason, minimize

def report(result: Result, search: Search, plain: OptimizeResult) -> str:
    return f"{result.fun} {search.best_x} {plain}"

box, space = [(-5, 5), (0, None)], {"rate": Real(0, 1), "kind": Choice("ab"), "n": (0, 9)}
result = minimize(sum, box, workers=(ThreadPoolExecutor(), 2), on_error="skip", max_evals=1e3)
named = minimize(len, space, workers=Pool().map, callback=lambda search: search.best_f < 1)
front = minimize(list, np.zeros((2, 2)), n_objectives=2, workers=Pool())
minimize(sum, Bounds(0, 1)), minimize(sum, x0=[1, 2]), minimize(sum, zip([0], [1], strict=True))
print(result.x @ result.x, round(result.fun, 2), result["nfev"] + result.nit, result.history.fun)
print(named.x["rate"] + 1, dict(**named.x), front.fun[:, 0], front.x.T, result.violated.items())
print(result.stop_reason is StopReason.BUDGET, result.stop_reason == "tol", result.model.mean)
search, tuning = Search("UMDAc", box, seed=1), Search("AutoEDA", space)
ids, x = search.ask()
search.tell(ids, (x**2).sum(axis=1))
print(search.best_x.sum(), tuning.best_x["rate"], [point["rate"] for point in tuning.ask().x])
report(named, tuning, result)

print(result.fn)  # wrong
result.fun.mean()  # wrong
result.nfev + "!"  # wrong
result.x.items()  # wrong
named.x[0]  # wrong
result.model.men  # wrong
StopReason.CONVERGED  # wrong
minimize(sum, box, on_error="ignore")  # wrong
minimize(sum, box, max_eval=10)  # wrong
minimize(sum, box, workers="4")  # wrong
minimize(sum, (0, 1))  # wrong
search.best_x.keys()  # wrong
search.best_f[0]  # wrong
search.ask().x.append(0)  # wrong
tuning.ask().x.shape  # wrong
"""


def test_mypy_finds_the_mistakes_in_a_script_and_nothing_else(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    (settings := tmp_path / "mypy.ini").write_text(SETTINGS)
    report, *_ = api.run([f"--config-file={settings}", f"--cache-dir={os.devnull}", "-c", SCRIPT])
    found = {int(line) for line in re.findall(r"<string>:(\d+): error", report)}
    planted = {at for at, line in enumerate(SCRIPT.split("\n"), 1) if line.endswith("# wrong")}
    assert found == planted, report


def test_the_declared_keywords_and_fields_are_the_real_ones():
    positional = {"fun", "bounds", "method", "n_objectives"}
    assert {*Keywords.__annotations__, *positional} == set(inspect.signature(minimize).parameters)
    result = minimize(sphere, BOX, max_evals=5)
    assert isinstance(result, Result) and isinstance(result, OptimizeResult)
    assert {*result, "status"} == set(Result.__annotations__)


def interrupt(x):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("reason", "words", "keywords"),
    [
        ("budget", "The budget is spent (max_evals=9).", {"max_evals": 9}),
        ("target", "The target is reached (target=1).", {"target": 1}),
        ("tol", "Further search has stopped paying (tol=0.001).", {"tol": 1e-3}),
        ("time", "The time is up (max_seconds=0).", {"max_seconds": 0}),
        ("callback", "The callback stopped", {"callback": lambda search: True}),
        ("interrupted", "Interrupted.", {"fun": interrupt}),
        ("all_raised", "The run was given up", {"fun": lambda x: 1 / 0, "on_error": "skip"}),
    ],
)
def test_a_result_has_its_reason_as_a_value(reason, words, keywords):
    result = minimize(**{"fun": sphere, "bounds": BOX, "seed": 1, **keywords})
    assert result.stop_reason is StopReason(reason) and result.message.startswith(words)
    assert pickle.loads(pickle.dumps(result)).stop_reason is result.stop_reason


def test_an_exception_and_a_search_have_their_reasons():
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / 0, BOX)
    assert caught.value.partial_result.stop_reason is StopReason.EXCEPTION
    search = Search("UMDAc", BOX, max_evals=2)
    ids, x = search.ask()
    assert search.stop_reason is None
    search.tell(ids, sphere(x))
    assert search.stop_reason is StopReason.BUDGET


def test_results_that_a_release_pickled_still_open():
    pytest.importorskip("numpy.rec", reason="they were pickled with NumPy 2")
    content = gzip.decompress((ROOT / "tests/fixtures/results/0.3.0.pickle.gz").read_bytes())
    stored = pickle.loads(content)
    assert stored.pop("function") is minimize
    assert stored["plain"].x == pytest.approx([1, 1]) and stored["named"].x == {"n": 3}
    assert stored["fit"].cost == pytest.approx(1)
    for result in stored.values():
        assert isinstance(result, Result) and "The budget is spent" in str(result)
        assert "AutoEDA" in eda_plugins.explain(result)
