"""From one row per run to what the tables and plots show."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from ..published import Published, lookup
from ._statistics import Array, Friedman, RankSum, against_reference, friedman

_KEYS = ["problem", "dim", "budget"]
_COUNTS = ["evaluations", "outside", "optimizer_seconds", "objective_seconds"]
_COLUMNS = [*_KEYS, "optimizer", "run", "status", "message", "error", *_COUNTS]
_COLUMNS += ["official", "curve_evals", "curve_error"]
# Control characters, which would break a row or steer a terminal, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")


def plain(text: object) -> str:
    """The text on one line, without control characters."""
    return _UNPRINTABLE.sub(" ", str(text))


def _curve(run: Any) -> tuple[Array, Array]:
    """A run's finite best-so-far errors, ending with its final one."""
    evals, errors = (
        np.asarray(values if np.ndim(values) else [], dtype=float)
        for values in (run.curve_evals, run.curve_error)
    )
    if len(evals) != len(errors):
        raise ValueError(
            f"run {run.run} of {plain(run.optimizer)} on {plain(run.problem)} has "
            f"{len(evals)} curve_evals but {len(errors)} curve_error"
        )
    end = np.nanmax([run.evaluations, 1.0, *evals[-1:]])
    evals, errors = np.append(evals, end), np.append(errors, run.error)
    finite = np.isfinite(errors)
    return evals[finite], errors[finite]


class Entry:
    """The runs of one contender on one case."""

    def __init__(self, runs: pd.DataFrame, target: float | None) -> None:
        self.count = len(runs)
        finished = runs[runs["finished"]]
        self.errors: Array = finished["error"].to_numpy()
        self.failed = self.count - len(self.errors)
        self.curves = [_curve(run) for run in finished.itertuples()]
        # A failure counts as the worst result, or a contender would gain by crashing when stuck.
        outcomes = np.append(self.errors, np.full(self.failed, np.inf))
        self.scores = outcomes if target is None else np.maximum(outcomes, target)
        self.median = float(np.median(outcomes))
        self.rank = math.nan
        self.test: RankSum | None = None

        self.mean = self.std = self.least = self.most = math.nan
        if len(self.errors):
            self.least, self.most = float(self.errors.min()), float(self.errors.max())
            # Scaled, because squares of errors above 1e154 overflow.
            scale = 2.0 ** (math.frexp(np.abs(self.errors).max())[1] - 1)
            self.mean = float((self.errors / scale).mean()) * scale
            if len(self.errors) > 1:
                self.std = float((self.errors / scale).std(ddof=1)) * scale

        self.evaluations = float(finished["evaluations"].mean())
        self.outside = float(runs["outside"].sum())
        self.optimizer_us = microseconds(finished, "optimizer_seconds")
        self.objective_us = microseconds(finished, "objective_seconds")

        self.reached = 0
        self.expected_evals = math.nan
        if target is not None:
            spent = float(runs["evaluations"][~runs["finished"]].sum())
            for evals, errors in self.curves:
                hits = evals[errors <= target]
                self.reached += bool(len(hits))
                spent += hits[0] if len(hits) else evals[-1]
            if self.reached:
                self.expected_evals = spent / self.reached

    def band(self, grid: Array) -> Array:
        """Quartiles, (3, len(grid)), of the best error so far; NaN until every run has one."""
        steps = [
            np.append(np.nan, errors)[np.searchsorted(evals, grid, side="right")]
            for evals, errors in self.curves
        ]
        return np.quantile(steps, [0.25, 0.5, 0.75], axis=0)


def microseconds(runs: pd.DataFrame, column: str) -> float:
    """Time per evaluation, over the runs that have a time."""
    evaluations = runs["evaluations"][runs[column].notna()].sum()
    return float(1e6 * runs[column].sum() / evaluations) if evaluations else math.nan


@dataclass
class Case:
    """One problem at one dimension and budget."""

    problem: str
    dim: int
    budget: int
    label: str
    target: float | None  # None where the values are negative, so cannot be errors
    entries: dict[str, Entry]
    published: list[Published]


class Analysis:
    """A study's cases, ranks and tests. Problems and contenders keep their order of appearance."""

    def __init__(self, runs: pd.DataFrame, *, published: bool, target: float) -> None:
        if not isinstance(target, Real) or not 0 <= target < math.inf:
            raise ValueError(f"target must be a finite number of at least 0, got {target!r}")
        self.runs: pd.DataFrame = _checked(runs)
        self.target: float = target
        self.wants_published: bool = published
        self.contenders: list[str] = list(self.runs["optimizer"].unique())
        self.reference: str = self.contenders[0]
        self.dims: list[int] = sorted(self.runs["dim"].unique().tolist())
        self.cases: list[Case] = [
            self._case(problem, dim, budget, rows)
            for problem, problem_runs in self.runs.groupby("problem", sort=False)
            for (dim, budget), rows in problem_runs.groupby(["dim", "budget"])
        ]
        # Ranks among different sets of contenders cannot be averaged.
        self.ranks: Array = np.reshape(
            [
                [entry.rank for entry in case.entries.values()]
                for case in self.cases
                if len(case.entries) == len(self.contenders)
            ],
            (-1, len(self.contenders)),
        )
        self.friedman: Friedman | None = friedman(self.ranks)

    def _case(self, problem: str, dim: int, budget: int, runs: pd.DataFrame) -> Case:
        # Rounding can leave a true error a little under zero; more than that is not an error.
        signed = (runs["error"][runs["finished"]] < -max(self.target, 1e-8)).any()
        target = None if signed else self.target
        groups = dict(list(runs.groupby("optimizer")))
        entries = {name: Entry(groups[name], target) for name in self.contenders if name in groups}
        medians = [entry.median for entry in entries.values()]
        ranks = rankdata(medians if target is None else np.maximum(medians, target))
        for entry, rank in zip(entries.values(), ranks, strict=True):
            entry.rank = float(rank)
        if self.reference in entries:
            reference, *others = entries.values()
            tests = against_reference(reference.scores, [entry.scores for entry in others])
            for entry, test in zip(others, tests, strict=True):
                entry.test = test

        label = problem + (f", D={dim}" if len(self.dims) > 1 else "")
        same_dim = self.runs[(self.runs["problem"] == problem) & (self.runs["dim"] == dim)]
        if same_dim["budget"].nunique() > 1:
            label += f", budget {budget:,}"
        comparable = self.wants_published and runs["official"].eq(True).all()
        figures = lookup(problem, dim, budget) if comparable else []
        return Case(problem, int(dim), int(budget), label, target, entries, figures)

    def by_mean_rank(self) -> list[tuple[str, Array]]:
        """Each contender with its ranks, best first; empty if there is nothing to rank."""
        if len(self.contenders) < 2 or not len(self.ranks):
            return []
        pairs = zip(self.contenders, self.ranks.T, strict=True)
        return sorted(pairs, key=lambda pair: pair[1].mean())


def _checked(runs: pd.DataFrame) -> pd.DataFrame:
    """A copy with numbers as numbers, names as text and a `finished` column."""
    if len(runs) == 0:
        raise ValueError("there are no runs to report")
    missing = [column for column in _COLUMNS if column not in runs.columns]
    if missing:
        raise ValueError(f"the runs lack the columns {', '.join(missing)}")
    table = runs[_COLUMNS].reset_index(drop=True)
    for column in [*_KEYS, "optimizer"]:
        if table[column].isna().any():
            raise ValueError(f"a run has no {column}")
    for column in ["dim", "budget", "error", *_COUNTS]:
        try:
            table[column] = table[column].astype(int if column in _KEYS else float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"the column {column} must hold numbers: {error}") from None
    for column in ["problem", "optimizer"]:
        table[column] = table[column].astype(object).map(str)
    ok = table["status"].eq("ok")
    table["finished"] = ok & np.isfinite(table["error"])
    table["message"] = table["message"].astype(object).fillna("").mask(ok, "no finite value found")
    return table
