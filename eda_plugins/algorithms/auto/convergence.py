"""Enters the ends of local searches in the run's record: its minima, and whether it converged."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.block import Block
from eda_plugins.search import minima
from eda_plugins.search.box import Box
from eda_plugins.search.record import Doubt
from eda_plugins.search.run import Run
from eda_plugins.search.state import Saved

_LEAST_ENDS, _MOST_NUMBERS = 10, 2**11


class Convergence(Saved, tag="convergence"):
    """The run has converged when, in every block, a local search has ended at the best point.

    Attributes:
        converged: For each block, whether its move had at its last trial.
        ends: For each block, where its independent starts have led.
        stale: The turns in which the best point may yet turn out to have converged: the one in
            which a search ends, and the next, which evaluates the gains put together.
    """

    def __init__(self, run: Run, blocks: list[Block]) -> None:
        self.run, self.blocks, self.stale = run, blocks, 0
        self.converged = [False] * len(blocks)
        self.ends = [np.empty((0, block.box.dim)) for block in blocks]

    def note(self, index: int, best: Array) -> None:
        """Take in a block's move, if it has ended or converged. ``best`` has all gains so far."""
        block = self.blocks[index]
        move, box = block.move, block.box
        assert move is not None
        # One that goes on for its last digits need not be noted at every step.
        noted, self.converged[index] = self.converged[index], move.converged
        if not move.ending and (noted or not self.converged[index]):
            return
        own = best[block.variables]
        there = minima.same_minimum(box, move.position, own).all()
        if block.independent and (move.converged or move.destination is not None):
            end = move.position if move.destination is None else move.destination
            most = _MOST_NUMBERS // box.dim + _LEAST_ENDS
            self.ends[index], block.independent = np.vstack([self.ends[index], end])[-most:], False
        if move.converged and math.isfinite(block.incumbent):
            level = abs(block.reached - block.incumbent) <= self.run.record.negligible(
                block.incumbent
            )
            found = level and (there or block.finder is move)
            if found or minima.unmoved(box, move.position, own).all():
                self._anchor(index, own, move.tested)
            # On the logarithm of an integer, every value looks like a minimum.
            if (found or not there) and move.tested.all() and not _has_logs(box):
                self._list_another(block, best)
        if move.converged or move.destination is not None:
            self.stale = 2

    def keep_up(self) -> None:
        """List the best point once it holds the gains of all blocks that have converged."""
        run, best = self.run, self.run.best
        if self.stale and best and run.record.has_ended(run.box, best):
            self._list(best.x, best.f)
            *parts, whole = (
                int(minima.same_minimum(b.box, ends, best.x[b.variables]).all(axis=1).sum())
                for b, ends in zip(self.blocks, self.ends, strict=True)
            )
            run.record.starts, self.stale = whole + min(parts, default=0), 0
        self.stale = max(self.stale - 1, 0)

    def _anchor(self, index: int, values: Array, tested: Array) -> None:
        record, block = self.run.record, self.blocks[index]
        anchor = (
            np.full(self.run.box.dim, np.nan) if record.anchor is None else record.anchor.copy()
        )
        anchor[block.variables[tested]] = values[tested]
        box, before = self.run.box, record.anchor
        if not box.step.all() and (
            before is None or not minima.unmoved(box, before, anchor)[block.variables[tested]].all()
        ):
            record.doubt = Doubt.UNTESTED
        record.anchor = anchor

    def _anchored(self, point: Array) -> Array:
        return self.run.record.anchored(self.run.box, point)

    def _list_another(self, block: Block, best: Array) -> None:
        """A block's other minimum is one of the whole, if the other blocks are at theirs."""
        assert block.move is not None
        near = minima.same_minimum(block.box, block.lowest, block.move.position).all()
        if (
            near
            and math.isfinite(block.reached)
            and np.delete(self._anchored(best), block.variables).all()
        ):
            point = best.copy()
            point[block.variables] = block.lowest
            self._list(point, block.reached)

    def _list(self, x: Array, f: float) -> None:
        record = self.run.record
        record.minima = minima.entered(self.run.box, record.minima, x, f, record.idle)


def _has_logs(box: Box) -> bool:
    return box.log_integers is not None and bool(box.log_integers.any())
