"""Shares the evaluations among the blocks, and keeps the context that they are searched against."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.block import Block
from eda_plugins.algorithms.auto.escort import Escort
from eda_plugins.algorithms.auto.trials import Points, Trial, Turn
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Result, Scores
from eda_plugins.search.state import Saved

# The part of the evaluations that goes round all blocks, whatever they have gained of late.
_FAIR_SHARE = 0.2
# The backstop's part of that. It waits until the others have had this many evaluations a variable.
_BACKSTOP_WEIGHT, _BACKSTOP_DELAY = 0.1, 10
# While some blocks have yet to reach a minimum, the restarts of others count this much. So
# always do those of smooth separable variables: if anything is left to find, they do interact.
_RESTART_WEIGHT = 0.1
# A low power: a block a million times as heavy soon has no more to give than the others.
_WEIGHT_POWER, _LIGHTEST = 0.25, 1e-12
# Blocks of like rates share a turn until it has this many points, to spread its overhead.
_SMALLEST_TURN, _LIKE_RATE = 48, 0.01


class Schedule(Saved, tag="schedule"):
    """Gives each turn to the blocks with most to gain.

    The context is the best point so far. When several blocks gain in one turn it is their gains
    put together instead, and the next turn evaluates it.

    Args:
        blocks: One for all variables; or disjoint ones and then a backstop of all variables, in
            case an interaction was missed.
        left: The evaluations left in the budget.
    """

    def __init__(self, run: Run, blocks: list[Block], left: float) -> None:
        self.run, self.blocks = run, blocks
        sizes = np.array([block.box.dim for block in blocks])
        variation = np.array([block.traits.variation for block in blocks]) / np.sqrt(sizes)
        weights = sizes * np.maximum(variation / (variation.max() or 1), _LIGHTEST) ** _WEIGHT_POWER
        weights /= weights[: self.disjoint].sum()
        weights[self.disjoint :] = _BACKSTOP_WEIGHT
        for block, weight in zip(blocks, weights.tolist(), strict=True):
            block.weight, block.allowance = weight, weight * left
        self.fair_spent = np.zeros(len(blocks))
        self.fair_spent[self.disjoint :] = _BACKSTOP_DELAY * run.box.dim * _BACKSTOP_WEIGHT
        self.fair_debt = 0.0
        self.merged: Array | None = None
        self.known: list[tuple[Array, Scores]] = []  # last turn's points that may be wanted again
        self.entries: list[tuple[int, Trial, Scores | None, Array | None]] = []
        self.to_beat: Result | None = None
        self.escort = Escort(run)

    @property
    def disjoint(self) -> int:
        return max(1, len(self.blocks) - 1)

    @property
    def context(self) -> Array:
        if self.merged is not None:
            return self.merged
        return self.run.best.x if self.run.best else self.run.box.centre

    @property
    def coupled(self) -> bool:
        """Whether a constraint may tie the blocks together, and they have no more to gain apart."""
        if len(self.blocks) == 1:
            traits = self.blocks[0].traits
            return traits.walled and not traits.constrained and self.run.n_constraints > 0
        free = [block for block in self.blocks[: self.disjoint] if not block.traits.walled]
        walled = self.disjoint - len(free)
        return walled > 1 or (walled == 1 and not any(block.rate for block in free))

    def plan(self, workers: int, left: float) -> Turn:
        context, best = self.context, self.run.best
        parts: list[tuple[Indices, Trial]] = []
        if self.merged is not None or best is None:
            parts.append((np.arange(len(context)), Points(context[None])))
        queue, fair = self._queue(workers)
        workers_each = -(-workers // len(queue))
        self.to_beat, self.entries, size = best, [], 0
        for index in queue:
            block = self.blocks[index]
            incumbent = context[block.variables]
            trial = block.plan(incumbent, best.f if best else np.inf, workers_each, left - size)
            base, point = self._base(block, incumbent, context)
            if point is not None and base is None:
                parts.append((block.variables, Points(point[None, block.variables])))
            parts.append((block.variables, trial))
            self.entries.append((index, trial, base, point))
            size += len(trial)
            self.fair_spent[index] += fair * len(trial)
            if size >= max(workers, _SMALLEST_TURN):
                break
        self.fair_debt = max(self.fair_debt + (_FAIR_SHARE - fair) * size, -size)
        if workers:
            busy = sum(len(trial) for _, trial in parts)
            if extra := self.escort.plan(self.blocks[-1].traits, context, workers, busy):
                parts.append((np.arange(len(context)), extra))
        return Turn(context, parts)

    def learn(self, turn: Turn) -> None:
        results, best = iter(turn.scores()), self.to_beat
        context = best.scores if best and self.merged is None else next(results)
        merged, gains = turn.context.copy(), 0
        self.known = [*self.known[-3:], (turn.context, context)]
        for index, trial, base, point in self.entries:
            block = self.blocks[index]
            if point is None:
                base = context
            else:
                base = base or next(results)
                self.known.append((point, base))
            scores = next(results)
            rows = scores.order()[:1]
            row = int(rows[0])
            top, values = scores[row : row + 1], trial.values(rows)[0]
            if block.learn(trial, scores, top, base, context):
                merged[block.variables], gains = values, gains + 1
            if len(self.entries) == 1:
                self.known.append((_with(turn.context, block, values), top))
        if self.escort.trial is not None:
            self.escort.learn(next(results))
        # If the last merge did not pay, the blocks interact after all: fall back on the best.
        self.merged = merged if gains > 1 and (best is None or context.key() <= best.key) else None

    def _base(
        self, block: Block, incumbent: Array, context: Array
    ) -> tuple[Scores | None, Array | None]:
        """The move's position as a point, unless that is the context, and its value if known."""
        assert block.move is not None
        if not block.move.needs_base:
            return None, None
        best, point = self.run.best, _with(context, block, block.move.position)
        # A point from elsewhere may have come without the values of its constraints.
        if (
            block.traits.constrained
            and best
            and best.scores.constraints.size < self.run.n_constraints
        ):
            return None, point
        if _same(block.move.position, incumbent):
            return None, None
        return next((scores for x, scores in reversed(self.known) if _same(x, point)), None), point

    def _queue(self, workers: int) -> tuple[list[int], bool]:
        """The blocks that may join the next turn, in order, and whether it is a fair turn."""
        if len(self.blocks) == 1:
            return [0], False
        merit = np.array([block.rate for block in self.blocks])
        top, alike = merit.max(), _LIKE_RATE
        fair = bool(top <= 0 or (self.fair_debt > 0 and top < np.inf))
        if fair:
            merit, alike = [block.weight for block in self.blocks] / (self.fair_spent + 1), 0.5
            restarting = np.array([bool(block.opening) for block in self.blocks])
            if restarting[: self.disjoint].all():
                restarting &= [
                    block.traits.kind == "separable" and not block.traits.rugged
                    for block in self.blocks
                ]
            merit[restarting] *= _RESTART_WEIGHT
        first = int(merit.argmax())
        if first >= self.disjoint:
            return [first], fair
        # Idle workers cost nothing, so with many of them any block is worth including.
        chosen = np.flatnonzero(merit[: self.disjoint] >= (0 if workers else alike * merit[first]))
        chosen = chosen[np.argsort(-merit[chosen], kind="stable")]
        return chosen[: max(workers, _SMALLEST_TURN)].tolist(), fair


def _same(first: Array, second: Array) -> bool:
    return not np.count_nonzero(first != second)


def _with(context: Array, block: Block, values: Array) -> Array:
    point = context.copy()
    point[block.variables] = values
    return point
