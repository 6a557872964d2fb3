"""Appends evaluations to a log in the file's own dialect, and never changes what is there."""

from __future__ import annotations

import codecs
import itertools
import math
import os
import secrets
import time
import warnings
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eda_plugins._types import Array
from eda_plugins.storage import files, locks
from eda_plugins.storage.log.columns import (
    FORMAT_VERSION,
    NFEV,
    VERSION,
    Cell,
    Columns,
    constraint,
)
from eda_plugins.storage.log.sheet import Dialect, Sheet
from eda_plugins.storage.log.spellings import guarded, tidy

RAISED, LOST, RETURNED = "raised", "lost:", "returned"
"""The first word of an ``error`` cell."""
_LONGEST_ERROR = 500
# Rows reach the disk itself this often, which for a slow objective is after each.
_SYNC_SECONDS = 1.0


@dataclass
class _Evaluation:
    x: Array
    cells: dict[str, Cell]  # by column, all but the point
    n_constraints: int


class Log:
    """Writes a row for each evaluation.

    Args:
        run: The word that tells this run's rows from the others'.
        loss: The loss of a fit, by name.

    Attributes:
        path: Absolute, as the objective may change folder.
        failure: Why the latest rows could not be written, if so. They are tried again.
    """

    def __init__(self, path: Path, columns: Columns, run: str, loss: str = "") -> None:
        self.path, self.columns, self.failure = path, columns, ""
        self._is_device = path.exists() and not path.is_file()
        self._shared: dict[str, Cell] = {columns.loss: loss} if loss else {}
        if columns.parameters:
            self._shared[columns.count] = len(columns.variables)
        self._shared[columns.run] = run
        self._needed = [columns.loss] * (loss not in ("", "linear"))
        self._waiting: list[_Evaluation] = []
        self._lock: locks.Lock | None = None
        self._dialect, self._synced = Dialect(), time.monotonic()
        # The file as it was last seen, and why it could not take rows then.
        self._seen: tuple[int, int, int] | None = None
        self._obstacle: Exception | None = None
        self._is_tidy = self._is_ours = True
        self._lead = ""  # what must come before the next row: a line end, or the header

    def open(self, alone: bool, resumable: bool = False) -> None:
        """Raise now if the file cannot be written, or is not a log of this problem.

        Args:
            alone: Whether to keep other runs out until ``close``, and not only while writing.
            resumable: Whether a checkpoint must be able to find this run's rows.
        """
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._needed += [self.columns.run] * resumable
        if alone and not self._is_device:
            self._lock = locks.lock_for(self.path, "log")
        with self._locked():
            self._look()

    def close(self) -> None:
        """Try the rows that still wait, put them beside the log if need be, and free the file."""
        try:
            self._seen = None if self._obstacle else self._seen
            if self._waiting and not self._try():
                self._spill()
        finally:
            if self._lock is not None:
                self._lock.close()

    def write(
        self,
        done: int,
        x: Array,
        objectives: Array,
        constraints: Array | None,
        seconds: float | None = None,
        error: str = "",
    ) -> None:
        """Enter the evaluations that follow the first ``done``. A failure gives a warning.

        Args:
            seconds: What they took together.
            error: Why they failed, if they did not return.
        """
        columns = self.columns
        for row, point in enumerate(x):
            values = objectives[row].tolist()
            limits = [] if constraints is None else constraints[row].tolist()
            cells: dict[str, Cell] = {NFEV: done + row + 1, **self._shared}
            cells |= zip(columns.objectives, values, strict=True)
            cells |= {constraint(at): value for at, value in enumerate(limits)}
            cells[columns.error] = tidy(error)[:_LONGEST_ERROR] or _returned(values)
            cells[columns.seconds] = "" if seconds is None else float(f"{seconds / len(x):.3g}")
            self._waiting.append(_Evaluation(point.copy(), cells, len(limits)))
        known = self.failure
        if not self._try() and not known:
            _warn(f"{self.failure} The run goes on, and tries again.")

    def _try(self) -> bool:
        try:
            with self._locked():
                self._flush()
        except (OSError, ValueError) as error:
            self.failure = f"The log {self.path} could not be written ({error})."
            return False
        self.failure = ""
        return True

    def _locked(self) -> Any:
        if self._lock is not None or self._is_device:
            return nullcontext()
        return closing(locks.lock_for(self.path, "log"))

    def _look(self) -> None:
        """Read the file again if it was moved, edited or saved since we last wrote to it."""
        # Where a spreadsheet holds the file, this fails at once; replacing it would wait.
        open(self.path, "ab").close()
        if not self._is_device and (stamp := _stamp(self.path)) != self._seen:
            self._seen, self._obstacle = stamp, None
            try:
                self._adopt(Sheet(self.path, self.columns))
            except ValueError as error:
                self._obstacle = error
        if self._obstacle is not None:
            raise self._obstacle.with_traceback(None)

    def _adopt(self, sheet: Sheet) -> None:
        self._dialect, self._is_ours = sheet.dialect, not sheet.raw
        self._is_tidy = sheet.can_grow and not sheet.torn
        self._lead = "" if sheet.is_ended else sheet.dialect.line_end

    def _flush(self) -> None:
        self._look()
        content = self._content()
        if content is None:
            try:
                self._renew()
            except OSError as error:
                self._obstacle = error
                raise
            content = self._content()
        if content is None:
            raise ValueError("another program keeps changing it")
        self._append(content)
        self._waiting, self._lead = [], ""

    def _content(self) -> bytes | None:
        """What to append for the waiting rows; None if the file cannot take them as it is."""
        dialect, text = self._dialect, self._lead
        if not self._is_tidy:
            return None
        if not dialect.places:
            header = [*self.columns.first, *self._further(optional=True)]
            dialect.places = {name: at for at, name in enumerate(header)}
            dialect.width = len(header)
            self._lead = text = text + dialect.lines([[guarded(name) for name in header]])
        if self._further(optional=False) and not self._is_device:
            return None
        try:
            return (text + dialect.lines(map(self._row, self._waiting))).encode(dialect.encoding)
        except UnicodeEncodeError:
            return None

    def _further(self, optional: bool) -> list[str]:
        """The columns after the values that the file lacks: the needed ones, or all."""
        width = max(each.n_constraints for each in self._waiting)
        others = [*self._shared, self.columns.error, self.columns.seconds]
        names = [*map(constraint, range(width)), *(others if optional else self._needed)]
        return [name for name in names if name not in self._dialect.places]

    def _row(self, evaluation: _Evaluation) -> list[Cell]:
        dialect, columns = self._dialect, self.columns
        version = FORMAT_VERSION if dialect.places.keys() >= {VERSION, columns.run} else 1
        point = zip(columns.variables, columns.cells(evaluation.x, version), strict=True)
        cells = {VERSION: version, **evaluation.cells}
        error = str(cells[columns.error]).encode(dialect.encoding, "replace")
        cells[columns.error] = error.decode(dialect.encoding)
        row: list[Cell] = [""] * dialect.width
        for name, cell in itertools.chain(point, cells.items()):
            if name in dialect.places:
                row[dialect.places[name]] = cell
        return row

    def _append(self, content: bytes) -> None:
        with open(self.path, "ab", buffering=0) as file:
            size, written = os.fstat(file.fileno()).st_size, 0
            try:
                while written < len(content):
                    written += file.write(content[written:])
            except OSError:
                with suppress(OSError):
                    file.truncate(size)  # a full disk may have taken part of a row
                raise
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                with suppress(OSError):
                    files.flush_to_disk(file)
                self._synced = time.monotonic()
        self._seen = _stamp(self.path)

    def _renew(self) -> None:
        """Go on in a copy that can take the rows. Keep the original, unless it is all ours."""
        sheet, was_ours = Sheet(self.path, self.columns), self._is_ours
        names = self._further(optional=True) if self._further(optional=False) else []
        # By the byte-order mark, a spreadsheet knows UTF-8.
        is_bare = sheet.dialect.encoding == "utf_8" and not sheet.raw.startswith(codecs.BOM_UTF8)
        renewed = sheet.with_columns(names).encode("utf-8" if is_bare else "utf-8-sig")
        original = _unused(self.path, self.path.name, ".bak")
        files.replace_all({**({} if was_ours else {original: sheet.raw}), self.path: renewed})
        self._look()
        self._is_ours = was_ours
        if not was_ours:
            cause = "ends in stray bytes, or has an encoding that cannot hold the new rows"
            cause = f"has no column {names[0]!r}" if names else cause
            cause = f"may have been cut short in line {sheet.torn}" if sheet.torn else cause
            _warn(f"The log {self.path} {cause}. It goes on in a copy; the original is {original}.")

    def _spill(self) -> None:
        path = _unused(self.path, self.path.stem, self.path.suffix)
        other = Log(path, self.columns, "")
        other._shared, other._waiting, count = self._shared, self._waiting, len(self._waiting)
        if other._try():
            self.failure += f" Its last {count} rows are in {path}."
        else:
            self.failure += f" It lacks the last {count} rows."
        self._waiting = []
        _warn(self.failure)


def new_run() -> str:
    """A word for a run's rows. It is all consonants, so that no spreadsheet takes it for a date."""
    return "".join(secrets.choice("bcdfghjklmnpqrstvwxz") for _ in range(8))


def _returned(values: list[float]) -> str:
    return next((f"{RETURNED} {value}" for value in values if not math.isfinite(value)), "")


def _stamp(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _unused(path: Path, stem: str, suffix: str) -> Path:
    """A new name beside ``path``."""
    paths = (path.with_name(f"{stem}.{number}{suffix}") for number in itertools.count(1))
    return next(each for each in paths if not each.exists())


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)
