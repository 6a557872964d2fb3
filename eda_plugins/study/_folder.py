"""A study's folder while runs are added to it."""

from __future__ import annotations

import itertools
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ._plan import Task
from ._settings import Study
from ._spec import StudyError
from .results import FILE_NAME, HEADER, Record, encode, read


class Folder:
    """The runs saved so far. Whenever the process dies, the file holds all that were added."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.records = read(self.path) if self.path.exists() else []
        self._size = -1

    def check(self, study: Study, tasks: Sequence[Task]) -> None:
        """Refuse a study that does not continue or extend the one saved here."""
        if difference := next(self._differences(study, tasks), None):
            raise StudyError(
                f"{self.path.parent} holds a different study ({difference}): choose another --out"
            )

    def _differences(self, study: Study, tasks: Sequence[Task]) -> Iterator[str]:
        problems = {(task.blank.problem, task.blank.dim): task.blank for task in tasks}
        contenders = {task.blank.optimizer: task.blank.contender for task in tasks}
        for saved in self.records:
            if saved.budget != (budget := study.budget_at(saved.dim)):
                yield f"budget {saved.budget} at D={saved.dim}, not {budget}"
            if (first := saved.seed - saved.run + 1) != study.seed:
                yield f"seed {first}, not {study.seed}"
            planned = problems.get((saved.problem, saved.dim), saved)
            if saved.official != planned.official:
                yield f"{saved.problem} {'with' if saved.official else 'without'} official data"
            if saved.instance != planned.instance:
                yield f"another instance of {saved.problem}"
            if saved.contender != contenders.get(saved.optimizer, saved.contender):
                yield f"{saved.optimizer} stands for {saved.contender}"
        names = {name for name, _ in problems}
        if self.records and not any(
            saved.problem in names or saved.optimizer in contenders for saved in self.records
        ):
            yield "no problem or contender in common"

    def add(self, record: Record) -> None:
        """Save one more run."""
        if not self.path.exists() or self.path.stat().st_size != self._size:
            self.rewrite(self.records)  # Something else wrote to the file.
        with self.path.open("ab") as file:
            self._size += _write(file, encode([record]))
        self.records.append(record)

    def rewrite(self, records: list[Record]) -> None:
        """Make the file hold these runs, in our own dialect, so that more can be appended."""
        old = self.path.read_bytes() if self.path.exists() else b""
        new = HEADER + encode(records)
        if new != old:
            lines = set((HEADER + encode(self.records)).splitlines())
            # A spreadsheet's version may hold notes that ours does not.
            if not lines.issuperset(old.splitlines()):
                copies = (self.path.with_name(f"{FILE_NAME}.{n}.bak") for n in itertools.count(1))
                next(copy for copy in copies if not copy.exists()).write_bytes(old)
            draft = self.path.with_name(f".{FILE_NAME}.new")
            with draft.open("wb") as file:
                _write(file, new)
            draft.replace(self.path)
        self.records, self._size = records, len(new)


def _write(file: BinaryIO, content: bytes) -> int:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())
    return len(content)


@contextmanager
def opened(folder: Path) -> Iterator[Folder]:
    """The folder, for this process alone. The system frees the lock however the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / ".lock").open("ab")
    except OSError as error:
        raise StudyError(f"cannot write results to {folder}: {error.strerror}") from None
    with lock:
        try:
            _acquire(lock.fileno())
        except (BlockingIOError, PermissionError):
            raise StudyError(
                f"another study is running in {folder}: wait for it, or choose another --out"
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        yield Folder(folder)


def _acquire(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
