"""AutoEDA's whole search of one objective, run on a goal."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.front.goal import Goal
from eda_plugins.algorithms.auto.front.job import DIMINISHED, Job
from eda_plugins.algorithms.auto.solver import Solver
from eda_plugins.groups.context import restrict, vary
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation, Result, Scores


class Solve(Job, tag="solve"):
    """Runs a ``Solver`` from ``x``, and judges it after each ``stint`` of evaluations.

    Args:
        constrained: Whether it heeds the constraints.
        thorough: Whether it goes on for any gain that shows, however small beside the first.
    """

    def __init__(
        self,
        run: Run,
        goal: Goal,
        x: Array,
        variables: Indices,
        budget: float,
        stint: float,
        *,
        constrained: bool,
        thorough: bool = False,
    ) -> None:
        super().__init__(goal, x, variables, budget)
        self.stint, self.constrained, self.thorough = stint, constrained, thorough
        # Here pop_size counts the points returned, which says nothing about a generation.
        options = {**run.options, "pop_size": None}
        self.inner = Run(restrict(run.box, variables), run.rng, options, max(int(budget), 1))
        self.solver = Solver(self.inner)
        self.started, self.grouping = False, 0
        self.stint_ends, self.gain_before, self.latest_gain = stint, 0.0, 0.0

    def resume(self, x: Array) -> None:
        """Go on for one more stint, from ``x`` if that is better. Gain and cost begin afresh."""
        if not np.array_equal(x, self.x):
            self.x, self.value, self.started = x, np.inf, False
        self.finished, self.spent, self.gain, self.gain_before = False, 0, 0.0, 0.0
        self.budget = self.stint_ends = self.stint

    def ask(self, most: int) -> Array:
        if not self.started:
            return self.x[None].copy()
        values = self.inner.box.repair(self.solver.ask())
        return values if values.shape[1] == len(self.x) else vary(self.x, self.variables, values)

    def tell(self, generation: Generation) -> None:
        inner, told, x = self.inner, generation.scores, generation.x
        values = self.goal(told.objectives)[:, None]
        scores = Scores(values, told.constraints, told.violation)
        scores = scores if self.constrained else Scores.of(values)
        x = x if len(self.variables) == len(self.x) else x.take(self.variables, axis=1)
        inner.n_constraints = max(inner.n_constraints, scores.constraints.shape[1])
        inner.n_evals += len(generation)
        if len(generation):
            top = int(scores.order()[0])
            if inner.best is None or scores.key(top) < inner.best.key:
                inner.best = Result(int(generation.ids[top]), x[top].copy(), scores[[top]])
                value = np.inf if inner.best.violation else inner.best.f
                self._reach(vary(self.x, self.variables, x[[top]])[0], told.objectives[top], value)
        if self.started:
            places = generation.ids, generation.slot, generation.planned, generation.workers
            self.solver.tell(Generation(x, scores, *places))
            inner.n_generations += 1
        self.started, self.spent = True, self.spent + generation.planned
        if self.spent >= min(self.stint_ends, self.budget):
            self._judge()

    def waits_for_stragglers(self) -> bool:
        return not self.started or self.solver.waits_for_stragglers()

    def _judge(self) -> None:
        # Finding the groups gains nothing yet, so it lengthens the stint.
        grouping = self.solver.findings()["spent"].get("grouping", 0)
        self.stint_ends += grouping - self.grouping
        self.grouping, self.finished = grouping, self.spent >= self.budget
        if self.spent >= self.stint_ends:
            share = 0.0 if self.thorough else DIMINISHED
            self.latest_gain = self.gain - self.gain_before
            self.finished |= not self._matters(self.latest_gain, share)
            self.stint_ends, self.gain_before = self.spent + self.stint, self.gain
