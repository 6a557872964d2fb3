"""Tests whether a kink is a minimum, by gradient sampling (Burke, Lewis and Overton 2005)."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.trials import Points, Steps, Trial
from eda_plugins.search import kinds, minima
from eda_plugins.search.run import Run
from eda_plugins.search.state import Saved

# As shares of the radius: how far a sample is moved off any kink, and the length of its probes.
_ASIDE, _PROBE = 0.05, 1e-4
# At a minimum, a mean of the gradients is this much shorter than they are; and their tangents pass
# below it by no more than this share of their rise over the radius, or of the value.
_BALANCED, _OF_RISE, _OF_VALUE = 1e-5, 1e-3, 1e-6
_MOST_SAMPLES = 200


def least_mean(gradients: Array, normals: Array) -> tuple[Array, Array]:
    """The shortest convex combination of some rows, plus any multiple of ``normals``.

    Returns:
        That vector, and the weights of the rows.
    """
    from scipy.optimize import nnls

    unit = abs(gradients).max() or 1.0
    rows = np.vstack([gradients / unit, normals])
    sums = np.arange(len(rows)) < len(gradients)
    # Least squares with one more equation for the sum gives the weights, up to a factor.
    target = np.append(np.zeros(rows.shape[1]), 1)
    weights = nnls(np.vstack([rows.T, sums]), target, maxiter=30 * len(rows))[0]
    weights /= weights[sums].sum()
    return unit * weights @ rows, weights[sums]


class KinkTest(Saved, tag="kink_test"):
    """Samples the gradient on that side of the answer to which the samples so far point.

    Lengths are shares of each variable's range.

    Attributes:
        given: Whether the user's gradient is used.
        way: The most promising direction.
        gaps: By how much each gradient's tangent passes below the answer.
        is_minimum: None until that is decided.
    """

    def __init__(self, run: Run, at: Array, level: float, radius: float) -> None:
        box = run.box
        self.run, self.at, self.level, self.radius = run, at, level, radius
        self.index: Indices = np.flatnonzero(~kinds.whole(box))
        self.given = has_gradient(run)
        self.way = np.zeros(len(self.index))
        self.gradients, self.gaps = np.empty((0, len(self.index))), np.empty(0)
        self.is_minimum: bool | None = None

    def plan(self) -> list[Trial]:
        """A step along the way, a sample beside it, and the probes of that sample."""
        box, index = self.run.box, self.index
        unit = self.radius * minima.ranges(box)[index]
        aside = self.run.rng.uniform(-1, 1, len(index)) * (_ASIDE if self.way.any() else 1)
        points = np.tile(self.at, (2, 1))
        points[:, index] += np.array([self.way, self.way + aside]) * unit
        points = np.clip(points, box.lower, box.upper)
        if self.given:
            return [Points(points).with_details()]
        sample = points[1, index]
        step = np.maximum(_PROBE * unit, differences.shortest(sample))
        values = sample + np.where(sample + step <= box.upper[index], step, -step)
        return [Points(points), Steps(points[1], index, values)]

    def learn(self, trials: list[Trial], values: Array, given: Array | None) -> None:
        """Take in the values of all those points, and any gradient that came with the sample."""
        index, sample = self.index, trials[0].point(1)
        ranges, noise = minima.ranges(self.run.box)[index], 0.0
        if isinstance(probes := trials[-1], Steps):
            lengths = (probes.value - sample[index]) / ranges
            gradient = (values[2:] - values[1]) / lengths
            noise = 3 * self.run.record.errors.of_first(self.level) * np.linalg.norm(1 / lengths)
        else:
            gradient = np.nan * ranges if given is None else given[index] * ranges
        if not (np.isfinite(gradient).all() and math.isfinite(values[1])):
            self.is_minimum = False
            return
        tangent = values[1] + gradient @ ((self.at - sample)[index] / ranges)
        self.gradients = np.vstack([self.gradients, gradient])
        self.gaps = np.append(self.gaps, self.level - tangent)
        self._judge(noise)

    def _judge(self, noise: float) -> None:
        mean, weights = least_mean(self.gradients, self._normals())
        steepest = np.linalg.norm(self.gradients, axis=1).max()
        if np.linalg.norm(mean) <= _BALANCED * steepest + noise:
            allowed = max(_OF_RISE * steepest * self.radius, _OF_VALUE * abs(self.level))
            self.is_minimum = bool(weights @ self.gaps <= allowed)
        elif len(self.gaps) >= min(3 * len(self.index) + 5, _MOST_SAMPLES):
            self.is_minimum = False
        else:
            self.way = -mean / abs(mean).max()

    def _normals(self) -> Array:
        """A row for each bound that the answer lies on, which points out of the box."""
        box = self.run.box
        near = _OF_RISE * self.radius * minima.ranges(box)
        sides = ((box.upper - self.at <= near) * 1.0 - (self.at - box.lower <= near))[self.index]
        rows = np.zeros((np.count_nonzero(sides), len(sides)))
        rows[np.arange(len(rows)), np.flatnonzero(sides)] = sides[sides != 0]
        return rows


def has_gradient(run: Run) -> bool:
    """Whether the user gives a gradient of all that counts at the answer."""
    return "gradient" in run.given and not (run.record.wrong or run.n_constraints)
