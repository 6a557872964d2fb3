"""Confirms by values that the place where a local search ended is a minimum."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.diagnose import derivatives
from eda_plugins.algorithms.auto.diagnose.kink import KinkTest, has_gradient
from eda_plugins.algorithms.auto.moves.base import NEAR, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Joint, Points
from eda_plugins.search import kinds, minima
from eda_plugins.search.record import Doubt
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Result, Scores

_PURPOSE = "confirmation"
# The points of a line, in radii.
_PLACES = np.array([-1, 1, -0.25, 0.25])
# The radius as a share of each range: at first and at most; and its growth.
_FIRST, _WIDEST, _GROWTH = 1e-5, 0.1, 10.0
# From afar a narrow minimum looks like a kink. That of a fit can be very narrow beside its offset.
_NARROWEST, _NARROWEST_FIT = 1e-7, 1e-13
# The shape of a line is judged once it rises by this many of the least differences that are real.
_VISIBLE = 30
# A quarter of the way out, a parabola has risen by 1/16 and a kink by 1/4.
_KINKED = 1 / 8
# On a plateau one line says little.
_MOST_LINES = 12
# A kink is tested once the run has grown by this factor without leaving it. That takes at most this
# share of the run.
_STOOD, _SHARE = 1.3, 0.15
# The most numbers in the gradients and the bounds of that test.
_MOST_NUMBERS = 2**22


class Confirmation(Move, tag="confirmation"):
    """Looks along a random line through the answer, which crosses any kink that is there.

    A smooth rise on both sides confirms it. A kink needs a ``KinkTest``, as the way down along it
    may be too narrow to be met by chance.

    Attributes:
        start: The best point when the confirmation began.
        kinked_since: The evaluations when a kink was found there; None if none was.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run.box, run.box.centre, NEAR)
        self.run, self.radius, self.lines = run, _FIRST, 1
        self.start: Result | None = None
        self.kinked_since: int | None = None
        self.kink: KinkTest | None = None

    def is_due(self) -> bool:
        run, best, record = self.run, self.run.best, self.run.record
        if best is None or record.doubt != Doubt.UNTESTED or record.has_converged(run.box, best):
            return False
        if not record.has_ended(run.box, best) or self.run.evals_left < len(_PLACES):
            return False
        if self.kinked_since is None or not minima.unmoved(run.box, self.position, best.x).all():
            self.kinked_since = None
            return True
        ending = self.run.evals_left <= _SHARE * (run.max_evals or 0)
        return (ending or run.n_evals >= _STOOD * self.kinked_since) and self._affords_a_sample()

    def resume(self) -> None:
        best = self.start = self.run.best
        assert best is not None
        self.ending, self.position, self.radius, self.lines = Ending.RUNNING, best.x, _FIRST, 1
        self.kink = None
        if self.kinked_since is not None:
            self.kink = KinkTest(self.run, best.x, best.f, _FIRST)

    def plan(self, setting: Setting) -> Joint:
        if self.kink is not None:
            return Joint.whole(self.position, _PURPOSE, *self.kink.plan())
        box, rng, at = self.run.box, self.run.rng, self.position
        reach = self.radius * minima.ranges(box)
        room = np.minimum(at - box.lower, box.upper - at)
        # A variable on a bound is left to the local search, which has seen its slope.
        reach = np.where(room < _FIRST * reach, 0, np.minimum(reach, room)) * ~kinds.whole(box)
        shape = self.lines, 1, box.dim
        ways = rng.choice([-1, 1], shape) * rng.uniform(0.3, 1, shape) * reach
        points = np.clip(at + _PLACES[:, None] * ways, box.lower, box.upper).reshape(-1, box.dim)
        neighbours = kinds.next_integers(box, at)
        lines = Points(np.vstack([points, neighbours])).with_details()
        return Joint.whole(at, _PURPOSE, lines)

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        run, scores = self.run, outcome.scores
        assert self.start is not None and run.best is not None
        if run.best.f < self.start.f - run.record.negligible(self.start.f):
            self._refute(joint, scores)
        elif self.kink is None:
            moved = bool((joint.point(0) != self.position).any())
            self._learn_lines(scores[: self.lines * len(_PLACES)], moved)
        else:
            self._learn_kink(self.kink, joint, scores)

    def _prices(self, scores: Scores) -> Array:
        known, count = self.run.record.multipliers, scores.constraints.shape[1]
        return known if known is not None and len(known) == count else np.zeros(count)

    def _learn_lines(self, scores: Scores, moved: bool) -> None:
        assert self.start is not None
        held, prices = bool(scores.violation.any()), self._prices(scores)
        limits = scores.constraints - self.start.scores.columns(len(prices))
        # The Lagrangian has the kinks of the objective, and of the constraints that count.
        rises = scores.f - self.start.f + limits[:, prices > 0] @ prices[prices > 0]
        if not moved or (held and self.run.record.n_skipped):
            self._end(None)  # there is nowhere to look
            return
        if not np.isfinite(rises).all():
            self._end(Doubt.EDGE)
            return
        least = self.run.record.errors.resolution(self.start.f)
        outer, inner = abs(rises.reshape(-1, 2, 2).sum(axis=2)).T
        visible = outer > _VISIBLE * least
        kinked = (visible & (inner > _KINKED * outer + least)).any()
        narrowest = _NARROWEST_FIT if self.run.n_residuals else _NARROWEST
        if kinked and 2 * narrowest < self.radius <= _FIRST:
            self._go_on(self.radius / _GROWTH**2, 1)
        elif self.radius < _FIRST:
            self._judge(kinked or not visible.any())
        elif visible.any() or held:
            self._judge(kinked and rises.all())
        elif self.radius < _WIDEST / 2:
            tied = not rises.any() and self.radius > _FIRST
            more = min(2 * self.run.box.dim, _MOST_LINES) if tied else self.lines
            self._go_on(_GROWTH * self.radius, more)
        else:
            self._end(None if (abs(rises) > least).any() else Doubt.FLAT)

    def _go_on(self, radius: float, lines: int) -> None:
        self.radius, self.lines = radius, int(min(lines, self.run.evals_left // len(_PLACES)))
        if not self.lines:
            self.ending = Ending.STALLED

    def _judge(self, kinked: bool) -> None:
        run = self.run
        if not kinked:
            self._end(None)
        elif run.record.errors.inexact or min(run.box.dim, 2000) * run.box.dim > _MOST_NUMBERS:
            self._end(Doubt.KINK)
        else:
            self.ending, self.kinked_since = Ending.STALLED, run.n_evals

    def _affords_a_sample(self) -> bool:
        run = self.run
        cost = 2 if has_gradient(run) else 2 + run.box.dim
        allowed = _SHARE * max(run.max_evals or 0, run.n_evals)
        return cost <= min(self.run.evals_left, allowed - run.record.spent.get(_PURPOSE, 0))

    def _learn_kink(self, kink: KinkTest, joint: Joint, scores: Scores) -> None:
        # With twice the multipliers as its prices, the exact penalty has the same minimum.
        merits = scores.f + 2 * scores.constraints.clip(0) @ self._prices(scores)
        kink.learn([trial for _, trial, _ in joint.parts], merits, scores.detail("gradient", 1))
        if kink.is_minimum is not None:
            self._end(None if kink.is_minimum else Doubt.KINK)
        elif not self._affords_a_sample():
            self._end(Doubt.KINK)

    def _refute(self, joint: Joint, scores: Scores) -> None:
        run = self.run
        if self.kink is None and self.radius == _FIRST and not run.record.errors.inexact:
            ends = joint.values(np.arange(2))
            for name, evidence in derivatives.mismatches(run, ends, scores[:2], False).items():
                derivatives.reject(run, name, "is wrong at the answer", evidence)
                run.record.minima = None
        self._end(Doubt.LOWER)

    def _end(self, doubt: Doubt | None) -> None:
        box, best, record = self.run.box, self.run.best, self.run.record
        assert best is not None
        self.ending, self.kinked_since, record.doubt = Ending.STALLED, None, doubt
        if doubt is None:
            record.confirmed = best.f
        elif record.minima is not None:
            others = ~minima.same_minimum(box, record.minima[:, 1:], self.position).all(axis=1)
            record.minima = record.minima[others] if others.any() else None
