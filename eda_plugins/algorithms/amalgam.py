"""AMaLGaM."""

from __future__ import annotations

import bisect
import math

import numpy as np

from eda_plugins._types import Array
from eda_plugins.algorithms.base import SimpleEDA, common_options, selection_size
from eda_plugins.algorithms.memory import require_matrix
from eda_plugins.algorithms.sizing import fitted_pop_size
from eda_plugins.models.base import Distribution, centre, sum_of_squares
from eda_plugins.models.gaussian import DiagonalGaussian, FullGaussian, compress, standardise
from eda_plugins.models.start import Start
from eda_plugins.search.options import Option, one_of
from eda_plugins.search.ranking import Key
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Generation
from eda_plugins.search.state import Saved

_DECREASE = 0.9
_SHIFT = 2.0

# The original stops at the lower limit; a plugin has to go on.
_LEAST_MULTIPLIER, _MOST_MULTIPLIER = 1e-10, 1e10


class VarianceScaling(Saved, tag="variance_scaling"):
    """The multiplier of the covariance. It falls below 1 only after ``patience`` failures at 1."""

    def __init__(self, patience: int) -> None:
        self.multiplier, self.failures, self.patience = 1.0, 0, patience

    def succeed(self, ratio: float) -> None:
        """Improvements were found, on average ``ratio`` standard deviations from the mean."""
        self.failures = 0
        self.multiplier = max(self.multiplier, 1.0)
        if ratio > 1:
            self.multiplier = min(self.multiplier / _DECREASE, _MOST_MULTIPLIER)

    def fail(self) -> None:
        if self.multiplier <= 1:
            self.failures += 1
        least = 1.0 if self.failures < self.patience else _LEAST_MULTIPLIER
        self.multiplier = max(self.multiplier * _DECREASE, least)


class AMaLGaM(SimpleEDA, tag="AMaLGaM"):
    """A Gaussian EDA that widens on slopes and anticipates its own move, so it does not stall.

    The covariance is multiplied up while improvements lie far from the mean (adaptive variance
    scaling), and some points are pushed along the mean's last step (anticipated mean shift).

    Bosman (2009), "On empirical memory design, faster selection of Bayesian factorizations and
    parameter-free Gaussian EDAs", GECCO.
    """

    OPTIONS = (
        *common_options(selection_ratio=0.35),
        Option(
            "covariance",
            "univariate",
            'The Gaussian: "univariate", or "full", which learns correlations but needs a D x D '
            "matrix and a far larger population.",
            one_of("univariate", "full"),
        ),
    )

    def __init__(self, run: Run) -> None:
        self.full: bool = run.options["covariance"] == "full"
        if self.full:
            instead = 'covariance="univariate", whose memory grows only linearly'
            require_matrix('AMaLGaM with covariance="full"', run.box.dim, instead)
        super().__init__(run)
        self.scaling = VarianceScaling(patience=25 + run.box.dim)
        self.shift: Array | None = None
        # What a point must beat to be an improvement; None until the first fit.
        self.record: Key | None = None

    def default_pop_size(self) -> int:
        dim = self.run.box.dim
        if self.full:
            return fitted_pop_size(self.run, int(17 + 3 * dim**1.5), 2.5)
        return fitted_pop_size(self.run, int(10 * math.sqrt(dim)), 1.0)

    def ask(self) -> Array:
        x = super().ask()
        if self.shift is not None:
            # Half as many as are selected, so that they cannot take over the selection.
            shifted = selection_size(self.run, len(x)) // 2
            x[:shifted] += _SHIFT * self.scaling.multiplier * self.shift
        return x

    def tell(self, generation: Generation) -> None:
        if self.record is not None:
            count = bisect.bisect_left(generation.order, self.record, key=generation.key)
            if count:
                step = centre(generation.x[generation.order[:count]])[0] - self.model.mean
                self.scaling.succeed(deviation_ratio(self.model, step))
            else:
                self.scaling.fail()
        before = self.model.mean
        super().tell(generation)
        if self.record is not None:
            self.shift = self.model.mean - before
        self._keep_record(generation)

    def warm_start(self, generation: Generation) -> bool:
        if used := super().warm_start(generation):
            self._keep_record(generation)
        return used

    def fit(self, selected: Array) -> Distribution:
        if self.scaling.multiplier < 1:
            # The search has stalled, perhaps between two peaks: close in on the best point.
            mean = selected[0].copy()
            deviations = selected - mean
        else:
            mean, deviations = centre(selected)
        deviations *= math.sqrt(self.scaling.multiplier / len(selected))
        if self.full:
            return FullGaussian(mean, compress(deviations))
        return DiagonalGaussian(mean, np.sqrt(sum_of_squares(deviations)))

    def _keep_record(self, generation: Generation) -> None:
        if isinstance(self.model, Start):
            return
        best = self.run.best
        if self.run.options["elitism"] and best is not None:
            self.record = best.key
        else:
            self.record = generation.key(generation.order[0])


def deviation_ratio(model: Distribution, step: Array) -> float:
    """The largest of the standard normal numbers that would have drawn ``step`` from the mean."""
    spread = model.spread()
    standard: Array = step / np.where(spread > 0, spread, np.inf)
    if isinstance(model, FullGaussian):
        factor = model.factor.copy()
        standardise(factor)
        standard = np.linalg.lstsq(factor.T, standard, rcond=1e-12)[0]
    return float(np.abs(standard).max())
