"""A model of each constraint, as in COBYQA (Ragonneau 2022) and SCBO (Eriksson, Poloczek 2021)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.surrogate.gaussian_process import GaussianProcess, means
from eda_plugins.algorithms.auto.surrogate.output import Output
from eda_plugins.algorithms.auto.surrogate.region import Region
from eda_plugins.algorithms.auto.surrogate.step import Quadratics, composite_step
from eda_plugins.search.state import Saved

# In radii: the probes of a Hessian, and the distance within which a constraint is active.
_PROBE, _ACTIVE = 0.3, 1e-3
# In radii, the least and the most margin from a constraint.
_LEAST_MARGIN, _MOST_MARGIN = 1e-9, 0.1
# The penalty is this many times what makes a step towards feasibility pay, as in COBYLA. It keeps
# the second share from one step to the next.
_PENALTY, _KEPT, _MOST_PENALTY = 2.0, 0.7, 1e6


class Constraints(Saved, tag="constraint_models"):
    """The constraints near a trust region, and the exact penalty by which its points compare.

    Attributes:
        columns, units: The constraints that were modelled last, and the median size of each.
        norms: The length of each model's gradient, the objective's first.
        penalty: The cost of a radius of violation, in units of the objective's gradient.
    """

    def __init__(self) -> None:
        self.outputs: dict[int, Output] = {}
        self.columns = np.empty(0, dtype=int)
        self.units = self.norms = np.empty(0)
        self.penalty = 1.0

    def fit(self, region: Region, x: Array, g: Array, noisy: bool) -> list[GaussianProcess]:
        """Models of the constraints that a step might break, from their values at the rows of x."""
        near = g[region.lengths(x).argsort()[: 2 * region.box.dim + 2]]
        within_reach = near.max(axis=0) + np.ptp(near, axis=0) > 0
        self.columns = np.flatnonzero(within_reach & (np.ptp(g, axis=0) > 0))
        self.units = np.median(abs(g[:, self.columns]), axis=0)
        u, scaled = region.features(x), g[:, self.columns] / self.units
        return [
            self.outputs.setdefault(column, Output()).fit(u, region.metric, values, noisy)
            for column, values in zip(self.columns.tolist(), scaled.T, strict=True)
        ]

    def aim(
        self, region: Region, models: list[GaussianProcess], caution: float
    ) -> tuple[Array, Array, Callable[[Array], Array]]:
        """The best step on the models, and the gradients of the constraints that it meets.

        The third is the penalty that the models expect at rows of features.

        Args:
            models: The objective's, and then those of ``fit``.
            caution: How many of its model's deviations the step keeps from each constraint.
        """
        box, predict, step = region.box, means(models), np.zeros(region.box.dim)
        shape = region.metric @ region.metric.T
        bounds = ((np.array([box.lower, box.upper]) - region.centre) / region.unit).T
        here, gradients = predict(step[None])[0], _gradients(models, step[None])[:, 0]
        lengths = np.linalg.norm(gradients @ region.axes, axis=1)
        self.norms = np.maximum(lengths, 1e-3 * abs(here) + 1e-12)
        hessians = _hessians(models, region.axes)
        local = Quadratics(step, here, gradients, hessians)
        step = composite_step(local.divided(self.norms), shape, bounds)

        # Again from there, where the models may differ from their expansions.
        deviations = np.concatenate([model.deviations(step[None]) for model in models[1:]])
        margins = np.clip(caution * deviations / self.norms[1:], _LEAST_MARGIN, _MOST_MARGIN)
        margins *= self.norms[1:]
        values = predict(step[None])[0] + np.append(0, margins)
        local = Quadratics(step, values, _gradients(models, step[None])[:, 0], hessians)
        step = composite_step(local.divided(self.norms), shape, bounds)
        values, gradients = local.divided(self.norms).at(step)

        there = predict(step[None])[0]
        relief = self._violation(here[1:]) - self._violation(there[1:])
        needed = (there[0] - here[0]) / self.norms[0] / relief if relief > 0 else 0.0
        self.penalty = min(max(_PENALTY * needed, _KEPT * self.penalty, 1.0), _MOST_PENALTY)
        met = gradients[1:][values[1:] > -_ACTIVE]
        return step, met, lambda u: self._cost(predict(u)[:, 1:] + margins)

    def cost(self, g: Array) -> Array:
        """The penalty at rows of evaluated constraints, the first of which is the centre's.

        It is infinite where a point breaks far more than the centre, which a logarithm would hide,
        or breaks a constraint that had no model.
        """
        scaled = g[:, self.columns] / self.units
        outputs = [self.outputs[column] for column in self.columns.tolist()]
        seen = np.transpose([each.seen(y) for each, y in zip(outputs, scaled.T, strict=True)])
        broken, others = scaled.clip(0).sum(axis=1), np.delete(g, self.columns, axis=1)
        astray = (broken > 2 * broken[0] + 1) | (others > others[0].clip(0)).any(axis=1)
        return np.where(astray, np.inf, self._cost(seen))

    def _cost(self, values: Array) -> Array:
        return np.asarray(self.penalty * self.norms[0] * self._violation(values))

    def _violation(self, values: Array) -> Array:
        """In radii."""
        return np.asarray(np.linalg.norm(values.clip(0) / self.norms[1:], axis=-1))


def _gradients(models: list[GaussianProcess], u: Array) -> Array:
    """By the features, for each model and each row."""
    metric = models[0].metric
    return np.array([model.gradients(u @ metric) for model in models]) @ metric.T


def _hessians(models: list[GaussianProcess], axes: Array) -> Array:
    ahead, behind = np.split(_gradients(models, _PROBE * np.vstack([axes, -axes])), 2, axis=1)
    hessians = np.linalg.inv(axes) @ (ahead - behind) / (2 * _PROBE)
    return np.asarray(hessians + hessians.transpose(0, 2, 1)) / 2
