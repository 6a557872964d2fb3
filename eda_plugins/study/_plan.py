"""From a study to its runs. Every mistake that can be found before they start is found here."""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from . import _contenders, _problems
from ._objective import Instance, Runner
from ._settings import Study, whole
from ._spec import Spec, StudyError, describe
from .results import Record


@dataclass(frozen=True)
class Case:
    """One problem in one dimension: all that is needed to build it anywhere."""

    spec: Spec
    dim: int | None
    data: str | None
    folders: Sequence[str]

    def build(self) -> Instance:
        """A fresh instance."""
        with _preparing(self.spec, self.folders):
            return _problems.build(self.spec, self.dim, self.data)


@dataclass(frozen=True)
class Task:
    """One run."""

    case: Case
    contender: Spec
    #: The run's record, without results.
    blank: Record

    def runner(self) -> Runner:
        """The function that runs the contender."""
        with _preparing(self.contender, self.case.folders):
            return _contenders.runner(self.contender)

    def failure(self, message: str) -> Record:
        """The record of this run if it gave no result."""
        return replace(self.blank, message=message)


@contextmanager
def surroundings(seed: int, folders: Sequence[str]) -> Iterator[None]:
    """What other people's code expects: its modules importable, the global generators seeded."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    sys.path[:0] = folders
    try:
        yield
    finally:
        for folder in folders:
            if folder in sys.path:
                sys.path.remove(folder)
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


@contextmanager
def _preparing(spec: Spec, folders: Sequence[str]) -> Iterator[None]:
    # One seed for all, so that a problem drawn from a global generator is the same in every run.
    with surroundings(0, folders):
        try:
            yield
        except (Exception, SystemExit) as error:
            known = isinstance(error, ValueError | FileNotFoundError)
            cause = " ".join(str(error).split()) if known else describe(error)
            prefix = "" if cause.startswith(spec.head) else f"{spec.text}: "
            raise StudyError(prefix + cause) from error


def plan(study: Study) -> list[Task]:
    """All runs of the study, first runs first, so that a study stopped early is balanced."""
    contenders: dict[str, Spec] = {}
    for spec in study.optimizers:
        with _preparing(spec, study.folders):
            spec = _contenders.canonical(spec)
            _contenders.runner(spec)
        if contenders.setdefault(spec.label, spec) != spec:
            raise _same_label("contenders", spec)
    cases: dict[tuple[str, int], tuple[Case, Record]] = {}
    for case in _cases(study):
        instance = case.build()
        dim = len(instance.lower)
        blank = Record(case.spec.label, dim, "", 0, 0, study.budget_at(dim))
        blank.official = instance.official
        blank.instance = _problems.fingerprint(case.spec, instance)
        other, other_blank = cases.setdefault((blank.problem, dim), (case, blank))
        if other.spec != case.spec or other_blank.instance != blank.instance:
            raise _same_label("problems", case.spec)
    return [
        Task(
            case,
            spec,
            replace(blank, optimizer=label, contender=spec.text, run=n + 1, seed=study.seed + n),
        )
        for n in range(study.runs)
        for case, blank in cases.values()
        for label, spec in contenders.items()
    ]


def _cases(study: Study) -> Iterator[Case]:
    for spec in study.problems:
        options = dict(spec.options)
        with _preparing(spec, study.folders):
            spec = _problems.canonical(spec)
            # These have columns of their own and are no part of a problem's label.
            dims = [whole("dim", options.pop("dim"))] if "dim" in options else study.dim
            data = None if study.data is None else str(study.data.resolve())
            if _problems.is_ours(spec):
                data = options.pop("data", data)
        case = Case(replace(spec, options=options), None, data, study.folders)
        yield from [replace(case, dim=dim) for dim in dims] or [case]


def _same_label(kind: str, spec: Spec) -> StudyError:
    return StudyError(f"two {kind} are called {spec.label!r}: label one, as in other={spec.head}")
