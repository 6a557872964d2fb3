"""A child process that exchanges pickles with its parent, and ends with it: both sides."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import IO, Any

THREAD_LIMITS = (
    "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS",
)  # fmt: skip
"""The environment's limits on the threads of numerical libraries."""

GONE = (EOFError, OSError, pickle.UnpicklingError)
"""What a pipe raises once its other end has died."""


def start(module: str, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    """A child that runs the module's ``serve``, with our import path."""
    code = f"import sys; sys.path[:] = sys.argv[1:]; from {module} import serve; serve()"
    return subprocess.Popen(
        [sys.executable, "-c", code, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **environment},
        # Ctrl-C is the parent's business, and one signal ends all that the child starts.
        start_new_session=True,
    )


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def kill(process: subprocess.Popen[bytes]) -> None:
    """End the child and whatever it started."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def release(process: subprocess.Popen[bytes]) -> int:
    """End the child, close its pipes, and return its exit code."""
    kill(process)
    with suppress(OSError), process:
        pass
    return process.wait()


def connect() -> tuple[queue.SimpleQueue[Any], IO[bytes]]:
    """In the child: the parent's messages, and the pipe for the answers."""
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What the user's code prints goes to standard error, clear of the messages.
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
        finally:  # the parent has gone, perhaps in the middle of a call
            if sys.platform != "win32":
                os.killpg(0, signal.SIGKILL)
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    return messages, outbox
