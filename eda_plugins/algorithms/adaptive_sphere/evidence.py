"""What the ranks of a generation are made of: slope, noise, ties and the rest."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.scores import Scores
from eda_plugins.search.state import Saved

# The share of the points that may beat the mean before the sample counts as narrow.
_SUCCESS = 0.1
# The share of the variance that may be neither slope nor noise before it counts as wide.
_BENT = 0.8
# A share of the variance that no generation could tell from 0.
_FAINTEST = 0.01


def ranks(scores: Scores) -> Array:
    """Each point's place, from 0 for the best. Ties share the middle one of their places."""
    order = scores.order()
    f, violation = np.where(np.isfinite(scores.f), scores.f, np.inf)[order], scores.violation[order]
    new = np.append(True, (f[1:] != f[:-1]) | (violation[1:] != violation[:-1]))
    tie = np.cumsum(new) - 1
    places = np.empty(len(order))
    places[order] = (np.bincount(tie, np.arange(len(order))) / np.bincount(tie))[tie]
    return places


def utilities(places: Array) -> Array:
    """Linear weights u with mean 0, highest for the best. Without ties their variance is 1."""
    n = len(places)
    return ((n - 1) / 2 - places) * math.sqrt(12 / max(n * n - 1, 1))


@dataclass
class Evidence(Saved, tag="sphere_evidence"):
    """Three shares of the variance of the utilities u, and the share of successes.

    Attributes:
        slope: What changes sign within a mirrored pair, less what does not: -E[u(m+y) u(m-y)].
        noise: What differs between close neighbours: E[(u(x) - u(x'))^2] / 2. Fine ripples and
            steps count as noise.
        ties: What is missing because values are equal: 1 - E[u^2].
        success: The share of the points that beat the mean. A tie counts half.
    """

    slope: float = 0.0
    noise: float = 0.0
    ties: float = 0.0
    success: float = 0.0

    def towards(self, new: Evidence, rate: float) -> Evidence:
        """A step of a moving average. What ``new`` lacks, as NaN, stays as it is."""
        pairs = zip(vars(self).values(), vars(new).values(), strict=True)
        return Evidence(
            *(old if math.isnan(now) else old + rate * (now - old) for old, now in pairs)
        )

    @property
    def signal(self) -> float:
        """About how well the utilities correlate with those that exact values would get.

        The noise is measured by few points, so it counts only where it is clearly low.
        """
        return math.sqrt(max(self.slope, 1 - 2 * self.noise, _FAINTEST))

    @property
    def coarseness(self) -> float:
        """The error that steps of the function add to a utility: 1 on a plateau."""
        return math.sqrt(max(self.ties, 0))

    @property
    def too_narrow(self) -> float:
        """Above 0 until the curvature lifts most points above the mean (Rechenberg's rule)."""
        return max(self.success - _SUCCESS, 0)

    @property
    def too_wide(self) -> float:
        """Above 0 if most of the variance is neither slope nor noise."""
        # Ties among points that all lose to the mean are no plateau: they fail, or are far off.
        plateau = self.ties if self.too_narrow else 0.0
        return max(1 - self.slope - self.noise - plateau - _BENT, 0)
