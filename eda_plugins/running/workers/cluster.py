"""Evaluates on a Dask cluster. Imported only when given a ``Client``."""

from __future__ import annotations

import time
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from distributed import KilledWorker, WorkerPlugin

from eda_plugins.running.objective import Objective
from eda_plugins.running.workers import shipment
from eda_plugins.running.workers.base import Lost
from eda_plugins.running.workers.executors import OnExecutor

_POLL_SECONDS = 0.1


class _Supply(WorkerPlugin):
    """Brings the objective to every worker, also to those that join later."""

    def __init__(self, key: str, content: bytes) -> None:
        self.name, self.key, self.content = f"eda-plugins-{key}", key, content

    def setup(self, worker: Any) -> None:
        shipment.pinned[self.key] = self.content

    def teardown(self, worker: Any) -> None:
        shipment.forget(self.key)


class OnCluster(OnExecutor):
    """Dask itself gives the points of a lost worker to another."""

    def __init__(
        self,
        client: Any,
        objective: Objective,
        count: int | None,
        timeout: float | None,
        deadline: float,
    ) -> None:
        count = count or _threads(client, deadline)
        super().__init__(client.get_executor(pure=False), objective, count, timeout)
        self._client, self._supply = client, _Supply(self.cargo.key, self.cargo.content)
        client.register_plugin(self._supply)
        self.unsupplied = 0

    def outcome(self, future: Future[Any]) -> Any:
        if isinstance(future.exception(), KilledWorker):
            return Lost("every Dask worker that tried it died")
        return future.result()

    def close(self) -> None:
        # If the cluster has gone, the run's own error says so.
        with suppress(Exception):
            self.executor.shutdown(wait=False)
            self._client.unregister_worker_plugin(self._supply.name)


def _threads(client: Any, deadline: float) -> int:
    """The cluster's threads, once it has any; 1 if the time is up before that."""
    demand = None
    while not (count := sum(client.nthreads().values())) and time.monotonic() < deadline:
        # An adaptive cluster starts no worker until a task is waiting.
        demand = demand or client.submit(int, pure=False)
        time.sleep(_POLL_SECONDS)
    return count or 1
