"""Gauss-Newton steps in a trust region, for an objective that comes with its residuals."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.local.bounds import free_variables
from eda_plugins.algorithms.auto.local.known import KnownMinima
from eda_plugins.algorithms.auto.local.progress import Progress
from eda_plugins.algorithms.auto.local.residual_model import ResidualModel
from eda_plugins.algorithms.auto.local.residual_slopes import ResidualSlopes
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.trials import Points, Trial
from eda_plugins.search import kinds
from eda_plugins.search.jacobian import LARGEST, loss_factors, raw_residuals
from eda_plugins.search.scores import Scores

# A gain's share of the predicted one: below the first the model is poor, and above the second good.
_POOR, _GOOD = 0.2, 0.7
# A predicted gain below the first share of the cost is none. Below the second, a failure to make it
# is rounding.
_NONE, _NEGLIGIBLE = 1e-14, 1e-9
# A step that multiplies the cost by this lies too far off to teach the model.
_WILD = 1e3
# With more variables, the arithmetic of a step outweighs the evaluations that updates would save.
_MOST_UPDATED = 150
_MOST_FAILED = 15
# A variable's unit may be this share of the distance over which it acts linearly.
_OF_LINEAR = 0.3
# After a good step the radius grows by a factor between these: the more, the truer the model was.
_GROWTH = (2.0, 30.0)
# A step this short, in a variable's scale, can only fail as the residuals are inexact.
_SHORT = 1e-3
# In that scale: a step that is as good as none, and the least radius with a new Jacobian.
_LEAST_STEP, _LEAST_RADIUS = 3e-8, 1e-5
# A step of less than this share of the radius says nothing of the radius.
_WELL_INSIDE = 0.01
# The residuals' error is measured again once they have fallen by this factor.
_FALLEN = 30.0


class Next(str, Enum):
    """What the next trial is for. Saved state holds the plain strings, so compare with ``==``."""

    STEP = "step"
    JACOBIAN = "jacobian"
    ERROR = "error"
    LINEARITY = "linearity"


class GaussNewton(Move, tag="gauss_newton"):
    """The method of Levenberg and Marquardt, on a model that learns from every evaluation.

    As in DFO-LS (Cartis et al. 2019), most steps therefore cost one. The Jacobian is measured again
    when steps go badly, as in Powell's hybrid method. Variables that act linearly are all but free
    of the trust region, as in variable projection (Golub and Pereyra 1973).

    Attributes:
        raw, factors: The residuals before any robust loss, and that loss's factors on their slopes.
        scale: The unit of each variable, in which ``radius`` is measured.
        moves, poor: Since the Jacobian was measured: the steps taken, and those that went badly.
        cost_then: The cost when it was.
        doubted_at: The length of the residuals when it last tried to measure their error.
    """

    def __init__(self, setting: Setting) -> None:
        box = setting.box
        super().__init__(box, setting.start, setting.step_size)
        self.run, self.next = setting.run, Next.JACOBIAN
        self.radius, self.scale = math.sqrt(box.dim), box.sigma
        self.residuals, self.jacobian, self.step = np.empty(0), np.empty((0, box.dim)), np.empty(0)
        self.raw = self.factors = np.empty(0)
        self.model = ResidualModel(box.dim, setting.run.n_residuals)
        self.slopes, self.doubted_at = ResidualSlopes(setting.run, box), math.inf
        self.known, self.progress, self.leading = KnownMinima(setting), Progress(), False
        self.moves = self.poor = self.failed = 0
        self.cost_then = self.predicted = 0.0
        self.given = "residuals' Jacobian" in setting.traits.given
        self.open = kinds.unscaled(box)
        self.value = self.best = math.inf

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        box = setting.box
        return cls(setting) if 0 < box.dim * setting.run.n_residuals <= LARGEST else None

    @property
    def needs_base(self) -> bool:
        return not len(self.residuals)

    @property
    def tested(self) -> Array:
        return np.isin(np.arange(self.box.dim), self._index)

    @property
    def cost(self) -> float:
        return float(self.residuals @ self.residuals)

    def findings(self) -> dict[str, Array]:
        if not len(self.jacobian):
            return {}
        return {"jacobian": self.jacobian, "jacobian_at": self.position}

    def plan(self, setting: Setting) -> Trial | None:
        box, at, slopes = self.box, self._at, self.slopes
        if self.next == Next.JACOBIAN and self.given:
            return Points(at[None]).with_details()
        if self.next != Next.STEP and setting.left <= slopes.cost and len(self.jacobian):
            # The budget has no room for a Jacobian, so the updates must do.
            self.next = Next.STEP
            self._predict()
        if self.next == Next.JACOBIAN:
            return slopes.plan(at, self.raw if len(self.raw) else None)
        if self.next == Next.ERROR:
            return slopes.plan_line(at, self.raw)
        if self.next == Next.LINEARITY:
            return slopes.plan_far(at)
        return Points(np.clip(at + self.step, box.lower, box.upper)[None]).with_details()

    def learn(self, trial: Trial, outcome: Outcome) -> None:
        scores = outcome.scores
        if self.needs_base:
            if _residuals(outcome.base) is None:
                self.ending = Ending.STALLED
                return
            self._stand(self.position, outcome.base)
            self.model.add(self._at, self.residuals)
        self.leading |= outcome.gained or self.value <= outcome.incumbent
        self.best = outcome.incumbent
        if self.next == Next.STEP:
            self._learn_step(trial.point(0), scores)
        elif self.next == Next.ERROR:
            self._learn_error(scores)
        elif self.next == Next.LINEARITY:
            self._learn_linearity(scores)
        elif self.given:
            self._take(scores)
        else:
            self._learn_probes(scores)
        if self.next == Next.STEP and not self.ending:
            self._aim()

    @property
    def _at(self) -> Array:
        return self.box.rounded(self.position)

    @property
    def _index(self) -> Array:
        """The variables that it moves. The user's Jacobian says nothing of integers."""
        return np.flatnonzero(self.box.step == 0) if self.given else self.slopes.index

    @property
    def _worth(self) -> float:
        """The objective for one unit of the sum of squares."""
        return abs(self.value) / self.cost if self.cost else 0.0

    @property
    def _cost_error(self) -> float:
        """The standard deviation of the sum of squares, beyond the rounding of double precision."""
        error = self.run.record.residual_error or 0.0
        pull = float(np.linalg.norm(self.residuals * self.factors))
        return (2 * pull + error) * error / math.sqrt(len(self.residuals))

    def _stand(self, point: Array, scores: Scores) -> None:
        residuals, raw = scores.detail("residuals"), raw_residuals(scores)
        assert residuals is not None and raw is not None
        self.position, self.value = point, float(scores.f[0])
        self.residuals, self.raw, self.factors = residuals, raw, loss_factors(scores)[1]

    def _take(self, scores: Scores) -> None:
        given = scores.detail("residuals' Jacobian")
        if given is None or not np.isfinite(given).all():
            self.given, self.next = False, Next.JACOBIAN
        else:
            self.slopes.norms = np.linalg.norm(given, axis=0)
            self._measured(given)

    def _learn_probes(self, scores: Scores) -> None:
        jacobian, rounded = self.slopes.read(scores, self.raw)
        self._measured(jacobian * self.factors[:, None])
        # A system of equations has no amplitudes and offsets that would repay a test of linearity.
        is_curve = len(self.residuals) > 2 * len(self._index)
        if rounded and self._may_doubt():
            self.next = Next.ERROR
        elif self.open.any() and self.run.record.linear_reach is None and is_curve:
            self.next = Next.LINEARITY

    def _learn_error(self, scores: Scores) -> None:
        self.doubted_at, self.next = float(np.linalg.norm(self.raw)), Next.STEP
        if self.slopes.read_line(scores, self._at, self.raw) and not self.given:
            self.next, self.radius = Next.JACOBIAN, max(self.radius, math.sqrt(self.box.dim) / 2)
            self.model.forget()

    def _learn_linearity(self, scores: Scores) -> None:
        jacobian = self.model.jacobian / self.factors[:, None]
        self.run.record.linear_reach = self.slopes.read_far(scores, self._at, self.raw, jacobian)
        self.model.jacobian, self.next = jacobian * self.factors[:, None], Next.STEP
        self._rescale()

    def _may_doubt(self) -> bool:
        """Whether the residuals' error is unknown, or was measured where they were far larger."""
        record, level = self.run.record, _FALLEN * np.linalg.norm(self.raw)
        stale = bool(record.residual_error) and level < record.residual_error_at
        return bool(level < self.doubted_at and (stale or record.residual_error is None))

    def _measured(self, jacobian: Array) -> None:
        if self.cost_then:
            self.progress.add((self.cost_then - self.cost) * self._worth, 1.0)
        self.jacobian, self.next, self.cost_then = jacobian, Next.STEP, self.cost
        self.model.anchor, self.model.base, self.model.jacobian = self._at, self.residuals, jacobian
        self.moves = self.poor = 0
        self._rescale()
        if not self.leading:
            self.ending = self.progress.ending_behind(self.value - self.best, self.box.dim)

    def _rescale(self) -> None:
        """Without bounds a variable's unit follows its size, which may be decades off at first."""
        sigma, linear = self.box.sigma, self.run.record.linear_reach
        # The move of each variable that would change the residuals by their whole length.
        lengths = np.hypot.reduce(self.model.jacobian, axis=0, initial=0)
        whole_effect = math.sqrt(self.cost) / lengths
        size = np.maximum(abs(self.position), np.fmin(sigma, whole_effect))
        if linear is not None:
            size = np.maximum(size, np.fmin(_OF_LINEAR * linear, whole_effect))
        self.scale = np.where(self.open & (size > 0), size, sigma)

    def _learn_step(self, point: Array, scores: Scores) -> None:
        step, found, before = (point - self._at) / self.scale, _residuals(scores), self.cost
        cost, length = math.inf if found is None else float(found @ found), np.linalg.norm(step)
        ratio = (before - cost + self._cost_error) / (self.predicted + self._cost_error)
        suspect = not (ratio >= _POOR or self.moves) and abs(step).max() < _SHORT
        if found is not None and cost < _WILD * before:
            self.model.add(point, found)
        if ratio >= _GOOD:
            growth = np.clip(np.sqrt(0.1 / np.abs(1 - ratio)), *_GROWTH)
            self.radius = max(self.radius, growth * length)
        elif not ratio >= _POOR or cost >= before:
            self.poor += 1
            # An old model may be at fault, and not the length.
            if self.moves and length < _WELL_INSIDE * self.radius:
                self.poor += self.slopes.cost
            else:
                self.radius = length * (0.5 if self.moves or cost < 2 * before else 0.25)
        self.failed += found is None
        if self.failed > _MOST_FAILED:
            self.ending = Ending.STALLED  # it creeps along the edge of a region that fails
        elif found is not None and cost < before:
            self._stand(point, scores)
            self.step_size = math.sqrt(np.mean((step * self.scale / self.box.sigma) ** 2))
            self.moves += 1
            self.destination = None if self.leading else self.known.near(point)
            self.ending = Ending.RUNNING if self.destination is None else Ending.KNOWN
            if self.given:
                self._take(scores)
                return
        if suspect and self.predicted > _NEGLIGIBLE * before and self._may_doubt():
            self.next = Next.ERROR
        elif self.moves and self._is_stale(before - cost, self.cost_then - cost):
            self.next = Next.JACOBIAN

    def _is_stale(self, gain: float, total: float) -> bool:
        """A step is worth its evaluation while it gains as much as a new Jacobian's would."""
        slow = 0 < gain * (self.slopes.cost + self.moves) < total * _POOR
        return self.poor > 1 + self.slopes.cost // 6 or slow or self.box.dim > _MOST_UPDATED

    def _predict(self) -> None:
        box, at = self.box, self._at
        whole, moved = kinds.whole(box), self.tested
        try:
            self.step, gain, self.jacobian = self._best_step(at, self.residuals, moved)
            if (whole & moved).any():
                self.step, gain = self._with_integers(at, whole, moved & ~whole)
        except np.linalg.LinAlgError:  # the residuals overflow
            self.step, gain = np.zeros(box.dim), 0.0
        self.predicted = max(gain, 1e-300)

    def _best_step(self, at: Array, residuals: Array, moved: Array) -> tuple[Array, float, Array]:
        room = (self.box.lower - at) * moved, (self.box.upper - at) * moved
        return self.model.step(at, residuals, self.scale, self.radius, *room)

    def _with_integers(self, at: Array, whole: Array, reals: Array) -> tuple[Array, float]:
        """The better step of the reals: with the integers' step rounded, or with them held."""
        jump = (self.box.rounded(at + self.step) - at) * whole
        held = self._best_step(at, self.residuals, reals)[:2]
        if not jump.any():
            return held
        there = self.residuals + self.jacobian @ jump
        step, gain, _ = self._best_step(at + jump, there, reals)
        gain += self.cost - float(there @ there)
        return (jump + step, gain) if gain > held[1] else held

    def _aim(self) -> None:
        """Choose the next step; or if none is worth trying, a new Jacobian or the end."""
        self._predict()
        at, slopes = self._at, self.slopes
        tiny = (abs(self.step) <= differences.shortest(at)).all()
        unseen = np.linalg.norm(self.jacobian @ self.step) < slopes.error(at, self.raw)
        stuck = self.poor > 2 and (unseen or (abs(self.step) < _LEAST_STEP * self.scale).all())
        if self.predicted > max(_NONE * self.cost, self._cost_error / 3) and not (tiny or stuck):
            return
        if self.moves:
            self.next, self.radius = Next.JACOBIAN, max(self.radius, _LEAST_RADIUS)
        elif len(self.model.points) > 1 and not self._is_minimum():
            self.model.forget()
            self._aim()  # the curvature may be at fault
        elif (self.run.record.residual_error or not self._is_minimum()) and self._may_doubt():
            self.next = Next.ERROR
        elif not (self.given or self.jacobian.any()) and slopes.can_see_more():
            self.next = Next.JACOBIAN
        else:
            self.ending = Ending.CONVERGED if self._is_minimum() else Ending.STALLED
            if self.leading and self.run.record.residual_error is not None:
                errors, error = self.run.record.errors, self._cost_error * self._worth
                errors.absolute[0], errors.inexact = error, error > 0

    def _is_minimum(self) -> bool:
        """Whether no variable alone promises a gain, beyond the residuals' error."""
        box, at, gradient = self.box, self._at, self.residuals @ self.jacobian
        free = free_variables(box, at, gradient) & self.tested
        squares = np.einsum("ij,ij->j", self.jacobian, self.jacobian)
        rounding = squares @ (1e3 * np.spacing(abs(at) + self.scale)) ** 2
        allowed = _NEGLIGIBLE * self.cost + rounding + 3 * self._cost_error
        # An integer would have to move by half a unit.
        allowed = allowed + squares * (kinds.units(box, at) / 2) ** 2
        flat = (gradient**2 <= allowed * squares)[free].all()
        return bool(flat and (squares.any() or not self.cost))


def _residuals(scores: Scores) -> Array | None:
    """Those of one point, unless it failed or is infeasible."""
    return scores.detail("residuals") if scores.key()[:2] == (False, 0) else None
