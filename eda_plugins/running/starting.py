"""Where a run of ``minimize`` begins: at its checkpoint, a warm start, or from nothing."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop import warm
from eda_plugins.loop.controls import Controls
from eda_plugins.running import replay, resuming
from eda_plugins.running.monitor import MOST_ERRORS, Monitor
from eda_plugins.running.objective import Objective
from eda_plugins.storage.log.reading import Evaluations
from eda_plugins.storage.log.sheet import Sheet


def start(monitor: Monitor, objective: Objective, log: Path | None, warm_start: Any) -> None:
    """Take up the checkpoint and what the log has beyond it, or else the warm start."""
    path = monitor.saver.path
    if log is not None and log == path:
        raise ValueError(f"log and checkpoint are both {log}: name two files")
    resumed = path is not None and path.exists()
    if path is not None and resumed:
        _resume(monitor, objective, path, warm_start)
    controls = monitor.controls
    controls.announce(objective.given, objective.seeded)
    if log is not None:
        run = controls.log_run
        monitor.log = controls.new_log(log, objective.loss_name)
        monitor.log.open(alone=True, resumable=path is not None)
        if run is not None and log.is_file():
            found = replay.unsaved(Sheet(log, monitor.log.columns), monitor.search, run)
            found = _holding(found, monitor, objective, log)
            monitor.replay = replay.Replay(monitor.search, found, exact=not objective.given)
    if warm_start is not None and not resumed:
        found = controls.known(warm_start, log)
        if warm.is_log(warm_start):
            controls.add(_holding(found, monitor, objective, warm_start))
            controls.avoid_repeating(found.x)
        else:
            controls.add(_as_given(found, monitor, objective))


def _resume(monitor: Monitor, objective: Objective, path: Path, warm_start: Any) -> None:
    saved, functions = (
        resuming.resume(path, monitor.search, objective.given),
        monitor.constraints.functions,
    )
    run = Controls(saved).run
    # If every evaluation raised, all that it has learned is of an objective that was broken.
    is_broken = run.record.n_errors == run.n_evals and not np.isfinite(saved.best_f).any()
    if is_broken and saved.done:
        return
    if is_broken and run.n_evals >= MOST_ERRORS:
        monitor.controls.begin_after(saved)
    else:
        monitor.search = saved
    monitor.began_at = saved.n_evals
    resuming.require_same_loss(path, saved, objective.loss)
    if not functions and isinstance(warm_start, tuple | list):
        return  # it may have brought violations of its own
    measure = partial(_measure, monitor, objective)
    if not resuming.require_same_constraints(path, saved, measure) and functions:
        resuming.require_some_constraint(path, saved)
        monitor.expect_constraints(run.n_constraints, f"the checkpoint {path}")


def _holding(found: Evaluations, monitor: Monitor, objective: Objective, log: Any) -> Evaluations:
    """What holds for today's problem of a log's evaluations."""
    found = warm.of_loss(found, objective.loss_name)
    if (judged := warm.judged(found, partial(_measure, monitor, objective))) is not None:
        return judged
    if not found.widths.any():
        raise ValueError(f"{log} is not a log of this problem: it has no column 'constraint_0'")
    monitor.expect_constraints(int(found.widths.max()), f"the log {log}")
    return warm.complete(found)


def _as_given(found: Evaluations, monitor: Monitor, objective: Objective) -> Evaluations:
    """The user's own evaluations, with today's constraints if there are any to evaluate."""
    if not monitor.constraints.functions:
        return found
    if (judged := warm.judged(found, partial(_measure, monitor, objective))) is not None:
        return judged
    if not found.widths.any():
        message = "warm_start has no violations, so its points count as feasible"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return found


def _measure(monitor: Monitor, objective: Objective, point: Array) -> Array | None:
    """The constraints at a point, if they can be had without the objective."""
    if None in monitor.constraints.functions:
        return None
    try:
        columns = monitor.constraints.columns(objective.constraint_values(point[None]))
    except Exception:  # they may work only on the workers; if not, the run will raise this
        return None
    return np.empty(0) if columns is None else columns[0]
