"""Evaluates in this process."""

from __future__ import annotations

import time

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.loop.search import Batch
from eda_plugins.running.monitor import Monitor
from eda_plugins.running.values import Values
from eda_plugins.running.workers.base import Evaluator

# A slow objective's generation is told in parts this long, so that the bar and the checkpoint
# keep up with it.
_PART_SECONDS = 1.0


class Vectorized(Evaluator):
    """One call for a generation, or for each ``batch_size`` of its points."""

    def evaluate(self, batch: Batch, monitor: Monitor) -> None:
        first, *others = self.parts(batch) if self.objective.batch_size else [batch]
        self._call(first, monitor)
        for part in others:
            if not monitor.keep_up() or monitor.limit_reached():
                return
            self._call(part, monitor)

    def _call(self, batch: Batch, monitor: Monitor) -> None:
        values = None
        try:
            with monitor.interrupts.allowed():
                values = self.objective(batch.x)
        finally:
            if values is not None:
                monitor.tell(batch.ids, values)


class Pointwise(Evaluator):
    """One call for a point. It returns early at the target, and after a part's time."""

    def evaluate(self, batch: Batch, monitor: Monitor) -> None:
        objective, aiming = self.objective, monitor.target is not None
        if not objective.is_plain or monitor.log:
            self._singly(batch, monitor)
            return
        results: list[tuple[float | Array, list[Array]]] = []
        until = min(time.monotonic() + _PART_SECONDS, monitor.deadline)
        try:
            with monitor.interrupts.allowed():
                for point in batch.x:
                    limits = (
                        objective.constraint_values(point[None]) if objective.constraints else []
                    )
                    value = objective.value(point)
                    results.append((value, limits))
                    if time.monotonic() > until or (aiming and _is_hit(monitor, value, limits)):
                        break
        finally:
            if results:
                _tell(monitor, batch.ids[: len(results)], results)

    def _singly(self, batch: Batch, monitor: Monitor) -> None:
        """Tell each result as it comes."""
        until = time.monotonic() + _PART_SECONDS
        for row in range(len(batch.ids)):
            Vectorized(self.objective).evaluate(Batch(batch.ids[[row]], batch.x[[row]]), monitor)
            if monitor.log:  # or the checkpoint would lack residuals, which a log cannot give back
                monitor.saver.save_if_due(monitor.search)
            if time.monotonic() > until or monitor.limit_reached():
                return


def _is_hit(monitor: Monitor, value: float | Array, limits: list[Array]) -> bool:
    if not monitor.meets_target(float(value)):
        return False
    columns = monitor.constraints.columns(limits)
    return columns is None or bool((columns <= 0).all())


def _tell(monitor: Monitor, ids: Indices, results: list[tuple[float | Array, list[Array]]]) -> None:
    values, limits = zip(*results, strict=True)
    try:
        stacked = [np.concatenate(rows) for rows in zip(*limits, strict=True)]
    except ValueError:  # the points have different numbers of constraints
        for row, result in enumerate(results):
            _tell(monitor, ids[[row]], [result])
    else:
        monitor.tell(ids, Values(np.reshape(values, (len(ids), -1)), stacked))
