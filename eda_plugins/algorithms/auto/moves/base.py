"""What the ways of searching a block have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.numerics.adaptive import Shaped
from eda_plugins.algorithms.auto.survey import Traits
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.models.base import Distribution
from eda_plugins.search.box import Box
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

WIDE, NEAR = 0.5, 0.05
"""Step sizes, in ``box.sigma``: of a search from scratch, and of one that stays in the region."""
FARTHEST = 5
"""The length of a random step over all variables, in ``box.sigma``, that may still gain."""


@dataclass
class Setting:
    """What a move may know when it starts and when it plans.

    Attributes:
        incumbent: The block's variables in the context.
        workers: How many points can be evaluated at once; 0 if nobody has asked for more.
        left, budget: Evaluations left in the run, and the block's share of them.
        last: The block's latest move.
        made: By tag, how many moves the block has made.
        paused: The move that found the best point, if it could go on.
    """

    run: Run
    box: Box
    traits: Traits
    incumbent: Array
    workers: int
    left: float
    budget: float
    last: Move | None
    made: dict[str, int]
    paused: Move | None = None

    @property
    def words(self) -> set[str]:
        """The block's traits, as the tables name them."""
        return self.traits.words(self.box, self.budget, self.run.n_constraints)

    @property
    def start(self) -> Array:
        """The best point, unless the last move has found a region that it does not lie in."""
        return self.last.position if self.last and self.last.ending == "region" else self.incumbent

    @property
    def step_size(self) -> float:
        return self.last.step_size if self.last else NEAR if self.traits.good_start else WIDE


@dataclass
class Outcome:
    """The results of a trial. Other blocks move too, so values compare only within one outcome.

    Attributes:
        base: The scores at the move's ``position``, if it asks for them.
        incumbent: The value of the context.
        drift: By how much other blocks have changed all values since the last outcome.
        gained: Whether a point beat the context.
    """

    scores: Scores
    base: Scores
    incumbent: float
    drift: float
    gained: bool


class Move(Saved, ABC):
    """One search of a block, in the block's own variables: ``plan`` and ``learn`` until it ends.

    Attributes:
        step_size: The typical step, in units of ``box.sigma``.
        ending: Empty while it runs. Then "minimum" at a smooth minimum, "wall" at points that are
            infeasible or fail, "region" if ``position`` is only a good place to go on from,
            "futile" in a basin that is too shallow, "again" back at the best point, "paused" if
            it still gains slowly, or else "stalled".
    """

    gains_late: ClassVar[bool] = False
    """Whether it gains little until it ends, so that it must not be judged or stopped before."""

    def __init__(self, box: Box, position: Array, step_size: float) -> None:
        self.box, self.position, self.step_size = box, position, step_size
        self.ending = ""

    @classmethod
    @abstractmethod
    def begin(cls, setting: Setting) -> Move | None:
        """A new move, with its start and its step size; None if it does not suit the block."""

    @property
    def needs_base(self) -> bool:
        """Whether the next outcome must hold the scores at ``position``."""
        return False

    @property
    def multipliers(self) -> Array | None:
        """Each constraint's Lagrange multiplier near ``position``, if the move estimates them."""
        return None

    @abstractmethod
    def plan(self, setting: Setting) -> Trial | None:
        """The next points, all inside the box; None if the move cannot go on."""

    @abstractmethod
    def learn(self, trial: Trial, outcome: Outcome) -> None:
        """Take in the results of the last plan."""

    def resume(self) -> None:
        """Go on after an ending."""
        self.ending = ""

    def distribution(self) -> Distribution:
        return Shaped.diagonal(self.position, self.step_size * self.box.sigma)

    def findings(self) -> dict[str, Array]:
        """What the model shows if this move has found the best point."""
        multipliers = self.multipliers
        return {} if multipliers is None or not len(multipliers) else {"multipliers": multipliers}


Moves = tuple[type[Move], ...]
Table = dict[str, Moves]


def look_up(table: Table, words: set[str]) -> Moves:
    """The first row whose words are all among these."""
    return next(moves for needed, moves in table.items() if words.issuperset(needed.split()))
