"""What is known of the function in some variables, and the words that the plans use for it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eda_plugins._types import Array
from eda_plugins.groups.interaction import EPSILON
from eda_plugins.search.box import Box
from eda_plugins.search.kinds import few_values, ordered, unordered
from eda_plugins.search.state import Saved

LARGEST_JACOBIAN = 2_000_000
"""The most variables times constraints whose derivatives are stored."""

SMALL_BUDGET = 40
"""Evaluations a variable below which a line sweep or a search for groups does not pay."""

# Evaluations a variable below which neither whole gradients nor a model's design repay their cost.
_FEW_GRADIENTS = 2.3
# From this many evaluations a variable, a short local search takes no more than a tenth.
_LARGE_BUDGET = 150
# With this few variables a short sweep sees the whole box, where a smoothing may be misled.
_FEW_VARIABLES = 5
# From this ratio of its bounds, an even spread leaves a variable's lower decades unseen.
_DECADES = 1e3


@dataclass
class Traits(Saved, tag="traits"):
    """The findings of the diagnosis, for one block of variables.

    Attributes:
        kind: "separable", "group", or "whole" for all variables with no structure known.
        noisy: Noise hides the gradient, so single values cannot be trusted.
        loud: It even hides the shape of the function across the box.
        has_gradient: Finite differences work: there is no noise and no plateau.
        precision: The relative error of a value.
        variation, rugged: How much it varies at long range, and whether it has many local minima.
        good_start: The user's point lies in a basin, which a wide search would leave.
        blocked: A local search has ended at a constraint, or at points that fail.
        constrained: Some constraints are active, so that moves must mind their values.
        directions: The effective dimension, if it was measured.
        overlapping: Groups share variables, so that the gains of one move the minimum of another.
        smooth_reals: The reals have a gradient, but there are too many integers to go by it alone.
        given: The names of the details that come with each point, and can be trusted.
    """

    kind: str = "whole"
    noisy: bool = False
    loud: bool = False
    has_gradient: bool = True
    precision: float = EPSILON
    variation: float = 0.0
    rugged: bool = False
    good_start: bool = False
    blocked: bool = False
    constrained: bool = False
    directions: float = np.inf
    overlapping: bool = False
    smooth_reals: bool = False
    given: tuple[str, ...] = ()

    def words(self, box: Box, budget: float, n_constraints: int) -> set[str]:
        """The traits as the tables of ``plan.py`` name them."""
        discrete = few_values(box) | ordered(box)
        holds = {
            self.kind: True,
            "noisy" if self.noisy else "exact": True,
            "gradient" if self.has_gradient else "no_gradient": True,
            "large_jacobian" if large_jacobian(box, n_constraints) else "small_jacobian": True,
            "nonseparable": self.kind != "separable",
            "smooth_reals": self.smooth_reals
            and not (self.noisy or self.constrained or self.blocked),
            "given": bool(self.given),
            "residuals": "residuals" in self.given,
            "given_gradient": "gradient" in self.given,
            "loud": self.noisy
            and self.loud
            and not (self.rugged or self.constrained or discrete.any()),
            "rugged": self.rugged,
            "good_start": self.good_start,
            "constrained": self.constrained,
            "few_variables": box.dim <= _FEW_VARIABLES,
            "few_gradients": budget < _FEW_GRADIENTS * box.dim
            and self.kind == "whole"
            and not box.step.any(),
            "small_budget": budget < SMALL_BUDGET * box.dim,
            "large_budget": budget >= _LARGE_BUDGET * box.dim,
            "integers": box.step.any(),
            "discrete": discrete.mean() > 0.5,
            "combinatorial" if discrete.all() else "magnitudes": True,
            "choices": unordered(box).any(),
            "permutations": box.orders is not None,
            "decades": spans_decades(box).any(),
        }
        return {word for word in holds if holds[word]}


def large_jacobian(box: Box, n_constraints: int) -> bool:
    return box.dim * n_constraints > LARGEST_JACOBIAN


def spans_decades(box: Box) -> Array:
    """Which variables keep one sign over many orders of magnitude."""
    ends = abs(box.lower), abs(box.upper)
    one_sign = box.bounded & (box.step == 0) & ((box.lower > 0) | (box.upper < 0))
    return one_sign & (np.maximum(*ends) >= _DECADES * np.minimum(*ends))
