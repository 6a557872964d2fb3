"""Cheap draws around the archive, which fill, widen and refine the front."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.front import geometry
from eda_plugins.algorithms.auto.front.archive import Archive
from eda_plugins.algorithms.auto.front.chart import Chart
from eda_plugins.search.box import Box
from eda_plugins.search.state import Saved

WAYS = ("line", "gap", "gaussian", "change", "cross", "graft", "chart", "boundary")
# The part of the draws that goes round all ways, whatever they have gained of late.
_FAIR_SHARE = 0.3
# Gains are remembered for about this many draws.
_MEMORY = 600
# The parts of the parents that are ends of the front, and infeasible members.
_ENDS, _OUTSIDE = 0.1, 0.25
# Neighbours are the nearest of at most this many random members.
_POOL, _NEIGHBOURS = 256, 4
# Lines that are looked at for each one that is drawn from.
_SCREENED = 6
# The shortest change of a variable, in box.scale.
_SHORTEST = 1e-3


class Guide(NamedTuple):
    """What the survey and the jobs have found: each variable's effect, a point, and the chart."""

    effects: Array
    solved: Array | None = None
    chart: Chart | None = None


class Sampler(Saved, tag="sampler"):
    """Several ways to draw, each used in proportion to what it has gained of late.

    Attributes:
        gains, draws: By way, both fading.
        planned: The way of each point of the open generation.
    """

    def __init__(self, box: Box) -> None:
        self.box = box
        self.gains, self.draws = np.zeros(len(WAYS)), np.zeros(len(WAYS))
        self.planned = np.empty(0, dtype=int)

    @property
    def rate(self) -> float:
        """The recent gain for each evaluation."""
        return float(self.gains.sum() / max(self.draws.sum(), 1))

    def draw(
        self, archive: Archive, guide: Guide, rng: np.random.Generator, n: int
    ) -> tuple[Array, Indices]:
        """``n`` points, and the way that each was drawn."""
        draws = _Draws(self.box, archive, guide, rng)
        usable = np.array([draws.suits(way) for way in WAYS])
        merit = usable * (self.gains / (self.draws + 1) + 1e-300)
        shares = _FAIR_SHARE * _shares(usable) + (1 - _FAIR_SHARE) * _shares(merit)
        ways = np.sort(rng.choice(len(WAYS), n, p=shares))
        counts = np.bincount(ways, minlength=len(WAYS))
        parts = [
            getattr(draws, way)(count) for way, count in zip(WAYS, counts, strict=True) if count
        ]
        return np.concatenate(parts), ways

    def learn(self, slots: Indices, gains: Array) -> None:
        """Take in what the planned points in these slots have gained."""
        fade = np.exp(-len(self.planned) / _MEMORY)
        self.gains = fade * self.gains + np.bincount(self.planned[slots], gains, len(WAYS))
        self.draws = fade * self.draws + np.bincount(self.planned, minlength=len(WAYS))


class _Draws:
    """The ways, for one state of the archive. Each returns ``n`` new points."""

    def __init__(self, box: Box, archive: Archive, guide: Guide, rng: np.random.Generator) -> None:
        self.box, self.archive, self.guide, self.rng = box, archive, guide, rng
        self.z, inside = archive.z, archive.inside
        self.effects = 0.5 / box.dim + 0.5 * _shares(guide.effects**2)
        self.weights = np.full(len(archive), 1 / len(archive))
        if inside:
            z = self.z[:inside]
            usual = archive.usual
            # Points that stand out, or stand alone, have the best offspring.
            own = (1 - _ENDS) * _shares(np.minimum(geometry.contributions(z)[0], 0.1))
            ends = usual[geometry.extremes(z[usual])]
            own[ends] += _ENDS / len(ends)
            outside = len(archive) - inside
            self.weights = _shares(np.append(own, np.full(outside, _OUTSIDE / max(outside, 1))))

    def suits(self, way: str) -> bool:
        """Whether there is what this way draws from."""
        archive = self.archive
        needs = {"change": True, "chart": self.guide.chart is not None}
        needs["graft"] = self.guide.solved is not None
        needs["boundary"] = 0 < archive.inside < len(archive)
        return needs.get(way, len(archive) > 1)

    def line(self, n: int) -> Array:
        """Between a point and a neighbour, or beyond them."""
        parents = self._parents(n)
        x, other = self.archive.points(parents), self._near(parents, 1)[:, 0]
        return x + self._fractions(n) * (self.archive.points(other) - x)

    def gap(self, n: int) -> Array:
        """Between two points, where a straight line says that the front is emptiest."""
        from scipy.spatial.distance import cdist

        z = geometry.flattened(self.z[: self.archive.inside or None])
        ends = self.rng.integers(len(z), size=(2, _SCREENED * n))
        ends[0] = np.minimum(self._parents(_SCREENED * n), len(z) - 1)
        fractions = self.rng.random((_SCREENED * n, 1))
        steps = z[ends[1]] - z[ends[0]]
        room = cdist(z[ends[0]] + fractions * steps, z).min(axis=1)
        # A short line strays less from a curved set.
        best = np.argsort(-room / np.sqrt(np.linalg.norm(steps, axis=1) + 1e-12))[:n]
        x, other = (self.archive.points(rows[best]) for rows in ends)
        return x + fractions[best] * (other - x)

    def gaussian(self, n: int) -> Array:
        """From a Gaussian around a point, with the covariance of its neighbours."""
        parents = self._parents(n)
        x, near = self.archive.points(parents), self._near(parents, _NEIGHBOURS)
        factors = self.rng.normal(size=near.shape) * 0.7 * 0.2 ** self.rng.random((n, 1))
        x *= 1 - factors.sum(axis=1, keepdims=True)
        for rows, factor in zip(near.T, factors.T, strict=True):
            x += factor[:, None] * self.archive.points(rows)
        return x

    def change(self, n: int) -> Array:
        """A point with one or a few variables moved, by a step of any size."""
        box, rng, x = self.box, self.rng, self.archive.points(self._parents(n))
        rows = np.repeat(np.arange(n), rng.geometric(0.6, n))
        columns = rng.choice(box.dim, len(rows), p=self.effects)
        lengths = (2 * _SHORTEST ** rng.random(n) ** 1.5)[rows] * box.scale[columns]
        steps = lengths * rng.normal(size=len(rows))
        x[rows, columns] += np.copysign(np.maximum(abs(steps), box.step[columns]), steps)
        return x

    def cross(self, n: int) -> Array:
        """A point with some variables taken from a neighbour."""
        parents = self._parents(n)
        x, other = self.archive.points(parents), self.archive.points(self._near(parents, 1)[:, 0])
        taken = self.rng.random(x.shape, dtype=np.float32) < 0.5
        x = np.where(taken, other, x)
        return x + 0.01 * self.rng.normal(size=(n, 1)) * (other - self.archive.points(parents))

    def graft(self, n: int) -> Array:
        """A point with most variables taken from the solved one, which no neighbour may be like."""
        assert self.guide.solved is not None
        x, rng = self.archive.points(self._parents(n)), self.rng
        kept = rng.random(x.shape, dtype=np.float32) < 0.7 * rng.random((n, 1))
        return np.where(kept, x, self.guide.solved)

    def chart(self, n: int) -> Array:
        """The chart's prediction, anywhere or near the front."""
        chart = self.guide.chart
        assert chart is not None
        values, half = chart.draw(self.rng, n), n // 2
        parents, own = self._parents(half), chart.steering
        store, places = self.archive.store, self.archive.places
        at, other = (
            store[places[rows, None], own] for rows in (parents, self._near(parents, 1)[:, 0])
        )
        at += self._fractions(half) * (other - at)
        at += 1e-3 * self.rng.normal(size=at.shape) * (values[:half] - at) * (at == other)
        values[:half] = np.clip(at, self.box.lower[own], self.box.upper[own])
        return chart.predict(values)

    def boundary(self, n: int) -> Array:
        """Where the line from a feasible point to an infeasible neighbour meets a constraint."""
        archive, rng = self.archive, self.rng
        inner = rng.choice(archive.inside, n, p=_shares(self.weights[: archive.inside]))
        outer = self._near(inner, 1, archive.inside)[:, 0]
        met, broken = (archive.scores.constraints[rows] for rows in (inner, outer))
        root = np.where(broken > 0, met / (met - broken), 1).min(axis=1, initial=1)
        # Without a margin to go by, as from max(0, g), anywhere will do.
        fractions = np.where(root > 0, root * (1 - 0.1 * rng.random(n) ** 2), rng.random(n))
        x = archive.points(inner)
        return x + fractions[:, None] * (archive.points(outer) - x)

    def _parents(self, n: int) -> Indices:
        return self.rng.choice(len(self.weights), n, p=self.weights)

    def _fractions(self, n: int) -> Array:
        return 0.3 + 0.6 * self.rng.standard_t(3, (n, 1))

    def _near(self, rows: Indices, count: int, first: int = 0) -> Indices:
        """For each row, the nearest of a random number of members: near or far, at all scales."""
        from scipy.spatial.distance import cdist

        pool = first + self.rng.permutation(len(self.z) - first)[:_POOL]
        distances = cdist(self.z[rows], self.z[pool])
        sizes = (count + 1) * (len(pool) / count) ** np.sqrt(self.rng.random((len(rows), 1)))
        distances[(np.arange(len(pool)) >= sizes) | (pool == rows[:, None])] = np.inf
        count = min(count, len(pool))
        return pool[distances.argpartition(count - 1, axis=1)[:, :count]]


def _shares(weights: Array) -> Array:
    total = weights.sum()
    return weights / total if 0 < total < np.inf else np.full(len(weights), 1 / len(weights))
