"""A process that holds the objective and evaluates points, and that can be killed on its own.

It is a plain subprocess. A pool of ``multiprocessing`` or loky cannot end a single call, and fails
as a whole when one of its workers dies.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

from eda_plugins._types import Array
from eda_plugins.loop.workers import pipes
from eda_plugins.loop.workers.base import Lost, Raised, attempt

_STARTS = 3


class Child:
    """Started when first needed, and again after it died. One thread at a time may ``call`` it.

    Args:
        content: The packed objective.
        threads: The limit for numerical libraries, unless the environment sets one.
    """

    def __init__(self, content: bytes, threads: int) -> None:
        self._content, self._threads = content, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def call(self, x: Array, timeout: float | None) -> Any:
        """``Values``, ``Lost`` or ``Raised``. Starting the process is not part of the time."""
        if (failure := self._get_ready()) is not None:
            return failure
        process, expired = self._process, threading.Event()
        assert process is not None

        def expire() -> None:
            expired.set()
            pipes.kill(process)

        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), expire)
        if timeout is not None:
            timer.start()
        try:
            return _exchange(process, x)
        except pipes.GONE:
            timer.cancel()
            cause = self.discard()
            return Lost.by_timeout(timeout) if expired.is_set() else Lost(f"its process {cause}")
        finally:
            timer.cancel()
            if timeout is not None:
                timer.join()
            if expired.is_set():
                self.discard()

    def close(self) -> None:
        """Kill the process, from any thread, and start no other."""
        with self._lock:
            self._closed = True
            if self._process is not None:
                pipes.kill(self._process)

    def discard(self) -> str:
        """End the process and release its pipes, and say how it ended."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return ""
        with suppress(subprocess.TimeoutExpired):  # it may be about to exit with a code of its own
            process.wait(1)
        code = pipes.release(process)
        with suppress(ValueError):
            return f"was ended by {signal.Signals(-code).name}"
        return f"exited with code {code}"

    def _get_ready(self) -> Raised | None:
        if self._process is not None and self._process.poll() is None:
            return None
        cause = self.discard()
        for _ in range(_STARTS):
            with self._lock:
                if self._closed:
                    break
                self._process = self._start()
            try:
                if (failure := _exchange(self._process, self._content)) is not None:
                    self.close()
                return failure
            except pipes.GONE:
                cause = self.discard()
        return Raised(RuntimeError(f"a worker could not start: its process {cause}"))

    def _start(self) -> subprocess.Popen[bytes]:
        limited = any(name in os.environ for name in pipes.THREAD_LIMITS)
        limits = {} if limited else dict.fromkeys(pipes.THREAD_LIMITS, str(self._threads))
        return pipes.start(__name__, limits)


def _exchange(process: subprocess.Popen[bytes], message: Any) -> Any:
    assert process.stdin is not None and process.stdout is not None
    pipes.send(process.stdin, message)
    return pickle.load(process.stdout)


def serve() -> None:
    """The child's side: take the objective, and then points until standard input closes."""
    messages, outbox = pipes.connect()
    try:
        objective = pickle.loads(messages.get())
    except Exception as error:
        pipes.send(outbox, Raised(error))
        os._exit(1)
    pipes.send(outbox, None)
    while True:
        outcome = attempt(objective, messages.get())
        sys.stdout.flush()
        pipes.send(outbox, outcome)
