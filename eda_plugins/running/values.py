"""What comes of a call of the user's functions."""

from __future__ import annotations

import traceback
from typing import Any, NamedTuple

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.scores import Details


class Values(NamedTuple):
    """A row for each point: of objectives, and of each constraint function's values.

    Attributes:
        details: Each point's residuals and derivatives, if there are any.
        jacobians: For each point, those of the constraint functions.
        error, exception: If the one point raised and is skipped, the traceback and its gist.
        parts: In place of all else, the values of each point of a batch that raised.
        seconds: How long the call took.
    """

    objectives: Array
    constraints: list[Array]
    caveat: str = ""
    details: list[Details] | None = None
    jacobians: list[list[Array]] | None = None
    error: str = ""
    exception: str = ""
    parts: list[Any] | None = None
    seconds: float | None = None

    def row(self, row: int) -> Values:
        """Those of one point."""
        one = slice(row, row + 1)
        return self._replace(
            objectives=self.objectives[one],
            constraints=[rows[one] for rows in self.constraints],
            details=self.details and self.details[one],
            jacobians=self.jacobians and self.jacobians[one],
        )


class Skipped(Exception):
    """Stands for what a user's function raised, so that our own errors are never skipped.

    Attributes:
        constraints: The values of the constraint functions, if those did not raise.
    """

    def __init__(self, error: Exception) -> None:
        self.traceback = "".join(traceback.format_exception(error))
        self.exception = "".join(traceback.format_exception_only(error))
        self.constraints: list[Array] = []

    def values(self, count: int, n_objectives: int) -> Values:
        failed = np.full((count, n_objectives), np.nan)
        return Values(failed, self.constraints, error=self.traceback, exception=self.exception)
