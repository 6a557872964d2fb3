"""Gauss-Newton steps in a trust region, for an objective that comes with its residuals."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.local.bounds import free_variables, step_limits
from eda_plugins.algorithms.auto.local.known import KnownMinima
from eda_plugins.algorithms.auto.local.progress import Progress
from eda_plugins.algorithms.auto.local.residual_model import ResidualModel
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial
from eda_plugins.search.jacobian import LARGEST
from eda_plugins.search.scores import Scores

# Probes, relative to a variable's size. Longer ones see past rounded inputs and outputs.
_PROBES = (3e-8, 1e-5, 1e-3, 3e-2)
# In box.sigma: a variable near 0 is probed as if it were this large.
_LEAST_SIZE = 1e-2
# A gain's share of the predicted one: below the first the model is poor, and above the second good.
_POOR, _GOOD = 0.2, 0.7
# A predicted gain below the first share of the cost is none. Below the second, a failure to make it
# is rounding.
_NONE, _ROUNDING = 1e-14, 1e-9
# A step that multiplies the cost by this lies too far off to teach the model.
_WILD = 1e3
# With more variables, the arithmetic of a step outweighs the evaluations that updates would save.
_MOST_UPDATED = 150
_MOST_FAILED = 15


class GaussNewton(Move, tag="gauss_newton"):
    """The method of Levenberg and Marquardt, on a model that learns from every evaluation.

    As in DFO-LS (Cartis et al. 2019), most steps therefore cost one. The Jacobian is measured again
    when steps go badly, as in Powell's hybrid method. Lengths are in units of ``box.sigma``.

    Attributes:
        stale: Whether the Jacobian must be measured before the next step.
        moves, poor: Since it was: the steps taken, and those that went badly.
        cost_then: The cost when it was.
        probes: For each variable, its entry of ``_PROBES``.
    """

    def __init__(self, setting: Setting) -> None:
        box = setting.box
        super().__init__(box, setting.start, setting.step_size)
        self.radius, self.stale = math.sqrt(box.dim), True
        self.residuals, self.jacobian, self.step = np.empty(0), np.empty((0, box.dim)), np.empty(0)
        self.model = ResidualModel(box.dim, setting.run.n_residuals)
        self.index, self.probes = np.flatnonzero(box.step == 0), np.zeros(box.dim, dtype=int)
        self.known, self.progress, self.leading = KnownMinima(setting), Progress(), False
        self.moves = self.poor = self.failed = 0
        self.cost_then = self.predicted = 0.0
        self.given = "residuals' Jacobian" in setting.traits.given
        self.value = self.best = math.inf

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        box = setting.box
        return cls(setting) if 0 < box.dim * setting.run.n_residuals <= LARGEST else None

    @property
    def needs_base(self) -> bool:
        return not len(self.residuals)

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    def findings(self) -> dict[str, Array]:
        if not len(self.jacobian):
            return {}
        return {"jacobian": self.jacobian / self.box.sigma, "jacobian_at": self.position}

    def plan(self, setting: Setting) -> Trial | None:
        box, at = self.box, self.position
        if self.stale and self.given:
            return Points(at[None]).with_details()
        if self.stale and setting.left <= len(self.index) and len(self.jacobian):
            # The budget has no room for a Jacobian, so the updates must do.
            self.stale = False
            self._predict()
        if self.stale:
            size = np.maximum(abs(at) / box.sigma, _LEAST_SIZE)
            lengths = np.minimum(np.take(_PROBES, self.probes) * size, 1)
            return differences.probes(box, at, self.index, lengths, False).with_details()
        return Points(
            np.clip(at + self.step * box.sigma, box.lower, box.upper)[None]
        ).with_details()

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        if self.needs_base:
            residuals, self.value = _residuals(outcome.base), float(outcome.base.f[0])
            if residuals is None:
                self.ending = Ending.STALLED
                return
            self.residuals = residuals
            self.model.add(self.position / self.box.sigma, residuals)
        self.leading |= outcome.gained or self.value <= outcome.incumbent
        self.best = outcome.incumbent
        if not self.stale:
            self._learn_step(trial.point(0), outcome.scores)
        elif isinstance(trial, Steps):
            self._learn_probes(trial, outcome.scores)
        else:
            self._take(outcome.scores)
        if not (self.ending or self.stale):
            self._aim()

    def _take(self, scores: Scores) -> None:
        given = scores.detail("residuals' Jacobian")
        if given is None or not np.isfinite(given).all():
            self.given, self.stale = False, True
        else:
            self._measured(given * self.box.sigma)

    def _learn_probes(self, trial: Steps, scores: Scores) -> None:
        jacobian = differences.of_residuals(self.box, trial, scores, self.residuals, False)
        blind = ~jacobian.any(axis=0) & (self.box.step == 0) & (self.probes + 1 < len(_PROBES))
        self.probes += blind
        # Mostly blind means rounding. A few variables may only be switched off for now.
        if 2 * blind.sum() <= len(self.index):
            self._measured(jacobian)

    def _measured(self, jacobian: Array) -> None:
        if self.cost_then:
            self.progress.add((self.cost_then - self.cost) * self._worth, 1.0)
        self.jacobian, self.stale, self.cost_then = jacobian, False, self.cost
        model = self.model
        model.anchor, model.base, model.jacobian = (
            self.position / self.box.sigma,
            self.residuals,
            jacobian,
        )
        self.moves = self.poor = 0
        if not self.leading:
            self.ending = self.progress.ending_behind(self.value - self.best, self.box.dim)

    @property
    def _worth(self) -> float:
        """The objective for one unit of the sum of squares."""
        return abs(self.value) / self.cost if self.cost else 0.0

    def _learn_step(self, point: Array, scores: Scores) -> None:
        step, found, before = (
            (point - self.position) / self.box.sigma,
            _residuals(scores),
            self.cost,
        )
        cost, length = math.inf if found is None else float(found @ found), np.linalg.norm(step)
        ratio, updating = (before - cost) / self.predicted, self.box.dim <= _MOST_UPDATED
        if found is not None and cost < _WILD * before:
            self.model.add(point / self.box.sigma, found)
        if ratio >= _GOOD:
            self.radius = max(self.radius, 2 * length)
        elif not ratio >= _POOR:
            self.poor += 1
            # An old model may be at fault, and not the length.
            self.radius = length * (0.5 if self.moves or cost < 2 * before else 0.25)
        self.failed += found is None
        if self.failed > _MOST_FAILED:
            self.ending = Ending.STALLED  # it creeps along the edge of a region that fails
        elif found is not None and cost < before:
            self.position, self.residuals, self.value = point, found, float(scores.f[0])
            self.step_size, self.moves = length / math.sqrt(len(step)), self.moves + 1
            self.destination = None if self.leading else self.known.near(point)
            self.ending = Ending.RUNNING if self.destination is None else Ending.KNOWN
            if self.given:
                self._take(scores)
                return
        # A step is worth its evaluation while it gains as much as a new Jacobian's would.
        slow = (
            0 < (before - cost) * (len(self.index) + self.moves) < (self.cost_then - cost) * _POOR
        )
        self.stale = bool(self.moves) and (
            self.poor > 1 + len(self.index) // 6 or slow or not updating
        )

    def _predict(self) -> None:
        box, at = self.box, self.position
        room = step_limits(box, at)
        try:
            found = self.model.step(at / box.sigma, self.residuals, self.radius, *room)
        except np.linalg.LinAlgError:  # the residuals overflow
            found = np.zeros(box.dim), 0.0, self.jacobian
        self.step, self.predicted, self.jacobian = found[0], max(found[1], 1e-300), found[2]

    def _aim(self) -> None:
        """Choose the next step; or if none is worth trying, a new Jacobian or the end."""
        self._predict()
        at, sigma = self.position, self.box.sigma
        tiny = (abs(self.step * sigma) <= 4 * np.spacing(abs(at))).all()
        stuck = self.poor > 2 and (abs(self.step) < _PROBES[0] * abs(at) / sigma + 1e-12).all()
        if self.predicted > _NONE * self.cost and not (tiny or stuck):
            return
        if self.moves:
            self.stale, self.radius = True, max(self.radius, _PROBES[1])
        elif len(self.model.points) > 1 and not self._is_minimum():
            self.model.points, self.model.values = self.model.points[:0], self.model.values[:0]
            self._aim()  # the curvature may be at fault
        elif self._is_minimum() or self.given or self.probes.min() + 1 == len(_PROBES):
            self.ending = Ending.CONVERGED if self._is_minimum() else Ending.STALLED
        else:
            self.probes = np.minimum(self.probes + 1, len(_PROBES) - 1)
            self.stale, self.radius = True, math.sqrt(self.box.dim) / 4

    def _is_minimum(self) -> bool:
        """Whether no variable alone promises a gain, or all that is left is rounding."""
        box, at, gradient = self.box, self.position, self.residuals @ self.jacobian
        free = free_variables(box, at, gradient)
        squares = np.einsum("ij,ij->j", self.jacobian, self.jacobian)
        rounding = squares @ (1e3 * np.spacing(abs(at) + box.sigma) / box.sigma) ** 2
        flat = (gradient**2 <= (_ROUNDING * self.cost + rounding) * squares)[free].all()
        return bool(flat and (squares.any() or not self.cost))


def _residuals(scores: Scores) -> Array | None:
    """Those of one point, unless it failed or is infeasible."""
    return scores.detail("residuals") if scores.key()[:2] == (False, 0) else None
