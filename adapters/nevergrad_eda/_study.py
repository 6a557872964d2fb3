"""nevergrad's side of a study: its optimisers as contenders, its functions as instances."""

from __future__ import annotations

import copy
import itertools
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.functions import ArtificialFunction, ExperimentFunction
from nevergrad.optimization.base import ConfiguredOptimizer
from nevergrad.optimization.multiobjective.core import ParetoFront
from nevergrad.optimization.optimizerlib import _CMA

import nevergrad_eda
from eda_plugins.problems import Problem
from eda_plugins.study._instance import NOISY_DRAWS, Array, Instance
from eda_plugins.study._objective import Contender, Objective
from eda_plugins.study._patch import patched
from eda_plugins.study._plain import batched, constrained
from eda_plugins.study._spec import StudyError, check_options, summary
from nevergrad_eda._registry import OFFERED
from nevergrad_eda._variables import Variables, cheap_violation

# The losses of an infeasible point among several objectives, times 1 + its violation: above any
# ordinary loss, and far below the 5e20 at which nevergrad clips.
_INFEASIBLE = 1e15


def optimizer_names() -> list[str]:
    """The names in nevergrad's registry, but for those of the core's table."""
    registry = ng.optimizers.registry
    return sorted(name for name in registry if registry[name] is not OFFERED.get(name))


def optimizer(name: str, options: dict[str, Any]) -> Contender:
    """One of nevergrad's optimisers."""
    make: Any = ng.optimizers.registry[name]
    configured = isinstance(make, ConfiguredOptimizer)
    about = f"nevergrad's {name}. {summary(type(make) if configured else make)}"
    if configured:
        about += f" Options: {', '.join(f'{k}={v!r}' for k, v in make.config().items())}."
    if options and configured:
        check_options(options, type(make))
        make = type(make)(**{**make.config(), **options})
    elif options:
        check_options(options, make, skip=3)
        make = partial(make, **options)

    def run(objective: Objective, seed: int) -> None:
        parameter = _parameter(objective, seed)
        if objective.x0 is None:
            parameter.set_mutation(sigma=objective.start(np.random.default_rng(seed))[1])
        parameter.function.deterministic = not objective.noisy
        with _whole_steps(), _quick_fronts(), _known_bug_named():
            _minimize(make, parameter, objective, theirs=True)

    return Contender(run, about, constraints=True, several_objectives=True)


def adapted(name: str, options: dict[str, Any], objective: Objective, seed: int) -> None:
    """Run one of our algorithms through nevergrad."""
    make = nevergrad_eda.ParametrizedEDA(name, seed=seed, **options)
    _minimize(make, _parameter(objective, seed), objective, theirs=False)


def _parameter(objective: Objective, seed: int) -> Any:
    lower, upper, x0, sigma0 = objective.lower, objective.upper, objective.x0, objective.sigma0
    if x0 is None:
        # Built like this, and not by `set_bounds`, it takes its step size from the box.
        parameter: ng.p.Parameter = ng.p.Array(shape=(objective.dim,), lower=lower, upper=upper)
    else:
        problem = Problem("counted", objective, lower, upper, x0=x0, sigma0=sigma0)
        parameter = nevergrad_eda.as_function(problem).parametrization
    parameter.random_state = np.random.RandomState(seed)
    return parameter


def _minimize(make: Any, parameter: Any, objective: Objective, theirs: bool) -> None:
    several = objective.n_objectives > 1

    def answer() -> Any:
        if not searcher.num_tell:
            return None
        if not several:
            return searcher.recommend().value
        front = searcher.pareto_front()
        return [each.value for each in front], [each.losses for each in front]

    with _threads_ended(), suppress(ng.errors.NevergradEarlyStopping):
        # One worker is the setting in which nevergrad's optimisers search best.
        searcher = make(parameter, budget=objective.budget)
        if several:
            searcher.num_objectives = objective.n_objectives
        objective.recommend(answer)
        for _ in range(objective.budget):
            candidate = searcher.ask()
            results = objective.evaluate(candidate.value)
            if not objective.n_constraints:
                searcher.tell(candidate, results.f)
            elif several and theirs:
                # Its front takes no notice of `constraint_violation`.
                excess = results.violation
                worst = np.full(objective.n_objectives, _INFEASIBLE * (1 + excess))
                searcher.tell(candidate, worst if excess else results.f)
            else:
                searcher.tell(candidate, results.f, results.constraints.tolist())


def _whole_steps() -> AbstractContextManager[None]:
    """In a box, nevergrad's CMA-ES takes a fraction of the parametrization's sigma: undo that."""
    begin = _CMA.__init__

    def widened(self: Any, *arguments: Any, **options: Any) -> None:
        begin(self, *arguments, **options)
        if ng.p.helpers.Normalizer(self.parametrization).fully_bounded:
            self._config = copy.copy(self._config)
            self._config.scale /= 0.3 if self.dimension < 18 else 0.15

    return patched(_CMA, "__init__", widened)


def _quick_fronts() -> AbstractContextManager[None]:
    """nevergrad compares all pairs of its front after every tell; the new points are enough."""

    def filtered(self: Any) -> None:
        losses = getattr(self, "_kept_losses", np.empty((0, self._pareto[0].losses.size)))
        kept, new = self._pareto[: len(losses)], self._pareto[len(losses) :]
        for each in new:
            if not (losses <= each.losses).all(axis=1).any():
                stay = (losses < each.losses).any(axis=1)
                kept = [*itertools.compress(kept, stay.tolist()), each]
                losses = np.vstack([losses[stay], each.losses])
        self._pareto, self._kept_losses, self._pareto_needs_filtering = kept, losses, False

    return patched(ParetoFront, "_filter_pareto_front", filtered)


@contextmanager
def _known_bug_named() -> Iterator[None]:
    try:
        yield
    except TypeError as error:
        if not traceback.extract_tb(error.__traceback__)[-1].filename.endswith("metamodel.py"):
            raise
        raise RuntimeError(
            f"a bug in nevergrad: its meta-model, which NGOpt uses in few variables, fails "
            f"on NumPy {np.__version__} ({error}); take nevergrad:CMA, or NumPy before 2.4"
        ) from error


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
    variables = Variables(function.parametrization)
    if isinstance(function, ArtificialFunction):
        # It draws its optimum at the first call, which must not depend on the run's seed.
        function(function.parametrization.value)

    def of_points(call: Callable[[Any], Any]) -> Callable[[Array], Any]:
        return batched(lambda point: call(variables.candidate(variables.nearest(point))))

    batch = of_points(lambda each: function(*each.args, **each.kwargs))
    made = _started(Instance(batch, *variables.bounds.T.copy()), variables)
    if function.multiobjective_upper_bounds is not None:
        made.n_objectives = len(function.multiobjective_upper_bounds)
    if not function.parametrization.function.deterministic:
        # nevergrad's own benchmarks score by this method, which some functions free of noise.
        single = made.n_objectives == 1
        made.noise_free = of_points(function.evaluation_function) if single else batch
        made.draws = NOISY_DRAWS
    limits = [
        of_points(partial(lambda limit, each: limit(each.value), limit))
        for limit in getattr(function, "constraint_violation", None) or ()
    ]
    return constrained(made, limits + [of_points(cheap_violation)] * variables.constrained, [])


def _started(made: Instance, variables: Variables) -> Instance:
    """The instance with the parametrization's start region, if it has or needs one."""
    lower, upper = made.lower, made.upper
    bounded, start = np.isfinite(upper - lower), variables.with_start({})
    if not start and bounded.all():
        return made
    with np.errstate(invalid="ignore"):
        usual = {
            "x0": np.where(bounded, (lower + upper) / 2, np.clip(0.0, lower, upper)),
            "sigma0": np.where(bounded & (lower < upper), (upper - lower) / 6, 1.0),
        }
    for name, values in start.items():
        usual[name] = np.where(np.isnan(values), usual[name], values)
    return replace(made, x0=usual["x0"], sigma0=usual["sigma0"])
