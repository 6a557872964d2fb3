"""pymoo's side of a study: its algorithms as contenders, its problems as instances."""

from __future__ import annotations

import copy
import importlib
import inspect
import math
import os
import pkgutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
from pymoo.algorithms import moo
from pymoo.algorithms.soo import nonconvex
from pymoo.algorithms.soo.nonconvex.nelder import initialize_simplex
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.sampling import Sampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from pymoo.util.remote import Remote

import pymoo_eda
from eda_plugins.running.signatures import signature
from eda_plugins.study._instance import NOISY_DRAWS, Array, Instance
from eda_plugins.study._objective import FRONT_SIZE, Contender, Objective
from eda_plugins.study._patch import patched
from eda_plugins.study._spec import StudyError, summary, unknown
from pymoo_eda._problem import _Problem
from pymoo_eda._variables import Variables

# Those for several objectives that need no preferences of the user's, with their modules.
_SEVERAL = {
    "AGEMOEA": "age", "AGEMOEA2": "age2", "CTAEA": "ctaea", "GDE3": "gde3", "MOEAD": "moead",
    "NSDE": "nsde", "NSGA2": "nsga2", "NSGA3": "nsga3", "RVEA": "rvea", "SMSEMOA": "sms",
    "SPEA2": "spea2", "UNSGA3": "unsga3",
}  # fmt: skip
_IGNORE_CONSTRAINTS = ("MOEAD", "SimpleCMAES")
# The others sample a population, and take their moves from it.
_WITH_STEP = ("CMAES", "BIPOPCMAES", "SimpleCMAES", "NelderMead", "PatternSearch")
# pycma has tolerances of its own, which pymoo's termination does not replace.
_NO_TOLERANCE = {"tolfun": 0, "tolfunhist": 0, "tolx": 0}
_KEEP_GOING: dict[str, dict[str, Any]] = {
    "CMAES": _NO_TOLERANCE,
    "SimpleCMAES": {"opts": {**_NO_TOLERANCE, "verbose": -9, "verb_log": 0}},
}
# Points asked of a known front: ten to each that is scored, so that IGD+ sees the gaps.
_KNOWN_POINTS = 1000


class _Counted(Problem):
    def __init__(self, objective: Objective, lower: Array, upper: Array) -> None:
        super().__init__(
            n_var=objective.dim,
            n_obj=objective.n_objectives,
            n_ieq_constr=objective.n_inequalities,
            n_eq_constr=objective.n_equalities,
            xl=lower,
            xu=upper,
        )
        # A function survives deep copies of the problem, so there stays one counter.
        self._count = lambda x: objective.evaluate(x)

    def _evaluate(self, x: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"], out["G"], out["H"] = self._count(x)


class _StartRegion(Sampling):
    def __init__(self, x0: Array, sigma0: Array) -> None:
        super().__init__()
        self.x0, self.sigma0 = x0, sigma0

    def _do(self, problem: Problem, n: int, *args: Any, random_state: Any, **kwargs: Any) -> Array:
        points = random_state.normal(self.x0, self.sigma0, (n, problem.n_var))
        return np.clip(points, problem.xl, problem.xu)


@cache
def _for_one_objective() -> dict[str, type]:
    found = {}
    for each in pkgutil.iter_modules(nonconvex.__path__):
        with suppress(Exception):  # Some need a package that is not installed.
            module = importlib.import_module(f"{nonconvex.__name__}.{each.name}")
            for name, value in inspect.getmembers(module, inspect.isclass):
                if issubclass(value, Algorithm) and value.__module__ == module.__name__:
                    found[name] = value
    return found


def _algorithm(name: str) -> type:
    if name in _SEVERAL:
        return getattr(importlib.import_module(f"{moo.__name__}.{_SEVERAL[name]}"), name)
    return _for_one_objective()[name]


def optimizer_names() -> list[str]:
    """pymoo's algorithms."""
    modules = {each.name for each in pkgutil.iter_modules(moo.__path__)}
    return sorted([*_for_one_objective(), *(n for n in _SEVERAL if _SEVERAL[n] in modules)])


def _keywords(reader: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(reader).parameters.values()
    return [p.name for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]


def _variant(algorithm: type) -> list[type]:
    """The class to which differential evolution passes on its keywords, if there is one."""
    module = importlib.import_module(algorithm.__module__)
    return [module.Variant] if hasattr(module, "Variant") else []


def _option_names(algorithm: type) -> set[str]:
    """pymoo drops a keyword it does not know, so gather those that something will read."""
    readers = [*algorithm.__mro__[:-1], *_variant(algorithm)]
    names = {key for reader in readers for key in _keywords(reader)}
    if "CMAES" in (reader.__name__ for reader in readers):
        names.update(importlib.import_module(algorithm.__module__).cma.CMAOptions())
    return names


def optimizer(name: str, options: dict[str, Any]) -> Contender:
    """One of pymoo's algorithms."""
    make = _algorithm(name)
    known = _option_names(make)
    for key in options:
        if key not in known:
            raise unknown("option", key, sorted(known), f"see pymoo's manual for {name}")
        if "CMAES" in name and any(quote in repr(options[key]) for quote in "'\""):
            raise StudyError(f"option {key} holds text, which pycma would evaluate: give a number")
    if "CMAES" in name and "bounds" in options:
        raise StudyError("pymoo replaces the option bounds by the problem's: change those")
    options = {**_KEEP_GOING.get(name, {}), **options}
    needs_directions = "ref_dirs" in inspect.signature(make).parameters

    def build(n_objectives: int, size: int, start: dict[str, Any]) -> Algorithm:
        settings = {**start, **options}
        if "opts" in start:
            settings["opts"] = {**start["opts"], **options["opts"]}
        if needs_directions:
            size = settings.pop("pop_size", size)
            given = settings.get("ref_dirs") or _directions(n_objectives, size)
            settings["ref_dirs"] = np.array(given, dtype=float)
        # A copy, as in pymoo's `minimize`: default operators are shared between instances.
        return copy.deepcopy(make(**copy.deepcopy(settings)))

    def run(objective: Objective, seed: int) -> None:
        lower, upper = objective.finite_box()
        x0, steps = objective.start(np.random.default_rng(seed))
        start = _start(name, x0, steps, upper - lower, objective.x0 is not None, options)
        algorithm = build(objective.n_objectives, objective.front_size, start)
        if name == "NelderMead":
            algorithm._initialize_simplex = partial(_simplex, algorithm)
        if objective.x0 is not None and name not in _WITH_STEP:
            _begin_in_region(algorithm, x0, steps)
        _minimize(_Counted(objective, lower, upper), algorithm, objective, seed)

    def check(objective: Objective) -> None:
        if name in _SEVERAL and name != "NSGA2" and objective.n_objectives == 1:
            raise ValueError("it needs several objectives")

    build(2, FRONT_SIZE, {})
    own = (key for reader in (make, *_variant(make)) for key in _keywords(reader))
    about = summary(make) or summary(vars(make)["__init__"])
    about += f" Options: {', '.join(dict.fromkeys(own))}."
    return Contender(
        run,
        f"pymoo's {name}. {about.strip()}",
        constraints=name not in _IGNORE_CONSTRAINTS,
        several_objectives=name in _SEVERAL,
        has_step=name in _WITH_STEP,
        check=check,
    )


def _directions(n_objectives: int, most: int) -> Array:
    """The finest even lattice of reference directions that has at most so many."""
    partitions = 1
    while math.comb(partitions + n_objectives, n_objectives - 1) <= most:
        partitions += 1
    return get_reference_directions("das-dennis", n_objectives, n_partitions=partitions)


def _start(
    name: str, x0: Array, steps: Array, width: Array, region: bool, options: dict[str, Any]
) -> dict[str, Any]:
    """The options that give an algorithm the study's start and step."""
    if name not in _WITH_STEP:
        # A swarm's random first velocities are a share of the box, and would leave the region.
        return {"initial_velocity": "zero"} if region and name == "PSO" else {}
    start: dict[str, Any] = {} if {"initial", "sampling"} & options.keys() else {"x0": x0}
    shares = np.divide(steps, width, out=np.ones(len(x0)), where=width > 0)
    if name == "PatternSearch":
        return {**start, "init_delta": shares / options.get("init_rho", 0.5)}
    if name == "NelderMead":
        return {**start, "init_simplex_scale": shares}
    if "sigma" in options:
        return start
    # pycma bends the outer 5% of a normalised box, which would shrink a start region there.
    normalize = options.get("normalize", not region)
    each = {"CMA_stds": shares if normalize else steps}
    start.update(sigma=1.0, normalize=normalize)
    return {**start, **({"opts": each} if name == "SimpleCMAES" else each)}


def _simplex(algorithm: Any) -> Population:
    """pymoo's own method takes no notice of ``init_simplex_scale``."""
    points = initialize_simplex(algorithm.problem, algorithm.x0.X, algorithm.init_simplex_scale)
    return Population.merge(algorithm.x0, Population.new(X=points))


def _begin_in_region(algorithm: Any, x0: Array, sigma0: Array) -> None:
    for owner in (algorithm, getattr(algorithm, "initialization", algorithm)):
        if hasattr(owner, "sampling"):
            owner.sampling = _StartRegion(x0, sigma0)

    def narrow(algorithm: Any) -> None:
        if algorithm.n_gen == 1:
            algorithm.pop.set("sigma", [sigma0] * len(algorithm.pop))

    if hasattr(algorithm, "sigma_max"):  # The evolution strategies size their steps by the box.
        algorithm.callback = narrow


def adapted(name: str, options: dict[str, Any], objective: Objective, seed: int) -> None:
    """Run one of our algorithms through pymoo."""
    problem = _Counted(objective, objective.lower, objective.upper)
    _minimize(problem, getattr(pymoo_eda, name)(**options), objective, seed)


def _minimize(problem: Problem, algorithm: Algorithm, objective: Objective, seed: int) -> None:
    def answer() -> Any:
        """What ``res.X`` and ``res.F`` would be now."""
        if algorithm.opt is None or not len(algorithm.opt):
            return None
        return algorithm.opt.get("X", "F") if problem.n_obj > 1 else algorithm.opt[0].X

    objective.recommend(answer)
    # This termination replaces pymoo's tolerances, so the whole budget is on offer.
    minimize(problem, algorithm, ("n_eval", objective.budget), seed=seed, copy_algorithm=False)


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
    # Only its variables are read here, whatever our own algorithms make of its objectives.
    single = copy.copy(problem)
    single.n_obj = 1
    variables = Variables.of(single)
    if not np.isfinite(variables.bounds).all():
        raise StudyError("it needs finite bounds xl and xu")
    continuous = variables.names is None and not variables.integrality.any()

    def theirs(points: Array) -> Any:
        return points if continuous else np.array(variables.to_pymoo(variables.nearest(points)))

    def batch(points: Array, source: Any = problem) -> Any:
        # Ask for what pymoo's evaluator does: its constraint wrappers count on that.
        out = source.evaluate(theirs(points), return_values_of=[*"FGH"], return_as_dictionary=True)
        return np.hstack([out[key] for key in "FGH"]) if source.has_constraints() else out["F"]

    def with_exact_objectives(points: Array) -> Array:
        f = np.reshape(exact(theirs(points)), (len(points), -1))
        return np.hstack([f, batch(points)[:, problem.n_obj :]]) if problem.n_constr else f

    lower, upper = variables.bounds.T.copy()
    made = Instance(batch, lower, upper, n_objectives=problem.n_obj)
    made.n_inequalities, made.n_equalities = problem.n_ieq_constr, problem.n_eq_constr
    exact: Any = getattr(problem, "noise_free", None)
    if isinstance(exact, Problem):
        made.noise_free = partial(batch, source=exact)
    elif callable(exact):
        made.noise_free = with_exact_objectives
    elif exact is not None:
        raise StudyError("its noise_free must be a pymoo Problem, or a function of a batch")
    elif getattr(problem, "noisy", False) is True:
        made.noise_free, made.draws = batch, NOISY_DRAWS
    made.optimal_points = partial(_known, problem.pareto_set)
    if problem.n_obj > 1:
        made.known_front = partial(_known_front, problem)
    elif (best := _known(problem.pareto_front)) is not None:
        made.f_opt = float(best.min())
    return made


def _known_front(problem: Any) -> Array | None:
    # Each problem has its own word for how many points it should give.
    words = signature(problem._calc_pareto_front).parameters
    if "ref_dirs" in words:
        finer: dict[str, Any] = {"ref_dirs": _directions(problem.n_obj, _KNOWN_POINTS)}
    else:
        finer = dict.fromkeys({"n_points", "n_pareto_points"} & words.keys(), _KNOWN_POINTS)
    front = _known(partial(problem.pareto_front, **finer))
    return _known(problem.pareto_front) if front is None and finer else front


def _known(ask: Callable[[], Any]) -> Array | None:
    """What a problem knows of its optimum: without a download, and the same every time."""
    load, make, shared = Remote.load, np.random.default_rng, np.random.default_rng(0)

    def stored(remote: Any, *parts: str, **options: Any) -> Any:
        os.stat(os.path.join(remote.folder, *parts))  # Raises unless pymoo has it already.
        return load(remote, *parts, **options)

    def seeded(seed: Any = None) -> Any:  # WFG's fronts are sampled.
        return shared if seed is None else make(seed)

    # Most problems do not know it, and say so in several ways.
    with patched(Remote, "load", stored), patched(np.random, "default_rng", seeded):
        with suppress(Exception):
            found = np.atleast_2d(np.array(ask(), dtype=float))
            return found if np.isfinite(found).any() else None
        return None
