"""What a ``Model`` says of the run itself: its course, its verdict, its minima and what matters."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.results import verdict
from eda_plugins.search.scores import Result

_OF_VALUES = np.dtype([("nfev", int), ("fun", float), ("violation", float)])
_OF_A_FRONT = np.dtype([("nfev", int), ("hypervolume", float)])


def facts_of(search: Any) -> dict[str, Any]:
    """Plain values and arrays, in the user's variables. Nothing slow is worked out yet."""
    run, space, algorithm = search._run, search._space, search._algorithm
    record, several = run.record, run.n_objectives > 1
    converged, minima = not several and algorithm.has_converged(), record.minima
    importance = np.full(run.box.dim, np.nan)
    if run.best and record.importance_holds(run.box, run.best):
        importance = record.importance
    elif record.idle is not None:
        importance[record.idle] = 0
    minima = np.empty((0, 1 + run.box.dim)) if minima is None or record.noisy else minima
    if converged and not algorithm.SETTLED:
        minima = record.minima_with(run.box, run.best)
    return {
        "method": search.method,
        "nfev": run.n_evals,
        "max_evals": run.max_evals,
        "x": None if several else search._best_rows(),
        "fun": None if several else search.best_f,
        "violation": search.best_violation,
        "history": record.history.rows if several else verdict.history_of(run),
        "converged": bool(converged),
        "searches_locally": not algorithm.SETTLED,
        "noisy": bool(record.noisy),
        "starts": record.starts,
        "optima_x": space.decode(minima[:, 1:]),
        "optima_fun": minima[:, 0].copy(),
        "importance": space.widen(importance, np.nan),
        "names": space.names,
        "integers": space.integers,
        "n_errors": record.n_errors,
        "first_error": record.first_error,
        **_fit(search, run.best),
    }


def _fit(search: Any, best: Result | None) -> dict[str, Any]:
    """The residuals of the best point, and their Jacobian if it was measured there."""
    run = search._run
    if best is None or not run.n_residuals:
        return {}
    jacobian = run.record.jacobian if run.record.jacobian_holds(run.box, best) else None
    raw = best.scores.detail("raw residuals")
    return {
        "residuals": best.scores.detail("residuals"),
        "raw_residuals": best.scores.detail("residuals") if raw is None else raw,
        "jacobian": jacobian,
    }


class Outcome:
    """The part of ``Model`` that is worked out from the facts, when it is first read."""

    front: Array | None
    _facts: dict[str, Any] | None = None  # which the models of earlier releases lack

    @property
    def converged(self) -> bool:
        """Whether a local search ended at the best point by its own test."""
        return bool(self._known["converged"])

    @property
    def verdict(self) -> str:
        """Whether the run has converged, and why that is believed, in a sentence or two."""
        return verdict.in_words(self._known, self.history, len(self.optima))

    @cached_property
    def history(self) -> Any:
        """Records of ``nfev``, ``fun`` and ``violation`` at each improvement; 1000 at most.

        For a front they are of ``nfev`` and ``hypervolume``.
        """
        facts = self._known
        if self.front is None:
            counts, *columns = facts["history"].T
            return np.rec.fromarrays([counts, *columns], _OF_VALUES)
        front = self.front[: 0 if facts["violation"] else None]
        counts, volumes = verdict.hypervolumes(facts["history"], facts["nfev"], front)
        return np.rec.fromarrays([counts, volumes], _OF_A_FRONT)

    @cached_property
    def optima(self) -> Any:
        """Records of ``x`` and ``fun`` of the distinct local minima that were found, best first."""
        x = self._known["optima_x"]
        found = np.recarray(len(x), [("x", x.dtype, x.shape[1:]), ("fun", float)])
        found.x, found.fun = x, self._known["optima_fun"]
        return found

    @cached_property
    def importance(self) -> Any:
        """How much the value changes when a variable alone moves 1% of its range from the answer.

        It is NaN where that was not measured. Named variables make it a dict.
        """
        values, names = self._known["importance"], self._known["names"]
        if names is None:
            return values
        found: dict[str, float] = {}
        for name, value in zip(names, values.tolist(), strict=True):
            found[name] = float(np.fmax(found.get(name, np.nan), value))
        return found

    @property
    def _known(self) -> dict[str, Any]:
        if self._facts is None:
            raise AttributeError(
                "this model was stored by a release that kept no record of the run"
            )
        return self._facts

    def _show_as(self, translate: Callable[[Array], Any]) -> None:
        """Hold the best point and the minima as the user's objective takes them."""
        facts, points = self._known, np.empty(len(self._known["optima_x"]) + 1, dtype=object)
        for at, row in enumerate([facts["x"], *facts["optima_x"]]):
            points[at] = None if row is None else translate(row)
        # In arrays, as saved state holds no other objects.
        facts["shown_x"], facts["optima_x"] = points[:1], points[1:]
