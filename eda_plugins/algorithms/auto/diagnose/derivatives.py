"""Checks the derivatives that the user gives, in place of the survey."""

from __future__ import annotations

import warnings

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Joint, Points
from eda_plugins.search import kinds
from eda_plugins.search.errors import PLACES, noise_levels
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores

# In box.sigma: the distance from the start, which may lie on a kink; that between two points for a
# first look; and that between those of a longer line, which also shows the error of the values.
_AWAY, _FIRST, _LONGER = 0.01, 1e-4, 1e-3
# The mismatch that is borne: as a share of a typical change, and in errors of a value.
_TOLERANCE, _ERRORS = 0.01, 10
# Tries at finding a place where the function does not fail.
_MOST_TRIES = 4
_DERIVATIVES = ("gradient", "constraints' Jacobian", "residuals' Jacobian")


class DerivativeCheck(Move, tag="derivative_check"):
    """The start, and if there are derivatives, two points near it.

    If those disagree with the derivatives, the values may be inexact, so a longer line decides.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run.box, run.box.centre, WIDE)
        self.run, self.tries, self.suspect = run, 0, False

    def plan(self, setting: Setting) -> Joint:
        box, rng = self.box, self.run.rng
        start = Points(self.position[None]).with_details()
        if set(self.run.given).isdisjoint(_DERIVATIVES):
            return Joint.whole(box.centre, "survey", start)
        at = box.rounded(self.position)
        away, along = rng.uniform(-1, 1, (2, box.dim)) * box.sigma * ~kinds.whole(box)
        inward = np.select([box.upper - at < box.sigma, at - box.lower < box.sigma], [-1, 1], 0)
        away, along = (np.where(inward, inward * abs(way), way) for way in (away, along))
        lengths = _LONGER * PLACES if self.suspect else np.array([0, _FIRST])
        line = np.clip(at + _AWAY * away + lengths[:, None] * along, box.lower, box.upper)
        trials = [start] * (not self.tries) + [Points(line).with_details()]
        return Joint.whole(box.centre, "survey", *trials)

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        line, scores, best = joint.parts[-1][1], joint.split(outcome.scores)[-1], self.run.best
        assert isinstance(line, Points)
        self.tries += 1
        if len(line) > 1 and np.isfinite(scores.f).all():
            for name in _DERIVATIVES:
                if name in self.run.given and not _is_finite(scores, name):
                    reject(self.run, name, "is missing, NaN or infinite where the value is finite")
            wrong = mismatches(self.run, line.points, scores, with_noise=self.suspect)
            if wrong and not self.suspect:
                self.suspect = True
                return
            for name, evidence in wrong.items():
                reject(self.run, name, "is wrong", evidence)
        elif len(line) > 1 and self.tries < _MOST_TRIES:
            box = self.box
            anywhere = box.centre + box.sigma * self.run.rng.uniform(-1, 1, box.dim)
            self.position = best.x if best and not best.key[0] else box.repair(anywhere[None])[0]
            return
        self.ending = Ending.STALLED


def mismatches(run: Run, points: Array, scores: Scores, with_noise: bool) -> dict[str, str]:
    """The evidence against each derivative that the trapezoid rule along some points refutes.

    Args:
        with_noise: Whether the points lie at ``PLACES``, and so show the values' errors.
    """
    found, rows = {}, range(len(points))
    residuals = [scores.detail("residuals", row) for row in rows]
    outputs = scores.objectives, scores.constraints, residuals
    for name, output in zip(_DERIVATIVES, outputs, strict=True):
        if name in run.record.wrong or not _is_finite(scores, name):
            continue
        values, step = np.array(output), (points[-1] - points[0]) / (len(points) - 1)
        terms = [np.array(scores.detail(name, row), ndmin=2) * step for row in rows]
        slopes = np.array([each.sum(axis=1) for each in terms])
        widths = np.diff(PLACES) if with_noise else np.ones(len(points) - 1)
        expected, seen = widths @ (slopes[1:] + slopes[:-1]) / 2, values[-1] - values[0]
        error = noise_levels(values) if with_noise else 0.0
        allowed = (
            _TOLERANCE * np.linalg.norm(terms[0], axis=1) * (len(points) - 1)
            + abs(np.diff(slopes, axis=0)).sum(axis=0)
            + _ERRORS * (error + np.spacing(abs(values[0])))
        )
        if (wrong := abs(seen - expected) > allowed).any():
            row = wrong.argmax()
            found[name] = (
                f"it predicts a change of {expected[row]:.4g} over a short step, where there is "
                f"one of {seen[row]:.4g}"
            )
    return found


def reject(run: Run, name: str, fault: str, evidence: str = "") -> None:
    """Say once that a derivative is not used, and why."""
    if name not in run.record.wrong:
        message = f"The {name} {fault}, and is not used{': ' * bool(evidence)}{evidence}."
        run.record.wrong[name] = message
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def _is_finite(scores: Scores, name: str) -> bool:
    given = [scores.detail(name, row) for row in range(len(scores))]
    return all(each is not None and np.isfinite(each).all() for each in given)
