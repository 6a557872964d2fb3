"""One Gaussian over all variables that is searched and updated a group at a time."""

from __future__ import annotations

import math

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.groups.context import Grouped
from eda_plugins.groups.interaction import EPSILON
from eda_plugins.models.base import Distribution, sum_of_squares
from eda_plugins.models.gaussian import DiagonalGaussian, FullGaussian
from eda_plugins.search.box import LIMIT, Box
from eda_plugins.search.state import Saved

# Keeps the quotients of a collapsed model finite.
_LEAST_SIGMA = 1e-150


class CooperativeGaussian(Saved, tag="cooperative_gaussian"):
    """Means and spreads are kept by variable, so they outlast a change of groups.

    A group's context keeps moving, so a plain refit would collapse before the optimum. The update
    is incremental instead, measures from the old mean, and lengthens steps while they agree in
    direction (Hansen and Ostermeier's rule and rates).

    Attributes:
        correlated: By its first variable, each group whose correlations are learned, with their
            upper Cholesky factor.
    """

    def __init__(self, box: Box) -> None:
        self.box = box
        self.mean, self.sigma, self.path = box.centre.copy(), box.sigma.copy(), np.zeros(box.dim)
        self.correlated: dict[int, tuple[Indices, Array]] = {}

    def correlate(self, group: Indices) -> None:
        """Learn the correlations of this group from now on."""
        self.correlated[int(group[0])] = group, np.eye(len(group))

    def part(self, group: Indices) -> Distribution:
        """The distribution of a group's variables."""
        if (factor := self._factor(group)) is None:
            return DiagonalGaussian(self.mean[group], self.sigma[group])
        return FullGaussian(self.mean[group], factor * self.sigma[group])

    def around(self, context: Array) -> Distribution:
        """All parts, the variables without correlations as one."""
        groups = [group for group, _ in self.correlated.values()]
        alone = np.ones(self.box.dim, dtype=bool)
        for group in groups:
            alone[group] = False
        if alone.any():
            groups.append(np.flatnonzero(alone))
        return Grouped(context, [(group, self.part(group)) for group in groups])

    def restart(self, group: Indices) -> None:
        """Give a group its first spread again."""
        self.sigma[group], self.path[group] = self.box.sigma[group], 0.0
        if self._factor(group) is not None:
            self.correlate(group)

    def update(self, group: Indices, selected: Array) -> None:
        """Move a group towards the selected values of its variables."""
        count, size = selected.shape
        mean, factor = self.mean[group], self._factor(group)
        sigma = np.maximum(self.sigma[group], EPSILON * abs(mean) + _LEAST_SIGMA)
        # A point that the user repaired or brought can lie any distance away.
        steps = np.clip((selected - mean) / sigma, -5, 5)
        shift = steps.mean(axis=0)
        rate = 2 * count / ((size + 2) ** 2 + count)
        if factor is None:
            rate = min(0.5, rate * (size + 2) / 3)
            growth = np.sqrt(1 - rate + rate * sum_of_squares(steps) / count)
        else:
            shift = np.clip(np.linalg.solve(factor.T, shift), -5, 5)
            rate = min(0.5, rate)
            covariance = (1 - rate) * factor.T @ factor + rate / count * steps.T @ steps
            growth = np.sqrt(covariance.diagonal())
            correlation = covariance / growth / growth[:, None] + 1e-13 * np.eye(size)
            self.correlated[int(group[0])] = group, np.linalg.cholesky(correlation).T.copy()
        memory = (count + 2) / (size + count + 5)
        path = (1 - memory) * self.path[group] + math.sqrt(memory * (2 - memory) * count) * shift
        # Where selection has no direction, the path's mean square is 1.
        growth *= math.exp(min(0.5, memory / (1 + memory) * (math.sqrt(path @ path / size) - 1)))
        widest = np.where(self.box.bounded[group], 2 * self.box.scale[group], LIMIT)
        self.mean[group], self.path[group] = selected.mean(axis=0), path
        self.sigma[group] = np.minimum(sigma * growth, widest)

    def _factor(self, group: Indices) -> Array | None:
        entry = self.correlated.get(int(group[0]))
        return None if entry is None else entry[1]
