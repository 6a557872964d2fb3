"""From a contender's spec to the function that runs it."""

from __future__ import annotations

import importlib
import inspect
from dataclasses import replace
from functools import partial
from typing import Any

from .. import Search, algorithms
from ..algorithms.base import Algorithm
from ..running.signatures import signature
from ._objective import Contender, Objective
from ._settings import convert
from ._spec import (
    Spec,
    StudyError,
    check_options,
    framework,
    framework_names,
    library_names,
    load,
    pickled,
    spelling,
    summary,
)


def library(prefix: str) -> Any:
    """The module that runs the optimisers of a library, or None if the prefix is not one."""
    if prefix in framework_names():
        return framework(prefix)
    return (
        importlib.import_module(f"._{prefix}", __package__) if prefix in library_names() else None
    )


def canonical(spec: Spec) -> Spec:
    """The spec with a known name in its own letter case."""
    prefix = spec.prefix.lower()
    if is_users(replace(spec, prefix=prefix)):
        return _with_home(spec, load(spec)) if spec.given else spec
    known = list(algorithms.names()) if prefix in ("", *framework_names()) else []
    remedy = "see `eda-plugins list`; other libraries' need a prefix, as in pymoo:DE"
    if prefix:
        known += [name for name in library(prefix).optimizer_names() if name not in known]
        remedy = f"see `eda-plugins list {prefix}`"
    name = spelling("optimizer", spec.name, known, remedy)
    spec = replace(spec, prefix=prefix, name=name)
    if prefix in ("", *framework_names()) and _is_outside(prefix, name):
        # A worker has not run the script that registered it.
        algorithm = algorithms.get(name)
        return _with_home(replace(spec, given=pickled(name, algorithm)), algorithm)
    return spec


def _is_outside(prefix: str, name: str) -> bool:
    """Whether this is a registered or installed algorithm. A framework keeps its own names."""
    if algorithms.is_ours(name) or name not in algorithms.names():
        return False
    return not (prefix and name in library(prefix).optimizer_names())


def _is_algorithm(thing: Any) -> bool:
    return isinstance(thing, type) and issubclass(thing, Algorithm)


def _with_home(spec: Spec, given: Any) -> Spec:
    # A script holds the study too, so an edit of it says nothing of the algorithm.
    has_home = _is_algorithm(given) and given.__module__ != "__main__"
    return replace(spec, home=given.__module__) if has_home else spec


def is_users(spec: Spec) -> bool:
    """Whether the contender is a function or an algorithm of the user's."""
    return spec.given is not None or spec.prefix not in ("", *library_names())


def build(spec: Spec) -> Contender:
    """The contender. Its options are checked here, before any run."""
    if "seed" in spec.options:
        raise StudyError("the study gives every contender its seeds: use --seed")
    if "budget" in spec.options and not (is_users(spec) and _takes_budget(load(spec))):
        others = dict(spec.options)
        budget = convert("budget", others.pop("budget"))
        return replace(build(replace(spec, options=others)), budget=budget)
    if is_users(spec):
        given = load(spec)
        return _of_table(given, spec) if _is_algorithm(given) else _users(given, spec.options)
    if algorithms.is_ours(spec.name):
        return _of_table(algorithms.get(spec.name), spec)
    return library(spec.prefix).optimizer(spec.name, spec.options)


def _of_table(algorithm: type[Algorithm], spec: Spec) -> Contender:
    """An algorithm of the core, directly or through a framework."""
    name = algorithm.__name__
    with algorithms.including(algorithm):
        algorithm.check_options(dict(spec.options))
    accepted = {option.name for option in algorithm.OPTIONS}
    route = library(spec.prefix).adapted if spec.prefix in framework_names() else _direct

    def options(objective: Objective) -> dict[str, Any]:
        region = {"x0": objective.x0, "sigma0": objective.sigma0}
        start = {key: value for key, value in region.items() if value is not None}
        return {**{key: value for key, value in start.items() if key in accepted}, **spec.options}

    def check(objective: Objective) -> None:
        if objective.n_objectives > 1:
            with algorithms.including(algorithm):
                _search(name, options(objective), objective, 1)

    def run(objective: Objective, seed: int) -> None:
        with algorithms.including(algorithm):
            route(name, options(objective), objective, seed)

    return Contender(
        run,
        summary(algorithm),
        constraints=True,
        several_objectives=True,
        has_step=False,
        check=check,
    )


def _takes_budget(function: Any) -> bool:
    """Whether the user's function has a use of its own for an option of that name."""
    try:
        check_options(["budget"], function, skip=2)
    except (StudyError, TypeError):
        return False
    return True


def refusal(contender: Contender, objective: Objective) -> str | None:
    """Why the contender cannot take the problem, if it cannot."""
    if objective.n_objectives > 1 and not contender.several_objectives:
        return f"it takes one objective, not {objective.n_objectives}"
    if objective.n_constraints and not contender.constraints:
        return "it takes no constraints"
    try:
        if contender.check is not None:
            contender.check(objective)
    except ValueError as error:
        return " ".join(str(error).split()).rstrip(".")
    return None


def _search(name: str, options: dict[str, Any], objective: Objective, seed: int) -> Search:
    several: dict[str, Any] = {}
    if objective.n_objectives > 1:
        several["n_objectives"] = objective.n_objectives
    bounds = list(zip(objective.lower, objective.upper, strict=True))
    return Search(name, bounds, max_evals=objective.budget, seed=seed, options=options, **several)


def _direct(name: str, options: dict[str, Any], objective: Objective, seed: int) -> None:
    search = _search(name, options, objective, seed)
    several = objective.n_objectives > 1
    objective.recommend(lambda: (search.best_x, search.best_f) if several else search.best_x)
    while not search.done:
        ids, points = search.ask()
        results = objective.evaluate(points)
        search.tell(ids, results.f, results.constraints if objective.n_constraints else None)


def _users(function: Any, options: dict[str, Any]) -> Contender:
    try:
        if inspect.isclass(function) or type(function).__module__.startswith(framework_names()):
            raise TypeError("it is not a function")
        check_options(options, function, skip=2)
        signature(function).bind(None, 1, **options)
    except TypeError as error:
        raise StudyError(
            f"your own optimizer must be a function(objective, seed, **options): {error}"
        ) from None
    return Contender(
        partial(function, **options),
        summary(function),
        constraints=getattr(function, "takes_constraints", False),
        several_objectives=getattr(function, "takes_several_objectives", False),
    )
