"""Evaluations, whole: every objective and every constraint value of some points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.search import ranking
from eda_plugins.search.state import Saved

Details = dict[str, Array]
"""What else came with a point, by name: its "residuals", its "gradient", or a Jacobian."""


def with_equalities(g: Array, h: Array, tolerance: float) -> Array:
    """Rows of constraints, in every front end's order: g, then h - tol, then -h - tol."""
    return np.hstack([g, h - tolerance, -h - tolerance])


@dataclass
class Scores(Saved, tag="scores"):
    """One row for each point.

    Attributes:
        constraints: At most 0 where they are met; an equality is two columns. Points need not come
            with equally many: a column that a point lacks holds 0.
        violation: The sum of a row's positive constraint values; infinite if one is NaN.
        details: None unless some point has any. They can be large, and so are never copied.
    """

    objectives: Array
    constraints: Array
    violation: Array
    details: ClassVar[list[Details | None] | None] = None

    @classmethod
    def of(cls, objectives: Array, constraints: Array | None = None) -> Scores:
        """The scores of these rows of values."""
        count = len(objectives)
        if constraints is None:
            return cls(objectives, np.empty((count, 0)), np.zeros(count))
        # In C order a row's sum has the same bits whether it is told alone or in a batch.
        with np.errstate(over="ignore"):
            total = np.maximum(np.ascontiguousarray(constraints), 0.0).sum(axis=1)
        return cls(objectives, constraints, np.where(np.isnan(total), np.inf, total))

    @classmethod
    def blank(cls, count: int, n_objectives: int = 1) -> Scores:
        """Rows to be filled, whose objectives are NaN until then."""
        objectives = np.empty((count, n_objectives))
        objectives.fill(np.nan)
        return cls.of(objectives)

    @classmethod
    def joined(cls, parts: Sequence[Scores]) -> Scores:
        """The rows of all ``parts``, in order."""
        whole, start = cls.blank(sum(map(len, parts)), parts[0].objectives.shape[1]), 0
        for part in parts:
            whole[start : start + len(part)] = part
            start += len(part)
        return whole

    @property
    def f(self) -> Array:
        """The objective, or the first of several."""
        return self.objectives[:, 0]

    def __len__(self) -> int:
        return len(self.violation)

    def __getitem__(self, rows: Any) -> Scores:
        part = Scores(self.objectives[rows], self.constraints[rows], self.violation[rows])
        if self.details is None:
            return part
        return part.with_details([self.details[row] for row in np.arange(len(self))[rows].tolist()])

    def __setitem__(self, rows: Any, other: Scores) -> None:
        self.objectives[rows], self.violation[rows] = other.objectives, other.violation
        if width := max(self.constraints.shape[1], other.constraints.shape[1]):
            self.constraints = self.columns(width)
            self.constraints[rows] = other.columns(width)
        if other.details is not None:
            details = self.details or [None] * len(self)
            for row, each in zip(np.arange(len(self))[rows].tolist(), other.details, strict=True):
                details[row] = each
            self.with_details(details)

    def with_details(self, details: Sequence[Details | None] | None) -> Scores:
        """Give these scores their details, if there are any."""
        if details is not None:
            vars(self)["details"] = list(details)
        return self

    def detail(self, name: str, row: int = 0) -> Array | None:
        """One of a point's details, if it came with it."""
        return (self.details[row] or {}).get(name) if self.details else None

    def columns(self, width: int) -> Array:
        """``constraints``, with exactly this many columns."""
        lacking = width - self.constraints.shape[1]
        if lacking > 0:
            return np.hstack([self.constraints, np.zeros((len(self), lacking))])
        return self.constraints[:, :width] if lacking else self.constraints

    def outputs(self, width: int) -> Array:
        """The first objective, and then this many constraints."""
        return np.column_stack([self.f, self.columns(width)])

    def order(self) -> Indices:
        """Rows, best first."""
        return ranking.order(self.f, self.violation)

    def key(self, row: int = 0) -> ranking.Key:
        return ranking.key(self.objectives.item(row, 0), self.violation.item(row))


@dataclass
class Result(Saved, tag="result"):
    """One evaluated point of the box. For ``slot``, see ``Generation``."""

    id: int
    x: Array
    scores: Scores
    slot: int = -1

    @property
    def f(self) -> float:
        return float(self.scores.objectives[0, 0])

    @property
    def violation(self) -> float:
        return float(self.scores.violation[0])

    @property
    def key(self) -> ranking.Key:
        return self.scores.key()


@dataclass
class Generation:
    """The results that an algorithm learns from, one row each.

    When every point is told before more are asked, the rows are just the planned points, in order.
    Otherwise some may be missing, and spare, late and foreign points follow them.

    Attributes:
        x: The points as evaluated: after bound handling and any repair by the user.
        slot: Where a row was drawn. 0 to ``planned - 1`` are the rows of ``Algorithm.ask``, and the
            count goes on through the calls of ``Algorithm.spare``. Late and foreign points have -1.
        workers: How many points were wanted at once, if that was more than planned; else 0.
    """

    x: Array
    scores: Scores
    ids: Indices
    slot: Indices
    planned: int
    workers: int = 0

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> Generation:
        columns = self.x[rows], self.scores[rows], self.ids[rows], self.slot[rows]
        return Generation(*columns, self.planned, self.workers)

    @property
    def f(self) -> Array:
        return self.scores.f

    @property
    def violation(self) -> Array:
        return self.scores.violation

    @property
    def in_plan(self) -> Array:
        """A mask of the rows that were planned, and not spare, late or foreign."""
        return (self.slot >= 0) & (self.slot < self.planned)

    @cached_property
    def order(self) -> Indices:
        """Rows, best first."""
        return self.scores.order()

    @property
    def all_tied(self) -> bool:
        """Whether no row is better than another."""
        return self.key(self.order[0]) == self.key(self.order[-1])

    def key(self, row: int) -> ranking.Key:
        return self.scores.key(row)

    def by_slot(self, values: Array, missing: float = np.nan) -> Array:
        """``values``, given by row, for each planned point; ``missing`` where it was lost."""
        own, arranged = self.in_plan, np.full(self.planned, missing)
        arranged[self.slot[own]] = values[own]
        return arranged


class Wanted(NamedTuple):
    """Which points of a front to return.

    Attributes:
        size: At most so many, if that is fewer than the run's options say.
        limits: If any points are within these objectives, only those.
        quick: Whether a rougher choice will do, as for a display.
    """

    size: int | None = None
    limits: tuple[float, ...] | None = None
    quick: bool = False


class Front(NamedTuple):
    """The points that a search of several objectives returns, a row each."""

    ids: Indices
    x: Array
    scores: Scores
