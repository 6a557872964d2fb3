"""The checks that every algorithm must pass, for the tests of your own."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eda_plugins import Search, algorithms, study
from eda_plugins._types import Array
from eda_plugins.algorithms.base import Algorithm

__all__ = ["check_algorithm"]

_BOX = [(-5.0, 5.0), (0.0, 3.0), (-100.0, 2.0), (0.0, 1e-3)]
_BUDGET = 211  # a prime, which no population divides
_EVALS_BETWEEN_SAVES = 25


def check_algorithm(algorithm: type[Algorithm] | str, **options: Any) -> None:
    """Check that an algorithm keeps the promises which ours keep. It need not be registered.

    The checks are of the budget, the bounds, failed and lost evaluations, identical results (by
    the seed, and in both frameworks) and resuming from a checkpoint. How well it searches is not
    checked: use ``study.compare`` for that.

    Args:
        algorithm: Its class, or its name.
        **options: Its options, if not the defaults. They must suit a problem of four variables.

    Raises:
        AssertionError: It names each check that failed, and the likely cause.

    Examples:
        >>> check_algorithm("UMDAc", pop_size=20)
    """
    kind = algorithms.get(algorithm) if isinstance(algorithm, str) else algorithm
    failures: dict[str, Exception] = {}
    with algorithms.including(kind):
        subject = _Subject(kind.__name__, options)
        subject.search()  # wrong options are the caller's mistake, and no failed check
        for title, check in _CHECKS.items():
            try:
                check(subject)
            except Exception as error:
                failures[title] = error
    if failures:
        lines = [f"- {title}: {_described(error)}" for title, error in failures.items()]
        heading = f"{subject.name} fails {len(failures)} of {len(_CHECKS)} checks:"
        raise AssertionError("\n".join([heading, *lines])) from next(iter(failures.values()))


@dataclass
class _Subject:
    name: str
    options: Mapping[str, Any]

    def search(self, bounds: Any = _BOX, max_evals: int | None = _BUDGET, **more: Any) -> Search:
        return Search(self.name, bounds, max_evals=max_evals, seed=1, options=self.options, **more)


def _described(error: Exception) -> str:
    return str(error) if isinstance(error, AssertionError) else f"{type(error).__name__}: {error}"


def _require(holds: Any, otherwise: str) -> None:
    # Not `assert`, which python -O removes.
    if not holds:
        raise AssertionError(otherwise)


def _valley(x: Array) -> Any:
    return ((x - 1.5) ** 2).sum(axis=-1) + 10 * (x[..., 0] - x[..., -1]) ** 2


def _step(search: Search, fun: Callable[[Array], Any] = _valley) -> Array:
    """Evaluate the points under way, or else new ones, and return them."""
    ids, x = search.pending()
    if not len(ids):
        ids, x = search.ask()
    _require(len(ids), "ask must return at least one point")
    search.tell(ids, fun(x))
    return np.asarray(x)


def _finish(search: Search, fun: Callable[[Array], Any] = _valley) -> Array:
    batches = []
    while not search.done:
        batches.append(_step(search, fun))
    return np.concatenate(batches)


def _require_sound(search: Search, x: Array, bounds: Any) -> None:
    lower, upper = np.transpose(bounds)
    _require(((lower <= x) & (x <= upper)).all(), "a point lies outside the bounds")
    model = search.model
    _require(np.isfinite([model.mean, model.spread]).all(), "its distribution is not finite")


def _check_budget(subject: _Subject) -> None:
    for budget in (1, 7, _BUDGET):
        search = subject.search(max_evals=budget)
        _require(len(_finish(search)) == budget, f"it does not spend a budget of {budget} exactly")
        search.max_evals = budget + 50
        _require(len(_finish(search)) == 50, "it does not go on when the budget is raised")
    unlimited = subject.search(max_evals=None)
    while unlimited.n_evals < _BUDGET:
        _step(unlimited)


def _check_bounds(subject: _Subject) -> None:
    open_and_fixed = [(-np.inf, np.inf), (0.0, np.inf), (1.0, 1.0), (-1e12, 1e12)]
    for bounds, integers in ((_BOX, False), (open_and_fixed, False), ([(-3, 9)] * 4, True)):
        search = subject.search(bounds, integrality=integers)
        _require_sound(search, _finish(search), bounds)


def _check_failed_evaluations(subject: _Subject) -> None:
    for fun in (
        lambda x: np.zeros(len(x)),
        lambda x: np.full(len(x), np.nan),
        lambda x: np.where(x[:, 0] > 2, _valley(x), np.nan),
        lambda x: np.where(x[:, 0] > 0, 1e308, _valley(x)),
    ):
        search = subject.search()
        _require_sound(search, _finish(search, fun), _BOX)


def _check_lost_and_late_points(subject: _Subject) -> None:
    search, rng = subject.search(), np.random.default_rng(0)
    lower, upper = np.transpose(_BOX)
    foreign = rng.uniform(lower, upper, (5, len(_BOX)))
    search.add(foreign, _valley(foreign))
    running = [search.ask(1) for _ in range(10)]
    while not search.done:
        running.append(search.ask(1))
        ids, x = running.pop(rng.integers(len(running)))
        if rng.random() > 0.1:
            search.tell(ids, _valley(x))
    _require_sound(search, search.best_x, _BOX)


def _check_seed(subject: _Subject) -> None:
    expected = _finish(subject.search())
    _require(
        np.array_equal(_finish(subject.search()), expected),
        "the same seed gives other points: draw only from run.rng, and keep no state in the class",
    )
    watched, batches = subject.search(), []
    while not watched.done:
        batches.append(_step(watched))
        watched.model.correlation()
    _require(
        np.array_equal(np.concatenate(batches), expected),
        "reading the model changes it: distribution and findings must draw and change nothing",
    )


def _check_frameworks(subject: _Subject) -> None:
    plain = {name: np.asarray(value).tolist() for name, value in subject.options.items()}
    call = f"{subject.name}({', '.join(f'{name}={value!r}' for name, value in plain.items())})"
    expected = study.run((_valley, _BOX), call, budget=_BUDGET).x
    for framework in ("pymoo", "nevergrad"):
        found = study.run((_valley, _BOX), f"{framework}:{call}", budget=_BUDGET).x
        _require(np.array_equal(found, expected), f"it finds another point in {framework}")


def _check_resuming(subject: _Subject) -> None:
    search, batches = subject.search(), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.npz")
        while not search.done:
            search.ask(1)  # so that a generation is under way
            search.save(path)
            search = Search.load(path)
            next_save = search.n_evals + _EVALS_BETWEEN_SAVES
            while not search.done and search.n_evals < next_save:
                batches.append(_step(search))
    _require(
        np.array_equal(np.concatenate(batches), _finish(subject.search())),
        "a run that is saved and loaded goes on otherwise: keep all state in plain attributes, "
        "and none that is a view of another array",
    )


_CHECKS: dict[str, Callable[[_Subject], None]] = {
    "budget": _check_budget,
    "bounds": _check_bounds,
    "ties, NaN and huge values": _check_failed_evaluations,
    "lost, late and foreign points": _check_lost_and_late_points,
    "identical results by the seed": _check_seed,
    "identical results in both frameworks": _check_frameworks,
    "resuming": _check_resuming,
}
