"""What an evaluator is, and what can come of a call on a worker."""

from __future__ import annotations

import pickle
import traceback
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NoReturn

import cloudpickle
import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop.search import Batch
from eda_plugins.running.monitor import Monitor
from eda_plugins.running.objective import Objective
from eda_plugins.running.values import Values


class Evaluator(ABC):
    """Evaluates batches. It starts no process before the first.

    Attributes:
        count: How many calls it can make at once.
    """

    def __init__(self, objective: Objective, count: int = 1, timeout: float | None = None) -> None:
        self.objective, self.count, self.timeout = objective, count, timeout

    @property
    def rows_at_once(self) -> int:
        """How many points it takes to leave no worker and no row of a call idle."""
        return self.count * (self.objective.batch_size or 1)

    @abstractmethod
    def evaluate(self, batch: Batch, monitor: Monitor) -> None:
        """Tell the monitor the results: all, or if the run is cut short, all that are finished."""

    def close(self) -> None:  # noqa: B027
        """End whatever was started."""

    def parts(self, batch: Batch, singly: bool = False) -> list[Batch]:
        """The batch of each call: a point, a worker's share, or ``batch_size`` points."""
        size, rows = len(batch.ids), self.objective.batch_size
        calls: Any = min(size, self.count) if self.objective.vectorized and not singly else size
        if rows:
            calls = np.arange(rows, size, rows)
        return [
            Batch(*part) for part in zip(*(np.array_split(a, calls) for a in batch), strict=True)
        ]

    def settle(self, part: Batch, outcome: Values | Lost, monitor: Monitor) -> list[Batch]:
        """Tell what came of a call, and return the calls to make in its place."""
        if isinstance(outcome, Values):
            monitor.tell(part.ids, outcome)
        elif len(part.ids) > 1 and not self.objective.batch_size:
            return self.parts(part, singly=True)
        else:
            monitor.lose(part.ids, outcome.cause, outcome.seconds)
        return []


@dataclass
class Lost:
    """A call that gave nothing."""

    cause: str
    seconds: float | None = None

    @classmethod
    def by_timeout(cls, seconds: float | None) -> Lost:
        return cls(f"it took longer than eval_timeout={seconds:g}", seconds)


class WorkerError(Exception):
    """The traceback of an exception in another process."""


@dataclass
class Raised:
    """A call that raised. It survives pickling, even if its exception does not."""

    error: BaseException

    def again(self) -> NoReturn:
        raise self.error

    def __reduce__(self) -> tuple[Any, ...]:
        content = b""
        with suppress(Exception):
            content = cloudpickle.dumps(self.error)
        return self._restore, (content, "".join(traceback.format_exception(self.error)))

    @classmethod
    def _restore(cls, content: bytes, text: str) -> Raised:
        try:
            error = pickle.loads(content)
        except Exception:
            error = RuntimeError(text.strip().splitlines()[-1])
        error.__cause__ = WorkerError(f"\n{text}")
        return cls(error)


def attempt(objective: Objective, x: Array) -> Any:
    """The ``Values`` of a copy of ``x``, or what the objective ``Raised``."""
    try:
        with np.errstate(**objective.float_errors):
            values = objective(np.array(x))
        return values._replace(caveat=objective.caveat())
    except BaseException as error:
        return Raised(error)
