"""Cooperative coevolution: blocks take turns against one context, by what they contribute.

After Potter and De Jong (1994), and the contribution-based form of Omidvar, Li and Yao (2011).
"""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.allocate import Allocator
from eda_plugins.algorithms.auto.block import Block
from eda_plugins.algorithms.auto.convergence import Convergence
from eda_plugins.algorithms.auto.explore.idle import IdleWorkers
from eda_plugins.algorithms.auto.moves.base import NEAR, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Joint, Part, Points, Trial
from eda_plugins.groups.context import Grouped
from eda_plugins.models.base import Distribution
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Result, Scores

# The part of the evaluations that goes round all blocks, whatever they have gained of late.
_FLOOR = 0.2
# The prior weight of the block of all variables.
_WHOLE_WEIGHT = 0.1
# While some blocks have yet to reach a minimum, the restarts of others count this much. So
# always do those of smooth separable variables: if anything is left to find, they do interact.
_RESTART_WEIGHT = 0.1
# A low power: a block a million times as heavy soon has no more to give than the others.
_WEIGHT_POWER, _LIGHTEST = 0.25, 1e-12
# Blocks of like shares join a turn until it has this many points, to spread its overhead.
_SMALLEST_TURN, _LIKE_SHARE = 48, 0.01
# An error of this share of the best value, or of the function's variation, may hide better points.
_OF_VALUE, _OF_VARIATION = 3e-3, 1e-4


class Coevolution(Move, tag="coevolution"):
    """Each trial is a turn of one block or of several.

    The context is the best point so far. When several blocks gain in one turn it is their gains
    put together instead, and the next turn evaluates it. It ends only to begin again in another
    way: BLOCKED if a constraint ties the blocks, and STALLED if the error hides the gradient.

    Args:
        blocks: One for all variables; or disjoint ones and then one for all variables, in case an
            interaction was missed.
        left: The evaluations left in the budget.

    Attributes:
        known: Recent points whose scores a move may ask for as its base.
        turns: For the trial under way, each block's index and trial, and its base: the scores if
            they are known, and the point unless it is the context.
    """

    def __init__(self, run: Run, blocks: list[Block], left: float) -> None:
        super().__init__(run.box, run.box.centre, NEAR)
        self.run, self.blocks, self.idle = run, blocks, IdleWorkers(run)
        self.sizes = np.array([block.box.dim for block in blocks])
        expected = np.array([block.traits.variation for block in blocks], dtype=float)
        expected[self.disjoint :] = 0  # the other blocks have it all
        variation = expected / np.sqrt(self.sizes)
        weights = np.maximum(variation / (variation.max() or 1), _LIGHTEST) ** _WEIGHT_POWER
        weights *= self.sizes / (weights * self.sizes)[: self.disjoint].sum()
        weights[self.disjoint :] = _WHOLE_WEIGHT
        self.allocator = Allocator(len(blocks), _FLOOR)
        for index, (block, weight) in enumerate(zip(blocks, weights.tolist(), strict=True)):
            block.weight, block.allowance = weight, weight * left
            self.allocator.expect(index, expected.item(index), block.box.dim)
        self.convergence = Convergence(run, blocks)
        self.merged: Array | None = None
        self.to_beat: Result | None = None
        self.known: list[tuple[Array, Scores]] = []
        self.turns: list[tuple[int, Trial, Scores | None, Array | None]] = []

    @property
    def disjoint(self) -> int:
        return max(1, len(self.blocks) - 1)

    @property
    def context(self) -> Array:
        if self.merged is not None:
            return self.merged
        return self.run.best.x if self.run.best else self.box.centre

    def _is_drowned(self) -> bool:
        """Whether a descent has ended because of the error, which a wider search sees past."""
        errors, best, block = self.run.record.errors, self.run.best, self.blocks[0]
        if not (errors.inexact and best and block.move and block.move.ending):
            return False
        if len(self.blocks) > 1 or block.traits.constrained or not block.traits.has_gradient:
            return False
        error, variation = errors.of_first(best.f), block.traits.variation or np.inf
        return block.move.converged and error > min(
            _OF_VALUE * abs(best.f), _OF_VARIATION * variation
        )

    def _is_coupled(self) -> bool:
        """Whether a constraint may tie the blocks together, and they have no more to gain apart."""
        if len(self.blocks) == 1:
            traits = self.blocks[0].traits
            return traits.blocked and not traits.constrained and self.run.n_constraints > 0
        free = [not block.traits.blocked for block in self.blocks[:-1]]
        return free.count(False) > 1 or (not all(free) and not self._merits()[:-1][free].any())

    def plan(self, setting: Setting) -> Joint:
        context, best, workers = self.context, self.run.best, setting.workers
        everything = self.blocks[-1].variables
        parts: list[Part] = []
        if self.merged is not None or best is None:
            parts.append((everything, Points(context[None]), ""))
        queue, shares = self._queue(workers)
        self.to_beat, self.turns, size = best, [], 0
        for index in queue:
            block = self.blocks[index]
            incumbent, level = context[block.variables], best.f if best else np.inf
            trial = block.plan(incumbent, level, -(-workers // len(queue)), setting.left - size)
            base, point = self._base(block, incumbent, context)
            kind = block.traits.kind
            name = {"group": f"group {index}", "whole": "all variables"}.get(kind, kind)
            if point is not None and base is None:
                again = Points(point[None, block.variables])
                parts.append((block.variables, again.with_details(bool(block.traits.given)), name))
            parts.append((block.variables, trial, name))
            self.turns.append((index, trial, base, point))
            size += len(trial)
            if shares is not None:
                self.allocator.charge(index, len(trial), shares)
            if size >= max(workers, _SMALLEST_TURN):
                break
        if workers:
            busy = sum(len(trial) for _, trial, _ in parts)
            if extra := self.idle.plan(self.blocks[-1].traits, context, workers, busy):
                parts.append((everything, extra, "idle workers"))
        return Joint(context, parts)

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        results, best = iter(joint.split(outcome.scores)), self.to_beat
        context = best.scores if best and self.merged is None else next(results)
        merged, gains = joint.context.copy(), 0
        self.known = [*self.known[-3:], (joint.context, context)]
        for index, trial, base, point in self.turns:
            block = self.blocks[index]
            if point is None:
                base = context
            else:
                base = base or next(results)
                self.known.append((point, base))
            scores = next(results)
            rows = scores.order()[:1]
            top, values = scores[rows[0] : rows[0] + 1], trial.values(rows)[0]
            gained, gain = block.learn(trial, scores, (values, top), base, context)
            if gained:
                merged[block.variables], gains = values, gains + 1
            self.convergence.note(index, merged)
            if len(self.turns) == 1:
                self.known.append((_with(joint.context, block, values), top))
            if block.unjudged:
                self.allocator.expect(index, block.traits.variation, block.box.dim)
            elif len(self.blocks) > 1:
                # A window holds a few gradients or generations.
                self.allocator.reward(
                    index, max(gain, self._rounding), len(trial), 3 * block.box.dim + 20
                )
        if (extra := next(results, None)) is not None:
            self.idle.learn(joint.parts[-1][1], extra)
        # If the last merge did not pay, the blocks interact after all: fall back on the best.
        self.merged = merged if gains > 1 and (best is None or context.key() <= best.key) else None
        self.convergence.keep_up()
        if move := self.blocks[-1].move:
            self.position, self.trusted = move.position, move.trusted
        if self._is_coupled():
            self.ending = Ending.BLOCKED
        elif self._is_drowned():
            self.ending = Ending.STALLED

    def distribution(self) -> Distribution:
        parts = [
            (block.variables, block.move.distribution() if block.move else Start(block.box))
            for block in self.blocks[: self.disjoint]
        ]
        # Under noise there is one block, and its mean says more than the luckiest point.
        return parts[0][1] if self.blocks[0].traits.noisy else Grouped(self.context, parts)

    def _base(
        self, block: Block, incumbent: Array, context: Array
    ) -> tuple[Scores | None, Array | None]:
        """The scores at the move's position if known, and that point unless it is the context."""
        assert block.move is not None
        if not block.move.needs_base:
            return None, None
        best, point = self.run.best, _with(context, block, block.move.position)
        # A point from elsewhere may have come without the values of its constraints.
        partial = best and best.scores.constraints.size < self.run.n_constraints
        bare = best and block.traits.given and best.scores.detail(block.traits.given[0]) is None
        if (partial and block.traits.constrained) or bare:
            return None, point
        if _same(block.move.position, incumbent):
            return None, None
        found = next((scores for x, scores in reversed(self.known) if _same(x, point)), None)
        return None if block.traits.given else found, point

    @property
    def _rounding(self) -> float:
        best = self.run.best
        errors = self.run.record.errors
        return errors.resolution(best.f) / 2 if best and math.isfinite(best.f) else 0.0

    def _merits(self) -> Array:
        """A gain may be lost in rounding, so a block gets another chance when the value falls."""
        rates = self.allocator.rates
        rates[rates <= 2 * self._rounding] = 0
        # What the search of all variables gains, some block may be able to gain faster.
        rates[:-1] += rates[-1] / max(len(rates) - 1, 1)
        if (tied := np.array([block.traits.overlapping for block in self.blocks])).any():
            rates[tied] += rates[tied].mean() / 2  # each gain makes room for one of a neighbour
        return np.where([block.unjudged for block in self.blocks], np.inf, rates)

    def _queue(self, workers: int) -> tuple[list[int], Array | None]:
        """The blocks that may join the next turn, in order, and the shares of all."""
        blocks = self.blocks
        if len(blocks) == 1:
            return [0], None
        restarting = [bool(block.opening) for block in blocks]
        if all(restarting[:-1]):
            restarting = [b.traits.kind == "separable" and not b.traits.rugged for b in blocks]
        prior = np.where(restarting, _RESTART_WEIGHT, 1) * [block.weight for block in blocks]
        shares = self.allocator.shares(prior, self._merits())
        queue = self.allocator.queue(shares, self.sizes)
        if queue[0] == self.disjoint:
            return [self.disjoint], shares
        # Idle workers cost nothing, so with many of them any block is worth including.
        alike = shares[queue] >= (0 if workers else _LIKE_SHARE * shares[queue[0]])
        alike[1:] &= (self.allocator.credit[queue[1:]] > -self.sizes[queue[1:]]) | bool(workers)
        queue = queue[alike & (queue < self.disjoint)]
        return queue[: max(workers, _SMALLEST_TURN)].tolist(), shares


def _same(first: Array, second: Array) -> bool:
    return not np.count_nonzero(first != second)


def _with(context: Array, block: Block, values: Array) -> Array:
    point = context.copy()
    point[block.variables] = values
    return point
