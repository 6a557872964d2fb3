"""The trust-region step under constraints, by the composite method of Byrd and Omojokun.

A normal step lowers the violation, and then the objective is minimised without raising it again
(Nocedal and Wright, section 18.5).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from eda_plugins._types import Array

# The share of the radius that the normal step may take.
_ZETA = 0.8
# What the solver may leave of a constraint, in radii.
_TOLERANCE = 1e-3


class Quadratics(NamedTuple):
    """The objective and then the constraints, each expanded about one step."""

    origin: Array
    values: Array
    gradients: Array
    hessians: Array

    def at(self, step: Array) -> tuple[Array, Array]:
        """The values and the gradients."""
        way = step - self.origin
        turn = self.hessians @ way
        return self.values + (self.gradients + turn / 2) @ way, self.gradients + turn

    def divided(self, units: Array) -> Quadratics:
        gradients, hessians = self.gradients / units[:, None], self.hessians / units[:, None, None]
        return Quadratics(self.origin, self.values / units, gradients, hessians)


def composite_step(quadratics: Quadratics, shape: Array, bounds: Array) -> Array:
    """The best step s with ``s @ shape @ s <= 1``, within a (low, high) row for each variable.

    The gradients should be about 1 long.
    """
    models, start = quadratics.at, quadratics.origin
    first = float(np.linalg.norm(models(start)[0][1:].clip(0)))

    def violation(step: Array) -> tuple[float, Array]:
        values, gradients = models(step)
        excess = values[1:].clip(0) / first
        return excess @ excess, 2 * excess @ gradients[1:] / first

    def objective(step: Array) -> tuple[float, Array]:
        values, gradients = models(step)
        return values[0], gradients[0]

    normal = _minimum(violation, start, _ZETA**-2 * shape, bounds) if first else start
    allowed = models(normal)[0][1:].clip(0)
    constraints = {
        "type": "ineq",
        "fun": lambda step: allowed - models(step)[0][1:],
        "jac": lambda step: -models(step)[1][1:],
    }
    step = _minimum(objective, normal, shape, bounds, constraints)
    return step if (models(step)[0][1:] < allowed + _TOLERANCE).all() else normal


def _minimum(function: Any, start: Array, shape: Array, bounds: Array, *constraints: Any) -> Array:
    from scipy.optimize import minimize

    ball = {"type": "ineq", "fun": lambda s: 1 - s @ shape @ s, "jac": lambda s: -2 * shape @ s}
    step = minimize(
        function,
        np.clip(start, *bounds.T),
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=[ball, *constraints],
        options={"maxiter": 20, "ftol": 1e-7},
    ).x
    step = np.nan_to_num(step)
    return np.asarray(step / max(1.0, np.sqrt(step @ shape @ step)))
