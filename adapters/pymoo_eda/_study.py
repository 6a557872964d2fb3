"""pymoo's side of a study: its algorithms as contenders, its problems as instances."""

from __future__ import annotations

import copy
import importlib
import inspect
import pkgutil
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from pymoo.algorithms.soo import nonconvex
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import pymoo_eda
from eda_plugins.study._objective import Array, Instance, Objective, Runner
from eda_plugins.study._spec import StudyError, unknown
from pymoo_eda._problem import _Problem
from pymoo_eda._variables import Variables

# pymoo's operators need a finite box: a missing bound is put this many steps from the start.
_REACH = 100
# pycma has tolerances of its own, which pymoo's termination does not replace.
_NO_TOLERANCE = {"tolfun": 0, "tolfunhist": 0, "tolx": 0}
_KEEP_GOING: dict[str, dict[str, Any]] = {
    "CMAES": _NO_TOLERANCE,
    "SimpleCMAES": {"opts": {**_NO_TOLERANCE, "verbose": -9, "verb_log": 0}},
}


class _Counted(Problem):
    def __init__(self, objective: Objective, lower: Array, upper: Array) -> None:
        super().__init__(n_var=objective.dim, xl=lower, xu=upper)
        # A function survives deep copies of the problem, so there stays one counter.
        self._count = lambda x: objective(x)

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self._count(x)


class _StartRegion(Sampling):
    def __init__(self, x0: Array, sigma0: Array) -> None:
        super().__init__()
        self.x0, self.sigma0 = x0, sigma0

    def _do(self, problem: Problem, n: int, *args: Any, random_state: Any, **kwargs: Any) -> Array:
        points = random_state.normal(self.x0, self.sigma0, (n, problem.n_var))
        return np.clip(points, problem.xl, problem.xu)


@cache
def _algorithms() -> dict[str, type]:
    found = {}
    for each in pkgutil.iter_modules(nonconvex.__path__):
        with suppress(Exception):  # Some need a package that is not installed.
            module = importlib.import_module(f"{nonconvex.__name__}.{each.name}")
            for name, value in inspect.getmembers(module, inspect.isclass):
                if issubclass(value, Algorithm) and value.__module__ == module.__name__:
                    found[name] = value
    return found


def optimizer_names() -> list[str]:
    """pymoo's single-objective algorithms."""
    return sorted(_algorithms())


def _option_names(algorithm: type) -> set[str]:
    """pymoo drops a keyword it does not know, so gather those that something will read."""
    module = importlib.import_module(algorithm.__module__)
    readers = [*algorithm.__mro__[:-1], *filter(None, [getattr(module, "Variant", None)])]
    parameters = [p for reader in readers for p in inspect.signature(reader).parameters.values()]
    names = {p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    if "CMAES" in (reader.__name__ for reader in readers):
        names.update(module.cma.CMAOptions())
    return names


def optimizer(name: str, options: dict[str, Any]) -> Runner:
    """The function that runs one of pymoo's algorithms."""
    make = _algorithms()[name]
    known = _option_names(make)
    for key in options:
        if key not in known:
            raise unknown("option", key, sorted(known), f"see pymoo's manual for {name}")
        if "CMAES" in name and any(quote in repr(options[key]) for quote in "'\""):
            raise StudyError(f"option {key} holds text, which pycma would evaluate: give a number")
    options = {**_KEEP_GOING.get(name, {}), **options}
    make(**copy.deepcopy(options))

    def run(objective: Objective, seed: int) -> None:
        algorithm = make(**copy.deepcopy(options))
        lower, upper = objective.lower, objective.upper
        if objective.x0 is not None:
            x0, sigma0 = objective.start(np.random.default_rng(seed))
            lower = np.where(np.isfinite(lower), lower, x0 - _REACH * sigma0)
            upper = np.where(np.isfinite(upper), upper, x0 + _REACH * sigma0)
            if hasattr(algorithm, "initialization") and "x0" not in options:
                algorithm.initialization.sampling = _StartRegion(x0, sigma0)
        _minimize(_Counted(objective, lower, upper), algorithm, objective.budget, seed)

    return run


def adapted(name: str, options: dict[str, Any], objective: Objective, seed: int) -> None:
    """Run one of our algorithms through pymoo."""
    problem = _Counted(objective, objective.lower, objective.upper)
    _minimize(problem, getattr(pymoo_eda, name)(**options), objective.budget, seed)


def _minimize(problem: Problem, algorithm: Algorithm, budget: int, seed: int) -> None:
    # This termination replaces pymoo's tolerances, so the whole budget is on offer.
    minimize(problem, algorithm, ("n_eval", budget), seed=seed)


def named_problem(name: str, dim: int | None, options: dict[str, Any]) -> Problem:
    """One of pymoo's test problems, in ``dim`` variables if its size is free."""
    try:
        if dim is not None:
            with suppress(TypeError):
                return get_problem(name, **{"n_var": dim, **options})
        return get_problem(name, **options)
    except Exception as error:
        if "not found" not in str(error):
            raise
        known = ["ackley", "griewank", "himmelblau", "rastrigin", "rosenbrock", "schwefel"]
        raise unknown("problem", name, [*known, "sphere", "zakharov"]) from None


def instance(problem: Any) -> Any:
    """A pymoo problem as a study sees it. Integer variables are rounded."""
    if isinstance(problem, _Problem):
        return problem.function
    if not hasattr(problem, "n_obj"):
        return None
    if problem.n_obj != 1:
        raise StudyError(f"it has {problem.n_obj} objectives, and a study compares on one")
    if problem.has_constraints():
        raise StudyError(
            "it has constraints, which not every contender can honour: make them a penalty, "
            "as pymoo's ConstraintsAsPenalty does"
        )
    variables = Variables.of(problem)
    if not np.isfinite(variables.bounds).all():
        raise StudyError("it needs finite bounds xl and xu")
    continuous = variables.names is None and not variables.integrality.any()

    def batch(points: Array) -> Any:
        x = points if continuous else np.array(variables.to_pymoo(variables.nearest(points)))
        # Ask for what pymoo's evaluator does: its constraint wrappers count on that.
        return problem.evaluate(x, return_values_of=["F", "G", "H"], return_as_dictionary=True)["F"]

    f_opt = None
    with suppress(Exception):  # Most problems do not know it, and say so in several ways.
        f_opt = float(np.min(problem.pareto_front()))
    lower, upper = variables.bounds.T.copy()
    return Instance(batch, lower, upper, f_opt)
