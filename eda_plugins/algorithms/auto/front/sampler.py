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

WAYS = ("gap", "change", "graft", "chart", "boundary", "splice", "slope")
# The part of the draws that goes round all ways, whatever they have gained of late.
_FAIR_SHARE = 0.3
# Gains are remembered for about this many draws.
_MEMORY = 600
# The parts of the parents that are ends of the front, and infeasible members.
_ENDS, _OUTSIDE = 0.1, 0.25
# A neighbour is the nearest of at most this many random members.
_POOL = 256
# Lines that are looked at for each one that is drawn from.
_SCREENED = 6
# No parent weighs more than one that stands this far out, or an outlier would be the only one.
_STANDING = 0.1
# A change's length, in box.scale: across the range or within a basin, more often the former.
_LONGEST, _SHORTEST, _SKEW = 2.0, 2e-3, 1.5
# The chance that a change stops after each variable.
_STOP = 0.6
# A graft keeps at most this part of the point.
_KEPT = 0.7
# The shortest step along a slope, in box.sigma. The longest moves each variable by about one.
_SHORTEST_ALONG = 0.03
# A splice that has nothing new to take moves at most so many integers.
_SHORT_RUN = 8
# A step to the boundary stops up to this part short of it, as constraints curve.
_SHORT_OF = 0.1


class Guide(NamedTuple):
    """What the survey and the jobs have found: effects, a point, the chart, and some slopes."""

    effects: Array
    solved: Array | None = None
    chart: Chart | None = None
    slopes: Array | None = None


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
            own = (1 - _ENDS) * _shares(np.minimum(geometry.contributions(z)[0], _STANDING))
            ends = usual[geometry.extremes(z[usual])]
            own[ends] += _ENDS / len(ends)
            outside = len(archive) - inside
            self.weights = _shares(np.append(own, np.full(outside, _OUTSIDE / max(outside, 1))))

    def suits(self, way: str) -> bool:
        """Whether there is what this way draws from."""
        archive, slopes = self.archive, self.guide.slopes
        needs = {"change": True, "chart": self.guide.chart is not None}
        needs["graft"] = self.guide.solved is not None
        needs["gap"] = (archive.inside or len(archive)) > 1
        needs["boundary"] = 0 < archive.inside < len(archive)
        needs["splice"] = bool(self.box.step.any()) and len(archive) > 1
        needs["slope"] = not needs["chart"] and slopes is not None and len(slopes) > 0
        return needs[way]

    def gap(self, n: int) -> Array:
        """Between two points, where a straight line says that the front is emptiest."""
        from scipy.spatial.distance import cdist

        z = geometry.flattened(self.z[: self.archive.inside or None])
        ends = self.rng.integers(len(z), size=(2, _SCREENED * n))
        ends[0] = self._parents(_SCREENED * n, len(z))
        fractions = self.rng.random((_SCREENED * n, 1))
        steps = z[ends[1]] - z[ends[0]]
        room = cdist(z[ends[0]] + fractions * steps, z).min(axis=1)
        # A short line strays less from a curved set.
        best = np.argsort(-room / np.sqrt(np.linalg.norm(steps, axis=1) + 1e-12))[:n]
        x, other = (self.archive.points(rows[best]) for rows in ends)
        return self._whole(x + fractions[best] * (other - x))

    def change(self, n: int) -> Array:
        """A point with one or a few variables moved, by a step of any size."""
        return self._changed(self.archive.points(self._parents(n)))

    def graft(self, n: int) -> Array:
        """A point with most variables taken from the solved one, which no neighbour may be like."""
        parents, solved, rng = self.archive.points(self._parents(n)), self.guide.solved, self.rng
        assert solved is not None
        kept = rng.random(parents.shape, dtype=np.float32) < _KEPT * rng.random((n, 1))
        x = np.where(kept, parents, solved)
        known = (x == parents).all(axis=1) | (x == solved).all(axis=1)
        x[known] = self._changed(x[known])
        return x

    def chart(self, n: int) -> Array:
        """The chart's prediction, anywhere or near the front."""
        chart = self.guide.chart
        assert chart is not None
        values, half = chart.draw(self.rng, n), n // 2
        parents, own = self._parents(half), chart.steering
        near = self._near(parents)
        at, other = (self.archive.points(rows, own) for rows in (parents, near))
        # Mostly near the point, and now and then far from it. Equal ones would give nothing new.
        moved = at + self.rng.standard_t(3, (half, 1)) * (other - at) / 2
        moved = np.where((at == other).all(axis=1, keepdims=True), values[:half], moved)
        values[:half] = np.clip(moved, self.box.lower[own], self.box.upper[own])
        return chart.predict(values)

    def boundary(self, n: int) -> Array:
        """Where the line from a feasible point to an infeasible neighbour meets a constraint."""
        archive, rng = self.archive, self.rng
        inner = self._parents(n, archive.inside)
        outer = self._near(inner, archive.inside)
        met, broken = (archive.scores.constraints[rows] for rows in (inner, outer))
        root = np.where(broken > 0, met / (met - broken), 1).min(axis=1, initial=1)
        short = root * (1 - _SHORT_OF * rng.random(n) ** 2)
        # Without a margin to go by, as from max(0, g), anywhere will do.
        fractions = np.where(root > 0, short, rng.random(n))
        x = archive.points(inner)
        return self._whole(x + fractions[:, None] * (archive.points(outer) - x))

    def splice(self, n: int) -> Array:
        """A point with a run of variables from another: neighbouring integers often interact."""
        box, rng, parents = self.box, self.rng, self._parents(n)
        x, other = (self.archive.points(rows) for rows in (parents, self._near(parents)))
        places = (np.arange(box.dim) - rng.integers(box.dim, size=(n, 1))) % box.dim
        spliced = np.where(places < box.dim ** rng.random((n, 1)), other, x)
        run = places < rng.integers(2, _SHORT_RUN + 1, (n, 1))
        steps = run * box.step * rng.choice([-1, 1], (n, 1))
        moved = x + np.where((x + steps < box.lower) | (x + steps > box.upper), -steps, steps)
        known = (spliced == x).all(axis=1) | (spliced == other).all(axis=1)
        return np.where(known[:, None], moved, spliced)

    def slope(self, n: int) -> Array:
        """A point moved along one objective's slope, which leaves an end where a descent cannot."""
        box, rng, slopes = self.box, self.rng, self.guide.slopes
        assert slopes is not None
        ways = np.where(np.isfinite(slopes), slopes, 0)
        ways = np.nan_to_num(ways / np.linalg.norm(ways, axis=1, keepdims=True))
        lengths = _SHORTEST_ALONG * (np.sqrt(box.dim) / _SHORTEST_ALONG) ** rng.random((n, 1))
        steps = rng.choice([-1, 1], (n, 1)) * lengths * ways[rng.integers(len(ways), size=n)]
        return self._whole(self.archive.points(self._parents(n)) + steps * box.sigma)

    def _whole(self, x: Array) -> Array:
        """Round integers up or down by lot, or a point between two would be one of them."""
        if len(own := np.flatnonzero(self.box.step)):
            x[:, own] = np.floor(x[:, own] + self.rng.random((len(x), len(own))))
        return x

    def _parents(self, n: int, among: int | None = None) -> Indices:
        weights = _shares(self.weights[:among])
        return self.rng.choice(len(weights), n, p=weights)

    def _changed(self, x: Array) -> Array:
        box, rng = self.box, self.rng
        rows = np.repeat(np.arange(len(x)), rng.geometric(_STOP, len(x)))
        columns = rng.choice(box.dim, len(rows), p=self.effects)
        lengths = _LONGEST * (_SHORTEST / _LONGEST) ** rng.random(len(x)) ** _SKEW
        steps = lengths[rows] * box.scale[columns] * rng.normal(size=len(rows))
        steps = np.copysign(np.maximum(abs(steps), box.step[columns]), steps)
        at = x[rows, columns]
        room = np.where(steps > 0, box.upper[columns] - at, at - box.lower[columns])
        blocked = room <= box.step[columns] / 2
        x[rows, columns] = at + np.where(blocked, -steps, steps)
        return x

    def _near(self, rows: Indices, first: int = 0) -> Indices:
        """For each row, the nearest of a random number of members: near or far, at all scales."""
        from scipy.spatial.distance import cdist

        pool = first + self.rng.permutation(len(self.z) - first)[:_POOL]
        distances = cdist(self.z[rows], self.z[pool])
        sizes = 2 * len(pool) ** np.sqrt(self.rng.random((len(rows), 1)))
        distances[(np.arange(len(pool)) >= sizes) | (pool == rows[:, None])] = np.inf
        return pool[distances.argmin(axis=1)]


def _shares(weights: Array) -> Array:
    total = weights.sum()
    return weights / total if 0 < total < np.inf else np.full(len(weights), 1 / len(weights))
