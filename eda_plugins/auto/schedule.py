"""Shares the evaluations among the blocks, and keeps the context that they are searched against."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.auto.block import Block
from eda_plugins.auto.move import Setting
from eda_plugins.groups.context import vary
from eda_plugins.groups.trials import Points, Scores, Trial, Turn
from eda_plugins.search.ranking import Result
from eda_plugins.search.run import Run
from eda_plugins.search.state import Saved

# The part of the evaluations that goes round all blocks, whatever they have gained of late.
_FAIR_SHARE = 0.2
_BACKSTOP_WEIGHT = 0.1
# Blocks of like promise share a turn until it has this many points, to spread its overhead.
_SMALLEST_TURN = 48
_LIKE_PROMISE = 0.01


class Schedule(Saved, tag="schedule"):
    """Gives each turn to the blocks with most to gain.

    The context is the best point so far. When several blocks gain in one turn it is their gains
    put together instead, and the next turn evaluates it.

    Args:
        blocks: Disjoint blocks, or one for all variables.
        backstop: A block of all variables with a small share, in case an interaction was missed.
        left: The evaluations left in the budget.
    """

    def __init__(self, run: Run, blocks: list[Block], backstop: Block | None, left: float) -> None:
        self.run = run
        self.blocks = blocks + ([backstop] if backstop else [])
        self.disjoint = len(blocks)
        sizes = np.array([block.box.dim for block in self.blocks])
        variation = np.array([block.relief.variation for block in self.blocks]) / np.sqrt(sizes)
        # A low power: a block a million times as heavy soon has no more to give than the others.
        weights = sizes * np.maximum(variation / (variation.max() or 1), 1e-12) ** 0.25
        weights /= weights[: self.disjoint].sum()
        weights[self.disjoint :] = _BACKSTOP_WEIGHT
        for block, weight in zip(self.blocks, weights.tolist(), strict=True):
            block.weight, block.allowance = weight, weight * left
        self.weights = weights
        self.promise = np.array([_promise(block) for block in self.blocks])
        self.promise[self.disjoint :] = 0
        self.fair_spent = np.zeros(len(self.blocks))
        # The backstop waits until the others have had a few steps.
        self.fair_spent[self.disjoint :] = 10 * run.box.dim * _BACKSTOP_WEIGHT
        self.fair_debt = 0.0
        self.walled: list[int] = []
        self.merged: Array | None = None
        self.known: list[tuple[Array, Scores]] = []  # last turn's points that may be wanted again
        self.entries: list[tuple[int, Scores | None, Array | None]] = []
        self.context_scores: Scores | None = None
        self.to_beat: Result | None = None

    @property
    def context(self) -> Array:
        if self.merged is not None:
            return self.merged
        return self.run.best.x if self.run.best else self.run.box.centre

    @property
    def coupled(self) -> bool:
        """Whether a constraint may tie the blocks together, and they have no more to gain apart."""
        if len(self.walled) != 1:
            return bool(self.walled)
        return not np.delete(self.promise[: self.disjoint], self.walled).any()

    def plan(self, workers: int, left: float) -> Turn:
        context, best = self.context, self.run.best
        parts: list[tuple[Indices, Trial]] = []
        self.to_beat, self.context_scores = best, None
        if self.merged is not None or best is None:
            parts.append((np.arange(len(context)), Points(context[None])))
        else:
            self.context_scores = Scores(np.array([best.f]), np.array([best.violation]))
        queue, fair = self._queue(workers)
        workers_each = -(-workers // len(queue))
        self.entries, size = [], 0
        for index in queue:
            block = self.blocks[index]
            setting = Setting(self.run.rng, context[block.variables], workers_each, left - size)
            trial = block.plan(setting, best.f if best else np.inf)
            base, point = self._base(block, setting.incumbent, context)
            if point is not None and base is None:
                parts.append((block.variables, Points(point[None, block.variables])))
            parts.append((block.variables, trial))
            self.entries.append((index, base, point))
            size += len(trial)
            self.fair_spent[index] += fair * len(trial)
            if size >= max(workers, _SMALLEST_TURN):
                break
        self.fair_debt = max(self.fair_debt + (_FAIR_SHARE - fair) * size, -size)
        return Turn(context, parts)

    def learn(self, turn: Turn) -> None:
        results = iter(turn.scores())
        context = self.context_scores or next(results)
        merged, gains = turn.context.copy(), 0
        self.known = [*self.known[-3:], (turn.context, context)]
        for index, base, point in self.entries:
            block = self.blocks[index]
            if point is None:
                base = context
            else:
                base = base or next(results)
                self.known.append((point, base))
            scores = next(results)
            row = int(scores.order()[0])
            values = block.learn(scores, row, float(base.feasible_f()[0]), context)
            if scores.key(row) < context.key():
                merged[block.variables], gains = values, gains + 1
            if len(self.entries) == 1:
                best = vary(turn.context, block.variables, values[None])[0]
                self.known.append((best, Scores(scores.f[[row]], scores.violation[[row]])))
            self.promise[index] = _promise(block)
            if block.walled and index < self.disjoint and index not in self.walled:
                self.walled.append(index)
        # If the last merge did not pay, the blocks interact after all: fall back on the best.
        sound = self.to_beat is None or context.key() <= self.to_beat.key
        self.merged = merged if gains > 1 and sound else None

    def _base(
        self, block: Block, incumbent: Array, context: Array
    ) -> tuple[Scores | None, Array | None]:
        """The move's position as a point, unless that is the context, and its value if known."""
        assert block.move is not None
        if not block.move.needs_base or np.array_equal(block.move.position, incumbent):
            return None, None
        point = context.copy()
        point[block.variables] = block.move.position
        return next((scores for x, scores in self.known if np.array_equal(x, point)), None), point

    def _queue(self, workers: int) -> tuple[list[int], bool]:
        """The blocks that may join the next turn, in order, and whether it is a fair turn."""
        top = self.promise.max()
        fair = bool(top <= 0 or (self.fair_debt > 0 and top < np.inf))
        if fair:
            merit = self.weights / (self.fair_spent + 1)
            alike = 0.5 * merit.max()
        else:
            merit, alike = self.promise, _LIKE_PROMISE * top
        first = int(merit.argmax())
        if first >= self.disjoint:
            return [first], fair
        merit = merit[: self.disjoint]
        # Idle workers cost nothing, so with many of them any block is worth including.
        chosen = np.flatnonzero(merit >= (0 if workers else alike))
        chosen = chosen[np.argsort(-merit[chosen], kind="stable")]
        return chosen[: max(workers, _SMALLEST_TURN)].tolist(), fair


def _promise(block: Block) -> float:
    return np.inf if block.urgent else block.rate
