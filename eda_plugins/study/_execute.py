"""One run, in this process."""

from __future__ import annotations

import math
import os
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._objective import Array, BudgetSpent, Objective, Runner
from ._plan import Task, plan, surroundings
from ._problems import fingerprint
from ._settings import settle
from ._spec import StudyError, describe
from .results import Record

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def execute(task: Task, on_start: Callable[[], None]) -> Record:
    """Run a task; whatever the contender or the problem raises makes it a failed run.

    Raises:
        StudyError: If the problem or the contender is not here as it was in the plan.
    """
    instance, runner = task.case.build(), task.runner()
    if fingerprint(task.case.spec, instance) != task.blank.instance:
        raise StudyError(
            f"{task.blank.problem} has other bounds or another optimum each time it is built: "
            "seed it, and give all workers the same code and data"
        )
    objective = Objective(instance, task.blank.budget)
    on_start()
    try:
        return _measure(task, runner, objective)
    except BaseException as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = f"{describe(error)[:500]} ({Path(place.filename).name}, line {place.lineno})"
        counts = {"evaluations": objective.evaluations, "outside": objective.outside}
        return replace(task.failure(message), **counts)  # type: ignore[arg-type]


def _measure(task: Task, runner: Runner, objective: Objective) -> Record:
    with surroundings(task.blank.seed, task.case.folders), warnings.catch_warnings():
        # Some libraries warn at every evaluation.
        warnings.simplefilter("ignore")
        cpu, wall = time.process_time(), time.perf_counter()
        with suppress(BudgetSpent):
            runner(objective, task.blank.seed)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    seen = objective._measurements()
    seen.update(optimizer_seconds=max(0.0, cpu - seen["objective_seconds"]), wall_seconds=wall)
    if seen["best"] < math.inf:
        return replace(task.blank, status="ok", **seen)
    message = f"no finite value in {objective.evaluations} evaluations"
    return replace(task.failure(message), **{**seen, "best": math.nan, "error": math.nan})


def run(
    problem: Any,
    optimizer: Any = "AutoEDA",
    *,
    budget: int | str,
    dim: int | None = None,
    seed: int = 1,
    data: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """One run of one contender, exactly as `compare` would make it, but in this process.

    So it returns the best point, and an error in the problem or the contender is raised as it is.

    Returns:
        ``x``, ``fun``, ``nfev`` and ``success``, and the columns of the results file.

    Example:
        >>> run("cec2010:F2", "cma:sep", dim=100, budget="10*D").nfev
        1000
    """
    from scipy.optimize import OptimizeResult
    from threadpoolctl import threadpool_limits
    from tqdm import tqdm

    names = {"problems": [problem], "optimizers": [optimizer]}
    task, *others = plan(
        settle(None, **names, budget=budget, dim=dim, seed=seed, data=data, runs=1)
    )
    if others:
        raise StudyError("run takes one dimension: use compare for several")
    instance, runner = task.case.build(), task.runner()
    with tqdm(total=task.blank.budget, unit="eval", disable=not progress, leave=False) as bar:

        def counted(points: Array) -> Any:
            bar.update(len(points))
            return instance.function(points)

        objective = Objective(replace(instance, function=counted), task.blank.budget)
        with threadpool_limits(1):
            record = _measure(task, runner, objective)
    outcome = {"fun": record.best, "nfev": record.evaluations, "success": record.status == "ok"}
    return OptimizeResult(x=objective._best_x, **outcome, **vars(record))
