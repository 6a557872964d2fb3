"""From a contender's spec to the function that runs it."""

from __future__ import annotations

import inspect
from dataclasses import replace
from functools import partial
from typing import Any

from .. import Search, algorithms
from ._objective import Objective, Runner
from ._spec import Spec, StudyError, check_options, framework, framework_names, load, spelling


def library(prefix: str) -> Any:
    """The module that runs the optimisers of a library, or None if the prefix is not one."""
    if prefix == "cma":
        from . import _cma

        return _cma
    return framework(prefix) if prefix in framework_names() else None


def canonical(spec: Spec) -> Spec:
    """The spec with a known name in its own letter case."""
    prefix = spec.prefix.lower()
    if spec.given is not None or (prefix and not library(prefix)):
        return spec
    known = [] if prefix == "cma" else list(algorithms.names())
    remedy = "see `eda-plugins list`; other libraries' need a prefix, as in pymoo:DE"
    if prefix:
        known += [name for name in library(prefix).optimizer_names() if name not in known]
        remedy = f"see `eda-plugins list {prefix}`"
    return replace(spec, prefix=prefix, name=spelling("optimizer", spec.name, known, remedy))


def runner(spec: Spec) -> Runner:
    """The function that runs the contender. Its options are checked here, before any run."""
    if "seed" in spec.options:
        raise StudyError("the study gives every contender its seeds: use --seed")
    if spec.given is not None or (spec.prefix and not library(spec.prefix)):
        return _users(load(spec), spec.options)
    if spec.name not in algorithms.names():
        return library(spec.prefix).optimizer(spec.name, spec.options)
    algorithm = algorithms.get(spec.name)
    algorithm.check_options(dict(spec.options))
    accepted = {option.name for option in algorithm.OPTIONS}
    route = library(spec.prefix).adapted if spec.prefix else _direct

    def run(objective: Objective, seed: int) -> None:
        region = {"x0": objective.x0, "sigma0": objective.sigma0}
        start = {key: value for key, value in region.items() if value is not None}
        start = {key: value for key, value in start.items() if key in accepted}
        route(spec.name, {**start, **spec.options}, objective, seed)

    return run


def _direct(name: str, options: dict[str, Any], objective: Objective, seed: int) -> None:
    search = Search(
        name,
        list(zip(objective.lower, objective.upper, strict=True)),
        max_evals=objective.budget,
        seed=seed,
        options=options,
    )
    while not search.done:
        ids, points = search.ask()
        search.tell(ids, objective(points))


def _users(function: Any, options: dict[str, Any]) -> Runner:
    try:
        if inspect.isclass(function) or type(function).__module__.startswith(framework_names()):
            raise TypeError("it is not a function")
        check_options(options, function, skip=2)
        inspect.signature(function).bind(None, 1, **options)
    except TypeError as error:
        raise StudyError(
            f"your own optimizer must be a function(objective, seed, **options): {error}"
        ) from None
    return partial(function, **options)
