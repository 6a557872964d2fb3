"""Reports on constrained problems and on several objectives."""

import numpy as np
import pandas as pd
import pytest
from report_support import Page, analyse, figures, study, words

from eda_plugins.study.report import write_report
from eda_plugins.study.report._tables import overview, rankings

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
NO_CURVE = {"curve_evals": [], "curve_error": []}


def infeasible(name, violations, **columns):
    runs = study({name: [np.inf] * len(violations)}, constraints=1, **NO_CURVE, **columns)
    return runs.assign(violation=violations)


def feasible(errors):
    return study(errors, constraints=1, violation=0.0)


def fronts(found, known=(), problem="p", igd_plus=np.nan, **columns):
    """One run of each contender, from {contender: front}."""
    count = len(next(iter(found.values()))[0])
    runs = study(dict.fromkeys(found, (np.nan,)), problem, objectives=count, **NO_CURVE, **columns)
    known = [np.reshape(known, (-1, count))] * len(found)
    found = [np.array(front, dtype=float) for front in found.values()]
    return runs.assign(front=found, known_front=known, igd_plus=igd_plus, front_size=100)


CONSTRAINED = pd.concat(
    [
        feasible({"poor": [1e9, 2e9, 3e9, 4e9, 5e9], "mostly": [1, 2, 3], "crashes": [None] * 5}),
        infeasible("mostly", [7, 8]),
        infeasible("far", [4, 5, 6, 7, 8]),
        infeasible("near", [1e-9, 2e-9, 3e-9, 4e-9, 5e-9]),
    ]
)


def test_infeasible_runs_rank_after_the_feasible_by_violation_and_before_the_failed():
    table = figures(CONSTRAINED)
    assert table["rank"].to_dict() == {"mostly": 1, "poor": 2, "near": 3, "far": 4, "crashes": 5}
    assert list(table["feasible"]) == [5, 3, 0, 0, 0] and list(table["failed"]) == [0, 0, 5, 0, 0]
    assert list(table.loc["mostly", ["median", "mean"]]) == [3, 2]
    assert list(table.loc["near", ["median", "violation", "verdict"]]) == [np.inf, 3e-9, "worse"]
    assert "12 of 25 runs found no feasible point" in words(CONSTRAINED)
    (row,) = overview(analyse(CONSTRAINED))[0].rows
    assert row[2] == "3.00e+00 (3/5) =" and row[5] == "infeasible by 3.0e-09 (0/5) -"


def test_a_feasible_point_below_the_optimum_has_solved_the_problem():
    table = figures(feasible({"exact": [0], "within tolerance": [-1e-3], "short": [1]}))
    assert list(table["rank"]) == [1.5, 1.5, 3] and list(table["reached"]) == [1, 1, 0]


def test_hypervolumes_share_one_scale_which_is_stated():
    runs = fronts({"ends": [[0, 1000], [2, 0]], "middle": [[1, 500]], "beyond": [[9, 9000]]})
    table = figures(runs)
    assert list(table["median"]) == pytest.approx([0.21, 0.36, 0])
    assert list(table["rank"]) == [2, 1, 3] and set(table["measure"]) == {"hypervolume"}
    text = words(runs)
    assert "Ideal point (0, 0) and nadir (2, 1000), from all runs' fronts together" in text
    assert "reference point is 1.1" in text and "at most 100" in text and "Ranks by IGD" not in text


def test_a_known_front_sets_the_scale_and_adds_igd_plus():
    known = fronts({"a": [[5, 5]], "b": [[3, 3]]}, [[0, 1], [1, 0]], igd_plus=[6.4, 3.6])
    unknown = fronts({"a": [[0, 1], [1, 0]], "b": [[2, 2]]}, problem="q")
    analysis = analyse(known, unknown)
    by_volume, by_distance = rankings(analysis)
    assert [row[:2] for row in by_volume.rows] == [["a (reference)", "1.25"], ["b", "1.75"]]
    assert [row[:2] for row in by_distance.rows] == [["b", "1.00"], ["a (reference)", "2.00"]]
    tables = [(table.title, len(table.rows)) for table in overview(analysis)]
    assert tables == [("Median final hypervolume", 2), ("Median final IGD+", 1)]
    assert "from the known front" in words(known)


def test_a_report_draws_every_kind(tmp_path):
    runs = [
        CONSTRAINED[CONSTRAINED["optimizer"].isin(["mostly", "near"])],
        fronts({"mostly": np.eye(2)}, np.eye(2), "two", 0.0, constraints=1),
        infeasible("near", [0.5], problem="two", objectives=2, igd_plus=np.inf),
        fronts({"near": np.eye(3)}, problem="three"),
        fronts({"near": np.eye(5)}, problem="five"),
        infeasible("near", [0.5], problem="hopeless", objectives=2),
    ]
    paths = write_report(pd.concat(runs), tmp_path)
    page = Page(paths[-1])
    single, indicators, two, _, three, _, five, hopeless = map(set, page.figures[-8:])
    assert {"2 infeasible", "5 infeasible"} <= single and "1 infeasible" in hopeless
    assert {"Final hypervolume", "Final IGD+"} <= indicators
    assert {"mostly", "f2"} <= two and "near" not in two and "f3" in three and "f5" in five
    assert not {"nan", "inf"} & set(page.text)
    assert set(pd.read_csv(paths[0])["measure"]) == {"error", "hypervolume", "IGD+"}
