"""What AutoEDA adds to the solver for one objective: a memory of points, and a referee of noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.memo import Memo
from eda_plugins.algorithms.auto.referee import Referee
from eda_plugins.algorithms.auto.solver import Solver
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation, Result

# Plans in a row that may be answered from memory, before random points are tried instead.
_MOST_RECALLED = 10
# Draws among which new points are sought. If none is new, nearly all points are known.
_DRAWS = 256


class Single(Solver, tag="single"):
    """The solver of a whole run, whose every point is evaluated for the user.

    Attributes:
        own: How many of the generation's points the solver planned; the referee's follow.
        recalling: Whether the generation was sifted by the memo.
    """

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.memo = Memo(run.box) if run.box.step.any() and run.options["elitism"] else None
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
        return super().spare(n) if self.memo is None else self._new_points(self.memo, n)

    def answer(self) -> Result | None:
        return self.referee.answer if self.referee else None

    def _ask_new(self, memo: Memo) -> Array:
        for _ in range(_MOST_RECALLED):
            x = memo.strike(super().ask())
            self.recalling = bool(len(x))
            if self.recalling:
                return x
            super().tell(memo.restore(None))
        return self._new_points(memo, max(self.workers, self.run.box.dim + 3))

    def _new_points(self, memo: Memo, n: int) -> Array:
        """Neighbours of the best point, or else any points; new ones as far as there are any."""
        box, rng = self.run.box, self.run.rng
        x = box.repair(super().spare(2 * n))
        if len(new := memo.unknown(x)) < n:
            x = np.concatenate([x, box.repair(Start(box).sample(rng, max(n, _DRAWS)))])
            new = memo.unknown(x)
        return x[np.append(new, np.setdiff1d(np.arange(len(x)), new))[:n]]
