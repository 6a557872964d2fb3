"""pycma's full and separable CMA-ES as contenders."""

from __future__ import annotations

import math
from typing import Any

import cma
import numpy as np
from cma.constraints_handler import AugmentedLagrangian

from ._instance import Array, Evaluation
from ._objective import Contender, Objective
from ._spec import unknown

_SUMMARIES = {"full": "a full covariance matrix", "sep": "a diagonal covariance matrix"}
_SETTINGS = {
    "verbose": -9,
    "verb_log": 0,
    "signals_filename": "",
    "seed": np.nan,  # Leaves the global generator alone; `randn` is ours.
    "maxiter": np.inf,
    "tolfun": 0,
    "tolfunhist": 0,
    "tolx": 0,
}
# pycma's tolerance on values is absolute, and would end the search of a small function too soon.
# This one is relative, and well above rounding.
_TOLFUN = 1e-12
# The share of the budget that a search may spend on ending feasible.
_TO_END_FEASIBLE = 0.2


def optimizer_names() -> list[str]:
    """What may follow ``cma:``."""
    return list(_SUMMARIES)


def optimizer(name: str, options: dict[str, Any]) -> Contender:
    """``cma:name``; ``options`` are pycma's own, and act on the problem's own variables."""
    for key, value in options.items():
        if key not in cma.CMAOptions():
            raise unknown("pycma option", key, cma.CMAOptions(), "see cma.CMAOptions()")
        if "'" in repr(value) or '"' in repr(value):
            raise ValueError(f"option {key} holds text, which pycma would evaluate: give a number")
    settings = {"CMA_diagonal": name == "sep", **options}
    summary = (
        f"pycma's CMA-ES with {_SUMMARIES[name]}, restarted with twice the population (IPOP). "
        "Its options are those of cma.CMAOptions()."
    )
    return Contender(
        lambda objective, seed: _Restarts(objective, seed, settings).run(),
        summary,
        constraints=True,
        check=lambda objective: _Restarts(objective, 1, settings).box(),
    )


class _Restarts:
    """A search that can go no further starts again with twice the population."""

    def __init__(self, objective: Objective, seed: int, options: dict[str, Any]) -> None:
        self.objective, self.options = objective, dict(options)
        self.rng = np.random.default_rng(seed)
        # The median value of the last generation, and the mean: of this search, and the best past.
        self.latest: tuple[float, Array | None] = (math.inf, None)
        self.past: tuple[float, Array | None] = self.latest

    def box(self) -> tuple[Array, Array]:
        """The part of the problem's box that the option ``bounds`` leaves."""
        low, high = (np.array(side, float) for side in self.options.get("bounds") or (None, None))
        low, high = np.fmax(low, self.objective.lower), np.fmin(high, self.objective.upper)
        if "bounds" in self.options and not np.all(low < high):
            raise ValueError("its bounds leave nothing of the problem's box")
        return low, high

    def run(self) -> None:
        # With constraints the mean settles on their boundary, as often outside as inside.
        if not self.objective.n_constraints:
            self.objective.recommend(self._answer)
        while self.objective.evaluations < self.objective.budget:
            strategy = self._strategy()
            self._search(strategy)
            self.past = min(self.past, self.latest, key=lambda each: each[0])
            self.options["popsize"] = 2 * strategy.popsize

    def _answer(self) -> Array | None:
        x = min(self.past, self.latest, key=lambda each: each[0])[1]
        return None if x is None else self._inside(x)

    def _inside(self, x: Any) -> Array:
        # `fold` is pycma's kind of bound handling, for a whole batch at once.
        return np.array(x) if "bounds" in self.options else self.objective.fold(x)

    def _strategy(self) -> Any:
        x0, steps = self.objective.start(self.rng)
        settings = {
            **_SETTINGS,
            "CMA_stds": np.where(steps > 0, steps, 1.0),
            "randn": lambda *shape: self.rng.standard_normal(shape),
            **self.options,
        }
        if self.objective.n_constraints:
            settings.setdefault("tolstagnation", 0)  # As in pycma's own fmin_con2.
        if "bounds" in settings:
            settings["bounds"] = low, high = list(self.box())
            x0 = x0.clip(low, high)
        return cma.CMAEvolutionStrategy(x0, 1.0, settings)

    def _search(self, strategy: Any) -> None:
        objective = self.objective
        lagrangian = _Lagrangian(objective) if objective.n_constraints else None
        last_call = (1 - _TO_END_FEASIBLE) * objective.budget
        while True:
            points = strategy.ask()
            results = objective.evaluate(self._inside(points))
            values = results.f if lagrangian is None else lagrangian.values(results)
            _tell(strategy, points, values)
            finite = np.isfinite(values)
            if objective.noisy:
                self.latest = float(np.median(values)), strategy.result.xfavorite
            if "tolfun" not in self.options and finite.any():
                strategy.opts["tolfun"] = _TOLFUN * abs(values[finite].min())
            ended = strategy.stop()
            if lagrangian is not None and (ended or objective.evaluations >= last_call):
                self._find_feasible(strategy, results)
                last_call = math.inf
            if ended:
                return

    def _find_feasible(self, strategy: Any, results: Evaluation) -> None:
        """pycma's find_feasible_final: where many constraints bind, few samples meet them all."""
        objective = self.objective
        limit = objective.evaluations + _TO_END_FEASIBLE * objective.budget
        while results.violation.min() > 0 and objective.evaluations < limit:
            points = strategy.ask()
            results = objective.evaluate(self._inside(points))
            _tell(strategy, points, (np.maximum(results.constraints, 0.0) ** 2).sum(axis=1))


def _tell(strategy: Any, points: Any, values: Array) -> None:
    finite = np.isfinite(values)
    worst = np.max(values, where=finite, initial=0.0)
    strategy.tell(points, np.where(finite, values, 2 * worst + 1).tolist())


class _Lagrangian(AugmentedLagrangian):
    """pycma's augmented Lagrangian, adapted once a generation as in its fmin_con2."""

    def __init__(self, objective: Objective) -> None:
        equality = np.arange(objective.n_constraints) >= objective.n_inequalities
        super().__init__(objective.dim, equality)

    def _init_(self) -> None:
        """pycma's would make log files in the current folder."""
        self.logging = 0

    def values(self, results: Evaluation) -> Array:
        """The penalised values of a generation."""
        f, g = results.f, np.hstack([results.g, results.h])
        usable = np.isfinite(f) & np.isfinite(g).all(axis=1)
        if not usable.any():
            return results.violation
        f, g = f[usable], g[usable]
        if not self.is_initialized:
            self.set_coefficients(f, g)
        penalised = f + [sum(self(row)) for row in g]
        self.update(f[penalised.argmin()], g[penalised.argmin()])
        values = np.full(len(usable), np.inf)
        values[usable] = penalised
        return values
