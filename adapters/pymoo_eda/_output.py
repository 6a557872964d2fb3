"""The table that ``verbose=True`` prints."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.util.display.column import Column
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput


class _Output(SingleObjectiveOutput):
    """pymoo's columns, and the median over the variables of the model's spread."""

    __module__ = "pymoo_eda"

    def __init__(self) -> None:
        super().__init__()
        self.spread = Column("spread")

    def initialize(self, algorithm: Any) -> None:
        super().initialize(algorithm)
        self.columns.append(self.spread)

    def update(self, algorithm: Any) -> None:
        # The mean of values that overflow, or are infinite either way, is only for show.
        with np.errstate(over="ignore", invalid="ignore"):
            super().update(algorithm)
        self.spread.set(float(np.median(algorithm.model.spread)))


class _FrontOutput(MultiObjectiveOutput):
    """pymoo's columns for several objectives."""

    __module__ = "pymoo_eda"

    def update(self, algorithm: Any) -> None:
        # Indicators of a front of one point, or of failed ones, are only for show.
        with np.errstate(all="ignore"):
            super().update(algorithm)
