"""The Cauchy EDAs."""

from __future__ import annotations

import math

from eda_plugins._types import Array
from eda_plugins.algorithms.base import SimpleEDA
from eda_plugins.algorithms.classic import CLASSIC_OPTIONS, FULL_OPTIONS, FullEDA
from eda_plugins.algorithms.sizing import fitted_pop_size
from eda_plugins.models.base import Distribution
from eda_plugins.models.cauchy import IndependentCauchy, MultivariateCauchy
from eda_plugins.models.gaussian import DiagonalGaussian, FullGaussian
from eda_plugins.search.options import Option, number, one_of

_ESTIMATE = Option(
    "estimate",
    "moments",
    'Location and scale: "moments" takes the mean and covariance of the selected points; "em" '
    "takes the most likely Cauchy, which discounts outliers.",
    one_of("moments", "em"),
)


class UCEDA(SimpleEDA, tag="UCEDA"):
    """Univariate Cauchy EDA: long jumps along the axes, for a few separable variables.

    Sanyang (2017), PhD thesis, University of Birmingham, chapter 3.
    """

    OPTIONS = (
        *CLASSIC_OPTIONS,
        _ESTIMATE,
        Option(
            "damping",
            None,
            'A factor on every scale. By default 1, as in the thesis, for D up to 2 or "em"; '
            "else sqrt(2/D), without which the search does not converge.",
            number(0, 1),
        ),
    )

    def default_pop_size(self) -> int:
        return fitted_pop_size(self.run, self.PAPER_POP_SIZE, 1.0)

    def fit(self, selected: Array) -> Distribution:
        damping = self.run.options["damping"]
        if self.run.options["estimate"] == "em":
            likeliest = IndependentCauchy.fit_em(selected)
            return IndependentCauchy(likeliest.mean, likeliest.scale * (damping or 1.0))
        # Even a selected point holds a jump of about D scales, so its variances grow with D.
        damping = damping or min(1.0, math.sqrt(2 / self.run.box.dim))
        moments = DiagonalGaussian.fit(selected)
        return IndependentCauchy(moments.mean, moments.sigma * damping)


class MCEDA(FullEDA, tag="MCEDA"):
    """Multivariate Cauchy EDA: long jumps that reach a far optimum, for few variables.

    Sanyang (2017), PhD thesis, University of Birmingham, chapter 3.
    """

    OPTIONS = (*FULL_OPTIONS, _ESTIMATE)
    # Long jumps keep the model wide, so it needs more generations than a Gaussian.
    BREADTH = 2.0

    def fit(self, selected: Array) -> Distribution:
        if self.run.options["estimate"] == "em":
            core = MultivariateCauchy.fit_em(selected).gaussian
        else:
            core = FullGaussian.fit(selected)
        return MultivariateCauchy(self.along_slope(core))
