"""Ends a restart that is on its way to a minimum that is known."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.moves.base import Setting
from eda_plugins.search.minima import same_minimum
from eda_plugins.search.record import Doubt
from eda_plugins.search.state import Saved

# Within this share of its first distance from such a place, a search is on its way there.
_NEAR = 0.02


class KnownMinima(Saved, tag="known_minima"):
    """The best point when a search began, and the ends of earlier ones."""

    def __init__(self, setting: Setting) -> None:
        earlier = [] if setting.visited is None else [setting.visited]
        self.points, self.sigma = np.vstack([setting.incumbent, *earlier]), setting.box.sigma
        if setting.run.record.doubt == Doubt.LOWER:  # then the best point is none yet
            here = same_minimum(setting.box, self.points, setting.incumbent).all(axis=1)
            self.points = self.points[~here]
        self.limits = _NEAR**2 * self._squares(setting.start)

    def near(self, position: Array) -> Array | None:
        """The one that a search at ``position`` is on its way to, if any."""
        return next(iter(self.points[self._squares(position) < self.limits]), None)

    def _squares(self, position: Array) -> Array:
        steps = (self.points - position) / self.sigma
        return np.einsum("ij,ij->i", steps, steps)
