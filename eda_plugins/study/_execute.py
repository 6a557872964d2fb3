"""One run, in this process."""

from __future__ import annotations

import os
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _fronts, _source
from ._instance import Array
from ._objective import BudgetSpent, Contender, Objective
from ._plan import Task, plan, surroundings
from ._problems import fingerprint
from ._settings import settle
from ._spec import Spec, StudyError, describe
from .results import Record, rows

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# The code that this process has loaded, whatever has happened to its files since.
_loaded: dict[str, str] = {}


def execute(task: Task, on_start: Callable[[], None]) -> Record:
    """Run a task; whatever the contender or the problem raises makes it a failed run.

    Raises:
        StudyError: If the problem or the contender is not here as it was in the plan.
    """
    instance, contender = task.build()
    _require_code(task.case.spec, task.blank.problem_code)
    _require_code(task.contender, task.blank.contender_code)
    planned = task.case.build() if instance.varies else instance
    if fingerprint(task.case.spec, planned) != task.blank.instance:
        raise StudyError(
            f"{task.blank.problem} has other bounds or another optimum each time it is built: "
            "seed it, and give all workers the same code and data"
        )
    objective = task.objective(instance)
    on_start()
    try:
        return _measure(task, contender, objective)
    except BaseException as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        message = f"{describe(error)[:500]} ({Path(place.filename).name}, line {place.lineno})"
        counts = {"evaluations": objective.evaluations, "outside": objective.outside}
        return replace(task.failure(message), **counts)  # type: ignore[arg-type]


def _require_code(spec: Spec, planned: str) -> None:
    if planned and spec.module not in _loaded:
        _loaded[spec.module] = _source.of_code(spec)
    if planned and _loaded[spec.module] != planned:
        raise StudyError(
            f"a worker has other code for {spec.label} than the study began with: give all "
            "workers the same files, and do not edit them while it runs"
        )


def _measure(task: Task, contender: Contender, objective: Objective) -> Record:
    clock, several = objective._clock, objective.n_objectives > 1
    with surroundings(task.blank.seed, task.case.folders), warnings.catch_warnings():
        # Some libraries warn at every evaluation.
        warnings.simplefilter("ignore")
        with clock.skipping_imports():
            cpu, wall = clock.cpu(), clock.wall()
            with suppress(BudgetSpent):
                contender.run(objective, task.blank.seed)
            cpu, wall = clock.cpu() - cpu, clock.wall() - wall
        score = objective._score
        found = (
            score.of_front(task.front_size) if several else score.of_point(objective.evaluations)
        )
    record = replace(
        task.blank,
        evaluations=objective.evaluations,
        outside=objective.outside,
        optimum=objective._instance.optimum,
        optimizer_seconds=max(0.0, cpu - objective._seconds),
        objective_seconds=objective._seconds,
        wall_seconds=wall,
        **found,
    )
    if not found:
        return replace(record, message=f"no finite value in {objective.evaluations} evaluations")
    if task.front is not None:
        record.igd_plus = _fronts.igd_plus(record.points("front"), task.front)
    return replace(record, status="ok")


def run(
    problem: Any,
    optimizer: Any = "AutoEDA",
    *,
    budget: int | str,
    dim: int | None = None,
    seed: int = 1,
    step: float | None = None,
    off_centre: bool | None = None,
    front_size: int | None = None,
    data: str | os.PathLike[str] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """One run of one contender, exactly as `compare` would make it, but in this process.

    So an error in the problem or the contender is raised as it is.

    Returns:
        ``x``, ``fun``, ``nfev`` and ``success``, and the columns that `load` gives. With several
        objectives, ``x`` and ``fun`` have a row for each point of the front.

    Examples:
        >>> run("cec2010:F2", "cma:sep", dim=100, budget="10*D").nfev
        1000
    """
    from scipy.optimize import OptimizeResult
    from threadpoolctl import threadpool_limits
    from tqdm import tqdm

    settings: dict[str, Any] = {"budget": budget, "dim": dim, "seed": seed, "data": data}
    settings.update(step=step, off_centre=off_centre, front_size=front_size, runs=1)
    task, *others = plan(settle(None, problems=[problem], optimizers=[optimizer], **settings))
    if others:
        raise StudyError("run takes one dimension: use compare for several")
    instance, contender = task.build()
    with tqdm(total=task.budget, unit="eval", disable=not progress, leave=False) as bar:

        def counted(points: Array) -> Any:
            bar.update(objective.evaluations - bar.n)
            return instance.function(points)

        objective = task.objective(replace(instance, function=counted))
        with threadpool_limits(1):
            record = _measure(task, contender, objective)
    (row,) = rows([record])
    fun = row["front"] if record.objectives > 1 else record.best
    success = record.status == "ok" and not record.violation
    if record.violation > 0:
        row["message"] = f"no feasible point; the least violation is {record.violation:.3g}"
    return OptimizeResult(fun=fun, nfev=record.evaluations, success=success, **row)
