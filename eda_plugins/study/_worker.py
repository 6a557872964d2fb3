"""Runs in child processes, so that a crash or a hang costs one run only.

A child serves run after run, to pay for its imports once, and is replaced after any trouble.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import as_completed
from contextlib import closing

from ..running.workers import pipes
from ..running.workers.child import Child, Crew, Died
from ..running.workers.origin import Origin, current_folder
from ._execute import execute
from ._plan import Task
from ._spec import StudyError, describe
from .results import Record

# Imports and building the problem are not part of a run's time, but must not hang either.
_SET_UP_SECONDS = 300.0


def new_child(origin: Origin) -> Child:
    """A child for `run_in`."""
    return Child(__name__, origin.with_threads(1))


def run_in(child: Child, task: Task, timeout: float | None) -> Record:
    """The task's record, failed if the child dies or takes over ``timeout`` seconds."""
    child.start()
    child.send(task)
    try:
        if (problem := child.receive(timeout and timeout + _SET_UP_SECONDS)) is not None:
            raise StudyError(problem)
        record, clean = child.receive(timeout)
    except Died as death:
        if death.timed_out:
            return task.failure(f"timed out after {timeout:g} s")
        hint = ", perhaps for lack of memory" * (death.signal == "SIGKILL")
        return task.failure(f"the process died ({death.signal or f'exit code {death.code}'}{hint})")
    if not clean:
        child.discard()
    return record


def run_locally(
    tasks: Sequence[Task], timeout: float | None, count: int, origin: Origin
) -> Generator[Record, None, None]:
    """The tasks' records as they finish, from ``count`` children."""
    with closing(Crew(__name__, origin.with_threads(1), min(count, len(tasks)))) as crew:
        for future in as_completed([crew.submit(run_in, task, timeout) for task in tasks]):
            yield future.result()


def serve() -> None:
    """The child's side: take tasks from standard input until it closes."""
    tasks, outbox = pipes.connect()
    folder = current_folder()
    while True:
        try:
            record = execute(tasks.get(), lambda: pipes.send(outbox, None))
        except StudyError as error:
            pipes.send(outbox, describe(error))
            continue
        sys.stdout.flush()
        # Threads left behind would spend the next run's time.
        busy = any(not each.daemon for each in threading.enumerate()[1:])
        # Going back would not do: a module that changes folder on import does so only once.
        moved = current_folder() != folder
        pipes.send(outbox, (record, record.status == "ok" and not busy and not moved))
