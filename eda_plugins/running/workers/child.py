"""The one supervisor of child processes, for ``minimize`` and for studies.

A child is a plain subprocess. A pool of ``multiprocessing`` or loky cannot end a single call, fails
as a whole when one of its workers dies, runs the user's script again, and is barred to Dask's
workers.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from eda_plugins.running.workers import pipes
from eda_plugins.running.workers.origin import Origin

# What a pipe raises once its other end has died.
_GONE = (EOFError, OSError, pickle.UnpicklingError)

# A fork in the middle of a start, as by a pool that replaces a worker, would keep the child's ends
# of the pipes open, and the start would wait for ever.
_starting = threading.RLock()
if sys.platform != "win32":
    os.register_at_fork(
        before=_starting.acquire,
        after_in_parent=_starting.release,
        after_in_child=_starting.release,
    )


class Died(Exception):
    """A child ended before it answered.

    Attributes:
        signal: The name of the signal that ended it, if one did.
    """

    def __init__(self, code: int, timed_out: bool) -> None:
        self.code, self.timed_out = code, timed_out
        self.signal = next((each.name for each in signal.Signals if each == -code), None)


class Child:
    """Runs a module's ``serve``. One thread at a time may use it, and any may ``close`` it."""

    def __init__(self, module: str, origin: Origin) -> None:
        self._module, self._origin = module, origin
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def start(self) -> bool:
        """Start a process unless one is running, and return whether it is new."""
        if self._process is not None and self._process.poll() is None:
            return False
        self.discard()
        with self._lock, _starting:
            if self._closed:
                raise RuntimeError("the workers have been stopped")
            self._process = _spawn(self._module, self._origin)
        self.send((self._origin.argv, self._origin.recursion_limit))
        return True

    def send(self, message: Any) -> None:
        """If the child has died, the next ``receive`` says so."""
        assert self._process is not None and self._process.stdin is not None
        with suppress(OSError):
            pipes.send(self._process.stdin, message)

    def receive(self, timeout: float | None = None) -> Any:
        """The next answer.

        Raises:
            Died: If the child ends first, or is killed because ``timeout`` seconds have passed.
        """
        process, expired = self._process, threading.Event()
        assert process is not None and process.stdout is not None

        def expire() -> None:
            expired.set()
            _kill(process)
            process.wait()  # so that `start` replaces it, even if its answer has just come

        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), expire)
        timer.daemon = True
        if timeout is not None:
            timer.start()
        try:
            with suppress(*_GONE):
                return pickle.load(process.stdout)
        finally:
            timer.cancel()
            if timeout is not None:
                timer.join()
        with suppress(subprocess.TimeoutExpired):  # it may be about to exit with a code of its own
            process.wait(1)
        self.discard()
        raise Died(process.returncode, expired.is_set())

    def discard(self) -> None:
        """End the process, if there is one, and release its pipes."""
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            _kill(process)
            with suppress(OSError), process:
                pass
            process.wait()

    def close(self) -> None:
        """Kill the process, and start no other."""
        with self._lock:
            self._closed = True
            if self._process is not None:
                _kill(self._process)


class Crew:
    """Some children, and a thread to wait on each."""

    def __init__(self, module: str, origin: Origin, count: int) -> None:
        self._children = [Child(module, origin) for _ in range(count)]
        # The one used last is running already.
        self._idle: queue.LifoQueue[Child] = queue.LifoQueue()
        for child in self._children:
            self._idle.put(child)
        self._threads = ThreadPoolExecutor(count)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Call ``function(child, *arguments)`` as soon as a child is idle."""

        def attend() -> Any:
            child = self._idle.get()
            try:
                return function(child, *arguments)
            finally:
                self._idle.put(child)

        return self._threads.submit(attend)

    def close(self) -> None:
        for child in self._children:
            child.close()
        self._threads.shutdown(cancel_futures=True)
        for child in self._children:
            child.discard()


def _spawn(module: str, origin: Origin) -> subprocess.Popen[bytes]:
    code = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import serve; serve()"
    return subprocess.Popen(
        [sys.executable, *origin.flags, "-c", code, *origin.path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=origin.folder,
        env=origin.environment,
        # Ctrl-C is the parent's business, and one signal ends all that the child starts.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _kill(process: subprocess.Popen[bytes]) -> None:
    # On Windows a family is found through its head, which must be alive.
    if sys.platform != "win32" or process.poll() is None:
        pipes.kill_family(process.pid)
    process.kill()
