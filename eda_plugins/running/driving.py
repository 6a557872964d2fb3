"""Drives a search on the user's function, until a limit, the user or an exception ends the run."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop.controls import joined
from eda_plugins.loop.search import Batch, Search
from eda_plugins.running.constraints import Constraints
from eda_plugins.running.monitor import Monitor
from eda_plugins.running.objective import Objective, with_seed
from eda_plugins.running.screen import Screen
from eda_plugins.running.workers.base import Evaluator
from eda_plugins.search.stopping import StopReason

R = TypeVar("R")

# How often spares are drawn for a batch, if they fall outside the constraints that are kept.
_DRAWS = 10


def drive(
    monitor: Monitor,
    evaluator: Evaluator,
    callback: Callable[[Search], Any] | None,
    progress: bool,
    result: Callable[[StopReason, BaseException | None], R],
) -> R:
    """Run, save and hand over the ``result``, however the run ends."""
    # The files are closed within this block, as a SIGTERM that was held back then ends the process.
    with monitor.interrupts:
        try:
            try:
                with closing(evaluator), monitor.progress_bar(progress):
                    reason = _run(monitor, evaluator, callback)
            finally:
                _put_away(monitor)
            return result(reason, None)
        except KeyboardInterrupt:
            return result(StopReason.INTERRUPTED, None)
        except BaseException as error:
            vars(error)["partial_result"] = result(StopReason.EXCEPTION, error)
            raise


def _put_away(monitor: Monitor) -> None:
    with closing(monitor):
        if monitor.replay:
            monitor.replay.finish()
        monitor.saver.save_last(monitor.search)


def _run(
    monitor: Monitor, evaluator: Evaluator, callback: Callable[[Search], Any] | None
) -> StopReason:
    """Evaluate generation after generation, and return what ended that."""
    search, limits, objective = monitor.search, monitor.constraints, evaluator.objective
    screen = Screen(partial(_outside, limits, objective)) if limits.are_kept else None
    while (reason := monitor.limit_reached()) is None:
        batch = monitor.controls.next_batch(evaluator.rows_at_once)
        if screen and not len((batch := screen.sift(search, batch)).ids):
            with monitor.interrupts.allowed():
                if screen.is_stuck(search):
                    return StopReason.NO_SAFE_POINT
            continue
        if monitor.replay and not len((batch := monitor.replay.answer(batch)).ids):
            continue
        if objective.batch_size:
            batch = _filled(batch, monitor, evaluator, screen)
        told = search.n_evals + len(batch.ids)
        if objective.seeded:
            batch = Batch(batch.ids, with_seed(batch.x, monitor.controls.common_seed()))
        evaluator.evaluate(batch, monitor)
        monitor.keep_up()
        with monitor.interrupts.allowed():
            if callback is not None and search.n_evals == told and _wants_stop(callback, search):
                return StopReason.CALLBACK
    return reason


def _filled(
    batch: Batch[Array], monitor: Monitor, evaluator: Evaluator, screen: Screen | None
) -> Batch[Array]:
    """With spares up to a multiple of ``batch_size``, as far as the budget goes."""
    search, controls, size = monitor.search, monitor.controls, evaluator.objective.batch_size
    assert size and search.max_evals
    wanted = min(math.ceil(len(batch.ids) / size) * size, search.max_evals - search.n_evals)
    for draws_left in reversed(range(_DRAWS)):
        if len(batch.ids) >= wanted:
            break
        ids, x = controls.spares(wanted - len(batch.ids), evaluator.rows_at_once)
        outside = screen.measure(x)[0] if screen else np.zeros(len(ids), dtype=bool)
        if draws_left:
            search.discard(ids[outside])
            ids, x = ids[~outside], x[~outside]
        else:  # points that are known to be safe take their place
            x[outside] = np.resize(batch.x, x[outside].shape)
            controls.move(Batch(ids, x))
        batch = joined(batch, Batch(ids, x))
    return batch


def _outside(limits: Constraints, objective: Objective, x: Array) -> tuple[Array, Array]:
    plain = replace(objective, skips_errors=False)
    parts = [plain.constraint_values(rows) for rows in ([x] if plain.vectorized else x[:, None])]
    values = [
        None if rows[0] is None else np.concatenate(rows) for rows in zip(*parts, strict=True)
    ]
    return limits.outside(values)


def _wants_stop(callback: Callable[[Search], Any], search: Search) -> bool:
    try:
        answer = callback(search)
    except StopIteration:
        return True
    # Only a real True: `lambda search: file.write(...)` returns a number.
    return isinstance(answer, bool | np.bool_) and bool(answer)
