"""The published figures that the package carries."""

import csv

import pytest

from eda_plugins.study.published import Published, lookup


def test_lookup_needs_function_dimension_and_budget_to_match():
    source = "LaTorre et al. CEC 2012, table II"
    assert lookup("CEC2010:f2", 1000, 120_000) == [Published("MOS", 5260, None, source)]
    assert lookup("cec2010:F2", 100, 120_000) == []
    assert lookup("cec2010:F2", 1000, 120_001) == []
    assert lookup("cec2005:F2", 1000, 120_000) == []


def test_papers_that_disagree_are_both_held_and_those_that_agree_once():
    figures = lookup("cec2010:F13", 1000, 600_000)
    assert [f.mean for f in figures if f.algorithm == "sep-CMA-ES"] == [596.05, 502_000]
    assert [f.algorithm for f in figures].count("MA-SW-Chains") == 1
    assert [f.mean for f in figures] == sorted(f.mean for f in figures)


def test_the_figures_are_the_undoubted_rows_of_the_transcript(data_dir):
    path = data_dir / "published_cec2010.csv"
    if not path.exists():
        pytest.skip("no transcript of the published tables in the data folder")
    with path.open() as file:
        expected = {
            (int(r["function"]), int(r["budget"]), r["algorithm"], float(r["mean"]), std)
            for r in csv.DictReader(file)
            if not r["doubt"]
            for std in [float(r["std"]) if r["std"] else None]
        }
    held = [
        (number, budget, figure.algorithm, figure.mean, figure.std)
        for number in range(1, 21)
        for budget in (120_000, 600_000, 3_000_000)
        for figure in lookup(f"cec2010:F{number}", 1000, budget)
    ]
    assert set(held) == expected
    assert len(held) == len(expected)
