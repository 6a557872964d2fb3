"""A move: a search that plans some points, learns from their results, and at last ends."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, ClassVar

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.memory import Memory
from eda_plugins.algorithms.auto.moves.traits import Is, Traits
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.models.base import Distribution
from eda_plugins.models.shaped import Shaped
from eda_plugins.search.box import Box
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

WIDE, NEAR = 0.5, 0.05
"""Step sizes, in ``box.sigma``: of a search from scratch, and of one that stays in the region."""
FARTHEST = 5
"""The length of a random step over all variables, in ``box.sigma``, that may still gain."""
_UNKNOWN: Scores = Scores.blank(1)


class Ending(str, Enum):
    """Why a move has ended. Saved state holds the plain strings, so compare with ``==``."""

    RUNNING = ""
    CONVERGED = "converged"
    """Its own test shows a smooth local minimum."""
    STALLED = "stalled"
    """It gains no more, as at a kink, or it has done what it was for."""
    BLOCKED = "blocked"
    """Its way leads to points that are infeasible or fail."""
    HANDED_OVER = "handed over"
    """Its position is a good start for the next move, though perhaps not the best point."""
    OUTRUN = "outrun"
    """It will not catch up with the best point."""
    KNOWN = "known"
    """It is on its way to a minimum that is known."""
    PAUSED = "paused"
    """It still gains, but so slowly that restarts should compete with it."""
    TRAPPED = "trapped"
    """It is caught in a basin that is tiny beside the box."""


@dataclass
class Setting:
    """What a move may know when it starts and when it plans.

    Attributes:
        incumbent: The block's variables in the best point.
        workers: How many points can be evaluated at once; 0 if nobody has asked for more.
        left, budget: Evaluations left in the run, and the block's share of them.
        last: The block's latest move.
        made: By tag, how many moves the block has made.
        paused: The move that found the best point, if it could go on.
        visited: Where the block's local searches have ended, a row each.
        memory: All evaluations, if the block is to be searched on a model of them.
    """

    run: Run
    box: Box
    traits: Traits
    incumbent: Array
    workers: int
    left: float
    budget: float
    last: Move | None = None
    made: dict[str, int] = field(default_factory=dict)
    paused: Move | None = None
    visited: Array | None = None
    memory: Memory | None = None

    @property
    def flags(self) -> Is:
        """The block's traits, as the tables name them."""
        run = self.run
        flags = self.traits.flags(
            self.box, self.budget, run.n_constraints, run.record.errors.inexact
        )
        return flags | Is.MODELLED if self.memory else flags

    @property
    def start(self) -> Array:
        """The best point, unless the last move has handed over another."""
        last = self.last
        return last.position if last and last.ending == Ending.HANDED_OVER else self.incumbent

    @property
    def step_size(self) -> float:
        return self.last.step_size if self.last else NEAR if self.traits.good_start else WIDE


@dataclass
class Outcome:
    """The results of a trial. Other blocks move too, so values compare only within one outcome.

    Attributes:
        scores: An objective is NaN where a point was lost, and inf where it failed.
        base: The scores at the move's ``position``, if it asks for them.
        incumbent: The value of the best point before the trial.
        drift: By how much other blocks have changed all values since the last outcome.
        gained: Whether a point beat the best one.
    """

    scores: Scores
    base: Scores = field(default_factory=lambda: _UNKNOWN)
    incumbent: float = np.inf
    drift: float = 0.0
    gained: bool = False


class Move(Saved, ABC):
    """One search, in the variables of its box: ``plan`` and ``learn`` in turn until it ends.

    Attributes:
        position: Where it stands.
        step_size: The typical step, in units of ``box.sigma``.
    """

    gains_late: ClassVar[bool] = False
    """Whether it gains little until it ends, so that it must not be judged or stopped before."""
    independent: ClassVar[bool] = False
    """Whether it begins without regard to the best point."""
    trusted = False
    """Under noise, whether its own statistics show that ``position`` beats its start."""
    destination: Array | None = None
    """The known minimum that it was heading for, if it ended for that reason."""

    def __init__(self, box: Box, position: Array, step_size: float) -> None:
        self.box, self.position, self.step_size = box, position, step_size
        self.ending = Ending.RUNNING

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        """A new move, with its start and its step size; None if it does not suit the block."""
        return cls(setting.box, setting.start, setting.step_size)

    @property
    def needs_base(self) -> bool:
        """Whether the next outcome must hold the scores at ``position``."""
        return False

    @property
    def converged(self) -> bool:
        """Whether its own test shows a local minimum at ``position``."""
        return self.ending == Ending.CONVERGED

    @property
    def tested(self) -> Array:
        """The variables that this test is about."""
        return np.asarray(self.box.step == 0)

    @property
    def multipliers(self) -> Array | None:
        """Each constraint's Lagrange multiplier near ``position``, if the move estimates them."""
        return None

    @abstractmethod
    def plan(self, setting: Setting) -> Trial | None:
        """The next points, all inside the box; None if it has ended or the budget is too short."""

    @abstractmethod
    def learn(self, trial: Any, outcome: Outcome) -> None:
        """Take in the results of the trial that it planned last."""

    def resume(self) -> None:
        """Go on after an ending."""
        self.ending = Ending.RUNNING

    def distribution(self) -> Distribution:
        return Shaped.diagonal(self.position, self.step_size * self.box.sigma)

    def findings(self) -> dict[str, Array]:
        """Entries for the run's record, if this move has found the best point."""
        multipliers = self.multipliers
        return {} if multipliers is None or not len(multipliers) else {"multipliers": multipliers}


Moves = tuple[type[Move], ...]
Table = dict[Is, Moves]


def look_up(table: Table, flags: Is) -> Moves:
    """The first row whose traits are all among these."""
    return next(moves for needed, moves in table.items() if needed in flags)
