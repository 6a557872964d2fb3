"""The part of ``Search`` that keeps a log of what it is told."""

from __future__ import annotations

import weakref
from pathlib import Path
from typing import Any

from eda_plugins._types import Array
from eda_plugins.loop.named import Named
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Scores
from eda_plugins.storage import files
from eda_plugins.storage.log.columns import Columns
from eda_plugins.storage.log.writing import Log, new_run


class Logged(Named):
    """A search has no end at which to free a file, so it locks its log only while it writes.

    Attributes:
        _log_path: The log that ``tell`` writes to. That of ``minimize`` is not the search's.
        _log_run: The word in this run's rows, of either log.
    """

    __slots__ = ("_log",)
    _log: Log | None
    _log_path: str | None = None
    _log_run: str | None = None
    _run: Run

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        # What a copy is told is no part of the campaign.
        twin = super().__deepcopy__(memo)
        vars(twin).pop("_log_path", None)
        return twin

    def _columns(self) -> Columns:
        return Columns(self._space, self._parameters, self._run.n_objectives)

    def _new_log(self, path: Path, loss: str = "") -> Log:
        self._log_run = self._log_run or new_run()
        return Log(path, self._columns(), self._log_run, loss)

    def _log_to(self, path: object) -> None:
        """Raise now if the file cannot be written, or is not a log of this problem."""
        self._log_path, self._log = str(files.full_path(path, "log")), None
        self._own_log().open(alone=False)

    def _own_log(self) -> Log:
        log = getattr(self, "_log", None)
        if log is None:  # not before it is needed, as a checkpoint may be loaded only to be shown
            assert self._log_path is not None
            log = self._log = self._new_log(Path(self._log_path))
            weakref.finalize(self, log.close)
        return log

    def _write_log(self, x: Array, scores: Scores) -> None:
        """Enter the evaluations that were told last."""
        done = self._run.n_evals - len(x)
        self._own_log().write(done, x, scores.objectives, scores.constraints)
