"""Evaluates in processes of our own."""

from __future__ import annotations

import os
import re
import sys
import warnings
from concurrent.futures import Future
from typing import Any

from eda_plugins._types import Array
from eda_plugins.loop.search import Batch
from eda_plugins.running.objective import Objective
from eda_plugins.running.workers import pipes
from eda_plugins.running.workers.base import Lost, Raised, attempt
from eda_plugins.running.workers.child import Child, Crew, Died
from eda_plugins.running.workers.futures import Futures
from eda_plugins.running.workers.origin import Origin
from eda_plugins.running.workers.packing import pack, unpack

_STARTS = 3
_unpacking = False


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Processes(Futures):
    """A child for each worker, started when first needed and again after it died."""

    def __init__(self, objective: Objective, count: int, timeout: float | None) -> None:
        if _unpacking:  # each of our children would do the same, without end
            raise RuntimeError(
                "workers import the module of fun, and that calls minimize again: put the call "
                'in a function, or under `if __name__ == "__main__":`'
            )
        super().__init__(objective, count, timeout)
        self._welcome = pack(objective), _warning_filters()
        origin = Origin()
        if not origin.limits_threads:
            origin = origin.with_threads(max(1, core_count() // count))
        self._crew = Crew(__name__, origin, count)

    def submit(self, part: Batch, again: bool) -> Future[Any]:
        return self._crew.submit(self._call, part.x)

    def close(self) -> None:
        self._crew.close()

    def _call(self, child: Child, x: Array) -> Any:
        """``Values``, ``Lost`` or ``Raised``. Starting the process is not part of the time."""
        if (failure := self._get_ready(child)) is not None:
            return failure
        child.send(x)
        try:
            return child.receive(self.timeout)
        except Died as death:
            return Lost.by_timeout(self.timeout) if death.timed_out else Lost(_cause(death))

    def _get_ready(self, child: Child) -> Raised | None:
        for _ in range(_STARTS):
            if not child.start():
                return None
            child.send(self._welcome)
            try:
                if (failure := child.receive()) is not None:
                    child.discard()
                return failure
            except Died as death:
                cause = _cause(death)
        return Raised(RuntimeError(f"a worker could not start: {cause}"))


def _cause(death: Died) -> str:
    how = f"was ended by {death.signal}" if death.signal else f"exited with code {death.code}"
    return f"its process {how}"


def _warning_filters() -> list[tuple[Any, ...]]:
    """With the categories by name, so that a child need not import their modules."""
    return [
        (action, _pattern(message), kind.__module__, kind.__name__, _pattern(module), line)
        for action, message, kind, module, line in warnings.filters
        if isinstance(kind, type)
    ]


def _pattern(text: re.Pattern[str] | str | None) -> str:
    if isinstance(text, str):
        return re.escape(text) + r"\Z"
    return "" if text is None else text.pattern


def _adopt(filters: list[tuple[Any, ...]]) -> None:
    """An objective may count on a warning being raised."""
    for action, message, home, name, module, line in reversed(filters):
        if isinstance(kind := getattr(sys.modules.get(home), name, None), type):
            warnings.filterwarnings(action, message, kind, module, line)


def serve() -> None:
    """The child's side: take the objective, and then points until standard input closes."""
    global _unpacking
    messages, outbox = pipes.connect()
    content, filters = messages.get()
    _unpacking = True
    try:
        objective = unpack(content)
    except Exception as error:
        pipes.send(outbox, Raised(error))
        os._exit(1)
    _unpacking = False
    _adopt(filters)
    pipes.send(outbox, None)
    while True:
        outcome = attempt(objective, messages.get())
        sys.stdout.flush()
        pipes.send(outbox, outcome)
