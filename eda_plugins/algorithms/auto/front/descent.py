"""A quasi-Newton descent in which one set of probes gives the slopes of all objectives."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.front.curvature import Curvature
from eda_plugins.algorithms.auto.front.goal import SOFTNESS, Goal
from eda_plugins.algorithms.auto.front.job import DIMINISHED, TrialJob
from eda_plugins.algorithms.auto.numerics import slopes
from eda_plugins.algorithms.auto.numerics.parabola import vertex
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial
from eda_plugins.search.box import Box

# Probes, in box.sigma: for a slope, and for a second derivative, which rounding harms more.
_ONE_SIDED, _TWO_SIDED = 1e-6, 1e-4
# Lengths tried along a step. Beside the probes, they cost little.
_LENGTHS = np.array([0.01, 0.04, 0.12, 0.3, 0.6, 1, 1.7, 3, 6])
# A first step that gains what a separable bowl would, to this share, has reached its bottom.
_EXACT = 1e-3


class Descent(TrialJob, tag="front_descent"):
    """Probes and line searches in turn. It ignores constraints, and lengths are in ``box.sigma``.

    Two-sided probes give the Hessians' diagonals, with which a separable bowl takes one step. The
    objectives are modelled and the goal is not, so its corner costs no steps.

    Attributes:
        curvature: Handed on from one descent to the next.
        exact: Whether the diagonals alone led to the minimum.
    """

    def __init__(
        self, box: Box, goal: Goal, x: Array, variables: Indices, budget: float, known: Curvature
    ) -> None:
        super().__init__(goal, x, variables, budget)
        self.box, self.curvature, self.exact = box, known, False
        self.jacobian: Array | None = None
        self.start = x  # of the line search
        self.direction, self.predicted, self.gain_before = np.zeros(box.dim), 0.0, 0.0
        self._search(np.zeros(1))

    def _learn(self, trial: Trial, objectives: Array) -> None:
        if isinstance(trial, Steps):
            self._learn_slopes(trial, objectives)
            return
        values = self.goal(objectives)
        best = int(values.argmin())
        if values[best] < self.value:
            self._reach(trial.values(np.array([best]))[0], objectives[best], float(values[best]))
        if 0 < best < len(values) - 1 and self.gain > self.gain_before:
            around = slice(best - 1, best + 2)
            length = vertex(*_LENGTHS[around], *values[around])[0]
            if _LENGTHS[best - 1] < length < _LENGTHS[best + 1]:
                self._search(np.array([length]))
                return
        self._end_step()

    def _search(self, lengths: Array) -> None:
        points = self.start + np.outer(lengths, self.direction * self.box.sigma)
        self._try(Points(np.clip(points, self.box.lower, self.box.upper)))

    def _end_step(self) -> None:
        known, recent = self.curvature, self.gain - self.gain_before
        self.finished = not np.isfinite(self.value) or self.spent >= self.budget
        if self.jacobian is not None:
            self.exact = not len(known.steps) and abs(recent - self.predicted) < _EXACT * recent
            self.finished |= self.exact or not self._matters(recent, DIMINISHED)
            if not recent:
                known.forget()
        self.gain_before, both = self.gain, known.diagonal is None
        delta = _TWO_SIDED if both else _ONE_SIDED
        self._try(slopes.probes(self.box, self.x, self.variables, delta, both))

    def _learn_slopes(self, trial: Steps, objectives: Array) -> None:
        changes, both = (objectives - self.objectives).T, len(trial) > len(self.variables)
        jacobian, diagonal = slopes.differences(self.box, trial, changes, both)
        jacobian = np.nan_to_num(jacobian)
        if diagonal is not None:
            self.curvature.diagonal = np.nan_to_num(diagonal)
        if self.jacobian is not None:
            self.curvature.add((self.x - self.start) / self.box.sigma, jacobian - self.jacobian)
        self.jacobian, self.start = jacobian, self.x
        self._aim(jacobian)
        self.finished = not (np.isfinite(self.direction).all() and self.direction.any())
        if not self.finished:
            self._search(_LENGTHS)

    def _aim(self, jacobian: Array) -> None:
        """Minimise the goal of the linearised objectives, plus their weighted curvature."""
        box, goal, scale = self.box, self.goal, self.goal.frame.scale
        z = goal.normalised(self.objectives)
        weights = goal.weights + goal.shares(z)
        # The curvature depends on the weights, and they on the step.
        for _ in range(1 + goal.peak):
            slope = (weights / scale) @ jacobian
            free = ~np.where(slope > 0, self.x <= box.lower, self.x >= box.upper)
            steps = self.curvature.solve(weights / scale, jacobian, free) / scale[:, None]
            gram = (jacobian / scale[:, None]) @ steps.T
            weights = _balance(goal, z, gram) if goal.peak else weights
        self.direction, self.predicted = -weights @ steps, float(weights @ gram @ weights / 2)


def _balance(goal: Goal, z: Array, gram: Array) -> Array:
    """The weights w that equal the goal's slope at ``z - gram @ w``, by a damped Newton method."""
    weights = goal.weights + 1 / len(z)
    halves = 0.5 ** np.arange(30)[:, None]
    for _ in range(20):
        shares = goal.shares(z - gram @ weights)
        residual = goal.weights + shares - weights
        if not (np.isfinite(gram).all() and abs(residual).max() > 1e-6):
            break
        bend = (np.diag(shares) - np.outer(shares, shares)) / SOFTNESS
        step = np.linalg.lstsq(np.eye(len(z)) + bend @ gram, residual, rcond=None)[0]
        tried = weights + halves * step
        falls = tried @ gram
        weights = tried[(goal.of(z - falls) + (falls * tried).sum(axis=1) / 2).argmin()]
    return weights
