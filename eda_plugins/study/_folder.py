"""A study's folder while runs are added to it."""

from __future__ import annotations

import io
import itertools
import math
import os
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..storage import files, locks
from ._plan import Task
from ._settings import Study
from ._source import digest
from ._spec import StudyError
from .results import FILE_NAME, HEADER, POINTS, Record, alike, encode, read, same_front, x_path

_EDITED = "that were made with other code than yours is now"
_OURS = (f"{FILE_NAME}*", "report.json", "report.html", "summary.csv", "summary.md", "summary.tex")


class Folder:
    """The runs saved so far. Whenever the process dies, the file holds all ``records``."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.records = read(self.path) if self.path.exists() else []
        self.unsaved: list[Record] = []
        self._size = -1

    def prepare(
        self,
        study: Study,
        tasks: Sequence[Task],
        redo: Collection[str],
        retry_failed: bool,
        keep_stale: bool,
    ) -> int:
        """Make way for the tasks, and return how many saved runs ``redo`` has removed.

        Raises:
            StudyError: If they do not continue or extend the saved study. Nothing is changed.
        """
        redone = [saved for saved in self.records if {saved.problem, saved.optimizer} & {*redo}]
        gone = {saved.key for saved in redone}
        if retry_failed:
            failed = {saved.key for saved in self.records if saved.status != "ok"}
            gone.update(task.blank.key for task in tasks if task.blank.key in failed)
        kept = [saved for saved in self.records if saved.key not in gone]
        plan = _Plan(study, tasks)
        if self.records and not any(map(plan.has_part_of, self.records)):
            raise self._refusal("no problem or contender in common")
        for saved in kept:
            if difference := next(plan.differences(saved), None):
                raise self._refusal(difference)
        if keep_stale:
            kept = [plan.vouched_for(saved) for saved in kept]
        stale = dict(pair for saved in kept for pair in plan.staleness(saved))
        if stale:
            labels = " ".join(f'"{label}"' for label in stale)
            remedy = ", or use them as they are with --keep-stale" * (_EDITED in stale.values())
            label, cause = next(iter(stale.items()))
            raise StudyError(
                f"{self.path.parent} holds runs of {label} {cause}: make them again with "
                f"--redo {labels}{remedy}"
            )
        self.rewrite(kept, back_up=bool(redone))
        for saved in redone:
            if saved.x_file:
                x_path(self.path, saved).unlink(missing_ok=True)
        return len(redone)

    def _refusal(self, difference: str) -> StudyError:
        return StudyError(
            f"{self.path.parent} holds a different study ({difference}): choose another --out"
        )

    def add(self, record: Record) -> None:
        """Save one more run. If that fails, warn, and keep it for the next try."""
        failed_before = bool(self.unsaved)
        self.unsaved.append(record)
        try:
            self.catch_up()
        except OSError as error:
            if not failed_before:
                message = (
                    f"a run could not be saved in {self.path.parent} ({error}): "
                    "the study goes on, and tries again after each run"
                )
                warnings.warn(message, RuntimeWarning, stacklevel=2)

    def catch_up(self) -> None:
        """Save the runs that are ``unsaved``, or raise OSError."""
        while self.unsaved:
            self._append(self.unsaved[0])
            del self.unsaved[0]

    def _append(self, record: Record) -> None:
        if record.x is not None:
            record = replace(record, x_file=self._save_points(record))
        if not self.path.exists() or self.path.stat().st_size != self._size:
            self.rewrite(self.records)  # Something else wrote to the file.
        line = encode([record])
        try:
            with self.path.open("ab") as file:
                file.write(line)
                files.flush_to_disk(file)
        except OSError:
            with suppress(OSError):
                os.truncate(self.path, self._size)  # A full disk may have taken half of the line.
            raise
        self._size += len(line)
        self.records.append(record)

    def _save_points(self, record: Record) -> str:
        content = io.BytesIO()
        np.save(content, np.asarray(record.x))
        words = "-".join(re.sub(r"[^a-z0-9]+", "_", str(part).lower())[:30] for part in record.key)
        name = f"{words}-{digest([ascii(record.key).encode(), content.getvalue()])}.npy"
        path = x_path(self.path, replace(record, x_file=name))
        path.parent.mkdir(exist_ok=True)
        files.replace_all({path: content.getvalue()})
        return name

    def rewrite(self, records: list[Record], back_up: bool = False) -> None:
        """Make the file hold these runs, in our own dialect, so that more can be appended."""
        old = self.path.read_bytes() if self.path.exists() else b""
        new = HEADER + encode(records)
        if new != old:
            lines = set((HEADER + encode(self.records)).splitlines())
            contents = {}
            # A spreadsheet's version may hold notes that ours does not.
            if back_up or not lines.issuperset(old.splitlines()):
                copies = (self.path.with_name(f"{FILE_NAME}.{n}.bak") for n in itertools.count(1))
                contents[next(copy for copy in copies if not copy.exists())] = old
            files.replace_all({**contents, self.path: new})
        self.records, self._size = records, len(new)


class _Plan:
    """A study's tasks, to hold saved runs against."""

    def __init__(self, study: Study, tasks: Sequence[Task]) -> None:
        self._study = study
        self._problems = {(task.blank.problem, task.blank.dim): task.blank for task in tasks}
        self._codes = {task.blank.problem: task.blank.problem_code for task in tasks}
        self._contenders = {task.blank.optimizer: task.blank for task in tasks}
        self._has_step = any(task.blank.step > 0 for task in tasks)

    def has_part_of(self, saved: Record) -> bool:
        return saved.problem in self._codes or saved.optimizer in self._contenders

    def differences(self, saved: Record) -> Iterator[str]:
        """What makes the saved run part of another study."""
        study = self._study
        if saved.budget != (budget := study.budget_at(saved.dim)):
            yield f"budget {saved.budget} at D={saved.dim}, not {budget}"
        if (first := saved.seed - saved.run + 1) != study.seed:
            yield f"seed {first}, not {study.seed}"
        if self._has_step and saved.step > 0 and not alike([saved.step], [study.step]):
            yield f"step {saved.step:g}, not {study.step:g}"
        planned = self._problems.get((saved.problem, saved.dim), saved)
        if saved.official != planned.official:
            yield f"{saved.problem} {'with' if saved.official else 'without'} official data"
        if saved.instance != planned.instance:
            yield f"another instance of {saved.problem}"
        if saved.front_size != planned.front_size:
            yield f"front_size {saved.front_size}, not {planned.front_size}"
        if not same_front(saved, planned):
            yield f"another known front of {saved.problem}"
        if saved.contender != self._contenders.get(saved.optimizer, saved).contender:
            yield f"{saved.optimizer} stands for {saved.contender}"

    def staleness(self, saved: Record) -> Iterator[tuple[str, str]]:
        """The labels for which the saved run would come out otherwise today, and why."""
        problem = self._problems.get((saved.problem, saved.dim), saved)
        contender = self._contenders.get(saved.optimizer, saved)
        if saved.noisy != problem.noisy:
            yield saved.problem, "that were scored in another way under noise"
        if math.isnan(saved.step) and contender.step > 0 and not contender.contender_code:
            yield saved.optimizer, "from before all contenders had one start and step"
        if saved.status == "ok":
            vouched = self.vouched_for(saved)
            if saved.problem_code != vouched.problem_code:
                yield saved.problem, _EDITED
            if saved.contender_code != vouched.contender_code:
                yield saved.optimizer, _EDITED

    def vouched_for(self, saved: Record) -> Record:
        """The saved run as if today's code had made it. Format 1 kept no digest of a problem's."""
        contender = self._contenders.get(saved.optimizer, saved)
        problem_code = saved.problem_code and self._codes.get(saved.problem, saved.problem_code)
        step = contender.step if contender.contender_code else saved.step
        return replace(
            saved, problem_code=problem_code, contender_code=contender.contender_code, step=step
        )


@contextmanager
def opened(folder: Path) -> Iterator[Folder]:
    """The folder, for this study alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = locks.Lock(folder / ".lock")
    except locks.Busy:
        raise StudyError(
            f"another study is running in {folder}: wait for it, or choose another --out"
        ) from None
    except OSError as error:
        raise StudyError(f"cannot write results to {folder}: {error.strerror}") from None
    with closing(lock):
        # By name, as the folder may also hold the checkpoint of a live run.
        for pattern in _OURS:
            files.remove_drafts(folder, pattern)
        files.remove_drafts(folder / POINTS, "*.npy")
        yield Folder(folder)
