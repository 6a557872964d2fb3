"""Evaluates on a pool of ``multiprocessing``, whose own map would hang when a worker dies."""

from __future__ import annotations

import os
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

# A pool lists a worker a moment after it has started.
_LISTED_WITHIN_SECONDS = 0.5


class OnPool(OnExecutor):
    """The pool as an executor, which counts as broken once a worker has died."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._members = set(self.executor._pool)
        self._broken = False
        # Where workers retire after some tasks, an exit says nothing. Each then marks its calls.
        retiring = getattr(self.executor, "_maxtasksperchild", None)
        self._marks = tempfile.TemporaryDirectory(ignore_cleanup_errors=True) if retiring else None

    def start(self, shipment: Shipment, x: Array) -> Future[Any]:
        future: Future[Any] = Future()
        self.executor.apply_async(
            partial(_marked, self._marks.name, shipment) if self._marks else shipment,
            (x,),
            callback=partial(_finish, future.set_result),
            error_callback=partial(_finish, future.set_exception),
        )
        return future

    def watch(self, running: list[Future[Any]]) -> None:
        if self._stand_in is not None:
            return
        self._members.update(self.executor._pool)
        codes = {member: member.exitcode for member in self._members}
        self._members = {member for member, code in codes.items() if code is None}
        if self._marks is None:
            # Fortran's STOP exits with 0.
            self._broken |= len(self._members) < len(codes)
        else:
            self._broken |= any(codes.values()) or self._left_a_mark(Path(self._marks.name))
        for future in running if self._broken else []:
            _finish(future.set_exception, BrokenExecutor("a worker of the pool died"))

    def is_local(self) -> bool:
        return True

    def close(self) -> None:
        super().close()
        if self._marks is not None:
            self._marks.cleanup()

    def _left_a_mark(self, folder: Path) -> bool:
        """Whether a worker has ended in the middle of a call."""
        before = time.time() - _LISTED_WITHIN_SECONDS
        alive = {str(member.pid) for member in list(self.executor._pool) if member.exitcode is None}
        for mark in folder.iterdir():
            with suppress(FileNotFoundError):
                if mark.name not in alive and mark.stat().st_mtime < before:
                    return True
        return False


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
