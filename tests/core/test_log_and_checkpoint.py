"""A finished evaluation is not paid for again, and a checkpoint is of one problem."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from log_helpers import BOX, Spreadsheet, bowl, read_back, rows
from scipy.optimize import rosen, rosen_der

from eda_plugins import Choice, Integer, Real, Search, least_squares, minimize
from eda_plugins.storage import checkpoint


@pytest.fixture
def kept(tmp_path):
    return {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "run.npz", "seed": 1}


def killed(run, fun, kept, after):
    """Leave the files as a kill would, ``after`` so many calls and long after the last save."""
    calls, stale = [], []

    def dying(x, **keywords):
        stale.append(stale[0] if stale else kept["checkpoint"].read_bytes())
        if len(calls) == after:
            raise KeyboardInterrupt
        calls.append(x)
        return fun(x, **keywords)

    run(dying, checkpoint_seconds=1e9)
    kept["checkpoint"].write_bytes(stale[0])


def counted(fun):
    def counting(x, **keywords):
        counting.calls += 1
        return fun(x, **keywords)

    counting.calls = 0
    return counting


def fragile(x):
    return bowl(x) if x[0] > -1 else 1 / 0


def tuning(p):
    return np.log(p["rate"]) ** 2 + abs(p["n"] - 30) + (p["k"] == "b")


SPACE = {"rate": Real(1e-3, 9, log=True), "n": Integer(1, 99, log=True), "k": Choice([*"ab"])}
CASES = {
    "plain": (bowl, BOX, {}),
    "named": (tuning, SPACE, {}),
    "published": (fragile, BOX, {"method": "UMDAc", "on_error": "skip"}),
    "safe": (bowl, BOX, {"constraints": lambda x: x[0] - 0.5, "keep_feasible": True}),
    "from fun": (lambda x: (bowl(x), x - 0.5), BOX, {"constraints": True}),
    "seeded": (lambda x, seed: bowl(x) + seed % 7, BOX, {"common_seeds": True}),
    "front": (lambda x: (bowl(x), x @ x), BOX, {"n_objectives": 2}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_killed_run_goes_on_from_its_log_as_if_nothing_had_happened(name, kept):
    fun, bounds, settings = CASES[name]

    def run(fun, **keywords):
        return minimize(fun, bounds, max_evals=45, **settings, **kept, **keywords)

    killed(run, fun, kept, after=23)
    result = run(again := counted(fun), warm_start=kept["log"])
    whole = minimize(fun, bounds, max_evals=45, seed=1, **settings)
    assert again.calls == 22 and [int(row["nfev"]) for row in rows(kept["log"])] == [*range(1, 46)]
    for field in ("x", "fun", "nfev", "nerrors", "nit"):
        np.testing.assert_equal(result[field], whole[field])


@pytest.mark.parametrize("change", ["sorted", "other run", "engine", "workers", "less budget"])
def test_nothing_is_paid_twice_whatever_happened_in_between(change, kept, monkeypatch):
    def run(fun, max_evals=45, **keywords):
        return minimize(fun, BOX, max_evals=max_evals, **kept, **keywords)

    run(bowl, max_evals=5)
    killed(run, bowl, kept, after=18)
    best, budget = read_back(kept["log"], BOX)[1].objectives.min(), 45
    if change == "sorted":
        Spreadsheet(";", ",", "utf-16", backwards=True).save(kept["log"])
    elif change == "other run":
        minimize(lambda x: -1, BOX, max_evals=45, seed=1, log=kept["log"])
    elif change == "engine":
        monkeypatch.setattr(checkpoint, "FINGERPRINT", "another")
    elif change == "less budget":
        budget = 23
    with ThreadPoolExecutor(1) as pool:
        result = run(
            again := counted(bowl), budget, workers=(pool, 7) if change == "workers" else 1
        )
    assert (again.calls, result.nfev) == (budget - 23, budget) and 0 <= result.fun <= best


def test_rows_of_a_killed_run_are_judged_by_todays_constraints(kept):
    def run(fun, **keywords):
        return minimize(fun, BOX, max_evals=60, **kept, **keywords)

    killed(run, bowl, kept, after=50)
    with pytest.warns(RuntimeWarning, match="no column 'constraint_0'"):
        assert run(bowl, constraints=lambda x: x[0] - 0.5).x[0] <= 0.5


def test_a_killed_fit_counts_its_logged_evaluations(kept):
    def run(fun, **keywords):
        return least_squares(fun, [0, 0], max_nfev=60, **kept, **keywords)

    def residuals(p):
        return [p[0] - 1, p[1] - p[0] ** 2, p[1] - 3]

    killed(run, residuals, kept, after=20)
    fit = run(again := counted(residuals))
    assert (again.calls, fit.nfev, len(rows(kept["log"]))) == (40, 60, 60)
    assert fit.fun.tolist() == residuals(fit.x)


KILLED = """
import os, signal, eda_plugins
calls = []

def fun(x):
    calls.append(x)
    if len(calls) == 4:
        signal.raise_signal(signal.SIGKILL)
    return ((x - 1) ** 2).sum()

kept = {"log": "log.csv", "checkpoint": "run.npz", "seed": 1, "checkpoint_seconds": 99}
eda_plugins.minimize(fun, [(-5, 5)] * 2, max_evals=10, **kept)
"""


@pytest.mark.skipif(os.name != "posix", reason="kills")
def test_a_real_kill_leaves_files_that_go_on(kept, tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path).returncode == -9
    minimize(again := counted(bowl), BOX, max_evals=10, **kept)
    assert again.calls == 7 and sorted(tmp_path.iterdir()) == [kept["log"], kept["checkpoint"]]


def test_a_resumed_run_does_not_need_its_warm_start(kept):
    minimize(bowl, BOX, max_evals=5, log=(first := kept["log"].with_name("first.csv")))
    minimize(bowl, BOX, max_evals=5, warm_start=first, **kept)
    first.unlink()
    assert minimize(bowl, BOX, max_evals=9, warm_start=first, **kept).nfev == 9


def test_a_resumed_run_does_without_the_gradient_that_it_had(kept):
    minimize(rosen, BOX, jac=rosen_der, max_evals=6, **kept)
    assert minimize(rosen, BOX, max_evals=500, **kept).fun < 1e-8


def test_the_search_of_a_checkpoint_does_not_write_to_the_log_of_minimize(kept):
    minimize(bowl, BOX, max_evals=5, **kept)
    search = Search.load(kept["checkpoint"])
    search.tell(search.ask(1).ids, [0])
    assert len(rows(kept["log"])) == 5


def from_fun(count):
    return {"fun": lambda x: (bowl(x), -np.ones(count)), "constraints": True}


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ({}, {"noisy": True}, "noisy differs"),
        ({}, from_fun(1), "it had no constraints"),
        (from_fun(1), {}, "it had 1 constraints, not 0"),
        (from_fun(1), from_fun(2), "with 1 constraints and not 2"),
        ({"constraints": lambda x: x[0] - 4}, {"constraints": lambda x: x[0] - 3}, "constraints"),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused_by_name(before, after, cause, kept):
    usual = {"fun": bowl, "bounds": BOX, "warm_start": kept["log"], **kept}
    minimize(**usual | before, max_evals=30)
    for _ in range(2):
        with pytest.raises(ValueError, match=f"checkpoint .* another .*{cause}"):
            minimize(**usual | after, max_evals=45)
    assert len(rows(kept["log"])) == 30
    assert minimize(**usual | before, max_evals=45).nfev == 45


@pytest.mark.parametrize("after", [{}, {"loss": "cauchy"}, {"loss": "arctan", "f_scale": 0.5}])
def test_a_fit_under_another_loss_is_refused(after, kept):
    def fit(**keywords):
        return least_squares(lambda p: p - [0, 1, 50], [0], **kept, **keywords)

    fit(loss="cauchy", f_scale=0.5, max_nfev=20)
    with pytest.raises(ValueError, match="loss or f_scale differs"):
        fit(**after)
    with pytest.raises(ValueError, match="made by least_squares"):
        minimize(bowl, x0=[0], options={"sigma0": 1}, **kept)
    assert fit(loss="cauchy", f_scale=0.5, max_nfev=30).nfev == 30
