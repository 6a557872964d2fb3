"""The evaluator for each form of ``workers``."""

from __future__ import annotations

import sys
from numbers import Integral
from typing import Any

from eda_plugins.running.objective import Objective
from eda_plugins.running.workers.base import Evaluator
from eda_plugins.running.workers.executors import OnExecutor
from eda_plugins.running.workers.maps import OnMap
from eda_plugins.running.workers.pools import OnPool, package_of
from eda_plugins.running.workers.processes import Processes, core_count
from eda_plugins.running.workers.serial import Pointwise, Vectorized
from eda_plugins.search.options import Option, whole

_COUNT = Option("workers", 1, "How many points are evaluated at once.", whole(1))
# Where the pools of concurrent.futures, multiprocessing and mpi4py keep their size.
_SIZES = ("_max_workers", "_processes", "num_workers")


def evaluator_for(
    workers: Any, objective: Objective, timeout: float | None, deadline: float
) -> Evaluator:
    """Read ``workers``, or raise ValueError. No cluster is waited for beyond ``deadline``."""
    if workers is None or (isinstance(workers, Integral) and not isinstance(workers, bool)):
        count = core_count() if workers == -1 else _COUNT.accept(1 if workers is None else workers)
        if count > 1 or timeout is not None:
            return Processes(objective, count, timeout)
        return Vectorized(objective) if objective.vectorized else Pointwise(objective)
    given = None
    if isinstance(workers, tuple) and len(workers) == 2:
        workers, given = workers[0], _COUNT.accept(workers[1])
    owner = getattr(workers, "__self__", workers)
    # An executor can do more than its map.
    if hasattr(owner, "submit") and (owner is workers or workers.__name__ == "map"):
        if "distributed" in sys.modules and isinstance(owner, sys.modules["distributed"].Client):
            from eda_plugins.running.workers.cluster import OnCluster

            return OnCluster(owner, objective, given, timeout, deadline)
        return OnExecutor(owner, objective, given or _size(owner) or core_count(), timeout)
    if package_of(owner) is not None:
        return OnPool(owner, objective, given or _size(owner) or 1, timeout)
    if callable(workers):
        if "unordered" in getattr(workers, "__name__", ""):
            raise ValueError("workers must keep the order of the points: give a map that does")
        return OnMap(workers, objective, given or _size(owner) or 1, timeout)
    raise ValueError(
        "workers must be a whole number (-1 for all cores), a map-like callable such as pool.map, "
        f"an executor or a Dask Client, not a {type(workers).__name__}"
    )


def _size(pool: Any) -> int | None:
    sizes = (getattr(pool, name, None) for name in _SIZES)
    return next((size for size in sizes if isinstance(size, int) and size > 0), None)
