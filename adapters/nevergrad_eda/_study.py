"""nevergrad's side of a study: its optimisers as contenders, its functions as instances."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.functions import ArtificialFunction, ExperimentFunction
from nevergrad.optimization.base import ConfiguredOptimizer

import nevergrad_eda
from eda_plugins.problems import Problem
from eda_plugins.study._objective import Array, Instance, Objective, Runner
from eda_plugins.study._spec import StudyError, check_options
from nevergrad_eda._variables import Variables


def optimizer_names() -> list[str]:
    """The names in nevergrad's registry."""
    return sorted(ng.optimizers.registry)


def optimizer(name: str, options: dict[str, Any]) -> Runner:
    """The function that runs one of nevergrad's optimisers."""
    make: Any = ng.optimizers.registry[name]
    if options and isinstance(make, ConfiguredOptimizer):
        check_options(options, type(make))
        make = type(make)(**{**make.config(), **options})
    elif options:
        check_options(options, make, skip=3)
        make = partial(make, **options)
    return partial(_minimize, make)


def adapted(name: str, options: dict[str, Any], objective: Objective, seed: int) -> None:
    """Run one of our algorithms through nevergrad."""
    _minimize(nevergrad_eda.ParametrizedEDA(name, seed=seed, **options), objective, seed)


def _minimize(make: Any, objective: Objective, seed: int) -> None:
    lower, upper, x0, sigma0 = objective.lower, objective.upper, objective.x0, objective.sigma0
    if x0 is None:
        # Built like this, and not by `set_bounds`, it takes its step size from the box.
        parameter: ng.p.Parameter = ng.p.Array(shape=(objective.dim,), lower=lower, upper=upper)
    else:
        problem = Problem("counted", objective, lower, upper, x0=x0, sigma0=sigma0)
        parameter = nevergrad_eda.as_function(problem).parametrization
    parameter.random_state = np.random.RandomState(seed)
    with _threads_ended(), suppress(ng.errors.NevergradEarlyStopping):
        # One worker is the setting in which nevergrad's optimisers search best.
        searcher = make(parameter, budget=objective.budget)
        for _ in range(objective.budget):
            candidate = searcher.ask()
            searcher.tell(candidate, objective(candidate.value))


@contextmanager
def _threads_ended() -> Iterator[None]:
    """Optimisers wrapped from SciPy run in threads that would keep Python from exiting."""
    before = set(threading.enumerate())
    try:
        yield
    finally:
        for thread in set(threading.enumerate()) - before:
            if type(thread).__module__.startswith("nevergrad") and hasattr(thread, "stop"):
                thread.stop()
                thread.join(1)


def named_problem(name: str, dim: int | None, options: dict[str, Any]) -> ExperimentFunction:
    """nevergrad has no registry of problems."""
    raise StudyError(
        "nevergrad's problems are named by their module, as in "
        "\"nevergrad.functions.photonics:Photonics(name='bragg')\""
    )


def instance(function: Any) -> Any:
    """A nevergrad function as a study sees it: every contender searches its raw numbers."""
    if not isinstance(function, ExperimentFunction):
        return None
    if isinstance(function.function, Problem):
        return function.function
    if function.multiobjective_upper_bounds is not None:
        raise StudyError("it has several objectives, and a study compares on one")
    variables = Variables(function.parametrization)
    if variables.constrained or getattr(function, "constraint_violation", None):
        raise StudyError(
            "it has constraints, which not every contender can honour: make them a penalty"
        )

    if isinstance(function, ArtificialFunction):
        # It draws its optimum at the first call, which must not depend on the run's seed.
        function(function.parametrization.value)

    def batch(points: Array) -> Any:
        candidates = (variables.candidate(variables.nearest(point)) for point in points)
        return [function(*each.args, **each.kwargs) for each in candidates]

    lower, upper = variables.bounds.T.copy()
    bounded, start = np.isfinite(upper - lower), variables.with_start({})
    if not start and bounded.all():
        return Instance(batch, lower, upper)
    with np.errstate(invalid="ignore"):
        usual = {
            "x0": np.where(bounded, (lower + upper) / 2, np.clip(0.0, lower, upper)),
            "sigma0": np.where(bounded & (lower < upper), (upper - lower) / 6, 1.0),
        }
    for name, values in start.items():
        usual[name] = np.where(np.isnan(values), usual[name], values)
    return Instance(batch, lower, upper, x0=usual["x0"], sigma0=usual["sigma0"])
