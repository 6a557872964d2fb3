"""Takes a run's results as they come: tells them, shows and saves them, and knows the limits."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.algorithms.auto.cutoffs import LARGEST_JACOBIAN
from eda_plugins.loop.controls import Controls
from eda_plugins.loop.search import Search
from eda_plugins.running.constraints import Constraints
from eda_plugins.running.interrupts import Interrupts
from eda_plugins.running.replay import Replay
from eda_plugins.running.saver import Saver
from eda_plugins.running.values import Values
from eda_plugins.search.scores import Scores
from eda_plugins.search.stopping import StopReason
from eda_plugins.storage.log.writing import LOST, RAISED, Log

# A model may fail in most of its box, so the first few failures are no reason to give up.
MOST_ERRORS = 60


@dataclass
class Monitor:
    """What ``minimize`` and its evaluator share.

    Attributes:
        replay: What the log holds beyond the checkpoint.
        began_at: The evaluations of earlier calls.
        lost: How many evaluations timed out or lost their worker.
    """

    search: Search
    constraints: Constraints
    interrupts: Interrupts
    saver: Saver
    target: float | None
    max_seconds: float | None
    log: Log | None = None
    replay: Replay | None = None
    began_at: int = 0
    show: Callable[[], None] = lambda: None
    lost: int = 0
    _cautioned: bool = False
    _expected: tuple[int, str] | None = None
    _began: float = field(init=False)

    def __post_init__(self) -> None:
        self._began = time.monotonic()

    @property
    def controls(self) -> Controls:
        return Controls(self.search)

    @property
    def deadline(self) -> float:
        """When the time is up, by ``time.monotonic``."""
        return self._began + (math.inf if self.max_seconds is None else self.max_seconds)

    def tell(self, ids: Indices, values: Values) -> None:
        for row, part in enumerate(values.parts or ()):
            self.tell(ids[[row]], part._replace(caveat=values.caveat))
        if values.parts:
            return
        record, details = self.controls.run.record, values.details
        columns = self.constraints.columns(values.constraints) if values.constraints else None
        for each, jacobians in zip(details or (), values.jacobians or (), strict=False):
            if (jacobian := self.constraints.jacobian(jacobians)).size <= LARGEST_JACOBIAN:
                each["constraints' Jacobian"] = jacobian
        self._enter(ids, values, columns, values.exception and f"{RAISED} {values.exception}")
        if values.error:
            record.n_errors += 1
            record.first_error = record.first_error or values.error
        if values.caveat and not self._cautioned:
            self._cautioned = True
            warnings.warn(values.caveat, RuntimeWarning, stacklevel=2)

    def lose(self, ids: Indices, cause: str, seconds: float | None) -> None:
        """Tell that these evaluations failed."""
        failed = np.full((len(ids), self.search.n_objectives), np.nan)
        self._enter(ids, Values(failed, [], seconds=seconds), None, f"{LOST} {cause}")
        first, self.lost = not self.lost, self.lost + len(ids)
        if first:
            message = f"an evaluation counts as NaN, as {cause}; result.nlost counts all such"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def expect_constraints(self, count: int, source: str) -> None:
        """Let the first new result show whether the stored ones lack a constraint."""
        if count and self._expected is None:
            self._expected = count, source

    def _enter(self, ids: Indices, values: Values, columns: Array | None, error: str) -> None:
        if self._expected and columns is not None:
            self._require_expected(columns.shape[1], *self._expected)
        search, controls, f = self.search, self.controls, values.objectives
        done, x = search.n_evals, controls.points(ids) if self.log else None
        try:
            if controls.run.given:
                controls.tell(ids, Scores.of(f, columns), values.details)
            else:
                search.tell(ids, f, columns)
        finally:  # they are paid for, whatever the search makes of them
            if self.log and x is not None:
                self.log.write(done, x, f, columns, values.seconds, error)

    def _require_expected(self, count: int, expected: int, source: str) -> None:
        if count > expected:
            raise ValueError(
                f"{source} is of another problem, with {expected} constraints and not {count}: "
                "repeat that run's arguments, or name another file"
            )
        self._expected = None

    def close(self) -> None:
        """Write the rows that wait, and leave the files to other runs."""
        with closing(self.saver):
            if self.log:
                self.log.close()

    def keep_up(self) -> bool:
        """Show the progress, save if that is due, and return whether there is time left."""
        self.show()
        self.saver.save_if_due(self.search)
        return time.monotonic() < self.deadline

    def limit_reached(self) -> StopReason | None:
        """The limit that ends the run, if one does."""
        search = self.search
        feasible = self.target is not None and search.best_violation == 0
        if feasible and self.meets_target(search.best_f):
            return StopReason.TARGET
        if self.controls.run.record.n_errors == search.n_evals >= self.began_at + MOST_ERRORS:
            return StopReason.ALL_RAISED
        if search.done:
            return search.stop_reason
        return StopReason.TIME if time.monotonic() >= self.deadline else None

    def meets_target(self, value: float) -> bool:
        return self.target is not None and -math.inf < value <= self.target

    @contextmanager
    def progress_bar(self, wanted: bool) -> Iterator[None]:
        if not wanted:  # even a disabled tqdm starts a thread
            yield
            return
        from tqdm.auto import tqdm

        def show() -> None:
            if search.n_objectives == 1:  # choosing a front is too slow for every result
                bar.set_postfix_str(f"best {search.best_f:.6g}", refresh=False)
            bar.update(search.n_evals - bar.n)

        search, self.show = self.search, show
        with tqdm(total=search.max_evals, initial=search.n_evals, unit="eval") as bar:
            yield
