"""The result of ``minimize``."""

from __future__ import annotations

from collections import UserDict
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from eda_plugins._types import Array
from eda_plugins.results import infeasible, summary
from eda_plugins.running.monitor import Monitor


class Result(OptimizeResult):
    """SciPy's result, which prints as a few lines. ``dict(result)`` shows all."""

    def __repr__(self) -> str:
        return summary.brief(self)

    __str__ = __repr__


def result_of(monitor: Monitor, message: str, finished: bool) -> Result:
    """The result so far. ``message`` says what has ended the run."""
    search, run = monitor.search, monitor.search._run
    scores = None if run.best is None else run.best.scores
    if scores and search.n_objectives > 1:
        scores = search._front().scores
    columns: Array = np.empty(0) if scores is None else scores.constraints[0]
    violated = {}
    if not (columns <= 0).all():
        violated = infeasible.violated(monitor.constraints.names(len(columns)), columns)
    finite = scores is not None and bool(np.isfinite(scores.objectives).all())
    model, record, notes = search.model, run.record, [message]
    if not finite:
        notes.append("No finite value was found.")
    elif violated:
        notes.append(infeasible.describe(violated))
    elif search.done or model.converged:  # of a run that was cut short, nothing else is expected
        notes.append(model.verdict)
    if record.first_error:
        cause = record.first_error.strip().splitlines()[-1]
        notes.append(f"{record.n_errors} of the evaluations raised, the first {cause}")
    notes += [*record.wrong.values(), monitor.saver.failure or "", monitor.log.failure or ""]
    active: dict[str, Any] = {}
    if model.multipliers is not None:
        names = monitor.constraints.names(len(model.multipliers))
        for column in np.flatnonzero(model.multipliers):
            active[names[column]] = float(model.multipliers[column])
    return Result(
        x=search.best_x,
        fun=search.best_f,
        constr_violation=search.best_violation,
        violated=violated or UserDict(),  # SciPy cannot print an empty dict
        active=active or UserDict(),
        nfev=search.n_evals,
        nlost=monitor.lost,
        nerrors=record.n_errors,
        first_error=record.first_error,
        nit=search.n_generations,
        model=model,
        history=model.history,
        converged=model.converged,
        optima=model.optima,
        importance=model.importance,
        success=finished and finite and not violated,
        message=" ".join(filter(None, notes)),
    )
