"""The one order of results: feasible first, then by violation, then by value, then the earliest.

A result whose value is NaN or infinite comes after all others.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.search.state import Saved

Key = tuple[bool, float, float]


def key(f: float, violation: float) -> Key:
    """What one result is compared by; lower is better."""
    failed = not math.isfinite(f)
    return failed, float(violation), 0.0 if failed else float(f)


def order(f: Array, violation: Array) -> Indices:
    """Indices of the results, best first. Ties keep their order."""
    finite = np.isfinite(f)
    if finite.all() and not violation.any():
        return f.argsort(kind="stable")
    return np.lexsort((np.where(finite, f, 0.0), violation, ~finite))


@dataclass
class Result(Saved, tag="result"):
    """One evaluated point of the box. For ``slot``, see ``Generation``."""

    id: int
    x: Array
    f: float
    violation: float
    slot: int = -1

    @property
    def key(self) -> Key:
        return key(self.f, self.violation)


@dataclass
class Generation:
    """The results that an algorithm learns from, one row each.

    When every point is told before more are asked, the rows are just the planned points, in order.
    Otherwise some may be missing, and spare, late and foreign points follow them.

    Attributes:
        x: The points as evaluated: after bound handling and any repair by the user.
        slot: Where a row was drawn. 0 to ``planned - 1`` are the rows of ``Algorithm.ask``, and the
            count goes on through the calls of ``Algorithm.spare``. Late and foreign points have -1.
        workers: How many points were wanted at once, if that was more than planned; else 0.
    """

    x: Array
    f: Array
    violation: Array
    ids: Indices
    slot: Indices
    planned: int
    workers: int = 0

    def __len__(self) -> int:
        return len(self.f)

    @cached_property
    def order(self) -> Indices:
        """Rows, best first."""
        return order(self.f, self.violation)

    @property
    def all_tied(self) -> bool:
        """Whether no row is better than another."""
        return self.key(self.order[0]) == self.key(self.order[-1])

    def key(self, row: int) -> Key:
        return key(self.f[row], self.violation[row])

    def by_slot(self, values: Array, missing: float = np.nan) -> Array:
        """``values``, given by row, for each planned point; ``missing`` where it was lost."""
        own = (self.slot >= 0) & (self.slot < self.planned)
        arranged = np.full(self.planned, missing)
        arranged[self.slot[own]] = values[own]
        return arranged
