"""Keeps the checkpoint of ``minimize`` up to date."""

from __future__ import annotations

import glob
import math
import os
import time
import warnings

from eda_plugins.loop.search import Search
from eda_plugins.storage import files, locks

# By default saving takes this share of the time, so a slow objective is saved after every result.
_SAVING_SHARE = 0.01
_LONGEST_UNSAVED = 60.0


class Saver:
    """Has the file to itself while it is entered. Without a path it does nothing.

    Attributes:
        path: Absolute, as the objective may change folder.
        failure: Why the latest save failed, if it did.
    """

    def __init__(self, path: str | os.PathLike[str] | None, seconds: float | None) -> None:
        self.path = None if path is None else files.full_path(path, "checkpoint")
        self.failure: str | None = None
        self._seconds, self._due, self._saved_evals = seconds, math.inf, 0
        self._lock: locks.Lock | None = None

    def __enter__(self) -> Saver:
        if (path := self.path) is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = locks.lock_for(path, "checkpoint")
            files.remove_drafts(path.parent, glob.escape(path.name))
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Leave the file to other runs."""
        if self._lock is not None:
            self._lock.close()

    def save(self, search: Search) -> None:
        """Write the checkpoint, or raise."""
        if self.path is None:
            return
        began = time.monotonic()
        try:
            search.save(self.path)
        finally:
            now, pause = time.monotonic(), self._seconds
            if pause is None:
                pause = min((now - began) / _SAVING_SHARE, _LONGEST_UNSAVED)
            self._due = now + pause
        self.failure, self._saved_evals = None, search.n_evals

    def save_if_due(self, search: Search) -> None:
        """Of several failures in a row, only the first gives a warning."""
        if time.monotonic() >= self._due and search.n_evals != self._saved_evals:
            known = self.failure is not None
            if not self._try(search) and not known:
                message = f"{self.failure} The run goes on, and tries again."
                warnings.warn(message, RuntimeWarning, stacklevel=2)

    def save_last(self, search: Search) -> None:
        """A failure gives a warning, so that it cannot take the place of the result."""
        if not self._try(search):
            held = f"It holds {self._saved_evals} of the {search.n_evals} evaluations."
            warnings.warn(f"{self.failure} {held}", RuntimeWarning, stacklevel=3)

    def _try(self, search: Search) -> bool:
        try:
            self.save(search)
        except (OSError, MemoryError) as error:
            cause = str(error) or type(error).__name__
            self.failure = f"The checkpoint {self.path} could not be saved ({cause})."
        return self.failure is None
