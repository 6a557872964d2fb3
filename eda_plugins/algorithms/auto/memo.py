"""With integers, a search comes back to the same points. Their results are remembered."""

from __future__ import annotations

from dataclasses import replace
from hashlib import blake2b

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.search.box import Box
from eda_plugins.search.scores import Generation, Scores
from eda_plugins.search.state import Saved

# Values that are kept, the oldest half being dropped beyond that.
_MOST_NUMBERS = 2**17


class Memo(Saved, tag="memo"):
    """Strikes the known points from a plan, and puts their results back into its generation.

    Attributes:
        keys, scores: A hash of each known point, in the order of evaluation, and its result.
        plan, planned_keys: The points of the last plan, and their hashes.
        asked: Which of those went out.
    """

    def __init__(self, box: Box) -> None:
        self.box, self.keys, self.scores = box, np.empty(0, np.int64), Scores.blank(0)
        self.order = self.asked = np.empty(0, dtype=int)
        self.plan, self.planned_keys = np.empty((0, box.dim)), self.keys

    def unknown(self, x: Array) -> Indices:
        """The rows that are neither known nor a repeat of an earlier row."""
        keys, first = np.unique(self._hash(x), return_index=True)
        return np.sort(first[self._find(keys) < 0])

    def strike(self, plan: Array) -> Array:
        """The points of ``plan`` that need evaluating."""
        self.plan, self.planned_keys, self.asked = plan, self._hash(plan), self.unknown(plan)
        return plan[self.asked]

    def record(self, generation: Generation) -> None:
        """Remember the results, but no failure that may be chance."""
        sound = np.flatnonzero(np.isfinite(generation.f) | (generation.violation > 0))
        keys = self._hash(generation.x)
        # A point that the user has repaired is known by both of its forms.
        own = sound[(generation.slot[sound] >= 0) & (generation.slot[sound] < len(self.asked))]
        planned = self.planned_keys[self.asked[generation.slot[own]]]
        changed = planned != keys[own]
        rows = np.append(sound, own[changed])
        room = _MOST_NUMBERS // (1 + generation.scores.constraints.shape[1])
        kept = slice(-room // 2 if len(self.keys) > room else 0, None)
        self.keys = np.concatenate([self.keys[kept], keys[sound], planned[changed]])
        self.scores = Scores.joined([self.scores[kept], generation.scores[rows]])
        self.order = self.keys.argsort(kind="stable")

    def restore(self, told: Generation | None) -> Generation:
        """The generation of the last plan, from memory and from what was ``told``."""
        found = self._find(self.planned_keys)
        scores, known = Scores.blank(len(found)), found >= 0
        scores[known] = self.scores[found[known]]
        slots = np.arange(len(found))
        whole = Generation(self.plan, scores, slots - len(slots), slots, len(slots))
        if told is None:
            return whole
        own = np.flatnonzero((told.slot >= 0) & (told.slot < len(self.asked)))
        rows = self.asked[told.slot[own]]
        scores[rows], known[rows] = told.scores[own], True
        return replace(whole, workers=told.workers)[known]

    def _hash(self, x: Array) -> Array:
        box = self.box
        whole = np.clip(np.rint(x), box.lower + 0.5, box.upper - 0.5)
        points = np.where(box.step > 0, whole, np.clip(x, box.lower, box.upper)) + 0.0
        digests = b"".join(blake2b(row.tobytes(), digest_size=8).digest() for row in points)
        return np.frombuffer(digests, dtype="<i8").copy()

    def _find(self, keys: Array) -> Indices:
        """The row of each key's result, or -1."""
        if not len(self.keys):
            return np.full(len(keys), -1)
        places = np.searchsorted(self.keys, keys, sorter=self.order)
        rows = self.order[np.minimum(places, len(self.keys) - 1)]
        return np.where(self.keys[rows] == keys, rows, -1)
