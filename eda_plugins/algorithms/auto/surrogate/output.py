"""The model of one output, fitted to its values or to their logarithms."""

from __future__ import annotations

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.auto.surrogate.gaussian_process import FIRST_VARIANCES, GaussianProcess
from eda_plugins.search.state import Saved

# Warped values grow as their logarithm from this share of their median on. They must be likelier
# by the second number for each point, and are tried again after so many fits.
_WARP, _WARP_COST, _WARP_EVERY = 0.3, 0.2, 3


class Output(Saved, tag="output"):
    """What lasts from one fit to the next.

    Attributes:
        variances: The kernel's, for the values as they are and for the warped ones.
    """

    def __init__(self) -> None:
        self.variances = np.array([FIRST_VARIANCES] * 2)
        self.warped = 0
        self.fits = 0

    def fit(self, u: Array, metric: Array, y: Array, noisy: bool) -> GaussianProcess:
        """The likelier model of values whose median size is 1. Both keep each value's sign."""
        models = {}
        for warped in (self.warped,) if self.fits % _WARP_EVERY else (0, 1):
            values = _warped(y) if warped else y
            model = GaussianProcess(u, metric, values, self.variances[warped], noisy)
            model.misfit += warped * (abs(values).sum() / _WARP + _WARP_COST * len(y))
            models[warped], self.variances[warped] = model, model.variances
        self.warped = min(models, key=lambda each: models[each].misfit)
        self.fits += 1
        return models[self.warped]

    def seen(self, y: Array) -> Array:
        """Values as the latest model has them."""
        return _warped(y) if self.warped else y


def _warped(y: Array) -> Array:
    return np.asarray(_WARP * np.sign(y) * np.log1p(abs(y) / _WARP))
