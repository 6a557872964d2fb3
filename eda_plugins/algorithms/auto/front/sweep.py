"""A global search along every variable at once, for as long as the gains add up."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.front.goal import Goal
from eda_plugins.algorithms.auto.front.job import TrialJob
from eda_plugins.algorithms.auto.moves.sweep import next_values
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial
from eda_plugins.search.box import Box

# How far an unbounded variable is searched, in box.sigma.
_WINDOW = 4.0
# Values tried for each variable, unless they would fill too much memory.
_ROUNDS, _MOST_NUMBERS, _NUMBERS_AT_ONCE = 120, 2**21, 2**14
# Rounds without a gain, and more with few variables: among many, some variable always gains.
# More again the longer gains have come, as the last few basins are found far apart.
_PATIENCE, _PATIENCE_EVALUATIONS, _PATIENCE_SHARE = 2, 200, 0.25
# On a small budget those evaluations are cut to this part of it.
_IDLE_SHARE = 0.06
# It takes the variables to interact once the best values together have failed so often in a row.
_FAILURES = 2


class Sweep(TrialJob, tag="front_sweep"):
    """Each round tries one new value of each variable from a fixed base, then the best together.

    Objectives are often increasing functions of one sum over the variables. A test for additive
    structure cannot see that, and this needs no more.
    """

    def __init__(
        self,
        box: Box,
        rng: np.random.Generator,
        goal: Goal,
        x: Array,
        variables: Indices,
        budget: float,
    ) -> None:
        super().__init__(goal, x, variables, budget)
        self.rng, self.base = rng, x
        window = np.where(box.bounded, np.inf, _WINDOW * box.sigma)
        self.lower = np.maximum(box.lower, x - window)[variables]
        self.upper = np.minimum(box.upper, x + window)[variables]
        # One column a variable: the values tried, in order, and the goal at each.
        self.tried: Array = x[None, variables]
        self.results: Array = self.tried[:0]
        self.merged, self.best_single = x, np.inf
        self.idle = self.failures = 0
        self._try(Points(x[None]))

    @property
    def failed(self) -> bool:
        """Whether the variables have turned out to interact."""
        return self.failures >= _FAILURES

    def _learn(self, trial: Trial, objectives: Array) -> None:
        values = self.goal(objectives)
        if isinstance(trial, Steps):
            if self._learn_round(trial, values):
                self._try(Points(self.merged[None]))
                return
            self.idle += 1
        elif len(self.results):
            recent = self.value - values[0]
            worse = self._matters(values[0] - min(self.value, self.best_single))
            self.failures = self.failures + 1 if worse else 0
            self.idle = 0 if self._matters(recent) else self.idle + 1
            if recent > 0:
                self._reach(self.merged, objectives[0], float(values[0]))
        else:
            self._reach(self.x, objectives[0], float(values[0]))
            self.results = np.full(self.tried.shape, self.value)
        self._go_on()

    def _learn_round(self, trial: Steps, values: Array) -> bool:
        """Enter a new value of each variable, and return whether any is its best."""
        gains = values < self.results.min(axis=0)
        self.merged = self.merged.copy()
        self.merged[self.variables[gains]] = trial.value[gains]
        self.best_single = min(self.best_single, float(values.min()))
        tried, results = np.vstack([self.tried, trial.value]), np.vstack([self.results, values])
        order = tried.argsort(axis=0, kind="stable")
        self.tried = np.take_along_axis(tried, order, axis=0)
        self.results = np.take_along_axis(results, order, axis=0)
        return bool(gains.any())

    def _go_on(self) -> None:
        rounds, dim = self.tried.shape
        spare = min(_PATIENCE_EVALUATIONS, _IDLE_SHARE * self.budget) // dim
        self.finished = (
            not np.isfinite(self.value)
            or self.failed
            or self.idle >= _PATIENCE + spare + _PATIENCE_SHARE * rounds
            or rounds >= min(_ROUNDS, 4 + _MOST_NUMBERS // dim)
            or self.spent + dim > self.budget
        )
        if self.finished:
            return
        cuts = self.rng.uniform(0.4, 0.6, len(self.variables))
        known = self.tried, self.results, self.lower, self.upper, cuts
        width = max(1, _NUMBERS_AT_ONCE // rounds)
        chosen = [
            next_values(*(part[..., start : start + width] for part in known))
            for start in range(0, dim, width)
        ]
        self._try(Steps(self.base, self.variables, np.concatenate(chosen)))
