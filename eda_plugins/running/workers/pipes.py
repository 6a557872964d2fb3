"""The child's side of its pipes: it exchanges pickles with its parent, and ends with it."""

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


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def kill_family(pid: int) -> None:
    """End a child and whatever it started."""
    with suppress(OSError):
        if sys.platform == "win32":  # which has no groups to kill, but knows each process's parent
            command = ["taskkill", "/F", "/T", "/PID", str(pid)]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
        else:
            os.killpg(pid, signal.SIGKILL)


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
            kill_family(os.getpid())
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    sys.argv[:], recursion_limit = messages.get()
    sys.setrecursionlimit(recursion_limit)
    return messages, outbox
