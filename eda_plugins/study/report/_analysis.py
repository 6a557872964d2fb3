"""From one row per run to what the tables and plots show."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from .. import _fronts
from .._spec import spelling
from ..published import Published, lookup
from ._entry import Entry, Outcome
from ._statistics import Array, Friedman, RankSum, against_reference, friedman

ERROR, HYPERVOLUME, IGD_PLUS = "error", "hypervolume", "IGD+"

_KEYS = ["problem", "dim", "budget"]
_COUNTS = ["evaluations", "outside", "optimizer_seconds", "objective_seconds"]
_COLUMNS = [*_KEYS, "optimizer", "run", "status", "message", "error", *_COUNTS]
_COLUMNS += ["official", "curve_evals", "curve_error"]
# What a table that lacks these columns is taken to say.
_NUMBERS = {"objectives": 1, "constraints": 0, "violation": 0, "optimum": 0, "front_size": 0}
_OPTIONAL: dict[str, Any] = {**_NUMBERS, "step": math.nan, "igd_plus": math.nan}
_OPTIONAL.update(noisy=False, front=None, known_front=None, contender="")
# Rounding can leave a true error this far under zero.
_ROUNDING = 1e-8
#: Values that differ by no more than this share of their size tie.
TIE = 1e-12


@dataclass
class Case:
    """One problem at one dimension and budget, by one measure."""

    problem: str
    dim: int
    budget: int
    label: str
    measure: str
    constrained: bool
    #: None where the values cannot be errors.
    target: float | None
    #: Errors up to this tie: the target, if the optimum is known.
    floor: float | None
    entries: dict[str, Entry]
    published: list[Published]
    #: With several objectives, the front that sets the scale, and whether it is the true one.
    front: Array | None
    front_is_known: bool

    @property
    def solved_at_once(self) -> list[str]:
        """The contenders whose first point was optimal, or as good as any that was found."""
        if self.measure != ERROR:
            return []
        found = [entry.best for entry in self.entries.values() if entry.feasible]
        enough = min(found, default=0.0) if self.floor is None else self.floor
        return [name for name, entry in self.entries.items() if entry.first_error <= enough]

    def against(self, name: str) -> dict[str, RankSum]:
        """The test of each other contender against this one."""
        first, others = self.entries[name], {n: e for n, e in self.entries.items() if n != name}
        repeats = [entry.repeats for entry in (first, *others.values())]
        tests = against_reference(first.places, [e.places for e in others.values()], repeats)
        return dict(zip(others, tests, strict=True))


class Analysis:
    """A study's cases, ranks and tests.

    Problems and contenders keep their order of appearance, but the reference comes first. Several
    objectives are measured by hypervolume; ``by_igd`` measures those with a known front by IGD+.
    """

    def __init__(
        self,
        runs: pd.DataFrame,
        *,
        published: bool,
        target: float,
        reference: str | None = None,
        indicator: str = HYPERVOLUME,
    ) -> None:
        if not isinstance(target, Real) or not 0 <= target < math.inf:
            raise ValueError(f"target must be a finite number of at least 0, got {target!r}")
        self.runs: pd.DataFrame = _checked(runs)
        self.target: float = target
        self.wants_published: bool = published
        self.indicator: str = indicator
        names = list(self.runs["optimizer"].unique())
        self.reference: str = spelling("reference", reference or names[0], names)
        self.contenders: list[str] = sorted(names, key=lambda name: name != self.reference)
        self.dims: list[int] = sorted(self.runs["dim"].unique().tolist())
        chosen = self.runs
        known = chosen["igd_plus"].notna().groupby([chosen[key] for key in _KEYS]).transform("any")
        if indicator == IGD_PLUS:
            chosen = chosen[known]
            self.contenders = [name for name in self.contenders if name in {*chosen["optimizer"]}]
        self.cases: list[Case] = [
            self._case(problem, dim, budget, rows)
            for problem, problem_runs in chosen.groupby("problem", sort=False)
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
        self.by_igd: Analysis | None = None
        if indicator == HYPERVOLUME and known.any():
            self.by_igd = Analysis(
                runs, published=False, target=target, reference=self.reference, indicator=IGD_PLUS
            )

    @property
    def views(self) -> list[Analysis]:
        """This analysis, and that by IGD+ if there is one."""
        return [self, self.by_igd] if self.by_igd else [self]

    def measured(self, case: Case) -> list[Case]:
        """The case by each of its measures."""
        return [each for view in self.views for each in view.cases if each.label == case.label]

    def _case(self, problem: str, dim: int, budget: int, runs: pd.DataFrame) -> Case:
        constrained, finished = bool(runs["constraints"].any()), runs[runs["finished"]]
        measure, values, target, floor = ERROR, runs["error"], None, None
        front, front_is_known = None, False
        if runs["objectives"].max() > 1:
            measure, values = self.indicator, runs["igd_plus"]
            known = runs["known_front"].iloc[0]
            front_is_known = bool(len(known))
            front = _fronts.yardstick(known, list(runs["front"]))
            if measure == HYPERVOLUME:
                values = [_fronts.hypervolume(each, front) for each in runs["front"]]
        else:
            has_optimum = finished["optimum"].notna().all()
            # The tolerance on equalities lets a feasible point beat the optimum.
            below = (finished["error"] < -max(self.target, _ROUNDING)).any()
            target = None if below and not (constrained and has_optimum) else self.target
            floor = target if has_optimum else None
        groups = dict(list(runs.assign(value=values).groupby("optimizer")))
        sign = -1 if measure == HYPERVOLUME else 1
        entries = {
            name: Entry(groups[name], sign, target, floor)
            for name in self.contenders
            if name in groups
        }
        _rank(list(entries.values()))

        label = problem + (f", D={dim}" if len(self.dims) > 1 else "")
        same_dim = self.runs[(self.runs["problem"] == problem) & (self.runs["dim"] == dim)]
        if same_dim["budget"].nunique() > 1:
            label += f", budget {budget:,}"
        comparable = self.wants_published and runs["official"].eq(True).all()
        figures = _published(problem, dim, budget, finished) if comparable else []
        case = Case(
            *(problem, int(dim), int(budget), label, measure, constrained, target, floor),
            *(entries, figures, front, front_is_known),
        )
        if self.reference in entries:
            for name, test in case.against(self.reference).items():
                entries[name].test = test
        return case

    def by_mean_rank(self) -> list[tuple[str, Array]]:
        """Each contender with its ranks, best first; empty if there is nothing to rank."""
        if len(self.contenders) < 2 or not len(self.ranks):
            return []
        pairs = zip(self.contenders, self.ranks.T, strict=True)
        return sorted(pairs, key=lambda pair: pair[1].mean())


def _rank(entries: list[Entry]) -> None:
    """Give the entries their ranks, and their runs their places among all runs."""
    standings = _places([entry.standing for entry in entries])
    places = _places([outcome for entry in entries for outcome in entry.outcomes])
    ranks = rankdata([standings[entry.standing] for entry in entries])
    for entry, rank in zip(entries, ranks, strict=True):
        entry.rank = float(rank)
        entry.places = np.array([places[outcome] for outcome in entry.outcomes], dtype=float)


def _places(outcomes: list[Outcome]) -> dict[Outcome, int]:
    """Numbers that rise from best to worst. Outcomes that differ only by rounding share one."""
    places: dict[Outcome, int] = {}
    first = min(outcomes)
    for outcome in sorted(outcomes):
        if outcome[0] != first[0] or not math.isclose(outcome[1], first[1], rel_tol=TIE):
            first = outcome
        places[outcome] = places.get(first, len(places))
    return places


def _published(problem: str, dim: int, budget: int, runs: pd.DataFrame) -> list[Published]:
    """The figures for the study's budget, and for those that contenders have of their own."""
    figures = lookup(problem, dim, budget)
    for own in runs["evaluations"][runs["own_budget"]].astype(int).unique():
        figures += [
            replace(figure, algorithm=f"{figure.algorithm} at {own:,}")
            for figure in lookup(problem, dim, own)
        ]
    return sorted(figures, key=lambda figure: figure.mean)


def _checked(runs: pd.DataFrame) -> pd.DataFrame:
    """A copy with numbers as numbers, names as text, fronts as arrays and a `finished` column."""
    if len(runs) == 0:
        raise ValueError("there are no runs to report")
    missing = [column for column in _COLUMNS if column not in runs.columns]
    if missing:
        raise ValueError(f"the runs lack the columns {', '.join(missing)}")
    absent = {name: value for name, value in _OPTIONAL.items() if name not in runs.columns}
    table = runs.assign(**absent)[[*_COLUMNS, *_OPTIONAL]].reset_index(drop=True)
    for column in [*_KEYS, "optimizer"]:
        if table[column].isna().any():
            raise ValueError(f"a run has no {column}")
    for column in ["dim", "budget", "error", *_COUNTS, *_NUMBERS, "step", "igd_plus"]:
        try:
            table[column] = table[column].astype(int if column in _KEYS else float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"the column {column} must hold numbers: {error}") from None
    table = table.fillna({"objectives": 1, "constraints": 0, "violation": 0})
    for column in ["problem", "optimizer"]:
        table[column] = table[column].astype(object).map(str)
    for column in ["front", "known_front"]:
        fronts = [
            np.reshape(front if np.ndim(front) else [], (-1, int(count)))
            for front, count in zip(table[column], table["objectives"], strict=True)
        ]
        table[column] = pd.Series(fronts, dtype=object)
    ok = table["status"].eq("ok")
    found = np.isfinite(table["error"]) | table["front"].map(len).gt(0) | table["violation"].gt(0)
    table["finished"] = ok & found
    limited = table["contender"].astype(str).str.contains(r"[( ]budget=")
    table["own_budget"] = limited & (table["evaluations"] < table["budget"])
    table["message"] = table["message"].astype(object).fillna("").mask(ok, "no finite value found")
    return table
