"""A process that holds the objective and evaluates points, and that can be killed on its own.

It is a plain subprocess. A pool of ``multiprocessing`` or loky cannot end a single call, and fails
as a whole when one of its workers dies.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

from eda_plugins._types import Array
from eda_plugins.loop.workers.base import Lost, Raised, attempt

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
)  # fmt: skip
_GONE = (EOFError, OSError, pickle.UnpicklingError)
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
            _kill(process)

        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), expire)
        if timeout is not None:
            timer.start()
        try:
            return _exchange(process, x)
        except _GONE:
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
                _kill(self._process)

    def discard(self) -> str:
        """End the process and release its pipes, and say how it ended."""
        with self._lock:
            process, self._process = self._process, None
        if process is None:
            return ""
        with suppress(subprocess.TimeoutExpired):  # it may be about to exit with a code of its own
            process.wait(1)
        _kill(process)
        with suppress(OSError), process:
            pass
        code = process.wait()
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
            except _GONE:
                cause = self.discard()
        return Raised(RuntimeError(f"a worker could not start: its process {cause}"))

    def _start(self) -> subprocess.Popen[bytes]:
        limited = any(name in os.environ for name in _THREAD_LIMITS)
        limits = {} if limited else dict.fromkeys(_THREAD_LIMITS, str(self._threads))
        return subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **limits},
            # Ctrl-C is the parent's business, and one signal ends all that the objective starts.
            start_new_session=True,
        )


def _exchange(process: subprocess.Popen[bytes], message: Any) -> Any:
    assert process.stdin is not None and process.stdout is not None
    _send(process.stdin, message)
    return pickle.load(process.stdout)


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _kill(process: subprocess.Popen[bytes]) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def serve() -> None:
    """The child's side: take the objective, and then points until standard input closes."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the objective prints goes to standard error, clear of the messages.
    quiet = os.open(os.devnull, os.O_RDONLY)
    os.dup2(quiet, 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        # A fork that kept the pipe open would hide our death from the parent.
        os.register_at_fork(after_in_child=lambda: os.dup2(quiet, outbox.fileno()))
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                messages.put(pickle.load(inbox))
        finally:  # the parent has gone, perhaps in the middle of an evaluation
            if sys.platform != "win32":
                os.killpg(0, signal.SIGKILL)
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    try:
        objective = pickle.loads(messages.get())
    except Exception as error:
        _send(outbox, Raised(error))
        os._exit(1)
    _send(outbox, None)
    while True:
        outcome = attempt(objective, messages.get())
        sys.stdout.flush()
        _send(outbox, outcome)
