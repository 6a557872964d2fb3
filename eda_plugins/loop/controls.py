"""What a front end may ask of a ``Search``, beyond what its users may."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from eda_plugins._types import Array, Indices
from eda_plugins.loop.search import Batch, Search
from eda_plugins.search.box import Space
from eda_plugins.search.parameters import Parameters
from eda_plugins.search.run import Run
from eda_plugins.search.scores import Details, Front, Result, Scores, Wanted
from eda_plugins.storage import entries
from eda_plugins.storage.log.reading import Evaluations
from eda_plugins.storage.log.writing import Log

# A front end's own objects gather until their points fill this many numbers, within these counts.
_KEPT_NUMBERS, _FEWEST_KEPT, _MOST_KEPT = 2**20, 32, 1000
# The id under which the best point is evaluated again.
_AGAIN = -1


class Controls:
    """The one way into a search from outside ``loop/``. It holds no state, so make one at will.

    Points are rows of numbers in the user's variables, also where parameters have names.
    """

    def __init__(self, search: Search) -> None:
        self._search = search

    @property
    def space(self) -> Space:
        return self._search._space

    @property
    def parameters(self) -> Parameters | None:
        return self._search._parameters

    @property
    def run(self) -> Run:
        """The options, the counts, the best result and the record."""
        return self._search._run

    @property
    def best(self) -> Result | None:
        """The best single evaluation. Under noise, the answer is ``estimate``."""
        return self.run.best

    @property
    def best_point(self) -> Array | None:
        """The point of ``best``, as it was evaluated."""
        return self._search._best_x

    @property
    def estimate(self) -> Result | None:
        """Under noise, the point that did best on average."""
        return self.run.record.estimate

    @property
    def next_id(self) -> int:
        """The id of the next point that is given to ``add``; those after it count on."""
        return self._search._ledger.next_id

    @property
    def is_probing(self) -> bool:
        """Whether the planned points matter as such, and are worth a short wait."""
        return self._search._algorithm.waits_for_stragglers()

    def front(self, wanted: Wanted | None = None) -> Front:
        """The points to return for several objectives. If all have failed, one of those."""
        return self._search._front(wanted or Wanted())

    def announce(self, given: tuple[str, ...], common_seeds: bool = False) -> None:
        """Say which details will come with each point, so that no survey need find that out."""
        self.run.given = self.run.given or given
        self.run.common_seeds = common_seeds

    def go_beyond_tol(self) -> None:
        """Hand out points again, though the option ``tol`` is met."""
        self._search._enough = False

    def next_batch(self, workers: int) -> Batch[Array]:
        """What is left of a generation, or a new one with spares for workers that would idle."""
        search = self._search
        assert search.max_evals is not None
        if self._lacks_residuals():
            self._open_generation()  # a warm start is taken up only before the first evaluation
            return Batch(np.array([_AGAIN]), np.array([self.best_point]))
        ids, x = search._pending()
        left = search.max_evals - search.n_evals
        if len(ids):
            return Batch(ids[:left], x[:left])
        ids, x = search._ask()
        if (idle := min(workers, left) - len(ids)) <= 0:
            return Batch(ids, x)
        return joined(Batch(ids, x), self.spares(idle, workers))

    def spares(self, count: int, workers: int) -> Batch[Array]:
        """Further points for the open generation, whose algorithm learns that there are workers."""
        self._open_generation()
        ids, x = self._search._spares(count)
        # The ledger would guess their number from the largest generation so far.
        self._search._ledger.workers = workers
        return Batch(ids, self.space.decode(x))

    def move(self, batch: Batch[Array]) -> None:
        """Put these points in place of those that are awaited under their ids."""
        self._search._adopt(batch.ids, None, batch.x)

    def points(self, ids: Indices) -> Array:
        """The points that are awaited under these ids."""
        if len(ids) and ids[0] == _AGAIN:
            return np.vstack([np.array([self.best_point]), self.points(ids[1:])])
        return self.space.decode(self._search._points(ids))

    def common_seed(self) -> int:
        """The seed of the points that are being compared. A resumed run gets the same."""
        # The generator's increment is set by the run's seed, and never changes.
        stream = self.run.rng.bit_generator.state["state"]["inc"]
        comparison = self._search._algorithm.comparison()
        return int(np.random.default_rng([stream, comparison]).integers(2**31))

    def tell(
        self,
        ids: Indices,
        scores: Scores,
        details: list[Details] | None = None,
        x: Array | None = None,
    ) -> None:
        """As ``Search.tell``, for results whose shapes have been checked."""
        if len(ids) and ids[0] == _AGAIN:
            self._search._retell_best(scores[:1], details and details[:1])
            ids, scores, details = ids[1:], scores[1:], details and details[1:]
        self._search._tell(ids, scores, details, x)

    def skip(self, ids: Indices, columns: Array) -> None:
        """Tell that these points break constraints, and were not evaluated. They cost nothing.

        A column that only the objective could tell is NaN, and is no violation.
        """
        failed = np.full((len(ids), self.run.n_objectives), np.nan)
        violation = np.nansum(columns.clip(0), axis=1)
        self.run.record.n_skipped += len(ids)
        self._search._tell(ids, Scores(failed, columns, violation), paid=False)

    def known(self, warm_start: Any, log: Path | None = None) -> Evaluations:
        """The evaluations of a warm start that lie within the bounds."""
        return self._search._known(warm_start, log)

    def add(self, evaluations: Evaluations) -> None:
        """As ``Search.add``, for points within the bounds."""
        self._search._add(evaluations)

    def avoid_repeating(self, logged: Array) -> None:
        """Draw other random numbers, if this seed would begin with these points again."""
        self._search._avoid_repeating(logged)

    @property
    def log_run(self) -> str | None:
        """The word in this run's rows, if it has had a log."""
        return self._search._log_run

    def new_log(self, path: Path, loss: str) -> Log:
        """A log for this run, which the front end writes to."""
        return self._search._new_log(path, loss)

    def setup(self) -> dict[str, Any]:
        """What defines this search, apart from its budget."""
        search, space = self._search, self.space
        options = self.run.options
        return {
            "method": search.method,
            "parameters": repr(search._entries),
            "bounds": np.array([space.lower, space.upper]),
            "integrality": space.integers,
            "n_objectives": search.n_objectives,
            "seed": search._seed,
            # What `noisy` does shows in `elitism`.
            **{name: value for name, value in options.items() if name not in ("tol", "noisy")},
        }

    def go_on_as(self, wanted: Search) -> None:
        """Give a loaded search the budget, ``tol`` and objects of ``wanted``, and no log."""
        search = self._search
        search.max_evals = wanted.max_evals
        search._objects = getattr(wanted, "_objects", {})
        self.run.options["tol"] = wanted._run.options.get("tol")
        search._check_tol()
        vars(search).pop("_log_path", None)

    def getting(self, given: tuple[str, ...]) -> Search:
        """This search, or a new engine on its record if it has counted on other derivatives."""
        lost = {"gradient", "residuals' Jacobian"} & set(self.run.given) - set(given)
        if not lost or self._search._algorithm.SETTLED:
            return self._search
        return entries.rebuild(Search, entries.describe(self._search) | {"given": given})

    def begin_after(self, failed: Search) -> None:
        """Count the evaluations of a search in which all raised, and draw other points than it."""
        run, theirs = self.run, failed._run
        run.n_evals, run.rng.bit_generator.state = theirs.n_evals, theirs.rng.bit_generator.state
        run.record.n_errors = theirs.record.n_errors
        run.record.first_error = theirs.record.first_error
        self._search._log_run = failed._log_run

    def _open_generation(self) -> None:
        if not self._search._ledger.size:
            self._search._next_generation()

    def _lacks_residuals(self) -> bool:
        """Whether a fit's best point came from outside, with no more than its cost."""
        best = self.best
        if best is None or "residuals" not in self.run.given or best.key[:2] != (False, 0):
            return False
        return best.scores.detail("residuals") is None

    def pruned(self, kept: dict[int, Any], since: int) -> dict[int, Any] | None:
        """``kept``, by id, without the points that a front can no longer return; None if not due.

        Args:
            since: How many were left after the last pruning.
        """
        due = min(max(_KEPT_NUMBERS // self.space.dim, _FEWEST_KEPT), _MOST_KEPT)
        if len(kept) - since < due:
            return None
        archived = self._search._algorithm.front_ids().tolist()
        waiting = self._search._ledger.results().ids.tolist()
        best = [self.best.id] if self.best else []
        return {id: kept[id] for id in [*archived, *waiting, *best]}


def joined(first: Batch[Array], second: Batch[Array]) -> Batch[Array]:
    return Batch(np.concatenate([first.ids, second.ids]), np.concatenate([first.x, second.x]))
