"""With integers, a search comes back to the same points. Their results are remembered."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Array, Indices
from eda_plugins.models.start import Start
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation, Scores
from eda_plugins.search.state import Saved

# Values that are kept, the oldest half being dropped beyond that.
_MOST_NUMBERS = 2**17
# Plans in a row that may be answered from memory, before random points are tried instead.
_MOST_RECALLED = 10
# Draws among which new points are sought. If none is new, nearly all points are known.
_DRAWS = 256


class Memo(Saved, tag="memo"):
    """Strikes the known points from a plan, and puts their results back into its generation.

    Attributes:
        keys, scores: A hash of each known point, in the order of evaluation, and its result.
        plan, planned_keys: The points of the last plan, and their hashes.
        asked: Which of those went out.
        out: The hashes of that plan and of the spare points since.
    """

    def __init__(self, run: Run) -> None:
        self.box, self.rng, self.scores = run.box, run.rng, Scores.blank(0, run.n_objectives)
        self.order = self.asked = np.empty(0, dtype=int)
        self.keys = self.planned_keys = self.out = np.empty(0, np.int64)
        self.plan = np.empty((0, run.box.dim))

    @classmethod
    def for_run(cls, run: Run) -> Memo | None:
        """A memo, if the run has integers and its values can be trusted."""
        return cls(run) if run.box.step.any() and run.options["elitism"] else None

    def sift(self, plan: Callable[[], Array], recall: Callable[[Generation], None]) -> Array:
        """The unknown points of a ``plan``, if one soon has any. Known plans go to ``recall``."""
        for _ in range(_MOST_RECALLED):
            self.plan = plan()
            self.planned_keys = self.out = self._hash(self.plan)
            self.asked = self._unknown(self.planned_keys)
            if len(self.asked):
                break
            recall(self.restore(None))
        return self.plan[self.asked]

    def new_points(self, preferred: Array, n: int) -> Array:
        """``n`` of the ``preferred`` points, or else any; new ones as far as there are any."""
        x = self.box.repair(preferred)
        keys = self._hash(x)
        if len(new := self._unknown(keys, self.out)) < n:
            more = self.box.repair(Start(self.box).sample(self.rng, max(n, _DRAWS)))
            x, keys = np.vstack([x, more]), np.append(keys, self._hash(more))
            new = self._unknown(keys, self.out)
        rows = np.append(new, np.setdiff1d(np.arange(len(x)), new))[:n]
        self.out = np.append(self.out, keys[rows])
        return x[rows]

    def record(self, generation: Generation) -> None:
        """Remember the results, but no failure that may be chance."""
        told = generation.scores
        sound = np.flatnonzero(np.isfinite(told.objectives).all(axis=1) | (told.violation > 0))
        keys = self._hash(generation.x)
        # A point that the user has repaired is known by both of its forms.
        own = sound[(generation.slot[sound] >= 0) & (generation.slot[sound] < len(self.asked))]
        planned = self.planned_keys[self.asked[generation.slot[own]]]
        changed = planned != keys[own]
        rows = np.append(sound, own[changed])
        room = _MOST_NUMBERS // (told.objectives.shape[1] + told.constraints.shape[1])
        if len(self.keys) > room:
            self.keys, self.scores = self.keys[-room // 2 :], self.scores[-room // 2 :]
            self.order = self.keys.argsort(kind="stable")
        new = np.append(keys[sound], planned[changed])
        order = new.argsort(kind="stable")
        places = np.searchsorted(self.keys, new[order], "right", self.order)
        self.order = np.insert(self.order, places, len(self.keys) + order)
        self.keys, self.scores = np.append(self.keys, new), Scores.joined([self.scores, told[rows]])

    def restore(self, told: Generation | None) -> Generation:
        """The generation of the last plan, from memory and from what was ``told``."""
        found = self._find(self.planned_keys)
        scores, known = Scores.blank(len(found), self.scores.objectives.shape[1]), found >= 0
        scores[known] = self.scores[found[known]]
        slots = np.arange(len(found))
        whole = Generation(self.plan, scores, slots - len(slots), slots, len(slots))
        if told is None:
            return whole
        own = np.flatnonzero((told.slot >= 0) & (told.slot < len(self.asked)))
        rows = self.asked[told.slot[own]]
        scores[rows], known[rows] = told.scores[own], True
        return replace(whole, workers=told.workers)[known]

    def _unknown(self, keys: Array, out: ArrayLike = ()) -> Indices:
        """The rows that are not known, nor ``out``, nor a repeat of an earlier row."""
        keys, first = np.unique(keys, return_index=True)
        return np.sort(first[(self._find(keys) < 0) & ~np.isin(keys, out)])

    def _hash(self, x: Array) -> Array:
        points = self.box.rounded(np.clip(x, self.box.lower, self.box.upper)) + 0.0
        digests = b"".join(blake2b(row.tobytes(), digest_size=8).digest() for row in points)
        return np.frombuffer(digests, dtype="<i8").copy()

    def _find(self, keys: Array) -> Indices:
        """The row of each key's result, or -1."""
        if not len(self.keys):
            return np.full(len(keys), -1)
        places = np.searchsorted(self.keys, keys, sorter=self.order)
        rows = self.order[np.minimum(places, len(self.keys) - 1)]
        return np.where(self.keys[rows] == keys, rows, -1)
