"""Trials: sets of points to evaluate, described compactly and built a generation at a time.

One step along each of D variables is D x D numbers if written out, but only 2 D as a description.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.groups.context import vary
from eda_plugins.search import buffers
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

_T = TypeVar("_T", bound="Trial")


class Trial(Saved, ABC):
    """Points that differ from a context in some variables."""

    detailed = False
    """Whether its results must keep their residuals and derivatives, which can fill the memory."""

    @property
    def vital(self) -> bool:
        """Whether a lost point is worth asking for again."""
        return True

    def with_details(self: _T, wanted: bool = True) -> _T:
        self.detailed = wanted
        return self

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def values(self, rows: Indices) -> Array:
        """The varied variables of these points, as a new array. ``rows`` is sorted."""

    def build(self, context: Array, variables: Indices, rows: Indices) -> Array:
        """These points in full. ``variables`` is sorted."""
        values = self.values(rows)
        return values if len(variables) == len(context) else vary(context, variables, values)

    def point(self, row: int) -> Array:
        return self.values(np.array([row]))[0]


@dataclass
class Points(Trial, tag="points"):
    """Points written out."""

    points: Array

    def __len__(self) -> int:
        return len(self.points)

    def values(self, rows: Indices) -> Array:
        out = buffers.empty(len(rows), self.points.shape[1])
        # Any mode but the default lets take write straight to its output.
        return self.points.take(rows, axis=0, out=out, mode="clip")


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


Part = tuple[Indices, Trial, str]
"""Some variables, a trial in them, and the heading under which its evaluations are counted."""


class Joint(Trial, tag="joint"):
    """Several trials, one after another, each in its own variables of one context."""

    def __init__(self, context: Array, parts: list[Part]) -> None:
        self.context, self.parts = context, parts
        self.edges = [0, *itertools.accumulate(len(trial) for _, trial, _ in parts)]

    @classmethod
    def whole(cls, context: Array, purpose: str, *trials: Trial) -> Joint:
        """Trials in all the variables."""
        return cls(context, [(np.arange(len(context)), trial, purpose) for trial in trials])

    @property
    def vital(self) -> bool:
        return any(trial.vital for _, trial, _ in self.parts)

    def __len__(self) -> int:
        return self.edges[-1]

    def values(self, rows: Indices) -> Array:
        if len(self.parts) == 1:
            variables, trial, _ = self.parts[0]
            return trial.build(self.context, variables, rows)
        cuts, pieces = rows.searchsorted(self.edges).tolist(), []
        for part, (variables, trial, _) in enumerate(self.parts):
            if cuts[part] < cuts[part + 1]:
                own = rows[cuts[part] : cuts[part + 1]] - self.edges[part]
                pieces.append(trial.build(self.context, variables, own))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def split(self, scores: Scores) -> list[Scores]:
        """The results of each part."""
        if len(self.parts) == 1:
            return [scores]
        return [scores[start:stop] for start, stop in itertools.pairwise(self.edges)]

    def within(self, outer: Array, variables: Indices) -> Joint:
        """The same points, as values of these variables of the point ``outer``."""
        parts = [(variables[own], trial, purpose) for own, trial, purpose in self.parts]
        return Joint(vary(outer, variables, self.context[None])[0], parts)

    def counted_as(self, purpose: str) -> Joint:
        return Joint(self.context, [(own, trial, purpose) for own, trial, _ in self.parts])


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
