"""Evaluates on a pool of ``multiprocessing``, whose own map would hang when a worker dies.

A pool says nothing of a death. So each call leaves a mark while it runs, a file named by its
process, and a mark that outlives its process is that of a call which will never return.
"""

from __future__ import annotations

import os
import signal
import sys
import tempfile
import time
from concurrent.futures import BrokenExecutor, Future, InvalidStateError
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from eda_plugins._types import Array
from eda_plugins.running.workers.executors import OnExecutor
from eda_plugins.running.workers.shipment import Shipment

_SECONDS_BETWEEN_LOOKS = 0.25
# Those of a worker that retires, and of one whose pool is shut down.
_ORDINARY_EXITS = (None, 0, -signal.SIGTERM)


def package_of(pool: Any) -> Any:
    """``multiprocessing``, or the fork of it that this pool is from; None if it is no such pool."""
    for kind in type(pool).__mro__:
        package = sys.modules.get(kind.__module__.partition(".")[0])
        if kind.__name__ == "Pool" and hasattr(package, "active_children"):
            return package
    return None


class OnPool(OnExecutor):
    """The pool as an executor, which counts as broken once a worker has died."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._marks = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._workers: list[Any] = []
        self._orphans: set[str] = set()
        self._next_look = 0.0
        self._broken = self._has_lost_a_worker()

    def start(self, shipment: Shipment, x: Array) -> Future[Any]:
        future: Future[Any] = Future()
        self.executor.apply_async(
            partial(_marked, self._marks.name, shipment),
            (x,),
            callback=partial(_finish, future.set_result),
            error_callback=partial(_finish, future.set_exception),
        )
        return future

    def watch(self, running: list[Future[Any]]) -> None:
        if self._stand_in is not None:
            return
        if time.monotonic() >= self._next_look:
            self._broken |= self._has_lost_a_worker()
        for future in running if self._broken else []:
            _finish(future.set_exception, BrokenExecutor("a worker of the pool died"))

    def is_local(self) -> bool:
        return True

    def close(self) -> None:
        super().close()
        self._marks.cleanup()

    def _has_lost_a_worker(self) -> bool:
        # One that is killed between calls leaves no mark, but may take the pool's queue with it.
        crashed = any(worker.exitcode not in _ORDINARY_EXITS for worker in self._workers)
        children = package_of(self.executor).active_children()
        self._workers = [child for child in children if "PoolWorker" in child.name]
        alive = {str(os.getpid()), *(str(child.pid) for child in children)}
        # Seen twice, as a worker is listed only a moment after it has started.
        before, self._orphans = self._orphans, set(os.listdir(self._marks.name)) - alive
        self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        return crashed or bool(before & self._orphans)


def _marked(folder: str, shipment: Shipment, x: Array) -> Any:
    mark = Path(folder, str(os.getpid()))
    with suppress(OSError):  # the run may be over
        mark.touch()
    try:
        return shipment(x)
    finally:
        mark.unlink(missing_ok=True)


def _finish(setter: Any, outcome: Any) -> None:
    # An exception here would end the pool's thread for results.
    with suppress(InvalidStateError):
        setter(outcome)
