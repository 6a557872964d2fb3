"""nevergrad's side of a study: its optimisers as contenders, its functions as instances."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.functions import ExperimentFunction
from nevergrad.optimization.base import ConfiguredOptimizer

import nevergrad_eda
from eda_plugins.study._objective import Objective, Runner
from eda_plugins.study._spec import StudyError, check_options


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
    parameter = _parameter(objective, seed)
    parameter.random_state = np.random.RandomState(seed)
    # One worker is the setting in which nevergrad's optimisers search best.
    searcher = make(parameter, budget=objective.budget)
    with suppress(ng.errors.NevergradEarlyStopping):
        for _ in range(objective.budget):
            candidate = searcher.ask()
            searcher.tell(candidate, objective(candidate.value))


def _parameter(objective: Objective, seed: int) -> ng.p.Array:
    lower, upper = objective.lower, objective.upper
    if objective.x0 is None:
        # Built like this, and not by `set_bounds`, it takes its step size from the box.
        return ng.p.Array(shape=(objective.dim,), lower=lower, upper=upper)
    x0, sigma0 = objective.start(np.random.default_rng(seed))
    parameter = ng.p.Array(init=np.clip(x0, lower, upper)).set_mutation(sigma=sigma0)
    low, high = (bound if np.isfinite(bound).any() else None for bound in (lower, upper))
    if low is not None or high is not None:
        method = "bouncing" if np.isfinite(upper - lower).all() else "clipping"
        parameter.set_bounds(low, high, method=method, full_range_sampling=False)
    return parameter


def named_problem(name: str, dim: int | None, options: dict[str, Any]) -> ExperimentFunction:
    """nevergrad has no registry of problems."""
    raise StudyError(
        "nevergrad's problems are named by their module, as in "
        "\"nevergrad.functions.photonics:Photonics(name='bragg')\""
    )
