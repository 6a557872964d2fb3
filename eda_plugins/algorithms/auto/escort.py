"""Work for the workers that a descent leaves idle."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.evolution import Evolution, Restart
from eda_plugins.algorithms.auto.survey import Traits
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

# Fewer points than this, or than half of the workers, are not worth a generation.
_FEWEST = 16
_MOST_NUMBERS = 2**22


class Escort(Saved, tag="escort"):
    """An adaptive Gaussian in all variables that goes its own way, a generation in every turn.

    With a large population it gains as much a round as a descent does, and is not stopped by kinks
    or ripples. Whichever is ahead supplies the best point.
    """

    def __init__(self, run: Run) -> None:
        self.run, self.spent = run, 0
        self.move: Move | None = None
        self.trial: Trial | None = None

    def plan(self, traits: Traits, context: Array, workers: int, busy: int) -> Trial | None:
        box = self.run.box
        idle = min(workers - busy, _MOST_NUMBERS // box.dim) // 2 * 2
        if idle < max(_FEWEST, min(workers / 2, box.dim)):
            return None
        setting = Setting(self.run, box, traits, context, idle, np.inf, 0, None, {})
        if self.move is None or self.move.ending not in ("", "paused"):
            self.move = (Restart if self.move else Evolution).begin(setting)
        self.trial = self.move.plan(setting)
        return self.trial

    def learn(self, scores: Scores) -> None:
        assert self.move is not None and self.trial is not None
        trial, self.trial = self.trial, None
        self.spent += len(trial)
        # It is not judged against the descent, which is often ahead until it stalls.
        self.move.learn(trial, Outcome(scores, scores[:1], np.inf, 0.0, gained=True))
