import csv
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_support import FIXTURES

from eda_plugins.storage.text import read_number
from eda_plugins.study import StudyError, load
from eda_plugins.study._folder import opened
from eda_plugins.study.results import HEADER, encode, read

SAMPLE = FIXTURES / "runs_format_1.csv"
TEXT = SAMPLE.read_text(encoding="utf-8")
FORMAT_2 = FIXTURES / "format_2"
TEXT_2 = (FORMAT_2 / "runs.csv").read_text(encoding="utf-8")


def european(separator=";", sample=TEXT):
    """The sample as a spreadsheet with decimal commas saves it."""
    text = io.StringIO()
    for row in csv.reader(io.StringIO(sample)):
        row = [c.replace(".", ",").upper() if re.fullmatch(r"[-\d.e]+", c) else c for c in row]
        row = [{"True": "WAHR", "False": "FALSCH"}.get(cell, cell) for cell in row]
        csv.writer(text, delimiter=separator).writerow(row)
    return text.getvalue()


def saved(folder, content):
    folder.mkdir(exist_ok=True)
    (folder / "runs.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def test_format_1_stays_readable():
    first, failed, last = load(SAMPLE).to_dict("records")
    assert all(np.isnan(first.pop(name)) for name in ("step", "igd_plus", "hypervolume"))
    assert first == {
        "problem": "cec2010:F2", "dim": 1000, "optimizer": "Größe(a=1, b='x;y')", "run": 1,
        "seed": 1, "budget": 1200, "status": "ok", "message": "", "best": 1.234, "error": 0.234,
        "evaluations": 1200, "outside": 7, "optimizer_seconds": 0.5, "objective_seconds": 0.25,
        "wall_seconds": 0.875, "official": True, "instance": "5ad109f76a32",
        "contender": "RPEnsEDA", "curve_evals": [1, 2, 1200], "curve_error": [4.5, 1e16, 0.234],
        "objectives": 1, "constraints": 0, "violation": 0, "optimum": 1, "noisy": False,
        "front_size": 0, "problem_code": "", "contender_code": "",
        "front": None, "known_front": None, "x": None,
    }  # fmt: skip
    assert (failed["optimizer"], failed["status"], failed["curve_evals"]) == ("=1+1", "failed", [])
    assert last["curve_error"] == [-3e-9]


def test_format_2_stays_readable():
    feasible, infeasible, front, failed = load(FORMAT_2).to_dict("records")
    numbers = ["best", "error", "violation", "optimum", "step", "constraints"]
    assert [feasible[name] for name in numbers] == [-14.5, 0.5, 0, -15, 0.1, 9]
    assert feasible["x"].tolist() == [0.25, 1.5] and feasible["noisy"]
    assert (feasible["problem_code"], feasible["contender_code"]) == ("abcdef012345", "")
    assert [infeasible[name] for name in ("status", "error", "violation")] == ["ok", np.inf, 0.125]
    assert infeasible["x"] is None, "its file is missing"
    assert front["front"].tolist() == [[0, 4], [1, 2]] and front["x"].shape == (2, 2)
    assert front["known_front"].tolist() == [[0, 4], [2, 0]] and front["igd_plus"] == 0.25
    assert front["hypervolume"] == pytest.approx(1.1 * 0.1 + 0.6 * 0.5)
    assert failed["status"] == "failed" and np.isnan(failed["hypervolume"])


def test_format_1_migrates_whole(tmp_path):
    migrated = saved(tmp_path, HEADER + encode(read(SAMPLE)))
    pd.testing.assert_frame_equal(load(migrated), load(SAMPLE))


@pytest.mark.parametrize("content", [european(sample=TEXT_2), TEXT_2.replace("abcdef", "ABCDEF")])
def test_variants_of_format_2_read_the_same(tmp_path, content):
    runs, expected = (load(each).drop(columns="x") for each in (saved(tmp_path, content), FORMAT_2))
    pd.testing.assert_frame_equal(runs, expected)


def test_files_of_both_formats_join_end_to_end(tmp_path):
    assert len(load(saved(tmp_path, TEXT + TEXT_2 + TEXT))) == 7


def test_we_write_the_sample_and_pandas_reads_it():
    assert (HEADER + encode(read(FORMAT_2 / "runs.csv"))).decode() == TEXT_2
    table = pd.read_csv(FORMAT_2 / "runs.csv")
    assert (table["error"].dtype, table["official"].dtype) == (float, bool)


@given(st.text("a1é漢=+-@'\",;\\|#", min_size=1), st.floats(-1e300, 1e300))
def test_any_name_and_value_survive(tmp_path_factory, name, value):
    record = replace(read(SAMPLE)[0], optimizer=name, best=value, curve_error=[value] * 3)
    folder = saved(tmp_path_factory.mktemp("any"), HEADER + encode([record]))
    # From Python 3.13, a record with a NaN is not equal to itself.
    assert encode(read(folder / "runs.csv")) == encode([record])
    assert [(each.optimizer, each.best) for each in read(folder / "runs.csv")] == [(name, value)]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n"),
        TEXT.rstrip(),
        TEXT + TEXT,
        TEXT.replace(TEXT.split()[0], TEXT.split()[0].title()).replace(",ok,", ",OK,"),
        "My results\n\n" + TEXT + ",,,\n\n",
        european(),
        european(","),
        "sep=;\n" + european().replace(";1200;", ";1.200;"),
        european("\t").encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.encode() + "my:f,2,Grö".encode()[:-1],
    ],
)
def test_variants_read_the_same(tmp_path, content):
    pd.testing.assert_frame_equal(load(saved(tmp_path, content)), load(SAMPLE))


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("-1.234,5", ",", -1234.5),
        ("1,234,567", "", 1234567),
        ("120 000", "", 120000),
        ("0,125", "", 0.125),
        ("1234.567", "", 1234.567),
        ("1,234E+05", "", 123400),
    ],
)
def test_numbers(cell, mark, value):
    assert read_number(cell, mark) == value


def test_a_number_that_could_be_either_is_refused():
    with pytest.raises(ValueError, match="decimal or for thousands"):
        read_number("1,234", "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace(",1\n", ",3\n").replace("outside", "beyond"), "format 3.*upgrade"),
        (TEXT.replace(",1\n", ",2\n"), "line 2: its format needs a column named 'objectives'"),
        (TEXT_2.replace("0.0 4.0 1.0 2.0", "0.0 4.0 1.0"), "line 4: front .* 2 values for each"),
        (TEXT_2.replace("0.0 4.0 1.0 2.0", ""), "line 4: status is ok, but front is empty"),
        (TEXT_2.replace(",0.125,", ",,"), "line 3: status is ok, but violation"),
        (TEXT.replace("outside", "beyond"), "column named 'outside'"),
        (TEXT.replace("1.234", "low"), "line 2: best 'low' is not a number"),
        (TEXT.replace("1.234", "1,234"), "line 2: 22 cells"),
        (TEXT.replace("1.234", ""), "line 2: status is ok"),
        (TEXT.replace("1 2 1200", "1 2"), "differ in length"),
        (b"PK\x03\x04", "workbook"),
        ("", "no finished runs"),
    ],
)
def test_what_cannot_be_read_names_the_cause(tmp_path, content, cause):
    with pytest.raises(StudyError, match=cause):
        load(saved(tmp_path, content))


def test_folders_join(tmp_path):
    later = saved(tmp_path, HEADER + encode(replace(r, seed=6) for r in read(SAMPLE)))
    runs = load(SAMPLE, later, SAMPLE)
    assert list(zip(runs["run"], runs["seed"], strict=True)) == [(1, 1), (2, 6)] * 3


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",1,1,1200,", ",1,1,900,", "budgets 1200 and 900"),
        ("c0ffee", "decade", "different instances"),
        ("1.234", "1.5", "two results"),
        (",pymoo:DE", ",pymoo:GA", "labels two contenders"),
    ],
)
def test_folders_that_disagree_do_not_join(tmp_path, old, new, cause):
    with pytest.raises(StudyError, match=cause):
        load(SAMPLE, saved(tmp_path, TEXT.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",0.1,", ",0.2,", "two different steps"),
        (",100,0.0 4.0", ",50,0.0 4.0", "scored in two different ways"),
        ("0.0 4.0 2.0 0.0", "0.0 4.0 3.0 0.0", "scored in two different ways"),
        ("0.0 4.0 1.0 2.0", "0.0 4.0 1.0 3.0", "two results"),
    ],
)
def test_folders_of_format_2_that_disagree_do_not_join(tmp_path, old, new, cause):
    with pytest.raises(StudyError, match=cause):
        load(FORMAT_2, saved(tmp_path, TEXT_2.replace(old, new)))


@pytest.mark.parametrize("content", [european().encode("utf-16"), TEXT.encode() + b"my:f,2,a,1"])
def test_adding_to_an_altered_file_loses_nothing(tmp_path, content):
    extra = replace(read(SAMPLE)[0], run=2, seed=2)
    with opened(saved(tmp_path, content)) as folder:
        folder.add(extra)
    assert (tmp_path / "runs.csv").read_bytes() == HEADER + encode([*read(SAMPLE), extra])
    assert (tmp_path / "runs.csv.1.bak").read_bytes() == content


def test_one_study_at_a_time(tmp_path):
    with opened(tmp_path), pytest.raises(StudyError, match="another study"), opened(tmp_path):
        pass
