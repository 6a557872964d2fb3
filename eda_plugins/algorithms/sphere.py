"""The hypersphere EDA."""

from __future__ import annotations

from eda_plugins._types import Array
from eda_plugins.algorithms.base import SimpleEDA, common_options
from eda_plugins.algorithms.sizing import fitted_pop_size
from eda_plugins.models.base import Distribution
from eda_plugins.models.sphere import Sphere


class SphereEDA(SimpleEDA, tag="SphereEDA"):
    """Hypersphere EDA: every step has the same length, so selection picks directions alone.

    Points are uniform on the sphere of radius sqrt(trace S) about the mean of the selected ones.
    It suits many variables of like importance.

    Sanyang, Durrant and Kaban (2016), "How effective is Cauchy-EDA in high dimensions?", IEEE CEC.
    """

    OPTIONS = common_options(selection_ratio=0.5)

    def default_pop_size(self) -> int:
        # The radius shrinks slowly, so a small budget is best spent on many small generations.
        # Too small a one, in a plane or on a line, shrinks it by chance.
        least = 12 if self.run.box.dim < 3 else 9
        return fitted_pop_size(self.run, self.PAPER_POP_SIZE, 0.5, least)

    def fit(self, selected: Array) -> Distribution:
        return Sphere(selected, self.run.box.scale)
