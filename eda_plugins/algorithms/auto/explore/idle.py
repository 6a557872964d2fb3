"""Useful work for workers that would otherwise wait."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.explore.cma import CMA, CMARestart
from eda_plugins.algorithms.auto.moves.base import Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.moves.traits import Traits
from eda_plugins.algorithms.auto.trials import Trial
from eda_plugins.models.noise import normal
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

# Fewer points than this, or than half of the workers, are not worth a generation.
_FEWEST = 16
_MOST_NUMBERS = 2**22
# The best length of n blind steps is the root of ln n, in box.sigma (Meunier et al. 2020).
_FIRST_LENGTH = 2.0


class IdleWorkers(Saved, tag="idle_workers"):
    """An independent CMA-ES in all variables, with a generation in every turn that has room.

    With a large population it gains as much a round as a quasi-Newton search does, and is not
    stopped by kinks or local minima. Whichever is ahead supplies the best point.
    """

    def __init__(self, run: Run) -> None:
        self.run = run
        self.move: Move | None = None

    def plan(self, traits: Traits, context: Array, workers: int, busy: int) -> Trial | None:
        box = self.run.box
        idle = min(workers - busy, _MOST_NUMBERS // box.dim) // 2 * 2
        if idle < max(_FEWEST, min(workers / 2, box.dim)):
            return None
        setting = Setting(self.run, box, traits, context, idle, np.inf, 0)
        if self.move is None or self.move.ending not in (Ending.RUNNING, Ending.PAUSED):
            self.move = (CMARestart if self.move else CMA).begin(setting)
        return self.move.plan(setting)

    def learn(self, trial: Trial, scores: Scores) -> None:
        assert self.move is not None
        # It is not judged against the other search, which is often ahead until it stalls.
        self.move.learn(trial, Outcome(scores, gained=True))


def neighbours(run: Run, spread: Array, n: int) -> Array:
    """Mutations of the best point. They need no model: a better one simply becomes the best.

    Each changes anything from one variable to all, by anything from ``spread`` to the width of the
    start region.
    """
    box, rng = run.box, run.rng
    if run.best is None:
        # The luckiest becomes the start, and in many variables a wide step is all loss.
        wide = Start(box).sample(rng, n) - box.centre
        return box.centre + wide * min(1, _FIRST_LENGTH / math.sqrt(box.dim))
    finest = np.clip(spread / box.sigma, 1e-8, 0.01)
    steps = normal(rng, n, box.dim) * box.sigma * finest ** rng.random((n, 1))
    lot = rng.random((n, box.dim))
    share = np.maximum(float(box.dim) ** -rng.random(n), lot.min(axis=1))
    chosen = lot <= share[:, None]
    x = run.best.x + steps * chosen
    if box.categories is None:
        return x
    # No option is nearer than another, and another may want quite other values of the rest.
    leaps = chosen & (chosen & box.categories).any(axis=1, keepdims=True)
    return np.where(leaps, Start(box).sample(rng, n), x)
