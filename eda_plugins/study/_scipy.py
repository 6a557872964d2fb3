"""SciPy's optimisers as contenders, each restarted until the budget is spent."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy
from numpy.lib import NumpyVersion
from scipy import optimize

from ._instance import EQUALITY_TOLERANCE, Array, Evaluation
from ._objective import Contender, Objective
from ._spec import StudyError, unknown

_ENDLESS = 2**31 - 1
# What each method accepts. A descent that ends on the best point so far goes on, more finely, so
# no tolerance ends the search early; tighter ones would only delay the restarts.
_LOCAL: dict[str, dict[str, Any]] = {
    "L-BFGS-B": {"ftol": 0, "gtol": 0, "maxcor": 10, "maxls": 20, "maxfun": _ENDLESS},
    "SLSQP": {"ftol": 1e-10},
    "Powell": {"xtol": 1e-4, "ftol": 1e-14, "maxfev": _ENDLESS},
    "Nelder-Mead": {"xatol": 1e-6, "fatol": math.inf, "adaptive": True, "maxfev": _ENDLESS},
    "COBYQA": {"initial_tr_radius": 1.0, "final_tr_radius": 1e-6, "maxfev": _ENDLESS},
}
_FINER = {
    "Powell": ("xtol", 1e-8),
    "Nelder-Mead": ("xatol", 1e-13),
    "COBYQA": ("final_tr_radius", 1e-11),
}
_SET_BY_THE_STUDY = {"func", "bounds", "args", "rng", "x0", "constraints", "workers", "vectorized"}
# Finite differences, in steps: about the square and the cube root of the rounding error.
_FORWARD, _CENTRAL = 1e-8, 1e-6
# Numbers in one batch of finite differences, so that no D x D matrix is needed.
_BATCH = 1_000_000
# A descent that improves on the best by this share goes on from where it ended.
_WORTH_GOING_ON = 1e-6
# How far inside its constraints SLSQP aims, in steps: first, and at most.
_FIRST_MARGIN, _WIDEST_MARGIN = 1e-10, 1e-4
# COBYQA aims this many margins inside, in the constraints' units: at first its usual tolerance.
_COBYQA_MARGINS = 100
# The radius, in steps, at which COBYQA goes on from its best point.
_REFINING_RADIUS = 1e-3
# The points whose results are kept for it.
_REMEMBERED = 1000
# A smaller value at the start is rather a zero of the objective than its size.
_TINIEST = 1e-20
# SciPy's 15 members a variable would leave differential evolution few generations on most budgets.
_MEMBERS_PER_VARIABLE, _GENERATIONS, _FEWEST_MEMBERS = 15, 200, 20


def optimizer_names() -> list[str]:
    """What may follow ``scipy:``."""
    return [*_LOCAL, *_GLOBAL]


def optimizer(name: str, options: dict[str, Any]) -> Contender:
    """``scipy:name``; ``options`` are the method's own."""
    search: Callable[[_Scaled, dict[str, Any]], None]
    if name == "COBYQA" and NumpyVersion(scipy.__version__) < "1.14.0":
        raise StudyError(f"COBYQA needs SciPy 1.14 or later, and this is {scipy.__version__}")
    if name in _LOCAL:
        defaults = {**_LOCAL[name], "maxiter": _ENDLESS}
        search, known = partial(_descents, name), list(defaults)
        options = {**defaults, **options}
    else:
        parameters = inspect.signature(getattr(optimize, name)).parameters
        search, known = _GLOBAL[name], [key for key in parameters if key not in _SET_BY_THE_STUDY]
    for key in options:
        if key not in known:
            raise unknown("option", key, known)

    def run(objective: Objective, seed: int) -> None:
        problem = _Scaled(objective, np.random.default_rng(seed))
        if not problem.dim:
            objective(objective.lower)
        while problem.dim and objective.evaluations < objective.budget:
            search(problem, options)

    return Contender(
        run,
        f"SciPy's {name}, restarted until the budget is spent. Options: {', '.join(known)}.",
        constraints=name in ("SLSQP", "COBYQA", "differential_evolution"),
        has_step=name != "differential_evolution",
    )


class _Lost(Exception):
    """A descent has met values that are not finite, and cannot go on."""


class _Scaled:
    """The problem in its free variables, measured in steps from the first start."""

    def __init__(self, objective: Objective, rng: np.random.Generator) -> None:
        self.objective, self.rng = objective, rng
        self._origin, steps = objective.start(rng)
        self._free = np.flatnonzero(objective.lower < objective.upper)
        self._steps, self.dim = steps[self._free], len(self._free)
        self.lower, self.upper = self._scaled(objective.lower), self._scaled(objective.upper)
        self.bounds = optimize.Bounds(self.lower, self.upper)
        #: The violation and the value of the best point of all descents.
        self.best = (math.inf, math.inf)
        self._first = [np.zeros(self.dim)]

    def _scaled(self, x: Array) -> Array:
        return (x - self._origin)[self._free] / self._steps

    def start(self) -> Array:
        return self._first.pop() if self._first else self._scaled(self.objective.start(self.rng)[0])

    def finite_bounds(self) -> optimize.Bounds:
        return optimize.Bounds(*map(self._scaled, self.objective.finite_box()))

    def evaluate(self, u: Array) -> Evaluation:
        objective = self.objective
        if self.dim == objective.dim:
            x = self._origin + u * self._steps
        else:
            x = np.tile(self._origin, (*u.shape[:-1], 1))
            x[..., self._free] += u * self._steps
        # Rounding must not carry a point on a bound over it.
        return objective.evaluate(np.minimum(np.maximum(x, objective.lower), objective.upper))

    def value(self, u: Array) -> float:
        if np.isnan(u).any():
            raise _Lost
        return self.evaluate(u).f


class _Slopes:
    """The objective and all constraints as one row, and its finite differences.

    SciPy asks for each part of a point's row apart, so the last row and Jacobian are kept.
    """

    def __init__(self, problem: _Scaled, central: bool) -> None:
        self._problem, self._central = problem, central
        self._at = self._jacobian_at = b""
        self._highest = 0.0

    def _rows(self, u: Array) -> Array:
        results = self._problem.evaluate(u)
        return np.column_stack([results.f, results.g, results.h])

    def row(self, u: Array) -> Array:
        if u.tobytes() != self._at:
            if np.isnan(u).any():
                raise _Lost
            row = self._rows(u[None])[0]
            self._finite = np.isfinite(row)
            self._highest = np.max(abs(row), where=self._finite, initial=self._highest)
            # A line search can back away from a high value, but not from an infinite one.
            self._row = np.where(self._finite, row, np.sign(row) * (2 * self._highest + 1))
            self._at = u.tobytes()
        return self._row

    def jacobian(self, u: Array) -> Array:
        if u.tobytes() != self._jacobian_at:
            row = self.row(u)
            self._jacobian = np.zeros((len(row), len(u)))
            if self._finite.any():
                parts = np.array_split(np.arange(len(u)), min(len(u), 1 + len(u) ** 2 // _BATCH))
                slopes = np.concatenate([self._differences(u, row, part) for part in parts]).T
                np.copyto(self._jacobian, slopes, where=np.isfinite(slopes) & self._finite[:, None])
            self._jacobian_at = u.tobytes()
        return self._jacobian

    def _differences(self, u: Array, row: Array, part: Any) -> Array:
        def rows_at(values: Array) -> Array:
            points = np.tile(u, (len(part), 1))
            points[np.arange(len(part)), part] = values
            return self._rows(points)

        at, lower, upper = u[part], self._problem.lower[part], self._problem.upper[part]
        size = (_CENTRAL if self._central else _FORWARD) * np.maximum(1.0, abs(at))
        if self._central:
            ahead, behind = np.minimum(at + size, upper), np.maximum(at - size, lower)
            return (rows_at(ahead) - rows_at(behind)) / (ahead - behind)[:, None]
        ahead = np.where(at + size <= upper, at + size, at - size)
        return (rows_at(ahead) - row) / (ahead - at)[:, None]


def _descents(method: str, problem: _Scaled, options: dict[str, Any]) -> None:
    """Descend from a new start. While that improves on the best, go on with more precision."""
    u, finer, margin = problem.start(), False, _FIRST_MARGIN
    with suppress(_Lost):
        while True:
            if method == "COBYQA":
                u, key = _cobyqa(problem, u, options, finer, margin)
            elif method in _FINER:
                u, key = _direct_search(method, problem, u, options, finer)
            else:
                u, key = _descend(method, problem, u, options, finer, margin)
            violation, value = problem.best
            problem.best = min(problem.best, key)
            if key[0] and margin < _WIDEST_MARGIN and (violation or key[1] < value):
                margin *= 100  # It may have ended just outside.
            elif key[0] or not (violation or key[1] < value - _WORTH_GOING_ON * abs(value)):
                return
            finer = True


_Ending = tuple[Array, tuple[float, float]]


def _tightened(method: str, options: dict[str, Any]) -> dict[str, Any]:
    name, tolerance = _FINER[method]
    return {**options, name: min(options[name], tolerance)}


def _cobyqa(
    problem: _Scaled, u: Array, options: dict[str, Any], finer: bool, margin: float
) -> _Ending:
    if finer:
        # From a whole step away, it would only repeat the descent that has just ended.
        radius = min(options["initial_tr_radius"], _REFINING_RADIUS)
        options = {**_tightened("COBYQA", options), "initial_tr_radius": radius}

    # It asks again for the constraints of the points in its model, which must cost nothing.
    @lru_cache(maxsize=_REMEMBERED)
    def evaluated(point: bytes) -> Evaluation:
        return problem.evaluate(np.frombuffer(point))

    def at(u: Array) -> Evaluation:
        if np.isnan(u).any():
            raise _Lost
        return evaluated(u.tobytes())

    # It takes the slopes of a tiny objective for zero.
    unit = size if _TINIEST < (size := abs(at(u).f)) < 1 else 1.0
    # What it takes for feasible is then strictly so.
    inside = _COBYQA_MARGINS * margin
    constraints = []
    if problem.objective.n_inequalities:
        constraints.append(optimize.NonlinearConstraint(lambda u: at(u).g, -np.inf, -inside))
    if problem.objective.n_constraints > problem.objective.n_inequalities:
        constraints.append(optimize.NonlinearConstraint(lambda u: at(u).h, 0.0, 0.0))
    u = optimize.minimize(
        lambda u: at(u).f / unit,
        u,
        method="COBYQA",
        bounds=problem.bounds,
        constraints=constraints,
        options={**options, "feasibility_tol": inside},
    ).x
    if not math.isfinite((end := at(u)).f):
        raise _Lost
    return u, (end.violation, end.f)


def _direct_search(
    method: str, problem: _Scaled, u: Array, options: dict[str, Any], finer: bool
) -> _Ending:
    options = _tightened(method, options) if finer else options
    if method == "Nelder-Mead":
        inward = np.where(u - problem.lower > problem.upper - u, -1.0, 1.0)
        options = {**options, "initial_simplex": np.vstack([u, u + np.diag(inward)])}
    end = optimize.minimize(problem.value, u, method=method, bounds=problem.bounds, options=options)
    if not math.isfinite(end.fun):
        raise _Lost
    return end.x, (0.0, float(end.fun))


def _descend(
    method: str, problem: _Scaled, u: Array, options: dict[str, Any], central: bool, margin: float
) -> _Ending:
    slopes = _Slopes(problem, central)
    # Both methods take the gradient for their first step, so the objective is scaled to move each
    # variable by about a step. Each constraint gets a slope of 1.
    lengths = np.linalg.norm(slopes.jacobian(u), axis=1)
    scale = 1 / np.where(lengths > 0, lengths, 1.0)
    scale[0] *= math.sqrt(problem.dim)
    first_h = 1 + problem.objective.n_inequalities
    # An equality is a band, whose edge may hold the optimum: its column serves twice.
    equalities = np.arange(first_h, len(scale))
    columns = np.concatenate([np.arange(1, len(scale)), equalities])
    factors = np.concatenate([-scale[1:], scale[equalities]])
    band = EQUALITY_TOLERANCE * scale[columns]
    offsets = np.where(columns < first_h, -margin, np.maximum(band - margin, band / 2))
    inequalities = {
        "type": "ineq",
        "fun": lambda u: factors * slopes.row(u)[columns] + offsets,
        "jac": lambda u: factors[:, None] * slopes.jacobian(u)[columns],
    }
    u = optimize.minimize(
        lambda u: scale[0] * slopes.row(u)[0],
        u,
        jac=lambda u: scale[0] * slopes.jacobian(u)[0],
        method=method,
        bounds=problem.bounds,
        constraints=[inequalities] if len(columns) else [],
        options=options,
    ).x.clip(problem.lower, problem.upper)
    row = slopes.row(u)
    return u, (Evaluation(row[0], row[1:first_h], row[first_h:]).violation, row[0])


def _evolve(problem: _Scaled, options: dict[str, Any]) -> None:
    objective, bounds = problem.objective, problem.finite_bounds()
    settings = {"maxiter": _ENDLESS, "tol": 1e-13, "polish": False, **options}
    members = options.get("popsize", _MEMBERS_PER_VARIABLE) * problem.dim
    if "popsize" not in options:
        members = min(members, objective.budget // _GENERATIONS)
        members = max(members, _FEWEST_MEMBERS)
    if objective.x0 is not None:
        settings.setdefault("init", problem.rng.standard_normal((members, problem.dim)))
    elif "popsize" not in options:
        settings.setdefault(
            "init", problem.rng.uniform(bounds.lb, bounds.ub, (members, problem.dim))
        )
    # SciPy asks for a point's constraints first, and later for its value if it is feasible.
    known: dict[bytes, float] = {}

    def constraints(u: Array) -> Array:
        results = problem.evaluate(u)
        if len(known) > 2 * members:
            del known[next(iter(known))]
        known[u.tobytes()] = results.f
        return results.constraints

    def value(u: Array) -> float:
        return known[u.tobytes()] if known and u.tobytes() in known else problem.value(u)

    if objective.n_constraints:
        settings["constraints"] = optimize.NonlinearConstraint(constraints, -np.inf, 0.0)
    optimize.differential_evolution(value, bounds, seed=problem.rng, **settings)


def _anneal(problem: _Scaled, options: dict[str, Any]) -> None:
    bounds, slopes = problem.finite_bounds(), _Slopes(problem, central=False)
    descent = {
        "method": "L-BFGS-B",
        "jac": lambda u: slopes.jacobian(u)[0],
        "bounds": bounds,
        "options": _LOCAL["L-BFGS-B"],
    }
    settings = {"maxfun": _ENDLESS, "minimizer_kwargs": descent, "x0": problem.start(), **options}
    with suppress(_Lost):
        optimize.dual_annealing(lambda u: slopes.row(u)[0], bounds, seed=problem.rng, **settings)


_GLOBAL: dict[str, Callable[[_Scaled, dict[str, Any]], None]] = {
    "differential_evolution": _evolve,
    "dual_annealing": _anneal,
}
