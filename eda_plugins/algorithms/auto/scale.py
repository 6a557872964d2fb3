"""Bounds of 1e9 or more may only mean "none". A ladder of steps finds the scale that matters."""

from __future__ import annotations

import copy

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.box import Box
from eda_plugins.search.scores import Scores

# A range this wide is in doubt, if it also holds numbers of everyday size.
_WIDE, _EVERYDAY = 1e8, 1e3
# From one rung to the next, unless that makes too many. A search soon makes up such a factor.
_RUNG, _MOST_RUNGS = 100.0, 20
# A scale within this share of the range is the range's own.
_LITERAL = 1e-4


def doubtful(box: Box) -> Array:
    """Which variables' ranges may say nothing of their scale."""
    anchor = np.where(box.uniform, np.clip(0, box.lower, box.upper), 0)
    return box.bounded & (box.sigma > _WIDE / 6) & (abs(anchor) <= _EVERYDAY) & _unscaled(box)


def ladder(box: Box, rng: np.random.Generator) -> Array:
    """The start at each scale, then one random step at each scale, then its mirror image."""
    direction = doubtful(box) * rng.choice([-1, 1], box.dim) * rng.uniform(0.5, 1, box.dim)
    boxes = [_narrowed(box, scale) for scale in _scales(box)]
    steps = np.array([direction * each.sigma for each in boxes])
    starts = np.array([each.centre for each in boxes])
    return np.clip(np.vstack([starts[0], starts + steps, starts - steps]), box.lower, box.upper)


def read_ladder(box: Box, scores: Scores) -> Box:
    """The box at the scale of the best step; at the finest if none beats the start."""
    scales, best = _scales(box), int(scores.order()[0])
    scale = scales[max(best - 1, 0) % len(scales)]
    return box if scale >= _LITERAL * scales[-1] else _narrowed(box, scale)


def _unscaled(box: Box) -> Array:
    """Which variables have a ``sigma`` that comes from the range, and not from the user."""
    return box.uniform | (box.sigma == (box.upper - box.lower) / 6)


def _scales(box: Box) -> Array:
    widest = box.sigma[doubtful(box)].max()
    return np.geomspace(1, widest, min(int(np.log(widest) / np.log(_RUNG)) + 2, _MOST_RUNGS))


def _narrowed(box: Box, scale: float) -> Box:
    """As if the doubtful variables had no bounds, and ``sigma0=scale``."""
    which, narrow = doubtful(box) & (box.sigma > scale), copy.copy(box)
    inside = np.clip(0, box.lower + scale, box.upper - scale)
    narrow.centre = np.where(which & box.uniform, inside, box.centre)
    narrow.sigma, narrow.scale = (np.where(which, scale, old) for old in (box.sigma, box.scale))
    narrow.bounded, narrow.uniform = box.bounded & ~which, box.uniform & ~which
    return narrow
