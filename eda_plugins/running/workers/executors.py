"""Evaluates on the user's ``concurrent.futures`` executor, which is left running."""

from __future__ import annotations

import warnings
from concurrent.futures import BrokenExecutor, Future
from typing import Any

from eda_plugins._types import Array
from eda_plugins.loop.search import Batch
from eda_plugins.running.objective import Objective
from eda_plugins.running.workers.futures import Futures
from eda_plugins.running.workers.processes import Processes
from eda_plugins.running.workers.shipment import Cargo, Shipment


class OnExecutor(Futures):
    """A pool of local processes breaks for good when one dies; ours then take its place."""

    def __init__(
        self, executor: Any, objective: Objective, count: int, timeout: float | None
    ) -> None:
        super().__init__(objective, count, timeout)
        self.executor, self.cargo = executor, Cargo(objective, timeout)
        self.unsupplied = count  # the first call of each worker carries the objective
        self._stand_in: Processes | None = None

    def submit(self, part: Batch, again: bool) -> Future[Any]:
        if self._stand_in is not None:
            return self._stand_in.submit(part, again)
        self.unsupplied -= 1
        try:
            return self.start(Shipment(self.cargo, again or self.unsupplied >= 0), part.x)
        except BrokenExecutor as error:
            failed: Future[Any] = Future()
            failed.set_exception(error)
            return failed

    def start(self, shipment: Shipment, x: Array) -> Future[Any]:
        return self.executor.submit(shipment, x)

    def outcome(self, future: Future[Any]) -> Any:
        if not (isinstance(future.exception(), BrokenExecutor) and self._is_replaceable()):
            return future.result()
        if self._stand_in is None:
            self._stand_in = Processes(self.objective, self.count, self.timeout)
            message = f"a worker died and broke the pool: going on with workers={self.count}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return None

    def close(self) -> None:
        if self._stand_in is not None:
            self._stand_in.close()

    def is_local(self) -> bool:
        # By name, for loky's too.
        return any(kind.__name__ == "ProcessPoolExecutor" for kind in type(self.executor).__mro__)

    def _is_replaceable(self) -> bool:
        # Our processes would lack what an initializer set up.
        return self.is_local() and getattr(self.executor, "_initializer", None) is None
