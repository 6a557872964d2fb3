"""Evaluates on a pool of ``multiprocessing``, whose own map would hang when a worker dies."""

from __future__ import annotations

from concurrent.futures import BrokenExecutor, Future, InvalidStateError
from contextlib import suppress
from functools import partial
from typing import Any

from eda_plugins._types import Array
from eda_plugins.loop.workers.executors import OnExecutor
from eda_plugins.loop.workers.shipment import Shipment


class OnPool(OnExecutor):
    """The pool as an executor, which counts as broken once a worker has died."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._members = set(self.executor._pool)
        self._broken = False

    def start(self, shipment: Shipment, x: Array) -> Future[Any]:
        future: Future[Any] = Future()
        self.executor.apply_async(
            shipment,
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
        self._broken |= any(codes.values())
        for future in running if self._broken else []:
            _finish(future.set_exception, BrokenExecutor("a worker of the pool died"))

    def is_local(self) -> bool:
        return True


def _finish(setter: Any, outcome: Any) -> None:
    # An exception here would end the pool's thread for results.
    with suppress(InvalidStateError):
        setter(outcome)
