"""What AutoEDA adds to the solver for one objective: a memory of points, and a referee of noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.memo import Memo
from eda_plugins.algorithms.auto.referee import Referee
from eda_plugins.algorithms.auto.solver import Solver
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation, Result


class Single(Solver, tag="single"):
    """The solver of a whole run, whose every point is evaluated for the user.

    Attributes:
        own: How many of the generation's points the solver planned; the referee's follow.
        recalling: Whether the generation was sifted by the memo.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.memo = Memo.for_run(run)
        self.referee: Referee | None = None
        self.own, self.recalling = 0, False

    def ask(self) -> Array:
        box = self.run.box
        if self.traits.noisy and self.referee is None:
            self.referee, self.memo = Referee(box.sigma), None
        x = super().ask() if self.memo is None else self._ask_new(self.memo)
        self.own = len(x)
        if self.referee is None:
            return x
        # The start is the first point to beat.
        centre = self.centre if self.referee.begun else box.centre
        return np.concatenate([x, self.referee.points(centre, len(x))])

    def tell(self, generation: Generation) -> None:
        if self.referee is not None:
            self.referee.learn(generation, self.own)
            if self.referee.exact and self.schedule and self.run.options["elitism"]:
                self.schedule.blocks[-1].traits.noisy = False
            # Leaves room for the referee's points in a round of the workers.
            workers = max(generation.workers - 2, 0)
            generation = replace(generation, planned=self.own, workers=workers)
        elif self.memo is not None:
            self.memo.record(generation)
            if not self.recalling:
                return
            generation = self.memo.restore(generation)
        super().tell(generation)

    def spare(self, n: int) -> Array:
        if self.memo is None:
            return super().spare(n)
        return self.memo.new_points(super().spare(2 * n), n)

    def answer(self) -> Result | None:
        return self.referee.answer if self.referee else None

    def _ask_new(self, memo: Memo) -> Array:
        x = memo.sift(super().ask, super().tell)
        self.recalling = bool(len(x))
        return x if self.recalling else self.spare(max(self.workers, self.run.box.dim + 3))
