"""Trials: sets of points to evaluate, described compactly and built a generation at a time.

One step along each of D variables is D x D numbers if written out, but only 2 D as a description.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.groups.context import vary
from eda_plugins.search.scores import Generation, Scores
from eda_plugins.search.state import Saved

_ATTEMPTS = 4
# So few failures may be accidents, such as a simulator has, and are asked again like lost points.
_MOST_BY_CHANCE = 0.1


class Trial(Saved, ABC):
    """Points that differ from a context in some variables."""

    @property
    def vital(self) -> bool:
        """Whether a lost point is worth asking for again."""
        return True

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def values(self, rows: Indices) -> Array:
        """The varied variables of these points, as a new array."""

    def build(self, context: Array, variables: Indices, rows: Indices) -> Array:
        """These points in full. ``variables`` is sorted."""
        values = self.values(rows)
        return values if len(variables) == len(context) else vary(context, variables, values)


@dataclass
class Points(Trial, tag="points"):
    """Points written out."""

    points: Array

    def __len__(self) -> int:
        return len(self.points)

    def values(self, rows: Indices) -> Array:
        return self.points.take(rows, axis=0)


class Sample(Points, tag="sample"):
    """Random draws, any of which can be done without."""

    @property
    def vital(self) -> bool:
        return False


@dataclass
class Steps(Trial, tag="steps"):
    """Copies of ``base`` in which variable ``index[i]`` has the value ``value[i]``."""

    base: Array
    index: Indices
    value: Array

    def __len__(self) -> int:
        return len(self.index)

    def values(self, rows: Indices) -> Array:
        return self.build(self.base, np.arange(len(self.base)), rows)

    def build(self, context: Array, variables: Indices, rows: Indices) -> Array:
        point = context.copy()
        point[variables] = self.base
        x = point[None].repeat(len(rows), axis=0)
        x[np.arange(len(rows)), variables[self.index[rows]]] = self.value[rows]
        return x


def usable(scores: Scores) -> Array:
    """The values, with inf for every point that was lost, failed or is infeasible."""
    f = np.fmin(scores.f, np.inf)
    if scores.constraints.size:
        f[scores.violation > 0] = np.inf
    return f


def weigh(scores: Scores, by_rank: Array) -> Array:
    """Each point's weight, given the weights from best to worst. Ties share theirs."""
    order = scores.order()
    f, violation = np.fmin(scores.f[order], np.inf), scores.violation[order]
    new = (f[1:] != f[:-1]) | (violation[1:] != violation[:-1])
    if not new.all():
        tie = np.concatenate([[0], np.cumsum(new)])
        by_rank = (np.bincount(tie, by_rank) / np.bincount(tie))[tie]
    weights = np.empty(len(order))
    weights[order] = by_rank
    return weights


class Turn(Saved, tag="turn"):
    """Some trials against one context, spread over as many generations as they need.

    In the results, an objective is NaN where a point was lost and inf where it failed.
    """

    def __init__(
        self, context: Array, parts: list[tuple[Indices, Trial]], n_objectives: int = 1
    ) -> None:
        self.context, self.parts, self.n_objectives = context, parts, n_objectives
        self.edges = [0, *itertools.accumulate(len(trial) for _, trial in parts)]
        self.told: Scores | None = None
        self.queue = self.out = np.arange(self.edges[-1])
        self.attempt = 0

    @property
    def results(self) -> Scores:
        if self.told is None:
            self.told = Scores.blank(self.edges[-1], self.n_objectives)
        return self.told

    @property
    def finished(self) -> bool:
        return not len(self.queue)

    def ask(self, most: int) -> Array:
        """The next points: at most ``most``, in generations of even size."""
        count = -(-len(self.queue) // -(-len(self.queue) // most))
        self.out, self.queue = self.queue[:count], self.queue[count:]
        if len(self.parts) == 1:
            variables, trial = self.parts[0]
            return self._nudged(trial.build(self.context, variables, self.out))
        cuts, pieces = self.out.searchsorted(self.edges).tolist(), []
        for part, (variables, trial) in enumerate(self.parts):
            if cuts[part] < cuts[part + 1]:
                rows = self.out[cuts[part] : cuts[part + 1]] - self.edges[part]
                pieces.append(trial.build(self.context, variables, rows))
        return self._nudged(pieces[0] if len(pieces) == 1 else np.concatenate(pieces))

    def _nudged(self, x: Array) -> Array:
        for _ in range(self.attempt):
            # No point is handed out twice: a cache or a filter that lost it would do so again.
            np.nextafter(x, np.where(x > self.context, -np.inf, np.inf), out=x)
        return x

    def tell(self, generation: Generation) -> None:
        count, scores = self.edges[-1], generation.scores
        whole = len(generation) == len(self.out) == count and generation.slot[-1] == count - 1
        if whole and np.count_nonzero(np.isfinite(scores.objectives)) == scores.objectives.size:
            self.told = scores  # the usual case, which in few variables must be quick
            return
        own = generation.in_plan
        told = generation.scores[own]
        told.objectives[~np.isfinite(told.objectives)] = np.inf
        self.results[self.out[generation.slot[own]]] = told
        if self.finished and self.attempt + 1 < _ATTEMPTS:
            lost, failed = np.isnan(self.results.f), np.isinf(self.results.f)
            failed &= self.results.violation == 0  # else the failure has a cause
            if failed.sum() <= max(1, _MOST_BY_CHANCE * len(failed)):
                lost |= failed
            if lost.any():
                vital = np.repeat([trial.vital for _, trial in self.parts], np.diff(self.edges))
                self.queue = np.flatnonzero(lost & vital)
                self.attempt += 1

    def scores(self) -> list[Scores]:
        """The results of each trial."""
        if len(self.parts) == 1:
            return [self.results]
        return [self.results[start:stop] for start, stop in itertools.pairwise(self.edges)]
