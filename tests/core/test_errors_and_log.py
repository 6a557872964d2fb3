"""Objectives that raise, and evaluations that are too dear to lose."""

import csv
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from eda_plugins import Choice, Integer, Permutation, Real, minimize
from eda_plugins.running import log

BOX = [(-5, 5)] * 3
SPACE = {
    "=größe": Real(1e-3, 10, log=True),
    "n": Integer(1, 9),
    "kind": Choice(["=1+1", None, True, 0.5, len, "a, b"]),
    "order": Permutation(["a", "b", "c"]),
}


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def fragile(x):
    if np.any(x[..., 0] < 0.5):
        raise ArithmeticError("the solver diverged")
    return bowl(x)


def score(p):
    return np.log(p["=größe"]) ** 2 + p["n"] + (p["kind"] is not len) + p["order"].index("c")


def rows(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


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


def test_each_evaluation_is_logged_before_the_next(tmp_path):
    path, seen = tmp_path / "new" / "log.csv", []

    def fun(x):
        assert len(rows(path)) == len(seen)
        seen.append([*x, bowl(x), x[0] - 0.5])
        return bowl(x)

    minimize(fun, BOX, max_evals=40, seed=1, log=path, constraints=lambda x: x[0] - 0.5)
    columns = "x0", "x1", "x2", "fun", "constraint_0"
    assert [[float(row[name]) for name in columns] for row in rows(path)] == seen
    assert [row["nfev"] for row in rows(path)] == [str(count + 1) for count in range(40)]


def as_spreadsheet(path, encoding):
    """Semicolons, decimal commas, fewer digits, capitals and Windows' line ends."""

    def cell(text):
        try:
            return f"{float(text):.10G}".replace(".", ",")
        except ValueError:
            return {"True": "TRUE"}.get(text, text)

    table = list(csv.reader(path.read_text("utf-8").splitlines()))
    lines = [";".join(map(cell, row)) for row in table] + [";" * 6]
    path.write_bytes("\r\n".join(lines).encode(encoding))


@pytest.mark.parametrize("encoding", [None, "utf-8-sig", "cp1252", "utf-16"])
def test_a_log_is_a_warm_start_and_goes_on(encoding, tmp_path):
    path = tmp_path / "log.csv"
    first = minimize(score, SPACE, max_evals=150, seed=1, log=path, warm_start=path)
    assert not [
        cell for row in rows(path) for cell in [*row, *row.values()] if cell.startswith("=")
    ]
    if encoding:
        as_spreadsheet(path, encoding)
    second = minimize(lambda p: 99, SPACE, max_evals=3, log=path, warm_start=path)
    assert second.fun == pytest.approx(first.fun) and score(second.x) == pytest.approx(first.fun)
    assert len(rows(path)) == 153
    assert minimize(lambda p: 99, SPACE, max_evals=1, warm_start=path).fun == second.fun


def test_half_a_row_of_a_killed_run_is_left_out(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("format_version,nfev,x0,x1,x2,fun\n1,1,2,2,2,3.0\n1,2,5,5,5,1.2")
    assert minimize(lambda x: 9, BOX, max_evals=2, log=path, warm_start=path).fun == 3
    assert len(rows(path)) == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x0,x1,fun\n1,2,3\n", "no column 'x2'"),
        ("x0,x1,x2,x3,fun\n1,2,3,4,5\n", "a column 'x3'"),
        ("x0,x1,x2,fun\n1,oops,3,4\n", "line 2: x1 'oops' is not a number"),
        ("format_version,x0,x1,x2,fun\n2,1,2,3,4\n", "upgrade eda-plugins"),
    ],
)
def test_another_file_is_refused_and_left_alone(content, cause, tmp_path):
    (path := tmp_path / "log.csv").write_text(content)
    with pytest.raises(ValueError, match=cause):
        minimize(pytest.fail, BOX, warm_start=path, log=path if "column" in cause else None)
    assert path.read_text() == content


def test_rows_that_cannot_be_written_wait(tmp_path, monkeypatch):
    def full(*args):
        monkeypatch.undo()
        raise OSError("No space left on device")

    monkeypatch.setattr(log, "open", full, raising=False)
    with pytest.warns(RuntimeWarning, match="No space left"):
        minimize(bowl, BOX, max_evals=20, log=tmp_path / "log.csv")
    assert len(rows(tmp_path / "log.csv")) == 20
