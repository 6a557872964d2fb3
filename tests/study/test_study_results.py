import csv
import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_support import FIXTURES

from eda_plugins.study import StudyError, load
from eda_plugins.study._folder import opened
from eda_plugins.study._text import read_number
from eda_plugins.study.results import HEADER, encode, read

SAMPLE = FIXTURES / "runs_format_1.csv"
TEXT = SAMPLE.read_text(encoding="utf-8")


def european(separator=";"):
    """The sample as a spreadsheet with decimal commas saves it."""
    text = io.StringIO()
    for row in csv.reader(io.StringIO(TEXT)):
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
    assert first == {
        "problem": "cec2010:F2", "dim": 1000, "optimizer": "Größe(a=1, b='x;y')", "run": 1,
        "seed": 1, "budget": 1200, "status": "ok", "message": "", "best": 1.234, "error": 0.234,
        "evaluations": 1200, "outside": 7, "optimizer_seconds": 0.5, "objective_seconds": 0.25,
        "wall_seconds": 0.875, "official": True, "instance": "5ad109f76a32",
        "contender": "RPEnsEDA", "curve_evals": [1, 2, 1200], "curve_error": [4.5, 1e16, 0.234],
    }  # fmt: skip
    assert (failed["optimizer"], failed["status"], failed["curve_evals"]) == ("=1+1", "failed", [])
    assert last["curve_error"] == [-3e-9]


def test_we_write_the_sample_and_pandas_reads_it():
    assert (HEADER + encode(read(SAMPLE))).decode() == TEXT
    table = pd.read_csv(SAMPLE)
    assert (table["error"].dtype, table["official"].dtype) == (float, bool)


@given(st.text(st.characters(exclude_categories=["C", "Z"]), min_size=1), st.floats(-1e300, 1e300))
def test_any_name_and_value_survive(tmp_path_factory, name, value):
    record = replace(read(SAMPLE)[0], optimizer=name, best=value, curve_error=[value] * 3)
    folder = saved(tmp_path_factory.mktemp("any"), HEADER + encode([record]))
    assert read(folder / "runs.csv") == [record]


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n"),
        TEXT.rstrip(),
        TEXT + TEXT,
        TEXT.replace(HEADER.decode(), HEADER.decode().title()).replace(",ok,", ",OK,"),
        "My results\n\n" + TEXT + ",,,\n\n",
        european(),
        european(","),
        "sep=;\n" + european().replace(";1200;", ";1.200;"),
        european("\t").encode("utf-16"),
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
        (TEXT.replace(",1\n", ",2\n").replace("outside", "beyond"), "format 2.*upgrade"),
        (TEXT.encode("cp1252"), "line 2: the text is not UTF-8"),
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


@pytest.mark.parametrize("content", [european().encode("utf-16"), TEXT.encode() + b"my:f,2,a,1"])
def test_adding_to_an_altered_file_loses_nothing(tmp_path, content):
    extra = replace(read(SAMPLE)[0], run=2, seed=2)
    with opened(saved(tmp_path, content)) as folder:
        folder.add(extra)
    assert (tmp_path / "runs.csv").read_bytes() == TEXT.encode() + encode([extra])
    assert (tmp_path / "runs.csv.1.bak").read_bytes() == content


def test_one_study_at_a_time(tmp_path):
    with opened(tmp_path), pytest.raises(StudyError, match="another study"), opened(tmp_path):
        pass
