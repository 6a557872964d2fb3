"""Runs in child processes, so that a crash or a hang costs one run only.

A child serves run after run, to pay for its imports once, and is replaced after any trouble. It
is a plain subprocess: `multiprocessing` would run the user's script again, and Dask's workers may
not use it.
"""

from __future__ import annotations

import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from ..loop.workers import pipes
from ._execute import execute
from ._plan import Task
from ._spec import StudyError, describe
from .results import Record

_ONE_THREAD = dict.fromkeys(pipes.THREAD_LIMITS, "1")
# Imports and building the problem are not part of a run's time, but must not hang either.
_SET_UP_SECONDS = 300.0


class Worker:
    """A child process, started when first needed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False
        self._timed_out = False

    def run(self, task: Task, timeout: float | None) -> Record:
        """The task's record, failed if the child dies or takes over ``timeout`` seconds."""
        process = self._ready()
        assert process.stdin is not None
        self._timed_out = False
        try:
            pipes.send(process.stdin, task)
            problem = self._receive(process, timeout and timeout + _SET_UP_SECONDS)
            if problem is not None:
                raise StudyError(problem)
            record, clean = self._receive(process, timeout)
        except pipes.GONE:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
            code = self.discard()
            if self._timed_out:
                return task.failure(f"timed out after {timeout:g} s")
            return task.failure(f"the process died ({_cause(code)})")
        if not clean or self._timed_out:
            self.discard()
        return record

    def _ready(self) -> subprocess.Popen[bytes]:
        if self._process is not None and self._process.poll() is not None:
            self.discard()
        with self._lock:
            if self._closed:
                raise StudyError("the study has stopped")
            if self._process is None:
                self._process = pipes.start(__name__, _ONE_THREAD)
            return self._process

    def _receive(self, process: subprocess.Popen[bytes], timeout: float | None) -> Any:
        def expire() -> None:
            self._timed_out = True
            pipes.kill(process)

        assert process.stdout is not None
        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), expire)
        timer.daemon = True
        if timeout is not None:
            timer.start()
        try:
            return pickle.load(process.stdout)
        finally:
            timer.cancel()

    def discard(self) -> int:
        """End the child, if there is one, and return its exit code."""
        with self._lock:
            process, self._process = self._process, None
        return 0 if process is None else pipes.release(process)

    def close(self) -> None:
        """End the child, from any thread, and start no other."""
        with self._lock:
            self._closed = True
            if self._process is not None:
                pipes.kill(self._process)


def _cause(code: int) -> str:
    with suppress(ValueError):
        name = signal.Signals(-code).name
        return f"{name}, perhaps for lack of memory" if name == "SIGKILL" else name
    return f"exit code {code}"


def run_locally(
    tasks: Sequence[Task], timeout: float | None, count: int
) -> Generator[Record, None, None]:
    """The tasks' records as they finish, from ``count`` children."""
    workers = [Worker() for _ in range(min(count, len(tasks)))]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def attend(task: Task) -> Record:
        worker = idle.get()
        try:
            return worker.run(task, timeout)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(len(workers))
    try:
        for future in as_completed([threads.submit(attend, task) for task in tasks]):
            yield future.result()
    finally:
        for worker in workers:
            worker.close()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.discard()


def serve() -> None:
    """The child's side: take tasks from standard input until it closes."""
    tasks, outbox = pipes.connect()
    while True:
        try:
            record = execute(tasks.get(), lambda: pipes.send(outbox, None))
        except StudyError as error:
            pipes.send(outbox, describe(error))
            continue
        sys.stdout.flush()
        # Threads left behind would spend the next run's time.
        busy = any(not each.daemon for each in threading.enumerate()[1:])
        pipes.send(outbox, (record, record.status == "ok" and not busy))
