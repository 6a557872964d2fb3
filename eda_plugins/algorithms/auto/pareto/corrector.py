"""A few quasi-Newton steps on a scalarisation, with curvature that serves the next one too."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.explore.views import Subspace, Viewed
from eda_plugins.algorithms.auto.local.bfgs import LBFGS
from eda_plugins.algorithms.auto.local.line_search import LineSearch, comes_true
from eda_plugins.algorithms.auto.local.quasi_newton import QuasiNewton
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.oracle.gradient import FiniteDifferences
from eda_plugins.algorithms.auto.pareto.scalarisation import Scalarisation
from eda_plugins.algorithms.auto.pareto.subproblem import DIMINISHED, NEGLIGIBLE
from eda_plugins.algorithms.auto.trials import Steps, Trial
from eda_plugins.search.state import Saved

# Where the curvature is too slight to limit a variable's step, this does, in box.sigma.
_LONGEST = 2.0
# Objectives that cancel in the sum still count for this part of their gradients there.
_CANCELLED = 0.1
_MOST_PAIRS, _MOST_NUMBERS = 100, 2**21


class Curvature(Saved, tag="curvature"):
    """What is known of each objective's Hessian, and so of any weighted sum's.

    Attributes:
        diagonal: A row for each objective; None until it is measured.
        pairs: The latest steps, each with the change of the Jacobian over it.
    """

    def __init__(self) -> None:
        self.diagonal: Array | None = None
        self.pairs: list[tuple[Array, Array]] = []

    def add(self, step: Array, change: Array) -> None:
        memory = int(np.clip(_MOST_NUMBERS // change.size, 4, min(2 * len(step), _MOST_PAIRS) + 2))
        self.pairs = [*self.pairs[1 - memory :], (step, change)]

    def forget(self) -> None:
        self.diagonal, self.pairs = None, []

    def weighted(self, weights: Array, jacobian: Array) -> LBFGS:
        """The model of the sum with these weights."""
        model = LBFGS(jacobian.shape[1])
        for step, change in self.pairs:
            model.update(step, weights @ change)
        if self.diagonal is not None:
            slope = np.maximum(abs(weights @ jacobian), _CANCELLED * (weights @ abs(jacobian)))
            bend = np.maximum(abs(weights @ self.diagonal), slope / _LONGEST)
            model.diagonal = np.where(bend > 0, 1 / bend, 0)
        return model


class Corrector(QuasiNewton, tag="corrector"):
    """One set of probes gives every objective's gradient, and the first the Hessians' diagonals.

    With those a separable quadratic takes one step. It has then ``CONVERGED``; otherwise it ends
    when its steps gain little.

    Args:
        unit: The front's extent in units of the goal.
    """

    def __init__(self, goal: Scalarisation, unit: float, curvature: Curvature, setting: Setting):
        super().__init__(setting)
        self.goal, self.negligible, self.curvature = goal, NEGLIGIBLE * unit, curvature
        self.jacobian = self.weights = np.empty(0)
        if curvature.diagonal is None:
            self.differences.make_central()

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        if isinstance(trial, Steps):
            base, central = outcome.base.objectives[0, 1:], self.differences.central
            changes = (outcome.scores.objectives[:, 1:] - base).T
            jacobian, diagonal = differences.derivatives(self.box, trial, changes, central)
            jacobian, self.weights = np.nan_to_num(jacobian), self.goal.gradient(base)
            if diagonal is not None:
                self.curvature.diagonal = np.nan_to_num(diagonal)
            if self.gradient_at is not None:
                step = (self.position - self.gradient_at) / self.box.sigma
                self.curvature.add(step, jacobian - self.jacobian)
            self.jacobian = jacobian
        super().learn(trial, outcome)

    def _aim(self) -> None:
        self.model = self.curvature.weighted(self.weights / (self.unit or 1), self.jacobian)
        if self.differences.central:
            self.differences = FiniteDifferences(self.box, self.first_delta)
        super()._aim()

    def _step(self, line: LineSearch, to: tuple[float, float], base: float, best: float) -> None:
        promised = float(self.gradient @ self.direction) / 2
        super()._step(line, to, base, best)
        if not self.curvature.pairs and comes_true(promised, to[1] - promised):
            self.ending = Ending.CONVERGED
        elif -to[1] <= max(self.negligible / (self.unit or 1), DIMINISHED * self.progress.total):
            self.ending = Ending.STALLED
        if not to[1]:
            self.curvature.forget()

    def _make_full(self) -> bool:
        return False

    def _fail(self) -> None:
        self.ending = Ending.STALLED


def in_subspace(goal: Scalarisation, unit: float, directions: Array, setting: Setting) -> Move:
    """A correction in a few directions, which is cheap however many variables there are."""
    view = Subspace(setting.box, setting.start, directions)
    return Viewed(view, Corrector(goal, unit, Curvature(), view.inside(setting)))
