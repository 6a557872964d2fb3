"""Lists a flat minimum once, by the hill-valley test of Ursem (1999)."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import NEAR, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Joint, Points
from eda_plugins.search import minima
from eda_plugins.search.run import Run

# Halfway between two minima of a periodic function there may be a third.
_GOLDEN = 0.382
# Values are equal within this share of what the run has gained since its tenth improvement.
_EQUAL, _EARLY = 1e-9, 10


class FlatMinima(Move, tag="flat_minima"):
    """Of two minima with one value, it drops the new one unless there is a hill between them.

    Attributes:
        seen: The record's minima when they were last looked at.
        pair: The row that is being tested, and the nearest of its value.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run.box, run.box.centre, NEAR)
        self.run, self.pair = run, np.empty((0, 1 + run.box.dim))
        self.seen: Array | None = None

    def is_due(self) -> bool:
        run, rows, seen = self.run, self.run.record.minima, self.seen
        if rows is seen or rows is None or run.box.orders:
            return False
        self.seen = rows
        new = rows[:0] if seen is None else rows[~np.isin(rows[:, 1:].sum(1), seen[:, 1:].sum(1))]
        if not len(new):
            return False
        row = new[0]
        equal = rows[(abs(rows[:, 0] - row[0]) <= self._margin(row[0])) & (rows != row).any(axis=1)]
        distances = np.linalg.norm((equal - row)[:, 1:] / minima.ranges(run.box), axis=1)
        self.pair = np.vstack([row, equal[distances.argsort()[:1]]])
        if len(self.pair) == 2 and self._differ_in_undetermined_only():
            self._drop()
            return False
        return len(self.pair) == 2 and not run.box.step.all()

    def plan(self, setting: Setting) -> Joint:
        first, second = self.pair[:, 1:]
        between = Points((first + _GOLDEN * (second - first))[None])
        return Joint.whole(first, "confirmation", between)

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        failed, violation, value = outcome.scores.key()
        level = self.pair[:, 0].max()
        rounded = self.run.box.rounded(np.vstack([self.pair[:, 1:], joint.point(0)]))
        is_between = (rounded[:2] != rounded[2]).any(axis=1).all()
        if is_between and not (failed or violation) and value <= level + self._margin(level):
            self._drop()
        self.ending = Ending.STALLED

    def _margin(self, value: float) -> float:
        record = self.run.record
        early = record.history.rows[:_EARLY, 1]
        gained = abs(early[np.isfinite(early)] - value)
        return max(
            record.negligible(value), _EQUAL * float(np.median(gained)) if len(gained) else 0
        )

    def _differ_in_undetermined_only(self) -> bool:
        """A fit's parameters may make up for each other along a curve, which no line follows."""
        jacobian = self.run.record.measured_jacobian
        if jacobian is None or jacobian.lost is None or not jacobian.lost.any():
            return False
        return bool((minima.same_minimum(self.run.box, *self.pair[:, 1:]) | jacobian.lost).all())

    def _drop(self) -> None:
        """Keep the better of the pair."""
        record, worse = self.run.record, self.pair[self.pair[:, 0].argmax()]
        if record.minima is not None:
            self.seen = record.minima = record.minima[(record.minima != worse).any(axis=1)]
