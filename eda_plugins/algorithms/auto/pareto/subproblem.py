"""Runs any move of one objective on a scalarisation, in some variables of one point."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.diagnose.decomposition import Decomposition
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.traits import Traits
from eda_plugins.algorithms.auto.pareto.scalarisation import Scalarisation
from eda_plugins.algorithms.auto.solver import Solver
from eda_plugins.algorithms.auto.trials import Joint, Points, Trial
from eda_plugins.groups.context import restrict
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Result, Scores

NEGLIGIBLE = 1e-5
"""A gain of this part of the front's extent: far less than lies between the points returned."""

DIMINISHED = 0.02
"""A stretch of a search that adds less than this part to its gain has left little to find."""

_PATIENCE_GROWTH = 0.25


class Subproblem(Move, tag="subproblem"):
    """Improves ``position`` until the move ends, the budget is spent, or the gains stop showing.

    Args:
        begin: Makes the move. It sees a run of its own, in these variables. The first objective
            there is the scalarisation, and the true ones follow it.
        patience: The evaluations without a gain after which it ends.
        share: A gain counts only if it exceeds this share of all gains so far.
        constrained: Whether the move is told the constraints.

    Attributes:
        value, objectives: At ``position``; infinite until known, or while it is infeasible.
        gain: How far the value has fallen.
        unit: The front's extent in units of the value. The owner keeps it up to date.
        base: The move's latest position, and the scores there.
        mark: The evaluations and the gain when a gain last counted.
    """

    def __init__(
        self,
        run: Run,
        goal: Scalarisation,
        x: Array,
        variables: Indices,
        begin: Callable[[Setting], Move | None],
        budget: float,
        patience: float = np.inf,
        *,
        share: float = 0.0,
        constrained: bool = False,
    ) -> None:
        super().__init__(run.box, x, WIDE)
        self.goal, self.variables, self.constrained = goal, variables, constrained
        self.budget, self.patience, self.share = budget, patience, share
        # Here pop_size counts the points returned, which says nothing about a generation.
        options = {**run.options, "pop_size": None}
        self.inner = Run(restrict(run.box, variables), run.rng, options, max(int(budget), 1))
        self.inner.record.warm = True
        self.value, self.gain, self.unit = np.inf, 0.0, 1.0
        self.objectives = np.full(run.n_objectives, np.nan)
        self.spent, self.mark = 0, (0.0, 0.0)
        self.base: tuple[Array, Scores] | None = None
        self.trial: Trial | None = None
        move = begin(self._setting(0))
        assert move is not None
        self.move = move

    def go_on(self, x: Array) -> None:
        """Run for one more ``patience``, from ``x`` if that is better."""
        if not np.array_equal(x, self.position):
            self.position, self.value, self.base = x, np.inf, None
        self.ending, self.budget = Ending.RUNNING, self.patience
        self.spent, self.gain, self.mark = 0, 0.0, (0.0, 0.0)

    def on_front(self, gain: float) -> float:
        """A gain as a part of the front's extent, and at most all of it."""
        return min(float(np.nan_to_num(np.divide(gain, self.unit))), 1.0)

    def plan(self, setting: Setting) -> Joint | None:
        x, variables, move = self.position, self.variables, self.move
        if self.base is None:
            self.trial = None
            return Joint(x, [(variables, Points(x[None, variables]), "")])
        self.trial = trial = move.plan(self._setting(setting.workers))
        if trial is None:
            self.ending = Ending.STALLED
            return None
        if isinstance(trial, Joint):
            return trial.within(x, variables)
        parts = [(variables, trial, "")]
        if move.needs_base and not np.array_equal(move.position, self.base[0]):
            best = self.inner.best
            if best is not None and np.array_equal(move.position, best.x):
                self.base = best.x, best.scores
            else:
                parts.append((variables, Points(move.position[None]), ""))
        return Joint(x, parts)

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        inner, told, trial, before = self.inner, outcome.scores, self.trial, self.inner.best
        values = np.where(np.isnan(told.f), np.nan, self.goal(told.objectives))
        values = np.column_stack([values, told.objectives])
        scores = Scores(values, told.constraints, told.violation)
        scores = scores if self.constrained else Scores.of(values)
        inner.n_constraints = max(inner.n_constraints, scores.constraints.shape[1])
        inner.n_evals, self.spent = inner.n_evals + len(joint), self.spent + len(joint)
        top = int(scores.order()[0])
        if gained := before is None or scores.key(top) < before.key:
            self._reach(joint.point(top), told.objectives[top], scores[[top]])
        if trial is None or self.base is None:
            self.base = joint.context[self.variables], scores
        else:
            if len(joint) > len(trial):
                self.base, scores = (self.move.position, scores[-1:]), scores[:-1]
            level = before.f if before else np.inf
            self.move.learn(trial, Outcome(scores, self.base[1], level, gained=gained))
        self._judge(len(joint))

    def _setting(self, workers: int) -> Setting:
        inner, best = self.inner, self.inner.best
        start = best.x if best else self.position[self.variables]
        left = max(self.budget - inner.n_evals, inner.n_evals, 3 * len(start) + 50)
        return Setting(inner, inner.box, Traits(), start, workers, left, left)

    def _reach(self, x: Array, objectives: Array, scores: Scores) -> None:
        best = self.inner.best = Result(-1, x[self.variables], scores)
        value = np.inf if best.violation or np.isnan(best.f) else best.f
        self.gain += self.value - value if np.isfinite(self.value) else 0.0
        self.position, self.objectives, self.value = x, objectives.copy(), value

    def _judge(self, count: int) -> None:
        spent, gain = self.mark
        if self.gain - gain > max(NEGLIGIBLE * self.unit, self.share * self.gain):
            self.mark = self.spent, self.gain
        elif isinstance(self.move, Solver) and _gains_late(self.move):
            self.mark = spent + count, gain
        # The last few basins are found far apart.
        tired = self.spent - self.mark[0] >= self.patience + _PATIENCE_GROWTH * self.mark[0]
        if self.move.ending or tired or self.spent >= self.budget:
            self.ending = Ending.STALLED


def _gains_late(solver: Solver) -> bool:
    """Whether it is finding the groups or smoothing, whose gains show only at the end."""
    if isinstance(solver.active, Decomposition):
        return True
    blocks = solver.search.blocks[: solver.search.disjoint] if solver.search else []
    return any(block.move and block.move.gains_late for block in blocks)
