"""A run's clocks, which stand still during imports.

Libraries import much at first use. That would be charged to whichever run came first in a process.
"""

from __future__ import annotations

import importlib._bootstrap
import threading
import time
from contextlib import AbstractContextManager
from typing import Any

from ._patch import patched


class Clock:
    """CPU and wall seconds from an arbitrary start."""

    def __init__(self) -> None:
        self._cpu = self._wall = 0.0
        self._importing = threading.Lock()

    def cpu(self) -> float:
        """Seconds of all threads of this process."""
        return time.process_time() - self._cpu

    def wall(self) -> float:
        """Seconds on the clock."""
        return time.perf_counter() - self._wall

    def skipping_imports(self) -> AbstractContextManager[None]:
        """The block in which imports are noticed."""
        # Every form of import calls this for a module that is not loaded yet.
        load = vars(importlib._bootstrap)["_find_and_load"]

        def timed(*arguments: Any) -> Any:
            if not self._importing.acquire(blocking=False):  # One import within another.
                return load(*arguments)
            cpu, wall = time.process_time(), time.perf_counter()
            try:
                return load(*arguments)
            finally:
                self._cpu += time.process_time() - cpu
                self._wall += time.perf_counter() - wall
                self._importing.release()

        return patched(importlib._bootstrap, "_find_and_load", timed)
