"""Holds Ctrl-C and SIGTERM back until it is safe, so that they never tear a search's state."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    """Either signal becomes a KeyboardInterrupt where it is ``allowed``.

    After SIGTERM the process still ends, when the block does. A user's own handler is left alone.

    Args:
        saving: Whether there is a checkpoint to write. If not, SIGTERM need not wait.
    """

    def __init__(self, saving: bool) -> None:
        self.held = self._open = self._terminated = False
        self._pid = os.getpid()
        defaults: dict[int, Any] = {signal.SIGINT: signal.default_int_handler}
        if saving:
            defaults[signal.SIGTERM] = signal.SIG_DFL
        in_main = threading.current_thread() is threading.main_thread()
        self._taken = {n: h for n, h in defaults.items() if in_main and signal.getsignal(n) is h}

    def __enter__(self) -> Interrupts:
        for number in self._taken:
            signal.signal(number, self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._taken.items():
            signal.signal(number, handler)
        if self._terminated:
            signal.raise_signal(signal.SIGTERM)

    @contextmanager
    def allowed(self) -> Iterator[None]:
        self._open = True
        try:
            if self.held:
                raise KeyboardInterrupt
            yield
        finally:
            self._open = False

    def _receive(self, number: int, frame: object) -> None:
        if os.getpid() != self._pid:  # a fork inherited this handler
            signal.signal(number, self._taken[number])
            signal.raise_signal(number)
            return
        self.held = True
        self._terminated |= number == signal.SIGTERM
        if self._open:
            self._open = False
            raise KeyboardInterrupt
