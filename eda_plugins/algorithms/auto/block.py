"""A block: variables that are searched together, by one move after another."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto import plan
from eda_plugins.algorithms.auto.explore.polish import Local
from eda_plugins.algorithms.auto.explore.starts import equal_minima
from eda_plugins.algorithms.auto.local.quasi_newton import QuasiNewton
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Moves, Outcome, Setting, look_up
from eda_plugins.algorithms.auto.moves.memory import Memory
from eda_plugins.algorithms.auto.moves.traits import Is, Traits
from eda_plugins.algorithms.auto.racing import Race
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.groups.context import restrict
from eda_plugins.search.minima import same_minimum
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved, tagged

# A gradient leaves integers where they are, so with more than this share it polishes in vain.
_MOST_INTEGERS = 0.1
# A gain of so many ties in an overlapping block moves the minimum of this one.
_MOVED = 50
# A block is polished again when gains of this share of the least so far can be seen.
_FINER = 1e-4
_MOST_VISITED, _VISITED_NUMBERS = 200, 2**13


class Block(Saved, tag="block"):
    """Runs the moves of ``plan.py``: an opening, and then restarts for ever.

    Attributes:
        weight, allowance: Its prior share of the evaluations, and that share of the budget.
        agenda: The tags of the moves that come next.
        opening: Those of the moves before the first restart; empty until then.
        urgent: Whether the block is rugged, and its first smoothing is still to finish.
        finder: The move that found the best point.
        suspended: A move that the budget cut short, its agenda, and the evaluations left then.
            It goes on if the budget is raised.
        incumbent, reached: The best point's value after the block's last turn, and the best value
            of the present move.
        lowest: The best values of the present move.
        polished: The least gain that could be seen when it converged. Once other blocks have gained
            so much that far smaller ones can, it is polished again.
        visited: Where its latest local searches have ended.
        independent, elsewhere: Whether the present restart began without regard to the best point,
            and whether it has ended at a new place.
    """

    def __init__(
        self, run: Run, variables: Indices, traits: Traits, memory: Memory | None = None
    ) -> None:
        self.memory = memory
        self.run, self.variables, self.box = run, variables, restrict(run.box, variables)
        continuous = (
            traits.constrained
            or traits.kind == "separable"
            or self.box.step.mean() <= _MOST_INTEGERS
        )
        self.traits = replace(traits, has_gradient=bool(traits.has_gradient and continuous))
        self.traits.smooth_reals = traits.has_gradient and not (continuous or self.box.step.all())
        self.weight, self.allowance, self.urgent = 1.0, 0.0, traits.rugged
        self.move: Move | None = None
        self.finder: Move | None = None
        self.suspended: tuple[Move, list[str], float] | None = None
        self.agenda: list[str] = []
        self.opening: list[str] = []
        self.made: dict[str, int] = {}
        self.polished = 0.0
        self.race, self.elsewhere = Race(len(plan.RESTARTS)), False
        self.incumbent, self.reached = np.nan, math.inf
        self.lowest, self.visited, self.independent = (
            self.box.centre,
            np.empty((0, self.box.dim)),
            True,
        )

    @property
    def unjudged(self) -> bool:
        """Whether its gains say nothing yet. A good start is polished first, and is judged."""
        return self.urgent and (self.move is None or self.move.gains_late)

    @property
    def paused(self) -> Move | None:
        return self.finder if self.finder and self.finder.ending == Ending.PAUSED else None

    def plan(self, incumbent: Array, level: float, workers: int, left: float) -> Trial:
        """The next trial. ``level`` is the value of the best point."""
        tie = self.run.record.errors.resolution
        moved = self.traits.overlapping and level < self.incumbent - _MOVED * tie(level)
        if moved and isinstance(self.move, QuasiNewton) and self.move.leading and self.move.ending:
            self.move.resume()
        if self.suspended and left > self.suspended[2]:
            (self.move, self.agenda, _), self.suspended = self.suspended, None
        while True:
            budget = min(self.allowance, left) if self.urgent else left * self.weight
            known = self.run, self.box, self.traits, incumbent, workers, left, budget
            setting = Setting(*known, self.move, self.made, self.paused, self.visited, self.memory)
            if self.move and not self.move.ending and (trial := self.move.plan(setting)):
                return trial
            if self.move and not self.move.ending and not self.suspended:
                self.suspended = self.move, list(self.agenda), left
            self._advance(setting)

    def learn(
        self, trial: Trial, scores: Scores, top: tuple[Array, Scores], base: Scores, context: Scores
    ) -> tuple[bool, float]:
        """Take in the results. Return whether ``top``, their best, beat the context, and a gain."""
        assert self.move is not None
        best, before = top[1].key(), context.key()
        gained = best < before
        value, level = (math.inf if failed or broken else f for failed, broken, f in (best, before))
        drift = level - self.incumbent
        drift = drift if math.isfinite(drift) and self.traits.kind != "whole" else 0.0
        self.move.learn(trial, Outcome(scores, base, level, drift, gained))
        if gained:
            self.finder = self.move
        if self.finder is self.move and self.traits.kind == "whole":
            vars(self.run.record).update(self.move.findings())
        self.incumbent = value if gained else level
        gain = level - self.incumbent
        # Until the block has had its first minimum, catching up with the best point is a gain.
        if not self.opening and self.reached < math.inf:
            gain = max(gain, self.reached + drift - value)
        self.lowest = top[0] if value < self.reached + drift else self.lowest
        self.reached = min(self.reached + drift, value)
        self.race.count(len(trial), value, drift)
        return gained, gain if 0 < gain < np.inf else 0.0

    def _advance(self, setting: Setting) -> None:
        ending = self.move.ending if self.move else Ending.RUNNING
        if self.move and (ending == Ending.OUTRUN or self.move.converged):
            known = same_minimum(self.box, self.visited, self.move.position).all(axis=1)
            self.elsewhere |= not known.any()
            most = min(_MOST_VISITED, _VISITED_NUMBERS // self.box.dim + 1)
            self.visited = setting.visited = np.vstack([self.visited[~known], self.move.position])[
                -most:
            ]
        if self.move and self.move.converged and self.finder is self.move:
            self.polished = self.run.record.errors.resolution(self.incumbent)
        if ending == Ending.KNOWN:
            self.race.reached = math.inf  # as good as the best, but no find
        if ending == Ending.BLOCKED:
            self.traits.blocked, self.traits.has_gradient = True, False
        self.agenda = plan.after(ending, self.agenda, self.run.record.errors.inexact)
        move, first = None, self.move is None
        while move is None:
            if not self.agenda:
                self.agenda, first = [each.tag for each in self._next_moves(setting, first)], False
            move = tagged(self.agenda.pop(0)).begin(setting)
        self.move, self.made[move.tag] = move, self.made.get(move.tag, 0) + 1
        self.urgent &= any(tagged(tag).gains_late for tag in (move.tag, *self.agenda))
        self.reached, self.independent = math.inf, self.independent or move.independent

    def _next_moves(self, setting: Setting, first: bool) -> Moves:
        flags = setting.flags
        if first:
            return look_up(plan.BEFORE_OPENING, flags) + look_up(plan.OPENINGS, flags)
        self.opening, self.independent = self.opening or list(self.made), False
        best = self.run.best
        if best and self.run.record.errors.resolution(best.f) < _FINER * self.polished:
            self.polished = 0.0
            return (Local,)
        if "smoothing" in self.opening:
            flags |= Is.SMOOTHED
        if self.paused:
            flags |= Is.PAUSED
        if len(equal_minima(setting)) > 1:
            flags |= Is.EQUAL_MINIMA
        weights = [each.weight * (each.needs in flags) for each in plan.RESTARTS]
        costs = [each.cost * self.box.dim for each in plan.RESTARTS]
        elsewhere, self.elsewhere = self.elsewhere, False
        return plan.RESTARTS[self.race.choose(np.array(weights), np.array(costs), elsewhere)].moves
