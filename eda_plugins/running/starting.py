"""Where a run of ``minimize`` begins: at its checkpoint, a warm start, or from nothing."""

from __future__ import annotations

import os
from typing import Any

from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Search
from eda_plugins.running import log, resuming
from eda_plugins.running.monitor import Monitor
from eda_plugins.running.objective import Objective


def start(monitor: Monitor, objective: Objective, warm_start: Any) -> None:
    """Take up the checkpoint, or else the warm start."""
    search, path, limits = monitor.search, monitor.saver.path, monitor.constraints
    monitor.log.begin()
    known = _known(warm_start, search)
    if path is not None and path.exists():
        search = monitor.search = resuming.resume(path, search)
        best = monitor.controls.best_point
        # A point of the warm start was not judged by these constraints.
        foreign = known is not None and best is not None and (known[0] == best).all(axis=1).any()
        if not foreign and None not in limits.functions:
            resuming.require_same_constraints(
                path, search, lambda x: limits.columns(objective.constraint_values(x))
            )
    elif known is not None:
        monitor.controls.add(*known)
    # Announced, so that the search need not begin with a survey.
    given = ["residuals"] if objective.loss else []
    given += ["residuals' Jacobian" if given else "gradient"] if objective.jac else []
    monitor.controls.announce(tuple(given), objective.seeded)


def _known(warm_start: Any, search: Search) -> Any:
    """The points, values and perhaps violations of a warm start."""
    if warm_start is None:
        return None
    if isinstance(warm_start, str | os.PathLike):
        return log.read(warm_start, search)
    if not isinstance(warm_start, tuple | list) or len(warm_start) not in (2, 3):
        raise ValueError(
            "warm_start must be (points, values), (points, values, violations) or the path of a "
            "log; give a point without a value as x0"
        )
    return Controls(search).rows(warm_start[0]), *warm_start[1:]
