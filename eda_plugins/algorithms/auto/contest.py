"""The ways of restarting a block compete for its evaluations."""

from __future__ import annotations

import numpy as np

from eda_plugins.search.state import Saved

# Each place further down the ranking gets this share of the evaluations of the one before.
_PER_PLACE = 0.5
# Results closer than this share of their size are the same minimum.
_SAME = 1e-7


class Contest(Saved, tag="contest"):
    """Ranks the entrants by the best minimum that each has found, and spends by rank.

    Finding the best minimum again counts for nothing.

    Attributes:
        current: Who is running; empty for the opening moves.
        spent, found: By entrant, its evaluations and the value of its best find.
        record, reached: The best value before the current run, and within it.
        idle: Whether the current run has yet to evaluate anything.
    """

    def __init__(self) -> None:
        self.current = ""
        self.spent: dict[str, int] = {}
        self.found: dict[str, float] = {}
        self.record = self.reached = np.inf
        self.idle = False

    def count(self, evaluations: int, value: float) -> None:
        """Enter a trial of the current run, and its best value."""
        self.spent[self.current] = self.spent.get(self.current, 0) + evaluations
        self.reached, self.idle = min(self.reached, value), False

    def shift(self, drift: float) -> None:
        """Other blocks have changed all values by this much."""
        self.found = {name: value + drift for name, value in self.found.items()}
        self.record, self.reached = self.record + drift, self.reached + drift

    def choose(self, entrants: dict[str, tuple[float, float]]) -> str:
        """End the current run, and begin that of the entrant who is furthest behind its share.

        Args:
            entrants: For each, its weight before any evidence and the usual cost of its run.
        """
        if self.idle and self.current in entrants:
            # Its moves all declined, so it must give way.
            self.count(int(entrants[self.current][1]), np.inf)
        again = abs(self.reached - self.record) <= _SAME * abs(self.reached)
        best = self.found.get(self.current, np.inf)
        self.found[self.current] = best if again else min(best, self.reached)
        self.record, self.reached = min(self.record, self.reached), np.inf
        values = [self.found[name] for name in entrants if name in self.found]

        def due(name: str) -> float:
            place = sum(value < self.found.get(name, -np.inf) for value in values)
            weight, cost = entrants[name]
            return (self.spent.get(name, 0) + cost) / (weight * _PER_PLACE**place)

        self.current, self.idle = min(entrants, key=due), True
        return self.current
