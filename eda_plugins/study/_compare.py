"""A whole study: plan it, make the runs that are missing, save each, report."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._dask import run_on_cluster
from ._folder import opened
from ._plan import Task, plan
from ._settings import Study, settle
from ._worker import run_locally
from .results import Record, frame

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]


def compare(
    study: _Path | None = None,
    *,
    problems: Any = None,
    optimizers: Any = None,
    budget: int | str | None = None,
    dim: int | Sequence[int] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    data: _Path | None = None,
    timeout: float | None = None,
    out: _Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    title: str | None = None,
    published: bool | None = None,
    target: float | None = None,
    retry_failed: bool = False,
    report: bool = True,
    progress: bool = True,
) -> pd.DataFrame:
    """Run every optimiser on every problem, with the same budget, instances and seeds.

    Args:
        study: A TOML file of the settings below, up to ``target``. Keywords override it.
        problems: A list, or a dict from labels, of names such as ``"cec2010:F2"``, pymoo
            problems, nevergrad functions, our problems or ``(function, bounds)`` pairs.
        optimizers: Likewise: names such as ``"RPEnsEDA(pop_size=100)"`` or ``"pymoo:DE"``, or
            functions ``f(objective, seed)`` that minimise an `Objective`.
        budget: Evaluations in a run; ``"1000*D"`` gives that many for each variable.
        dim: One or more dimensions, for the problems whose size is free.
        runs: Runs of each optimiser on each problem (5).
        seed: The seed of the first run (1); the next has the next.
        data: The folder of the official CEC files. Without it, instances are seeded.
        timeout: Seconds after which a run counts as failed.
        out: The folder that keeps the runs. Those already there are not repeated.
        workers: Local processes (1).
        scheduler: The address of a Dask scheduler, to run there instead.
        title, published, target: Passed to `eda_plugins.study.report.write_report`.
        retry_failed: Repeat the runs that failed earlier.
        report: Write the tables and the HTML report to ``out``.
        progress: Show a progress bar, and failures as they happen, on standard error.

    Returns:
        One row for each run, including those that ``out`` held before.

    Raises:
        StudyError: For a mistake in the study, before any run starts.
    """
    settings = settle(
        study,
        problems=problems,
        optimizers=optimizers,
        budget=budget,
        dim=dim,
        runs=runs,
        seed=seed,
        data=data,
        timeout=timeout,
        out=out,
        workers=workers,
        scheduler=scheduler,
        title=title,
        published=published,
        target=target,
    )
    table = carry_out(settings, retry_failed=retry_failed, progress=progress)
    if report and settings.out is not None:
        write(table, settings.out, settings.title, settings.published, settings.target)
    return table


def write(
    runs: pd.DataFrame, folder: Path, title: str | None, published: bool, target: float
) -> list[Path]:
    """Write the report, under its default title if there is none."""
    from .report import write_report

    titled = {} if title is None else {"title": title}
    return write_report(runs, folder, published=published, target=target, **titled)


def carry_out(study: Study, *, retry_failed: bool, progress: bool) -> pd.DataFrame:
    """Make the study's missing runs and return all of its folder's."""
    tasks = plan(study)
    if study.out is None:
        records: list[Record] = []
        _make(tasks, len(tasks), study, records.append, progress)
        return frame(_in_order(records, tasks))
    with opened(study.out) as folder:
        folder.check(study, tasks)
        again = {task.blank.key for task in tasks} if retry_failed else set()
        folder.rewrite([r for r in folder.records if r.status == "ok" or r.key not in again])
        done = {record.key for record in folder.records}
        missing = [task for task in tasks if task.blank.key not in done]
        _make(missing, len(tasks), study, folder.add, progress)
        # The order of the tables should not depend on which worker was quicker.
        folder.rewrite(_in_order(folder.records, tasks))
        return frame(folder.records)


def _in_order(records: Sequence[Record], tasks: Sequence[Task]) -> list[Record]:
    """This study's runs lead, since the report tests the first contender against the others."""
    place = {task.blank.key: n for n, task in enumerate(tasks)}
    return sorted(records, key=lambda record: place.get(record.key, len(tasks)))


def _make(
    tasks: Sequence[Task], total: int, study: Study, save: Callable[[Record], None], progress: bool
) -> None:
    from tqdm import tqdm

    if not tasks:
        return
    if study.scheduler is None:
        records = run_locally(tasks, study.timeout, study.workers)
    else:
        records = run_on_cluster(tasks, study.timeout, study.scheduler)
    bar = tqdm(total=total, initial=total - len(tasks), unit="run", disable=not progress)
    with closing(records), bar:
        for record in records:
            save(record)
            if progress and record.status != "ok":
                where = f"{record.problem} (D={record.dim}), run {record.run}"
                bar.write(f"{record.optimizer} failed on {where}: {record.message}", sys.stderr)
            bar.update()
