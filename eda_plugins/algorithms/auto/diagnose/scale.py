"""Finds the scale of variables whose bounds do not give it: from steps, or from the start."""

from __future__ import annotations

import copy

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import WIDE, Ending, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Joint, Points
from eda_plugins.algorithms.sizing import spread_of_weights
from eda_plugins.search.box import Box
from eda_plugins.search.run import Run

# A range this wide is in doubt, if it also holds numbers of everyday size.
_WIDE, _EVERYDAY = 1e8, 1e3
# From one scale to the next, unless that makes too many. A search soon makes up such a factor.
_FACTOR, _MOST_SCALES = 100.0, 20
# A scale within this share of the range is the range's own.
_LITERAL = 1e-4
# A start within this factor of 1 suits steps of 1.
_USUAL = 10.0
# A change of the value by this share shows that a small start is meant.
_MATTERS = 1e-4


class ScaleSearch(Move, tag="scale_search"):
    """Bounds of 1e9 or more may only mean "none".

    One trial: a random step and its mirror image at each scale. Then ``box`` has the best scale.
    """

    @classmethod
    def for_box(cls, box: Box) -> ScaleSearch | None:
        return cls(box, box.centre, WIDE) if _doubtful(box).any() else None

    def plan(self, setting: Setting) -> Joint:
        box, rng = self.box, setting.run.rng
        direction = _doubtful(box) * rng.choice([-1, 1], box.dim) * rng.uniform(0.5, 1, box.dim)
        boxes = [_narrowed(box, scale) for scale in _scales(box)]
        steps = np.array([direction * each.sigma for each in boxes])
        starts = np.array([each.centre for each in boxes])
        points = np.vstack([starts[0], starts + steps, starts - steps])
        return Joint.whole(box.centre, "survey", Points(np.clip(points, box.lower, box.upper)))

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        """The scale is that of the best step, or the finest if none beats the start."""
        scales, scores = _scales(self.box), outcome.scores
        best = scores.order()[:1]
        if scores.objectives.shape[1] > 1 and not scores.key(int(best[0]))[:2] > (False, 0):
            # Each objective may need another, and a front needs the widest of them.
            feasible = np.flatnonzero(scores.violation == 0)
            best = feasible[np.fmin(scores.objectives[feasible], np.inf).argmin(axis=0)]
        scale = scales[np.maximum(best - 1, 0) % len(scales)].max()
        self.box = self.box if scale >= _LITERAL * scales[-1] else _narrowed(self.box, scale)
        self.ending = Ending.STALLED


class StartScale(Move, tag="start_scale"):
    """Without bounds, a start of 5e5 or 1e-7 says how large a variable is.

    A small start may also mean "about 0", so one trial changes those by half, to see if it matters.

    Attributes:
        sizes: Each variable's, or 1 where the start says nothing.
    """

    def __init__(self, box: Box, sizes: Array) -> None:
        super().__init__(box, box.centre, WIDE)
        self.sizes, self.small = sizes, np.unique(sizes[sizes < 1])

    @classmethod
    def for_run(cls, run: Run) -> StartScale | None:
        box = run.box
        if spread := spread_of_weights(run):
            return cls(box, np.full(box.dim, 2 * spread))
        sizes = np.ones(box.dim)
        if box.has_x0 and run.options["sigma0"] is None:
            which = ~box.bounded & (box.step == 0) & (box.centre != 0)
            sizes[which] = _clustered(abs(box.centre[which]))
        sizes[(sizes >= 1 / _USUAL) & (sizes <= _USUAL)] = 1
        return cls(box, sizes) if (sizes != 1).any() else None

    def plan(self, setting: Setting) -> Joint:
        centre = self.box.centre
        changed = np.where(self.sizes == self.small[:, None], 1.5 * centre, centre)
        return Joint.whole(centre, "survey", Points(self.box.repair(np.vstack([centre, changed]))))

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        values = np.hstack([outcome.scores.objectives, outcome.scores.constraints])
        idle = (abs(values[1:] - values[0]) <= _MATTERS * abs(values[0])).all(axis=1)
        sizes = np.where(np.isin(self.sizes, self.small[idle]), 1, self.sizes)
        box = self.box = copy.copy(self.box)
        box.sigma, box.scale = (
            np.where(sizes == 1, old, sizes / 2) for old in (box.sigma, box.scale)
        )
        self.ending = Ending.STALLED


def _clustered(sizes: Array) -> Array:
    """The median of like sizes. Chance differences among many would only spoil the conditioning."""
    found, left = sizes.copy(), np.ones(len(sizes), dtype=bool)
    while left.any():
        alike = left & (sizes >= sizes[left].max() / np.clip(len(sizes), 3, 100))
        found[alike], left = np.median(sizes[alike]), left & ~alike
    return found


def _doubtful(box: Box) -> Array:
    """Which variables' ranges may say nothing of their scale."""
    anchor = np.where(box.uniform, np.clip(0, box.lower, box.upper), 0)
    return box.bounded & (box.sigma > _WIDE / 6) & (abs(anchor) <= _EVERYDAY) & _unscaled(box)


def _unscaled(box: Box) -> Array:
    """Which variables have a ``sigma`` that comes from the range, and not from the user."""
    return box.uniform | (box.sigma == (box.upper - box.lower) / 6)


def _scales(box: Box) -> Array:
    widest = box.sigma[_doubtful(box)].max()
    return np.geomspace(1, widest, min(int(np.log(widest) / np.log(_FACTOR)) + 2, _MOST_SCALES))


def _narrowed(box: Box, scale: float) -> Box:
    """As if the doubtful variables had no bounds, and ``sigma0=scale``."""
    which, narrow = _doubtful(box) & (box.sigma > scale), copy.copy(box)
    inside = np.clip(0, box.lower + scale, box.upper - scale)
    narrow.centre = np.where(which & box.uniform, inside, box.centre)
    narrow.sigma, narrow.scale = (np.where(which, scale, old) for old in (box.sigma, box.scale))
    narrow.bounded, narrow.uniform = box.bounded & ~which, box.uniform & ~which
    return narrow
