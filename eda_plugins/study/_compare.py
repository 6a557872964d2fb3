"""A whole study: plan it, make the runs that are missing, save each, report."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from ..running.workers.origin import Origin, current_folder
from . import _remembered
from ._dask import run_on_cluster
from ._folder import opened
from ._plan import Task, plan
from ._settings import Study, settle
from ._spec import spelling
from ._worker import run_locally
from .results import FILE_NAME, Record, frame, read

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]


class Unsaved(OSError):
    """A study has made its ``runs``, but its folder does not hold them all."""

    runs: pd.DataFrame


def compare(
    study: _Path | None = None,
    *,
    problems: Any = None,
    optimizers: Any = None,
    budget: int | str | None = None,
    dim: int | Sequence[int] | None = None,
    runs: int | None = None,
    seed: int | None = None,
    step: float | None = None,
    off_centre: bool | None = None,
    front_size: int | None = None,
    data: _Path | None = None,
    timeout: float | None = None,
    out: _Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    title: str | None = None,
    published: bool | None = None,
    target: float | None = None,
    reference: str | None = None,
    retry_failed: bool = False,
    redo: str | Sequence[str] = (),
    keep_stale: bool = False,
    report: bool = True,
    progress: bool = True,
) -> pd.DataFrame:
    """Run every optimiser on every problem, with the same budget, instances and seeds.

    Args:
        study: A TOML file of the settings below, up to ``reference``. Keywords override it.
        problems: A list, or a dict from labels, of names such as ``"cec2010:F2"``, pymoo
            problems, nevergrad functions, our problems or ``(function, bounds)`` pairs.
        optimizers: Likewise: names such as ``"RPEnsEDA(pop_size=100)"`` or ``"pymoo:DE"``, or
            functions ``f(objective, seed)`` that minimise an `Objective`.
        budget: Evaluations in a run; ``"1000*D"`` gives that many for each variable.
        dim: One or more dimensions, for the problems whose size is free.
        runs: Runs of each optimiser on each problem (5).
        seed: The seed of the first run (1); the next has the next.
        step: The first step of every contender that has one, as a share of the range.
        off_centre: Cut each box unevenly, so that an optimum at its centre is no longer there.
        front_size: With several objectives, the most points of a run that are scored (100).
        data: The folder of the official CEC files. Without it, instances are seeded.
        timeout: Seconds after which a run counts as failed.
        out: The folder that keeps the runs. Those already there are not repeated.
        workers: Local processes (1).
        scheduler: The address of a Dask scheduler, to run there instead.
        title, published, target, reference: For `eda_plugins.study.report.write_report`.
            ``out`` remembers all but ``published``.
        retry_failed: Repeat the runs that failed earlier.
        redo: Labels of contenders or problems whose saved runs are removed, and so made again.
        keep_stale: Use saved runs although their problem's or contender's code has been edited.
        report: Write the tables and the HTML report to ``out``.
        progress: Show a progress bar, and failures as they happen, on standard error.

    Returns:
        One row for each run, including those that ``out`` held before. If ``out`` fills up or
        fails on the way, a warning says so, and all rows are still returned.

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
        step=step,
        off_centre=off_centre,
        front_size=front_size,
        data=data,
        timeout=timeout,
        out=out,
        workers=workers,
        scheduler=scheduler,
        title=title,
        published=published,
        target=target,
        reference=reference,
    )
    try:
        table = carry_out(
            settings,
            retry_failed=retry_failed,
            redo=[redo] if isinstance(redo, str) else redo,
            keep_stale=keep_stale,
            progress=progress,
            notices=progress,
        )
    except Unsaved as failure:
        warnings.warn(str(failure), RuntimeWarning, stacklevel=2)
        return failure.runs
    if report and settings.out is not None:
        from .report import write_report

        options = report_options(table, _remembered.recall(settings.out))
        try:
            write_report(table, settings.out, published=settings.published, **options)
        except OSError as error:
            message = f"the runs are saved in {settings.out}, but not the report ({error})"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    return table


def report_options(runs: pd.DataFrame, kept: dict[str, Any]) -> dict[str, Any]:
    """Keywords of `write_report`, from what a folder remembers."""
    options: dict[str, Any] = {name: kept[name] for name in ("title", "target") if name in kept}
    for name in ("first", "reference"):
        if runs["optimizer"].eq(kept.get(name, "")).any():  # Its rows may have been deleted.
            options["reference"] = kept[name]
    return options


def carry_out(
    study: Study,
    *,
    retry_failed: bool,
    redo: Sequence[str],
    keep_stale: bool,
    progress: bool,
    notices: bool,
) -> pd.DataFrame:
    """Make the study's missing runs and return all of its folder's, or raise `Unsaved`."""
    home = current_folder()  # Planning imports the user's code, which may leave it.
    tasks = plan(study)
    origin = Origin(folder=home)
    contenders = [task.blank.optimizer for task in tasks]
    labels = dict.fromkeys([*contenders, *(task.blank.problem for task in tasks)])
    redo = [spelling("label to redo", label, labels) for label in redo]
    saved = study.out and study.out / FILE_NAME
    if study.reference and study.reference not in contenders:
        others = [record.optimizer for record in read(saved)] if saved and saved.exists() else []
        study.reference = spelling("reference", study.reference, dict.fromkeys(contenders + others))
    if study.out is None:
        records: list[Record] = []
        _make(tasks, len(tasks), study, origin, records.append, progress)
        return frame(_in_order(records, tasks))
    with opened(study.out) as folder:
        _remembered.recall(study.out)  # A damaged file is refused before anything changes.
        removed = folder.prepare(study, tasks, redo, retry_failed, keep_stale)
        chosen = {"reference": study.reference, "title": study.title, "target": study.target}
        _remembered.remember(study.out, {"first": contenders[0], **chosen})
        done = {record.key for record in folder.records}
        missing = [task for task in tasks if task.blank.key not in done]
        if notices and (removed or len(missing) < len(tasks)):
            reused = f"{len(tasks) - len(missing)} of {len(tasks)} runs are reused from {study.out}"
            gone = f"; {removed} were removed, and are in its newest .bak file" * bool(removed)
            print(reused + gone, file=sys.stderr)
        _make(missing, len(tasks), study, origin, folder.add, progress)
        try:
            folder.catch_up()
        except OSError as error:
            everything = _in_order([*folder.records, *folder.unsaved], tasks)
            failure = Unsaved(
                f"{len(folder.unsaved)} of {len(everything)} runs could not be saved in "
                f"{study.out} ({error}): the same study makes them again"
            )
            failure.runs = frame(everything)
            raise failure from error
        # The order of the tables should not depend on which worker was quicker.
        ordered = _in_order(folder.records, tasks)
        with suppress(OSError):  # The file holds them all, if in another order.
            folder.rewrite(ordered)
        return frame(ordered)


def _in_order(records: Sequence[Record], tasks: Sequence[Task]) -> list[Record]:
    """This study's runs lead, in the order of its plan."""
    place = {task.blank.key: n for n, task in enumerate(tasks)}
    return sorted(records, key=lambda record: place.get(record.key, len(tasks)))


def _make(
    tasks: Sequence[Task],
    total: int,
    study: Study,
    origin: Origin,
    save: Callable[[Record], None],
    progress: bool,
) -> None:
    from tqdm import tqdm

    if not tasks:
        return
    if study.scheduler is None:
        records = run_locally(tasks, study.timeout, study.workers, origin)
    else:
        records = run_on_cluster(tasks, study.timeout, study.scheduler, origin.argv)
    bar = tqdm(total=total, initial=total - len(tasks), unit="run", disable=not progress)
    with closing(records), bar:
        for record in records:
            save(record)
            if progress and record.status != "ok":
                where = f"{record.problem} (D={record.dim}), run {record.run}"
                bar.write(f"{record.optimizer} failed on {where}: {record.message}", sys.stderr)
            bar.update()
