"""What the four ways of searching a block have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from eda_plugins._types import Array
from eda_plugins.groups.trials import Scores, Trial
from eda_plugins.models.adaptive import Shaped
from eda_plugins.models.base import Distribution
from eda_plugins.search.box import Box
from eda_plugins.search.state import Saved


@dataclass
class Setting:
    """What a move may know when it plans.

    Attributes:
        incumbent: The block's variables in the context.
        workers: How many points can be evaluated at once; 0 if nobody has asked for more.
        left: Evaluations left in the budget.
    """

    rng: np.random.Generator
    incumbent: Array
    workers: int
    left: float


@dataclass
class Outcome:
    """The results of a trial. Other blocks move too, so values compare only within one outcome.

    Attributes:
        base: The value at the move's ``position``, if it asks for that; inf if unusable.
        incumbent: The value of the context.
        drift: By how much other blocks have changed all values since the last outcome.
        gained: Whether a point beat the context.
    """

    scores: Scores
    base: float
    incumbent: float
    drift: float
    gained: bool


class Move(Saved, ABC):
    """One search of a block, in the block's own variables: ``plan`` and ``learn`` until done."""

    needs_base: ClassVar[bool] = False

    def __init__(self, box: Box, position: Array, reach: float) -> None:
        self.box, self.position = box, position
        self.reach = reach  # the typical step, in units of box.sigma
        self.done = False

    @abstractmethod
    def plan(self, setting: Setting) -> Trial | None:
        """The next points, all inside the box; None if the move cannot go on."""

    @abstractmethod
    def learn(self, trial: Trial, outcome: Outcome) -> None:
        """Take in the results of the last plan."""

    def distribution(self) -> Distribution:
        none = np.empty((0, self.box.dim))
        return Shaped(self.position, self.reach * self.box.sigma, none, none)
