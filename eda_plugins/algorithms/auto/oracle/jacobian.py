"""The probes of a Jacobian, whose one length must suit several outputs."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.oracle import differences
from eda_plugins.algorithms.auto.oracle.gradient import central_length
from eda_plugins.algorithms.auto.trials import Steps
from eda_plugins.search.box import Box
from eda_plugins.search.errors import EPSILON, LINE_POINTS, Errors
from eda_plugins.search.state import Saved

# In box.sigma, a forward probe is this many times the root of the relative error, up to the second.
_PROBE, _LONGEST = 3, 0.1
# With exact values, central probes are this many times as long.
_CENTRAL = 10
# The errors are measured again only if so many Jacobians can follow.
_JACOBIANS_LEFT = 3


class JacobianProbes(Saved, tag="jacobian_probes"):
    """Forward differences of the real variables at first, and central ones after a failed step.

    Attributes:
        delta: The length of a probe.
        doubts_error: Whether the errors should be measured before the next Jacobian.
    """

    def __init__(self, box: Box, errors: Errors) -> None:
        self.box = box
        self.errors = errors
        self.index = np.flatnonzero(box.step == 0)
        self.central = False
        self.doubts_error = False
        self.delta = 0.0
        self.suit(errors.relative[:1])

    @property
    def count(self) -> int:
        return len(self.index) * (1 + self.central)

    def suit(self, shares: Array) -> None:
        """Choose the length for the largest of these errors, each over its output's slope."""
        share = max(shares[np.isfinite(shares)].max(initial=0), EPSILON)
        forward = min(_PROBE * float(np.sqrt(share)), _LONGEST)
        self.delta = central_length(forward) if self.central else forward

    def make_central(self) -> None:
        self.central = True
        self.delta *= _CENTRAL

    def error_line(
        self, position: Array, left: float, rng: np.random.Generator
    ) -> differences.ErrorLine | None:
        """The points that measure the errors, if they are doubted and it can still pay."""
        affordable = left > _JACOBIANS_LEFT * len(self.index) + 2 * LINE_POINTS
        if not (self.doubts_error and self.errors.inexact and affordable):
            return None
        self.doubts_error = False
        return differences.ErrorLine.leaving(self.box, position, self.delta, rng)

    def plan(self, position: Array) -> Steps:
        return differences.probes(self.box, position, self.index, self.delta, self.central)
