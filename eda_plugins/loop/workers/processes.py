"""Evaluates in processes of our own."""

from __future__ import annotations

import os
import queue
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from eda_plugins._types import Array
from eda_plugins.loop.objective import Objective
from eda_plugins.loop.search import Batch
from eda_plugins.loop.workers.base import pack
from eda_plugins.loop.workers.child import Child
from eda_plugins.loop.workers.futures import Futures


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Processes(Futures):
    """A child for each worker, and a thread that waits on it."""

    def __init__(self, objective: Objective, count: int, timeout: float | None) -> None:
        super().__init__(objective, count, timeout)
        content, threads = pack(objective), max(1, core_count() // count)
        self._children = [Child(content, threads) for _ in range(count)]
        self._idle: queue.LifoQueue[Child] = queue.LifoQueue()
        for child in self._children:
            self._idle.put(child)
        self._threads = ThreadPoolExecutor(count)

    def submit(self, part: Batch, again: bool) -> Future[Any]:
        return self._threads.submit(self._call, part.x)

    def close(self) -> None:
        for child in self._children:
            child.close()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            child.discard()

    def _call(self, x: Array) -> Any:
        child = self._idle.get()
        try:
            return child.call(x, self.timeout)
        finally:
            self._idle.put(child)
