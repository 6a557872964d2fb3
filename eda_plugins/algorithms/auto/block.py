"""A block: variables that are searched together, and the moves that search them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto import plan
from eda_plugins.algorithms.auto.contest import Contest
from eda_plugins.algorithms.auto.moves.base import Move, Outcome, Setting, look_up
from eda_plugins.algorithms.auto.moves.descent import Descent
from eda_plugins.algorithms.auto.moves.local import Local
from eda_plugins.algorithms.auto.survey import Traits
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.groups.context import restrict
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved, tagged

# A descent leaves integers where they are, so with more than this share it polishes in vain.
_MOST_INTEGERS = 0.1
# A fall of the value by this factor uncovers what the rounding of other blocks' values had hidden.
_UNCOVERED = 1e-6
# A smaller relative gain is rounding.
_LEAST_GAIN = 1e-14


class Block(Saved, tag="block"):
    """Runs one move after another, for ever, and keeps account of what they gain.

    Attributes:
        weight: The block's share of the evaluations that are not given by merit.
        allowance: That share of the budget, as it stood when the block was made.
        opening: The tags of the moves before the first restart; empty until then.
        urgent: Whether the block is rugged, and its first wide search is still to finish.
        starved: A move that the budget cut short, what was to follow, and the evaluations left
            then. It goes on if the budget is raised.
    """

    def __init__(self, run: Run, variables: Indices, traits: Traits) -> None:
        self.run, self.variables, self.box = run, variables, restrict(run.box, variables)
        continuous = (
            traits.constrained
            or traits.kind == "separable"
            or self.box.step.mean() <= _MOST_INTEGERS
        )
        self.traits = replace(traits, sloped=bool(traits.sloped and continuous))
        self.weight, self.allowance, self.urgent = 1.0, 0.0, traits.rugged
        self.move: Move | None = None
        self.finder: Move | None = None  # of the best point
        self.starved: tuple[Move, list[str], float] | None = None
        self.findings: dict[str, Array] = {}
        self.agenda: list[str] = []
        self.made: dict[str, int] = {}
        self.opening: list[str] = []
        self.spent, self.contest = 0, Contest()
        self.incumbent = np.nan  # the context's value after this block's last turn
        self.reached = math.inf  # the best value of the present move
        self.stalled_at = 0.0  # the size of that value when a descent last ended
        # Gain and evaluations in the last window and in the current one.
        self.recent = [[traits.variation, float(len(variables))], [0.0, 0.0]]

    @property
    def rate(self) -> float:
        """The recent gain for each evaluation."""
        (old_gain, old_cost), (gain, cost) = self.recent
        # A good start is polished before the wide search, and its last digits can wait.
        waiting = self.urgent and (self.move is None or self.move.gains_late)
        return np.inf if waiting else (old_gain + gain) / (old_cost + cost)

    @property
    def paused(self) -> Move | None:
        return self.finder if self.finder and self.finder.ending == "paused" else None

    def plan(self, incumbent: Array, level: float, workers: int, left: float) -> Trial:
        """The next trial. ``level`` is the value of the context."""
        if abs(level) < _UNCOVERED * self.stalled_at and not (self.move and self.move.gains_late):
            self.agenda.insert(0, Local.tag)
            self.move, self.stalled_at = None, 0.0
        if self.starved and left > self.starved[2]:
            (self.move, self.agenda, _), self.starved = self.starved, None
        while True:
            budget = min(self.allowance, left) if self.urgent else left * self.weight
            known = self.run, self.box, self.traits, incumbent, workers, left, budget
            setting = Setting(*known, self.move, self.made, self.paused)
            if self.move and not self.move.ending and (trial := self.move.plan(setting)):
                return trial
            if self.move and not self.move.ending and not self.starved:
                self.starved = self.move, list(self.agenda), left
            self._advance(setting, level)

    def learn(
        self, trial: Trial, scores: Scores, top: Scores, base: Scores, context: Scores
    ) -> bool:
        """Take in the results, of which ``top`` ranks first. True if it beat the context."""
        assert self.move is not None
        best, before = top.key(), context.key()
        gained = best < before
        value, level = (math.inf if failed or broken else f for failed, broken, f in (best, before))
        drift = level - self.incumbent
        drift = drift if math.isfinite(drift) and self.traits.kind != "whole" else 0.0
        self.move.learn(trial, Outcome(scores, base, level, drift, gained))
        if gained:
            self.finder = self.move
        if self.finder is self.move:
            self.findings |= self.move.findings()
        self.incumbent = value if gained else level
        gain = level - self.incumbent
        # Until the block has had its first minimum, catching up with the best point is a gain.
        if not self.opening and self.reached < math.inf:
            gain = max(gain, self.reached + drift - value)
        self.reached = min(self.reached + drift, value)
        self.spent += len(trial)
        if drift:
            self.contest.shift(drift)
        self.contest.count(len(trial), value)
        # A window holds a few slopes or generations.
        if self.recent[1][1] >= 3 * self.box.dim + 20:
            self.recent = [self.recent[1], [0.0, 0.0]]
        self.recent[1][0] += gain if _LEAST_GAIN * abs(level) < gain < np.inf else 0.0
        self.recent[1][1] += len(trial)
        return gained

    def _advance(self, setting: Setting, level: float) -> None:
        last = self.move
        if isinstance(last, Descent):
            self.stalled_at = abs(level) * (self.traits.kind != "whole" and last.ending != "wall")
        if last and last.ending == "again":
            self.contest.reached = math.inf  # as good as the best, but no find
        if last and last.ending == "wall":
            self.traits.walled, self.traits.sloped = True, False
        self.agenda = plan.after(last.ending if last else "", self.agenda)
        move = None
        while move is None:
            self.agenda = self.agenda or self._new_agenda(setting.words)
            move = tagged(self.agenda.pop(0)).begin(setting)
        self.reached = math.inf
        self.move, self.made[move.tag] = move, self.made.get(move.tag, 0) + 1
        if self.urgent and not any(tagged(tag).gains_late for tag in (move.tag, *self.agenda)):
            self.urgent = False
            self.recent = [[self.traits.variation, float(self.box.dim)], [0.0, 0.0]]

    def _new_agenda(self, words: set[str]) -> list[str]:
        if not self.made:
            return [move.tag for move in look_up(plan.FIRST, words) + look_up(plan.OPENINGS, words)]
        self.opening = self.opening or list(self.made)
        words |= {f"opened_with_{tag}" for tag in self.opening}
        words |= {"paused"} if self.paused else set()
        entrants = {
            name: (weight, cost * self.box.dim)
            for name, (needs, weight, cost, _) in plan.RESTARTS.items()
            if words.issuperset(needs.split())
        }
        return [move.tag for move in plan.RESTARTS[self.contest.choose(entrants)][-1]]
