"""The same runs on a Dask cluster."""

from __future__ import annotations

import threading
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError

from ..running.workers.origin import Origin
from ._plan import Task
from ._spec import StudyError, describe
from ._worker import new_child, run_in
from .results import Record

_local = threading.local()


def _attend(task: Task, timeout: float | None, study: str, argv: list[str]) -> Record:
    # A child for each of Dask's threads: a crash or a hang then leaves its worker alive. Each
    # study gets a new one, which imports the user's code as it is now.
    if getattr(_local, "study", None) != study:
        if hasattr(_local, "child"):
            _local.child.discard()
        _local.study, _local.child = study, new_child(Origin(argv=argv))
    return run_in(_local.child, task, timeout)


def run_on_cluster(
    tasks: Sequence[Task], timeout: float | None, address: str, argv: list[str]
) -> Generator[Record, None, None]:
    """The tasks' records as they finish. The runs of a worker that is lost go to another."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise StudyError('--scheduler needs Dask: pip install "eda-plugins[dask]"') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StudyError(f"no Dask scheduler at {address} ({describe(error)})") from None
    # Leaving the block, also on Ctrl-C, withdraws the runs that have not started.
    with client:
        finished = as_completed(loop=client.loop)
        shared = timeout, uuid.uuid4().hex, argv
        for place, task in enumerate(tasks):
            finished.add(client.submit(_attend, task, *shared, pure=False, priority=-place))
        for future in finished:
            try:
                record = future.result()
            except (Exception, CancelledError) as error:
                # The cluster's fault, not the contender's: the run stays to be done.
                raise StudyError(
                    f"the cluster at {address} could not make a run ({describe(error)}); "
                    "finished runs are saved"
                ) from error
            future.release()
            yield record
