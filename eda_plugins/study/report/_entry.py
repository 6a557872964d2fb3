"""The runs of one contender on one problem."""

from __future__ import annotations

import math
import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ._statistics import Array, RankSum

# Control characters, which would break a row or steer a terminal, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")

#: COCO's 51 errors to reach, five to a decade.
TARGETS = np.logspace(2, -8, 51)
#: How a run ended, best first.
FEASIBLE, INFEASIBLE, FAILED = range(3)
#: That, and its value (less is better) or its violation. Outcomes sort from best to worst.
Outcome = tuple[int, float]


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


def _runtimes(evals: Array, errors: Array) -> Array:
    """The first recorded count at which a run was at each of the targets that it reached."""
    first = np.searchsorted(-np.minimum.accumulate(errors), -TARGETS)
    return evals[first[first < len(evals)]]


def _median(outcomes: list[Outcome]) -> Outcome:
    """Of two middle runs that ended in different ways, the worse way counts."""
    ordered = sorted(outcomes)
    low, (kind, high) = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    return kind, high if len(ordered) % 2 else high / 2 + (low[1] / 2 if low[0] == kind else 0.0)


class Entry:
    """Figures of one measure: the error, the hypervolume or IGD+.

    Attributes:
        values: The measure of each feasible run.
        outcomes, standing: What is tested, for each run, and what is ranked.
        places: The place of each outcome among those of all contenders.
        repeats: Whether there are several runs and all are one, whatever their seed.
    """

    def __init__(
        self, runs: pd.DataFrame, sign: int, target: float | None, floor: float | None
    ) -> None:
        rows = list(runs.itertuples())
        finished = [run for run in rows if run.finished]
        feasible = [run for run in finished if not run.violation]
        self.count, self.feasible = len(rows), len(feasible)
        self.failed, self.infeasible = len(rows) - len(finished), len(finished) - len(feasible)
        self.values: Array = np.array([run.value for run in feasible])
        self.fronts: list[Array] = [run.front for run in feasible]
        self.curves = [_curve(run) for run in feasible]

        # A failure counts as the worst result, or a contender would gain by crashing when stuck.
        outcomes: list[Outcome] = [(FEASIBLE, sign * value) for value in self.values.tolist()]
        outcomes += [(INFEASIBLE, run.violation) for run in finished if run.violation]
        outcomes += [(FAILED, 0.0)] * self.failed
        least = (FEASIBLE, -math.inf if floor is None else floor)
        self.outcomes = [max(outcome, least) for outcome in outcomes]
        self.kind, middle = _median(outcomes)
        self.standing = max((self.kind, middle), least)
        self.median = sign * (middle if self.kind == FEASIBLE else math.inf)
        self.violation = {FEASIBLE: 0.0, INFEASIBLE: middle, FAILED: math.nan}[self.kind]
        courses = {np.append(*each).tobytes() for each in self.curves}
        self.repeats = (
            len(finished) == len(rows) > 1
            and len({*outcomes}) == 1
            and len(courses) <= 1
            and all(np.array_equal(front, self.fronts[0]) for front in self.fronts)
        )
        self.rank = math.nan
        self.places: Array = np.empty(0)
        self.test: RankSum | None = None

        self.mean = self.std = self.best = self.worst = math.nan
        if feasible:
            self.best, self.worst = [float(self.values.min()), float(self.values.max())][::sign]
            # Scaled, because squares of errors above 1e154 overflow.
            scale = 2.0 ** (math.frexp(np.abs(self.values).max())[1] - 1)
            self.mean = float((self.values / scale).mean()) * scale
            if len(feasible) > 1:
                self.std = float((self.values / scale).std(ddof=1)) * scale

        done = runs[runs["finished"]] if self.failed else runs
        self.evaluations = float(done["evaluations"].mean())
        self.outside = float(runs["outside"].sum())
        self.optimizer_us = microseconds(done, "optimizer_seconds")
        self.objective_us = microseconds(done, "objective_seconds")

        self.reached = 0
        self.expected_evals = math.nan
        if target is not None:
            missed = [run.evaluations for run in rows if not run.finished or run.violation]
            spent = float(np.nansum(missed))
            for evals, errors in self.curves:
                hits = evals[errors <= target]
                self.reached += bool(len(hits))
                spent += hits[0] if len(hits) else evals[-1]
            if self.reached:
                self.expected_evals = spent / self.reached

    @property
    def first_error(self) -> float:
        """The least error of a run's very first point."""
        return min((e[0] for n, e in self.curves if len(n) and n[0] == 1), default=math.inf)

    @cached_property
    def runtimes(self) -> Array:
        """The evaluations to each target that a run reached, of all runs, in rising order."""
        return np.sort(np.concatenate([[], *(_runtimes(*curve) for curve in self.curves)]))

    def share(self, evaluations: Any) -> Array:
        """The share of all runs' targets that was reached within each of these counts."""
        return np.searchsorted(self.runtimes, evaluations, "right") / (self.count * len(TARGETS))

    def band(self, grid: Array) -> Array:
        """Quartiles, (3, len(grid)), of the best error so far; NaN until every run has one."""
        steps = [
            np.append(np.nan, errors)[np.searchsorted(evals, grid, side="right")]
            for evals, errors in self.curves
        ]
        return np.quantile(steps, [0.25, 0.5, 0.75], axis=0)


def microseconds(runs: pd.DataFrame, column: str) -> float:
    """Time per evaluation, over the runs that have a time."""
    seconds = runs[column].to_numpy()
    evaluations = np.nansum(runs["evaluations"].to_numpy()[~np.isnan(seconds)])
    return float(1e6 * np.nansum(seconds) / evaluations) if evaluations else math.nan
