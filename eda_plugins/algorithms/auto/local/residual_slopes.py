"""Forward differences of the residuals, with probes that follow their error and their slopes."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.local.residual_probes import ResidualProbes
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.trials import Points, Trial
from eda_plugins.search import kinds
from eda_plugins.search.box import Box
from eda_plugins.search.errors import EPSILON, LINE_POINTS, PLACES, noise_levels
from eda_plugins.search.jacobian import raw_residuals
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

# In box.sigma: a variable near 0 is probed as if it were this large.
_LEAST_SIZE = 1e-2
# Shares of a variable's size: a probe when nothing is known, the longest one, the spacing of a line
# that shows the error, and a probe that shows whether the variable acts linearly.
_USUAL, _LONGEST, _SPACING, _FAR = 3e-8, 3e-2, 1e-3, 0.3
# The next probe of a variable that has shown no effect is this much longer.
_LONGER = 300.0
# A model bends within a change of about this many times its residuals, or this share of the first.
_SIGNAL, _OF_FIRST = 100.0, 1e-2
# With this many residuals, the fewest points that have a fourth difference show the error.
_MANY, _FEWEST_POINTS = 8, 5
# An error above this many roundings is not that of double precision.
_INEXACT = 1e4
# A change of fewer errors than this may be none.
_ERRORS = 5.0


class ResidualSlopes(Saved, tag="residual_slopes"):
    """Plans three kinds of trial at a point, and reads their results.

    The residuals are those before any robust loss, which would bend them at their own size.

    Attributes:
        index: The variables that are probed: all but choices and small integers.
        norms: The length of each column of the last Jacobian; 0 where it is not known.
        stretch: A factor on each variable's probe, which grows while that shows no effect.
        steps, lengths: Those of the last trial, and of the last Jacobian's probes.
        first: The length of the first residuals.
    """

    def __init__(self, run: Run, box: Box) -> None:
        self.run, self.box, self.probes = run, box, ResidualProbes(run, box.dim)
        self.index = np.flatnonzero(~(kinds.few_values(box) | kinds.ordered(box)))
        self.norms, self.stretch = np.zeros(box.dim), np.ones(box.dim)
        self.steps = self.lengths = np.zeros(len(self.index))
        self.first = 0.0

    @property
    def cost(self) -> int:
        """The evaluations of one Jacobian."""
        return self.probes.count(self.index)

    def error(self, at: Array, residuals: Array) -> float:
        """The length of the residuals' error."""
        return max(self._rounding(at, residuals), self.run.record.residual_error or 0.0)

    def plan(self, at: Array, residuals: Array | None) -> Trial:
        """Probes whose errors from rounding and from curvature are about equal."""
        record, size = self.run.record, self._sizes(at)
        share = (record.residual_error or 0) / (record.residual_error_at or 1)
        lengths = max(_USUAL, math.sqrt(share) / 10) * size
        if residuals is not None:
            balanced = np.sqrt(
                self.error(at, residuals) * self._reaches(at, residuals) / self.norms
            )
            lengths = np.where(self.norms > 0, 2 * balanced, lengths)
        trial = self._plan(at, np.minimum(lengths * self.stretch, _LONGEST * size))
        self.lengths = abs(self.steps)
        return trial

    def read(self, scores: Scores, residuals: Array) -> tuple[Array, bool]:
        """The Jacobian, 0 where a probe failed; and whether the outputs seem to be rounded."""
        changes = self._changes(scores, residuals)
        self.first = self.first or float(np.linalg.norm(residuals))
        jacobian = np.zeros((len(residuals), self.box.dim))
        jacobian[:, self.index] = np.nan_to_num(changes.T / self.steps, posinf=0, neginf=0)
        self.norms = np.hypot.reduce(jacobian, axis=0, initial=0)
        self.stretch = np.where(self.norms > 0, 1, np.minimum(self.stretch * _LONGER, 1 / _USUAL))
        seen = abs(changes[changes != 0]).astype(np.float32)
        sparse = self.probes.pattern is not None or len(residuals) <= 2 * len(self.index)
        stepped = 4 * len(seen) < 3 * changes.size and 2 * len(np.unique(seen)) <= len(seen)
        coarse = seen.min(initial=np.inf) > _INEXACT * EPSILON * abs(residuals).max()
        return jacobian, not len(seen) or bool(stepped and coarse and not sparse)

    def can_see_more(self) -> bool:
        """Whether a longer probe might show the effect of a variable that has shown none."""
        return bool(((self.norms == 0) & (self.stretch * _USUAL < 1))[self.index].any())

    def plan_line(self, at: Array, residuals: Array) -> Trial:
        """Points along a line that leaves ``at``."""
        box, rng = self.box, self.run.rng
        count = _FEWEST_POINTS if len(residuals) >= _MANY else LINE_POINTS
        reach = (count - 1) * _SPACING * self._reaches(at, residuals) * ~kinds.whole(box)
        way = rng.choice([-1, 1], box.dim) * rng.uniform(0.5, 1, box.dim) * reach
        way = np.where((box.lower < at + way) & (at + way < box.upper), way, -way)
        way = np.clip(at + way, box.lower, box.upper) - at
        return Points(at + PLACES[1:count, None] / PLACES[count - 1] * way).with_details()

    def read_line(self, scores: Scores, at: Array, residuals: Array) -> bool:
        """Enter the error in the record, and return whether it is more than rounding."""
        found = [raw_residuals(scores, row) for row in range(len(scores))]
        if any(each is None for each in found):
            return False
        line = np.array([residuals, *found])
        error = float(np.linalg.norm(noise_levels(line)))
        # An error shows alike in third and fourth differences, and a bend does not.
        third = np.linalg.norm(noise_levels(line, order=3))
        inexact = max(_INEXACT * self._rounding(at, residuals), third / _ERRORS) < error < math.inf
        if error > 0:
            self.run.record.residual_error = error if inexact else 0.0
            self.run.record.residual_error_at = float(np.linalg.norm(residuals))
        if inexact and (self.norms[self.index] * self.lengths < _ERRORS * error).any():
            self.norms, self.stretch = np.zeros(self.box.dim), np.ones(self.box.dim)
        return inexact

    def plan_far(self, at: Array) -> Trial:
        return self._plan(at, _FAR * self._sizes(at))

    def read_far(self, scores: Scores, at: Array, residuals: Array, jacobian: Array) -> Array:
        """How far each variable acts linearly, at least; 0 where that is not known.

        For those that show no bend at all, it puts the far more exact slopes into ``jacobian``.
        """
        index, slopes = self.index, self._changes(scores, residuals).T / self.steps
        misses = np.linalg.norm(slopes - jacobian[:, index], axis=0)
        blur = self.error(at, residuals) / self.lengths
        straight = misses < _ERRORS * blur
        jacobian[:, index[straight]] = slopes[:, straight]
        self.norms = np.hypot.reduce(jacobian, axis=0, initial=0)
        reaches = np.zeros(self.box.dim)
        reaches[index] = abs(self.steps) * self.norms[index] / np.maximum(misses, blur) / 2
        return np.nan_to_num(reaches)

    def _sizes(self, at: Array) -> Array:
        box = self.box
        sizes = np.maximum(abs(at), _LEAST_SIZE * box.sigma)
        # A variable that is small, but has a large effect, is meant to be small.
        meant = (self.norms > 0) & (at != 0) & (self.norms * abs(at) > _OF_FIRST * self.first)
        return np.minimum(np.where(meant, abs(at), sizes), box.upper - box.lower)

    def _reaches(self, at: Array, residuals: Array) -> Array:
        """How far each variable can move before the model bends: its size, or a line's width."""
        signal = max(_SIGNAL * float(np.linalg.norm(residuals)), _OF_FIRST * self.first)
        return np.fmin(self._sizes(at), signal / self.norms)

    def _rounding(self, at: Array, residuals: Array) -> float:
        return EPSILON * float(np.linalg.norm(residuals) + np.linalg.norm(self.norms * at))

    def _plan(self, at: Array, lengths: Array) -> Trial:
        box, index = self.box, self.index
        lengths = np.maximum(lengths, np.maximum(differences.shortest(at), kinds.units(box, at)))
        ahead = box.rounded(np.minimum(at + lengths, box.upper))
        behind = box.rounded(np.maximum(at - lengths, box.lower))
        values = np.where((at + lengths <= box.upper) | (ahead - at > at - behind), ahead, behind)
        self.steps = (values - at)[index]
        return self.probes.plan(at, index, values[None, index])

    def _changes(self, scores: Scores, residuals: Array) -> Array:
        found = [raw_residuals(scores, row) for row in range(len(scores))]
        return np.asarray(self.probes.changes(found, residuals, self.index)[0])
