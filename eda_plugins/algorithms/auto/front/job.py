"""What the searches for the minimum of one goal have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.front.goal import Goal
from eda_plugins.algorithms.auto.trials import Trial, Turn
from eda_plugins.search.scores import Generation
from eda_plugins.search.state import Saved

NEGLIGIBLE = 1e-5
"""A gain of this part of the front's extent: far less than lies between the points returned."""

DIMINISHED = 0.02
"""A stretch of a job that adds less than this part to its gain has left little to find."""


class Job(Saved, ABC):
    """Improves the point ``x`` in some variables, a generation at a time, until it is ``finished``.

    Attributes:
        value: The goal at ``x``; infinite until that is known, or while it is infeasible.
        gain: How far the value has fallen.
        unit: The front's extent in units of the goal. The job's owner keeps it up to date.
    """

    def __init__(self, goal: Goal, x: Array, variables: Indices, budget: float) -> None:
        self.goal, self.x, self.variables, self.budget = goal, x, variables, budget
        self.value, self.gain, self.unit = np.inf, 0.0, 1.0
        self.objectives = np.full(len(goal.weights), np.nan)
        self.spent, self.finished = 0, False

    @abstractmethod
    def ask(self, most: int) -> Array:
        """The next points, whole."""

    @abstractmethod
    def tell(self, generation: Generation) -> None:
        """Learn from the planned points that came back."""

    def waits_for_stragglers(self) -> bool:
        return True

    def on_front(self, gain: float) -> float:
        """A gain as a part of the front's extent, and at most all of it."""
        return min(float(np.nan_to_num(np.divide(gain, self.unit))), 1.0)

    def _reach(self, x: Array, objectives: Array, value: float) -> None:
        if np.isfinite(self.value):
            self.gain += self.value - value
        self.x, self.objectives, self.value = x, objectives.copy(), value

    def _matters(self, recent_gain: float, share: float = 0.0) -> bool:
        """Whether a gain shows on the front, and exceeds this share of the job's whole gain."""
        return recent_gain > max(NEGLIGIBLE * self.unit, share * self.gain)


class TrialJob(Job):
    """A job that is one trial of whole points after another."""

    turn: Turn

    @abstractmethod
    def _learn(self, trial: Trial, objectives: Array) -> None:
        """Take in the results of a trial, and either ``_try`` the next or finish."""

    def ask(self, most: int) -> Array:
        return self.turn.ask(most)

    def tell(self, generation: Generation) -> None:
        self.spent += generation.planned
        self.turn.tell(generation)
        if self.turn.finished:
            self._learn(self.turn.parts[0][1], self.turn.results.objectives)

    def _try(self, trial: Trial) -> None:
        self.turn = Turn(self.x, [(np.arange(len(self.x)), trial)], len(self.goal.weights))
