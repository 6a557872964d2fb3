"""What the tables say."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from .._score import per_variable
from ._analysis import ERROR, Analysis, Case
from ._entry import FAILED, INFEASIBLE, TARGETS, Entry, microseconds
from ._formats import Best, Quoted, Table
from ._notes import counted, scale, too_few_runs
from ._runtimes import Runtimes, distributions
from ._statistics import ALPHA, problems_needed

_MARKS = {"better": "+", "worse": "-", "not significant": "=", "too few runs": "?"}
_MISSING = "n/a"
#: Contenders side by side that fit the width of a printed page.
PER_PAGE = 6


def _number(value: float, pattern: str) -> str:
    return format(value, pattern) if math.isfinite(value) else _MISSING


def _time(value: float) -> str:
    return _number(value, ",.0f" if value >= 100 else ".3g")


def _pattern(case: Case) -> str:
    """Three digits, or as many as it takes if the winner and the runner-up would look alike."""
    by_rank = {entry.rank: entry.median for entry in case.entries.values()}
    medians = {by_rank[rank] for rank in sorted(by_rank)[:2]}
    patterns = (f".{decimals}e" for decimals in range(2, 13))
    distinct = (p for p in patterns if len({format(m, p) for m in medians}) == len(medians))
    return next(distinct, ".12e")


def _median(case: Case, entry: Entry, suffix: str = "") -> str:
    if entry.kind == FAILED:
        return "failed" + suffix
    if entry.kind == INFEASIBLE:
        return f"infeasible by {entry.violation:.1e}{suffix}"
    text = format(entry.median, _pattern(case)) + suffix
    ranks = [each.rank for each in case.entries.values()]
    wins = entry.rank == min(ranks) < max(ranks)
    return Best(text) if wins else text


def _measures(analysis: Analysis) -> list[str]:
    return list(dict.fromkeys(case.measure for case in analysis.cases))


def overview(analysis: Analysis, per_table: int | None = None) -> list[Table]:
    """Medians with a row per problem: a table for each measure, of all contenders or so many."""
    return [
        table
        for view in analysis.views
        for measure in _measures(view)
        for table in _medians(view, measure, per_table)
    ]


def _medians(analysis: Analysis, measure: str, per_table: int | None) -> list[Table]:
    cases = [case for case in analysis.cases if case.measure == measure]
    names = [name for name in analysis.contenders if any(name in case.entries for case in cases)]
    notes = []
    if len(names) > 1:
        ties = f"; errors up to {analysis.target:g} tie where the optimum is known"
        notes = [
            f"Bold: best, unless all tie{ties * (measure == ERROR)}. Against "
            f"{analysis.reference}: + better, - worse, = not significant, ? too few runs "
            f"(two-sided rank-sum tests at {ALPHA}, Holm's correction within each problem).",
            *too_few_runs(analysis),
        ]
    if any(case.constrained for case in cases):
        notes.append("In brackets: the runs that were feasible, unless all were.")

    def cell(case: Case, name: str) -> str:
        if name not in case.entries:
            return _MISSING
        entry = case.entries[name]
        suffix = f" {_MARKS[entry.test.verdict]}" if entry.test else ""
        if case.constrained and entry.feasible < entry.count:
            suffix = f" ({entry.feasible}/{entry.count}){suffix}"
        return _median(case, entry, suffix)

    parts = np.array_split(np.arange(len(names)), math.ceil(len(names) / (per_table or len(names))))
    tables = []
    for number, part in enumerate(parts, 1):
        shown = [names[index] for index in part]
        rows = [[case.label, *(cell(case, name) for name in shown)] for case in cases]
        title = f"Median final {measure}" + f" ({number} of {len(parts)})" * (len(parts) > 1)
        tables.append(Table(title, ["Problem", *shown], rows, notes=notes))
    return tables


def ranking(analysis: Analysis) -> list[Table]:
    """Mean ranks, the tally of rank-sum tests and Friedman's test; none for one contender."""
    ranked = analysis.by_mean_rank()
    if not ranked:
        return []
    rows = []
    for name, ranks in ranked:
        entries = [case.entries[name] for case in analysis.cases if name in case.entries]
        tally = Counter(entry.test.verdict for entry in entries if entry.test)
        counts = ["" if name == analysis.reference else str(tally[key]) for key in _MARKS]
        mean = f"{ranks.mean():.2f}"
        label = f"{name} (reference)" if name == analysis.reference else name
        wins = ranks.mean() == ranked[0][1].mean() < ranked[-1][1].mean()
        rows.append([label, Best(mean) if wins else mean, *counts])

    measures = " or ".join(_measures(analysis))
    problems, test = len(analysis.ranks), analysis.friedman
    notes = [
        f"Rank of the median {measures}, averaged over {counted(problems, 'problem')}; 1 is best. "
        f"The counts are rank-sum tests against {analysis.reference}."
    ]
    if problems < len(analysis.cases):
        left_out = counted(len(analysis.cases) - problems, "problem")
        notes.append(f"Mean ranks leave out {left_out} that not every contender ran.")
    if test is None:
        needed = problems_needed(len(ranked))
        notes.append(f"Too few problems for Friedman's test: it needs {needed}.")
    else:
        finding = "the ranks differ" if test.p <= ALPHA else "no significant difference"
        notes.append(
            f"Friedman's test: chi-squared({test.freedom}) = {test.statistic:.2f}, "
            f"p = {test.p:.2g}; {finding}."
        )
    header = ["Optimiser", "Mean rank", *(verdict.capitalize() for verdict in _MARKS)]
    return [Table("Ranks" + f" by {measures}" * (measures != ERROR), header, rows, notes=notes)]


def detail(case: Case, *, brief: bool = False) -> Table:
    """One problem, with a row per contender and per published figure."""
    pattern = _pattern(case)
    columns: dict[str, Callable[[Entry], str]] = {
        "Runs": lambda e: f"{e.count - e.failed}/{e.count}" if e.failed else str(e.count),
        **({"Feasible": lambda e: f"{e.feasible}/{e.count}"} if case.constrained else {}),
        "Median": lambda e: _median(case, e),
        "Mean": lambda e: _number(e.mean, pattern),
        "Std": lambda e: _number(e.std, ".2e"),
    }
    if not brief:
        columns["Best"] = lambda e: _number(e.best, pattern)
        columns["Worst"] = lambda e: _number(e.worst, pattern)
    if len(case.entries) > 1:
        columns["Rank"] = lambda e: f"{e.rank:g}"
    if any(entry.test for entry in case.entries.values()):
        columns["p (Holm)"] = lambda e: f"{e.test.p_holm:.2g}" if e.test else ""
        columns["Test"] = lambda e: e.test.verdict if e.test else "reference"
    rows = [[name, *(cell(e) for cell in columns.values())] for name, e in case.entries.items()]

    sources = list(dict.fromkeys(figure.source for figure in case.published))
    for figure in case.published:
        known = {
            "Mean": f"{figure.mean:.2e}",
            "Std": _MISSING if figure.std is None else f"{figure.std:.2e}",
        }
        name = f"{figure.algorithm} (published [{sources.index(figure.source) + 1}])"
        rows.append([Quoted(name), *(known.get(column, "") for column in columns)])
    cited = "; ".join(f"[{number}] {source}" for number, source in enumerate(sources, 1))
    notes = [f"Published figures were not run here and are not ranked: {cited}."] if cited else []
    header = ["Optimiser", *columns]
    left = [index for index, name in enumerate(header) if name in ("Optimiser", "Test")]
    title = heading(case) + f": {case.measure}" * (case.measure != ERROR)
    return Table(title, header, rows, left, notes + scale(case))


def details(analysis: Analysis, *, brief: bool = False) -> list[Table]:
    """Every problem by each of its measures."""
    return [
        detail(each, brief=brief) for case in analysis.cases for each in analysis.measured(case)
    ]


def rankings(analysis: Analysis) -> list[Table]:
    """The ranks, and those by IGD+ if any front is known."""
    return [table for view in analysis.views for table in ranking(view)]


def heading(case: Case) -> str:
    """The problem with its dimension and budget."""
    return f"{case.problem}, D={case.dim}, {counted(case.budget, 'evaluation')}"


def costs(analysis: Analysis) -> Table:
    """Time per evaluation, the share of the budget used, points outside the box and failures."""
    rows = []
    for _, same_dim in analysis.runs.groupby("dim"):
        for name in analysis.contenders:
            runs = same_dim[same_dim["optimizer"] == name]
            if runs.empty:
                continue
            done = runs[runs["finished"]]
            used = (done["evaluations"] / done["budget"]).mean()
            rows.append(
                [
                    name,
                    str(runs["dim"].iloc[0]),
                    _time(microseconds(done, "optimizer_seconds")),
                    _time(microseconds(done, "objective_seconds")),
                    _number(done["evaluations"].mean(), ",.0f"),
                    # Rounded down, so that 100% means all of it.
                    _number(np.floor(1000 * used) / 1000, ".1%"),
                    f"{runs['outside'].sum():,.0f}",
                    f"{len(runs) - len(done)}/{len(runs)}",
                ]
            )
    header = ["Optimiser", "D", "Own (us)", "Objective (us)", "Evaluations", "Of budget", "Outside"]
    note = (
        "Own and objective: microseconds per evaluation. Evaluations: really used, mean per "
        "finished run. Outside: points asked for outside the box, all runs together."
    )
    return Table("Cost", [*header, "Failed"], rows, notes=[note])


def to_target(analysis: Analysis) -> list[Table]:
    """Expected evaluations to reach the target; none if no run reached it."""
    rows = [
        [case.label, name, f"{entry.reached}/{entry.count}", f"{entry.expected_evals:,.0f}"]
        for case in analysis.cases
        for name, entry in case.entries.items()
        if entry.reached
    ]
    note = (
        "Evaluations of all runs, each counted until it reached the target or ended, divided by "
        "the runs that reached it. Contenders that never did are not listed."
    )
    title = f"Evaluations to reach an error of {analysis.target:g}"
    header = ["Problem", "Optimiser", "Runs that reached it", "Expected evaluations"]
    return [Table(title, header, rows, (0, 1), [note])] if rows else []


def runtime_heading(runtimes: Runtimes) -> str:
    """The problems of a runtime distribution."""
    problems, budget = len(runtimes.cases), runtimes.budget
    return f"{counted(problems, 'problem')}, D={runtimes.dim}, {counted(budget, 'evaluation')}"


def shares(analysis: Analysis) -> list[Table]:
    """The runtime distribution at round counts; none if no optimum is known."""
    tables = []
    for runtimes in distributions(analysis):
        dim, names = runtimes.dim, runtimes.contenders
        counts = {count * dim: f"{count:,} D" for count in per_variable(runtimes.budget / dim)}
        counts.setdefault(runtimes.budget, "At the end")
        values = np.array([runtimes.shares(name, np.array([*counts])) for name in names]).round(3)
        wins = (values == values.max(axis=0)) & (values > values.min(axis=0))
        rows = [
            [name, *((Best if won else str)(f"{x:.3f}") for x, won in zip(*row, strict=True))]
            for name, *row in zip(names, values, wins, strict=True)
        ]
        notes = [
            f"The share of {len(TARGETS)} errors from {TARGETS[0]:g} to {TARGETS[-1]:g} that a run "
            "had reached after so many evaluations, averaged over runs and problems."
        ]
        if runtimes.left_out:
            left_out = counted(runtimes.left_out, "problem")
            notes.append(f"It leaves out {left_out} that not every contender ran.")
        title = f"Share of targets: {runtime_heading(runtimes)}"
        tables.append(Table(title, ["Optimiser", *counts.values()], rows, notes=notes))
    return tables


def failures(analysis: Analysis) -> list[Table]:
    """Failed runs, gathered by contender and message; none if all finished."""
    failed = analysis.runs[~analysis.runs["finished"]]
    rows = []
    for (name, message), runs in failed.groupby(["optimizer", "message"], sort=False):
        problems = list(runs["problem"].unique())
        where = ", ".join(problems[:3]) + (f" and {len(problems) - 3} more" * (len(problems) > 3))
        text = str(message) if len(str(message)) <= 200 else f"{str(message)[:197]}..."
        rows.append([name, where, str(len(runs)), text])
    header = ["Optimiser", "Problems", "Runs", "Message"]
    return [Table("Failed runs", header, rows, (0, 1, 3))] if rows else []


RECORD_COLUMNS = (
    *("problem", "dim", "budget", "optimizer", "published", "runs", "failed"),
    *("median", "mean", "std", "best", "worst", "rank", "reference", "p", "p_holm", "verdict"),
    *("reached", "expected_evaluations", "evaluations", "outside"),
    *("optimizer_us", "objective_us", "source", "measure", "feasible", "violation"),
    "share_of_targets",
)


def records(analysis: Analysis) -> Iterator[dict[str, object]]:
    """Every figure at full precision: a record per problem, measure and contender or source."""
    for case in (case for view in analysis.views for case in view.cases):
        key = {name: getattr(case, name) for name in ("problem", "dim", "budget", "measure")}
        for name, entry in case.entries.items():
            test = {"reference": analysis.reference, **vars(entry.test)} if entry.test else {}
            yield {
                **key,
                **test,
                "optimizer": name,
                "published": False,
                "runs": entry.count,
                "failed": entry.failed,
                "feasible": entry.feasible,
                "violation": entry.violation,
                "median": entry.median,
                "mean": entry.mean,
                "std": entry.std,
                "best": entry.best,
                "worst": entry.worst,
                "rank": entry.rank,
                "reached": None if case.target is None else entry.reached,
                "expected_evaluations": entry.expected_evals,
                "share_of_targets": None if case.floor is None else float(entry.share(math.inf)),
                "evaluations": entry.evaluations,
                "outside": int(entry.outside),
                "optimizer_us": entry.optimizer_us,
                "objective_us": entry.objective_us,
            }
        for figure in case.published:
            yield {
                **key,
                "optimizer": f"{figure.algorithm} (published)",
                "published": True,
                "mean": figure.mean,
                "std": figure.std,
                "source": figure.source,
            }
