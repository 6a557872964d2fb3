"""Evaluates through the user's map-like callable."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from eda_plugins.loop.search import Batch
from eda_plugins.running.monitor import Monitor
from eda_plugins.running.objective import Objective
from eda_plugins.running.values import Values
from eda_plugins.running.workers.base import Evaluator, Lost, Raised
from eda_plugins.running.workers.shipment import Cargo, Shipment

_END = object()


class OnMap(Evaluator):
    """One call of the map for a generation. A lazy map's results are told as it yields them."""

    def __init__(
        self, mapper: Callable[..., Any], objective: Objective, count: int, timeout: float | None
    ) -> None:
        super().__init__(objective, count, timeout)
        self._mapper, self._cargo = mapper, Cargo(objective, timeout)
        self._loaded = True

    def parts(self, batch: Batch, singly: bool = False) -> list[Batch]:
        # A map of unknown size may have many workers.
        return super().parts(batch, singly or self.count == 1)

    def evaluate(self, batch: Batch, monitor: Monitor) -> None:
        parts = self.parts(batch)
        while parts and monitor.keep_up():
            parts = self._map(parts, monitor)

    def _map(self, parts: list[Batch], monitor: Monitor) -> list[Batch]:
        """Make these calls, and return those that must follow."""
        loaded, self._loaded = self._loaded, False
        with monitor.interrupts.allowed():
            results = self._mapper(Shipment(self._cargo, loaded), [part.x for part in parts])
        lazy, outcomes = not isinstance(results, list | tuple), iter(results)
        rest, failure = [], None
        for part in parts:
            with monitor.interrupts.allowed() if lazy else nullcontext():
                outcome = next(outcomes, _END)
            if isinstance(outcome, Raised):
                failure = failure or outcome
            elif isinstance(outcome, Values | Lost):
                rest += self.settle(part, outcome, monitor)
            elif outcome is None and not loaded:
                self._loaded = True
                rest.append(part)
            else:
                raise ValueError(
                    "workers(function, points) must return function(point) for each point, in order"
                )
            if lazy and (failure or not monitor.keep_up()):
                break
        if failure:
            failure.again()
        return rest
