"""``minimize``: drives a search on a plain function."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Array
from eda_plugins.loop.search import Batch, Search
from eda_plugins.running.constraints import Constraints
from eda_plugins.running.interrupts import Interrupts
from eda_plugins.running.log import Log
from eda_plugins.running.losses import Loss
from eda_plugins.running.monitor import Monitor
from eda_plugins.running.objective import Objective, with_seed
from eda_plugins.running.saver import Saver
from eda_plugins.running.screen import Screen
from eda_plugins.running.signatures import signature
from eda_plugins.running.starting import start
from eda_plugins.running.workers.base import Evaluator
from eda_plugins.running.workers.choice import evaluator_for
from eda_plugins.search.box import read_bounds, require_few_enough
from eda_plugins.search.options import Option, at_least, flag, number, one_of
from eda_plugins.search.parameters import Parameters

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# How the message of a run that was cut short begins.
INTERRUPTED = "Interrupted."
STOPPED_BY_CALLBACK = "The callback stopped the run."

_EVALS_PER_VARIABLE = 1000

_TOLERANCE = Option("equality_tolerance", 1e-4, "As in pymoo.", at_least(0))
_KEEP = Option("keep_feasible", False, "Whether fun is kept within the constraints.", flag)
_COMMON_SEEDS = Option("common_seeds", False, "Whether fun is given a seed.", flag)
_ON_ERROR = Option("on_error", "raise", "What an exception does.", one_of("raise", "skip"))
_TARGET = Option("target", None, "A value that is good enough.", at_least(-math.inf))
_MAX_SECONDS = Option("max_seconds", None, "The limit of time.", at_least(0))
_EVAL_TIMEOUT = Option("eval_timeout", None, "The limit of time for one call.", number(0))
_SAVE_SECONDS = Option("checkpoint_seconds", None, "Between two saves.", at_least(-math.inf))


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    method: str = "AutoEDA",
    *,
    args: Any = (),
    x0: Any = None,
    max_evals: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    max_seconds: float | None = None,
    seed: int | None = None,
    vectorized: bool = False,
    n_objectives: int = 1,
    jac: Any = None,
    noisy: bool = False,
    common_seeds: bool = False,
    options: Mapping[str, Any] | None = None,
    constraints: Any = None,
    keep_feasible: bool = False,
    equality_tolerance: float = _TOLERANCE.default,
    integrality: ArrayLike | None = None,
    warm_start: Any = None,
    workers: Any = 1,
    eval_timeout: float | None = None,
    on_error: str = "raise",
    callback: Callable[[Search], Any] | None = None,
    progress: bool = False,
    log: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_seconds: float | None = None,
) -> OptimizeResult:
    """Minimise ``fun`` within ``bounds``. Ctrl-C returns the best point so far.

    >>> result = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 10, max_evals=3000, seed=1)
    >>> result.fun < 1e-6
    True

    If ``fun`` raises, the checkpoint is written and the exception goes on to the caller, with the
    result so far as its ``partial_result``.

    Args:
        fun: Maps a point of shape (D,) to a number.
        bounds: A (low, high) pair for each variable, or a ``scipy.optimize.Bounds``. None or an
            infinity leaves a side open. With ``x0``, one pair serves all variables, and they may
            be left out. Or a dict of ``Real``, ``Integer``, ``Choice`` and ``Permutation``: points
            are then dicts with the same names.
        method: The algorithm's name.
        args: Further arguments of ``fun``, after the point.
        x0: A point to evaluate first and to start around.
        max_evals: The budget; by default 1000 for each variable.
        target: Stop at a feasible point with this value or less.
        tol: Stop once the run has converged, and has long gained no more than this, relative to a
            value above 1. By default the whole budget is spent.
        max_seconds: Stop after this time.
        seed: Seeds the search's private generator.
        vectorized: Whether ``fun`` and ``constraints`` take a batch of shape (n, D), a point a row.
        n_objectives: How many numbers ``fun`` returns for a point. With several, the result's
            ``x`` and ``fun`` have a row for each point of the front.
        jac: A function that returns the gradient, or True if ``fun`` returns (value, gradient).
        noisy: Declares that repeats of a point give different values.
        common_seeds: Whether ``fun`` takes a whole number as ``seed=``. The points of a generation
            get the same one, so that they are compared on the same luck. It implies ``noisy``.
        options: The algorithm's options, ``sigma0`` among them.
        constraints: A function whose values are at most zero where a point is feasible; SciPy's
            ``LinearConstraint``, ``NonlinearConstraint`` or dict; True if ``fun`` returns
            (value, such values); or a list of these.
        keep_feasible: Whether ``fun`` must never be called where a constraint is broken.
        equality_tolerance: By how much an equality may be off.
        integrality: True for variables that must be whole numbers; one flag, or one each.
        warm_start: Earlier evaluations: (points, values), (points, values, violations) or a log.
        workers: A number of processes (-1 for all cores), a map-like callable, an executor or a
            Dask ``Client``; or a pair of one of the last three and its number of workers.
        eval_timeout: The seconds after which an evaluation is given up and counts as NaN.
        on_error: With "skip", a point at which ``fun`` raises has failed, and the run goes on.
        callback: Called with the ``Search`` after each generation. Stops the run by returning True
            or raising StopIteration.
        progress: Whether to show a progress bar.
        log: A CSV file to which each evaluation is appended.
        checkpoint: A file to save the search to, and to resume from if it exists. Only the first
            save must succeed; a later one that fails gives a warning.
        checkpoint_seconds: The time between two saves. By default a hundred times what a save
            takes, and at most a minute.

    Returns:
        ``x``, ``fun``, ``constr_violation`` and ``violated`` of the best point; ``converged``,
        ``history``, ``optima``, ``importance``, ``active`` and ``model``; ``nfev``, ``nit``,
        ``nlost``, ``nerrors`` and ``first_error``; ``message``; and ``success``: False after
        Ctrl-C, or without a feasible finite value.
    """
    for name, function in (("callback", callback), ("fun", fun)):
        if not callable(function) and (function is not None or name == "fun"):
            raise ValueError(f"{name} must be a function, not a {type(function).__name__}")
    if not (callable(jac) or jac is None or isinstance(jac, bool)):
        raise ValueError(f"jac must be a function or True, not {jac!r}")
    for name, value, what, remedy in (
        ("target", target, "the value", "use a callback"),
        ("tol", tol, "for the value", "use a callback"),
        ("jac", jac or None, "the gradient", "leave it out"),
    ):
        if value is not None and n_objectives != 1:
            raise ValueError(f"{name} is {what} of one objective: with several, {remedy}")
    if common_seeds := _COMMON_SEEDS.accept(common_seeds):
        _require_seed(fun.fun if isinstance(fun, Residuals) else fun)
    options = _with(options, x0=x0, tol=tol, noisy=noisy or None)
    if common_seeds and isinstance(options, Mapping):
        options = {**options, "noisy": True}
    named = isinstance(bounds, Mapping)
    settings: dict[str, Any] = {"seed": seed, "options": options, "integrality": integrality}
    bounds = bounds if named else bounds_around(bounds, x0)
    search = Search(
        method, bounds, n_objectives=n_objectives, max_evals=_budget(max_evals, bounds), **settings
    )
    space = search._space
    limits = Constraints(
        constraints, space.dim, _TOLERANCE.accept(equality_tolerance), _KEEP.accept(keep_feasible)
    )
    if named and any(limits.are_linear):
        raise ValueError("with named parameters, give a constraint as a function of their dict")
    limits.require_room(space.lower, space.upper)
    objective = Objective(
        fun.fun if isinstance(fun, Residuals) else fun,
        args if isinstance(args, tuple) else (args,),
        limits.functions,
        vectorized,
        search.n_objectives,
        search._parameters,
        jac,
        limits.jacobians if jac and not named else None,
        fun.loss if isinstance(fun, Residuals) else None,
        skips_errors=_ON_ERROR.accept(on_error) == "skip",
        seeded=common_seeds,
    )
    saver = Saver(checkpoint, _SAVE_SECONDS.accept(checkpoint_seconds))
    watched = Interrupts(saving=checkpoint is not None), saver, Log(log, search)
    monitor = Monitor(
        search, limits, *watched, _TARGET.accept(target), _MAX_SECONDS.accept(max_seconds)
    )
    eval_timeout = _EVAL_TIMEOUT.accept(eval_timeout)

    with saver:
        start(monitor, objective, warm_start)
        saver.save(monitor.search)  # a path that cannot be written fails now, not hours later
        evaluator = evaluator_for(workers, objective, eval_timeout, monitor.deadline)
        return _conclude(monitor, evaluator, callback, progress)


@dataclass
class Residuals:
    """What ``least_squares`` gives as ``fun``."""

    fun: Callable[..., Any]
    loss: Loss

    def __call__(self, *args: Any) -> Any:
        return self.fun(*args)


def bounds_around(bounds: Any, x0: Any) -> Array:
    """A (low, high) row for each variable. As in SciPy, one pair serves all those of ``x0``."""
    if isinstance(x0, Mapping):
        raise ValueError("x0 is a dict, so bounds must be one too: of Real, Integer and the like")
    if x0 is None:
        return np.column_stack(read_bounds(bounds))
    require_few_enough(size := np.size(x0))
    pairs = np.column_stack(read_bounds([(None, None)] if bounds is None else bounds))
    return np.tile(pairs, (size, 1)) if len(pairs) == 1 else pairs


def _budget(max_evals: float | None, bounds: Any) -> float:
    if max_evals is not None:
        return max_evals
    named = isinstance(bounds, Mapping)
    return _EVALS_PER_VARIABLE * len(Parameters.of(bounds).layout().bounds if named else bounds)


def _require_seed(fun: Callable[..., Any]) -> None:
    try:
        takes = signature(fun)
    except ValueError:  # a compiled function may not say
        return
    try:
        takes.bind_partial(seed=0)
    except TypeError:
        raise ValueError("with common_seeds, fun must take an argument named seed") from None


def _with(options: Any, **arguments: Any) -> Any:
    """The options, and those of them that were given as arguments."""
    if not isinstance(options, Mapping | None):
        return options
    given = {name: value for name, value in arguments.items() if value is not None}
    for name in given:
        if options and options.get(name) is not None:
            raise ValueError(f"{name} is given twice: as an argument and in options")
    return {**(options or {}), **given}


def _conclude(
    monitor: Monitor, evaluator: Evaluator, callback: Callable[[Search], Any] | None, progress: bool
) -> OptimizeResult:
    """Run, save and hand over the result, however the run ends."""
    from eda_plugins.running.result import result_of

    # The saver is closed first, as a SIGTERM that was held back then ends the process.
    with monitor.interrupts, closing(monitor.saver):
        try:
            try:
                with closing(evaluator), monitor.progress_bar(progress):
                    message = _run(monitor, evaluator, callback)
            finally:
                monitor.saver.save_last(monitor.search)
            return result_of(monitor, message, finished=True)
        except KeyboardInterrupt:
            return result_of(monitor, INTERRUPTED, finished=False)
        except BaseException as error:
            partial = result_of(monitor, f"Stopped by {error!r}.", finished=False)
            vars(error)["partial_result"] = partial
            raise


def _run(monitor: Monitor, evaluator: Evaluator, callback: Callable[[Search], Any] | None) -> str:
    """Evaluate generation after generation, and return what ended that."""
    search, limits, objective = monitor.search, monitor.constraints, evaluator.objective
    screen = Screen(partial(_outside, limits, objective)) if limits.are_kept else None
    while (message := monitor.limit_reached()) is None:
        batch = _next_batch(search, evaluator.count)
        if screen and not len((batch := screen.sift(search, batch)).ids):
            with monitor.interrupts.allowed():
                if screen.is_stuck(search):
                    return "No further point within the constraints was found."
            continue
        told = search.n_evals + len(batch.ids)
        if objective.seeded:
            batch = Batch(batch.ids, with_seed(batch.x, _common_seed(search)))
        evaluator.evaluate(batch, monitor)
        monitor.keep_up()
        with monitor.interrupts.allowed():
            if callback is not None and search.n_evals == told and _wants_stop(callback, search):
                return STOPPED_BY_CALLBACK
    return message


def _common_seed(search: Search) -> int:
    """The seed of the points that are being compared. A resumed run gets the same."""
    # The generator's increment is set by the run's seed, and never changes.
    stream = search._run.rng.bit_generator.state["state"]["inc"]
    return int(np.random.default_rng([stream, search._algorithm.comparison()]).integers(2**31))


def _outside(limits: Constraints, objective: Objective, x: Array) -> tuple[Array, Array]:
    plain = replace(objective, skips_errors=False)
    parts = [plain.constraint_values(rows) for rows in ([x] if plain.vectorized else x[:, None])]
    values = [
        None if rows[0] is None else np.concatenate(rows) for rows in zip(*parts, strict=True)
    ]
    return limits.outside(values)


def _next_batch(search: Search, workers: int) -> Batch:
    """What is left of a generation, or a new one with spares for the workers that would idle."""
    assert search.max_evals is not None
    ids, x = search._pending()
    left = search.max_evals - search.n_evals
    if len(ids):
        return Batch(ids[:left], x[:left])
    ids, x = search._ask()
    if (idle := min(workers, left) - len(ids)) <= 0:
        return Batch(ids, x)
    spare_ids, spares = search._ask(idle)
    # The ledger would guess their number from the largest generation so far.
    search._ledger.workers = workers
    return Batch(np.concatenate([ids, spare_ids]), np.concatenate([x, spares]))


def _wants_stop(callback: Callable[[Search], Any], search: Search) -> bool:
    try:
        answer = callback(search)
    except StopIteration:
        return True
    # Only a real True: `lambda search: file.write(...)` returns a number.
    return isinstance(answer, bool | np.bool_) and bool(answer)
