"""A block: variables that are searched together, and the moves that search them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.auto import agenda
from eda_plugins.auto.descent import Descent
from eda_plugins.auto.evolution import Evolution, usual_size
from eda_plugins.auto.move import Move, Outcome, Setting
from eda_plugins.auto.smoothing import Smoothing
from eda_plugins.auto.survey import Relief, Texture
from eda_plugins.auto.sweep import Sweep
from eda_plugins.groups.context import restrict
from eda_plugins.groups.trials import Scores, Trial
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.state import Saved

# Evaluations a variable for the first smoothing, and the growth from one to the next.
_SMOOTHING_COST, _SMOOTHING_GROWTH = 200, 4
# The part of a block's budget that a smoothing may take; the rest polishes its result.
_SMOOTHING_SHARE = 0.5
_SWEEP_ROUNDS = 80
# Steps, in units of box.sigma: of a search from scratch, and of one that stays in the region.
_WIDE, _NEAR = 0.5, 0.05
_MOST_NUMBERS = 2**22


class Block(Saved, tag="block"):
    """Runs one move after another, for ever, and keeps account of what they gain.

    Args:
        kind: "separable", "group", or "whole" for all variables with no structure known.

    Attributes:
        weight: The block's share of the evaluations that are not given by merit.
        allowance: That share of the budget, as it stood when the block was made.
        urgent: Whether the first smoothing of a rugged block is still to finish. It gains little
            until it ends, and then the most.
        walled: Whether a descent has ended at a constraint, or at points that fail.
    """

    def __init__(
        self, run: Run, variables: Indices, kind: str, texture: Texture, relief: Relief
    ) -> None:
        self.run, self.variables, self.kind = run, variables, kind
        self.box = restrict(run.box, variables)
        # A descent leaves integers where they are, so with more than a few it polishes in vain.
        sloped = texture.sloped and (kind == "separable" or self.box.step.mean() <= 0.1)
        self.texture, self.relief = replace(texture, sloped=bool(sloped)), relief
        self.weight, self.allowance = 1.0, 0.0
        self.move: Move | None = None
        self.trial: Trial | None = None
        self.agenda: list[str] = []
        self.restarts = self.smoothings = self.spent = 0
        self.urgent, self.walled = relief.rugged, False
        self.incumbent = np.nan  # the context's value after this block's last turn
        self.stalled_at = 0.0  # the size of that value when a descent last ended
        # Gain and evaluations in the last window and in the current one.
        self.recent = [[relief.variation, float(len(variables))], [0.0, 0.0]]

    @property
    def rate(self) -> float:
        """The recent gain for each evaluation."""
        (old_gain, old_cost), (gain, cost) = self.recent
        return (old_gain + gain) / (old_cost + cost)

    def plan(self, setting: Setting, level: float) -> Trial:
        """The next trial. ``level`` is the value of the context."""
        if abs(level) < 1e-6 * self.stalled_at and not isinstance(self.move, Smoothing):
            # The descent may have been blinded by the rounding of other blocks' large values.
            self.agenda.insert(0, "descend")
            self.move, self.stalled_at = None, 0.0
        while self.move is None or self.move.done or not (trial := self.move.plan(setting)):
            self._advance(setting, level)
        self.trial = trial
        return trial

    def learn(self, scores: Scores, best: int, base: float, context: Scores) -> Array:
        """Take in the results, and return the block's values in their ``best`` row."""
        assert self.move is not None and self.trial is not None
        gained = scores.key(best) < context.key()
        level = float(context.feasible_f()[0])
        drift = level - self.incumbent if self.kind != "whole" else 0.0
        outcome = Outcome(scores, base, level, drift if np.isfinite(drift) else 0.0, gained)
        self.move.learn(self.trial, outcome)
        self.incumbent = float(scores.f[best]) if gained else level
        gain = level - self.incumbent
        self._account(gain if 1e-14 * abs(level) < gain < np.inf else 0.0, len(self.trial))
        trial, self.trial = self.trial, None
        return trial.values(np.array([best]))[0]

    def _account(self, gain: float, cost: int) -> None:
        self.spent += cost
        if self.recent[1][1] >= 3 * self.box.dim + 20:
            self.recent = [self.recent[1], [0.0, 0.0]]
        self.recent[1] = [self.recent[1][0] + gain, self.recent[1][1] + cost]

    def _advance(self, setting: Setting, level: float) -> None:
        last = self.move
        budget = min(self.allowance, setting.left) if self.urgent else setting.left * self.weight
        if isinstance(last, Descent):
            self.stalled_at = abs(level) if self.kind != "whole" else 0.0
            if last.walled:
                self.walled, self.stalled_at = True, 0.0
                self.texture = replace(self.texture, sloped=False)
                self.agenda = ["evolve"]
            elif self.agenda == ["evolve"] and last.ended_smoothly():
                self.agenda = []  # there is nothing more to find nearby
        if not self.agenda and last is None:
            rugged, dim = self.relief.rugged, self.box.dim
            self.agenda = agenda.opening(self.kind, self.texture, rugged, dim, budget)
        elif not self.agenda:
            self.restarts += 1
            self.agenda = agenda.restart(self.kind, self.texture, self.restarts)
        name = self.agenda.pop(0)
        if self.urgent and "smooth" not in (name, *self.agenda):
            self.urgent = False
            self.recent = [[self.relief.variation, float(self.box.dim)], [0.0, 0.0]]
        # A wide search has found a region, not its best point; and under noise the best point
        # so far is mostly the luckiest.
        carry_on = isinstance(last, Smoothing) or (
            isinstance(last, Evolution) and (self.texture.noisy or name == "descend")
        )
        start = last.position if last and carry_on else setting.incumbent
        if name == "smooth" and not self.smoothings:
            start = self.box.centre
        reach = last.reach if last else _NEAR if self.texture.good_start else _WIDE
        self.move = self._make(name, start, reach, budget)

    def _make(self, name: str, start: Array, reach: float, budget: float) -> Move:
        box, options = self.box, self.run.options
        if name == "descend":
            return Descent(box, start, min(reach, _WIDE), self.texture.precision, self.relief)
        if name in ("sweep", "glance"):
            # Three values a variable solve a separable bowl, however badly scaled.
            glance = max(3, int(min(_SWEEP_ROUNDS, 0.4 * budget) / box.dim))
            rounds = (
                glance if name == "glance" else min(_SWEEP_ROUNDS, 3 + _MOST_NUMBERS // box.dim)
            )
            patience = 2 + 40 // box.dim
            if self.relief.rugged:
                patience += 20 if self.kind == "separable" else 5
            return Sweep(box, start, rounds, patience, trusted=self.kind == "separable")
        if name == "smooth":
            wanted = _SMOOTHING_COST * _SMOOTHING_GROWTH ** min(self.smoothings, 20) * box.dim
            most = max(_SMOOTHING_SHARE * budget, 8)
            self.smoothings += 1
            # Rather one long run than this one and a stunted next.
            return Smoothing(box, start, wanted if 2 * wanted < most else most)
        size = options["pop_size"] or usual_size(box.dim)
        if name == "afresh" or self.texture.noisy:
            grown = size * 2 ** min(self.restarts, 12)
            affordable = budget / (100 + 5 * box.dim)
            size = max(size, int(min(grown, affordable, _MOST_NUMBERS / box.dim)))
        if name == "afresh":
            fresh = box.repair(Start(box).sample(self.run.rng, 1))[0]
            start, reach = (fresh + box.centre) / 2, _WIDE
        elif self.move is None:
            # In many variables a wide step is all loss: its curvature outweighs its slope.
            reach = min(reach, 5 / np.sqrt(box.dim))
        elif not isinstance(self.move, Smoothing):
            least = _NEAR if self.relief.rugged or self.walled or box.step.any() else 1e-6
            # Without bounds, the start region says little of how wide the search should be.
            reach = float(np.clip(10 * reach, least, _WIDE if box.bounded.all() else np.inf))
        return Evolution(box, start, reach, size, options["selection_ratio"])
