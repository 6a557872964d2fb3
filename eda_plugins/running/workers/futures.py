"""Evaluates on anything that returns a future for a call."""

from __future__ import annotations

import queue
from abc import abstractmethod
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from eda_plugins.loop.search import Batch
from eda_plugins.running.monitor import Monitor
from eda_plugins.running.workers.base import Evaluator, Raised

_POLL_SECONDS = 0.1


class Futures(Evaluator):
    """Submits a whole generation, and tells each result as it arrives.

    The next generation waits for all of them, so timing decides nothing.
    """

    @abstractmethod
    def submit(self, part: Batch, again: bool) -> Future[Any]:
        """Start a call; ``again`` if its ``outcome`` was None."""

    def outcome(self, future: Future[Any]) -> Any:
        """``Values``, ``Lost`` or ``Raised``; or None if the call must be made again."""
        return future.result()

    def watch(self, running: list[Future[Any]]) -> None:
        """Fail those of these calls that would never end by themselves."""

    def evaluate(self, batch: Batch, monitor: Monitor) -> None:
        running: dict[Future[Any], Batch] = {}
        arrivals: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        waiting = [(part, False) for part in self.parts(batch)]
        try:
            while waiting or running:
                # Decided before collecting, so that all that has finished by now is told.
                last = not monitor.keep_up() or monitor.interrupts.held
                for part, again in [] if last else waiting:
                    future = self.submit(part, again)
                    running[future] = part
                    future.add_done_callback(arrivals.put)
                self.watch(list(running))
                waiting, failure = [], None
                for future in _drain(arrivals, 0 if last else _POLL_SECONDS):
                    part = running.pop(future)
                    try:
                        outcome = self.outcome(future)
                        if isinstance(outcome, Raised):
                            outcome.again()
                        if outcome is None:
                            waiting.append((part, True))
                        else:
                            waiting += [(p, False) for p in self.settle(part, outcome, monitor)]
                    except BaseException as error:
                        failure = failure or error
                # Ctrl-C also reaches the workers of the user's pool, and may be why they failed.
                if failure is not None and not monitor.interrupts.held:
                    raise failure
                if last:
                    return
        finally:
            for future in running:
                future.cancel()


def _drain(arrivals: queue.SimpleQueue[Future[Any]], seconds: float) -> list[Future[Any]]:
    arrived = []
    with suppress(queue.Empty):
        arrived.append(arrivals.get(timeout=seconds))
        while True:
            arrived.append(arrivals.get_nowait())
    return arrived
