"""Shares the evaluations between the draws and the kinds of job."""

from __future__ import annotations

from eda_plugins.search.state import Saved

DRAWS = "draws"
# What each gets whatever it has gained of late: enough for a job to show that it can gain again.
_FLOORS = {
    DRAWS: 0.15, "sweep": 0.02, "first point": 0.03, "chart descent": 0.03, "chart solve": 0.03,
    "descent": 0.03, "solve": 0.02,
}  # fmt: skip
# What a whole budget of each is hoped to gain when nothing gains now: a restart may find a better
# basin, and draws fill the front more evenly.
_HOPES = {DRAWS: 5e-4, "sweep": 2e-4, "first point": 1e-3, "solve": 3e-4}
# During the opening the draws only keep a usable front at hand, which takes more at first.
_OPENING_DRAWS, _EARLY_DRAWS, _EARLY = 0.06, 0.25, 0.05


class Shares(Saved, tag="shares"):
    """Each kind earns evaluations in proportion to its recent gain for each one.

    Attributes:
        rates: By kind, that gain.
        credit: By kind, the evaluations earned and not spent.
        costs: By kind, what its last job took.
    """

    def __init__(self) -> None:
        self.rates = dict.fromkeys(_FLOORS, 0.0)
        self.credit = dict.fromkeys(_FLOORS, 0.0)
        self.costs = dict.fromkeys(_FLOORS, 0.0)

    def charge_opening(self, kind: str, count: int, progress: float) -> None:
        """Enter ``count`` evaluations of the opening, with this part of the budget spent."""
        share = _EARLY_DRAWS if progress < _EARLY else _OPENING_DRAWS
        self.credit[DRAWS] += count * (share - (kind == DRAWS))

    def charge(self, kind: str, count: int, jobs: list[str], budget: float) -> None:
        """Enter ``count`` evaluations of one kind, while these kinds of job compete."""
        rates = {k: self.rates[k] + _HOPES.get(k, 0) / budget for k in (DRAWS, *jobs)}
        free = (1 - sum(_FLOORS[k] for k in rates)) / sum(rates.values())
        for k, rate in rates.items():
            self.credit[k] += count * (_FLOORS[k] + free * rate)
        self.credit[kind] -= count

    def rate(self, kind: str, gain: float, count: float) -> None:
        """Enter what a job has gained. It counts as much as all earlier ones of its kind."""
        if kind in self.rates:
            self.rates[kind] = (self.rates[kind] + gain / count) / 2
            self.costs[kind] = count

    def due(self, jobs: list[str]) -> str:
        """The kind of job that is nearest to having earned another."""
        return max(jobs, key=lambda kind: self.credit[kind] - self.costs[kind])
