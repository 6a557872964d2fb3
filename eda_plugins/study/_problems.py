"""From a problem's spec to an instance: ours, a framework's or the user's."""

from __future__ import annotations

import copy
import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .. import problems
from ._objective import Array, Instance
from ._spec import Spec, StudyError, check_options, framework, framework_names, load, spelling

_DIM_NAMES = ("dim", "n_var", "dimension")
_DESCRIPTION = ("bounds", "vectorized", "f_opt", "x0", "sigma0")


def canonical(spec: Spec) -> Spec:
    """The spec with a known name in its own letter case."""
    if spec.given is not None:
        return spec
    if spec.prefix.lower() in framework_names():
        return replace(spec, prefix=spec.prefix.lower(), name=spec.name.lower())
    if is_ours(spec):
        remedy = "see `eda-plugins list problems`; your own is written module:name"
        prefix, _, name = spelling("problem", spec.head, problems.names(), remedy).rpartition(":")
        return replace(spec, prefix=prefix, name=name)
    return spec


def is_ours(spec: Spec) -> bool:
    """Whether `eda_plugins.problems` is the one to build it."""
    suites = {name.rpartition(":")[0] for name in problems.names()}
    return spec.given is None and spec.prefix.lower() in {"", *suites}


def build(spec: Spec, dim: int | None, data: str | None) -> Instance:
    """A fresh instance. A problem of fixed size keeps that size, whatever ``dim`` says."""
    if is_ours(spec):
        made = problems.get(spec.head, dim, data=data, **spec.options)
    elif spec.given is None and spec.prefix in framework_names():
        made = framework(spec.prefix).named_problem(spec.name, dim, spec.options)
    else:
        made = _users(load(spec), dim, spec.options)
    instance = _convert(made, dim)
    if instance is None:
        raise StudyError(
            f"a {type(made).__name__} is not a problem: give a pymoo Problem, a nevergrad "
            "ExperimentFunction, or a function with bounds"
        )
    if not np.all(instance.lower <= instance.upper):
        raise StudyError("every lower bound must be at most its upper bound")
    boxed = np.isfinite(instance.upper - instance.lower).all()
    if not boxed and (instance.x0 is None or instance.sigma0 is None):
        raise StudyError("it needs finite bounds, or x0 and sigma0 to say where to start")
    return instance


def fingerprint(spec: Spec, instance: Instance) -> str:
    """Tells instances apart without evaluating them; single precision hides rounding."""
    digest = hashlib.sha256(spec.text.encode())
    for part in (instance.lower, instance.upper, instance.x_opt, instance.x0, instance.sigma0):
        if part is not None:
            with np.errstate(over="ignore"):
                digest.update(np.asarray(part, dtype="<f4").tobytes())
    text = digest.hexdigest()[:12]
    # A spreadsheet would round what looks like a number.
    return f"f{text[1:]}" if re.fullmatch(r"\d+(e\d{1,3})?", text) else text


def _framework_of(thing: Any) -> str | None:
    packages = {base.__module__.partition(".")[0] for base in type(thing).__mro__}
    return next((name for name in framework_names() if name in packages), None)


def _convert(made: Any, dim: int | None) -> Instance | None:
    if isinstance(made, Instance):
        return made
    if isinstance(made, problems.Problem):
        known = (made.f_opt, made.x_opt, made.x0, made.sigma0, made.official)
        return Instance(made, made.lower, made.upper, *known, getattr(made, "noise_free", None))
    if owner := _framework_of(made):
        return _convert(framework(owner).instance(made), dim)
    if isinstance(made, tuple) and len(made) == 2 and callable(made[0]):
        return _plain(made[0], dim, bounds=made[1])
    return _plain(made, dim) if callable(made) and hasattr(made, "bounds") else None


def _users(found: Any, dim: int | None, options: dict[str, Any]) -> Any:
    """The user's problem, made first if ``found`` is a class or a factory."""
    if not inspect.isclass(found):
        # Workers are reused, and what one run does to the object must not reach the next.
        with suppress(Exception):
            found = copy.deepcopy(found)
        if isinstance(found, problems.Problem) or _framework_of(found) or not callable(found):
            if options:
                raise StudyError("it is already built and takes no options")
            return found
        if "bounds" in options or hasattr(found, "bounds"):
            return _plain(found, dim, **options)
    signature = inspect.signature(found)
    names = [name for name in _DIM_NAMES if name in signature.parameters]
    if dim is not None and names:
        options = {names[0]: dim, **options}
    try:
        signature.bind(**options)
    except TypeError as error:
        if names and dim is None:
            raise StudyError("give its size with --dim") from None
        hint = "" if inspect.isclass(found) else "; a plain function needs (bounds=(low, high))"
        raise StudyError(f"cannot build it: {error}{hint}") from None
    return found(**options)


def _plain(function: Callable[..., Any], dim: int | None, /, **options: Any) -> Instance:
    """A function of one point, described by options or by its attributes of the same names."""
    check_options(options, function, also=_DESCRIPTION, skip=1)
    bounds, vectorized, f_opt, x0, sigma0 = (
        options.pop(name, getattr(function, name, None)) for name in _DESCRIPTION
    )
    lower, upper = _box(bounds, dim)

    def batch(points: Array) -> Any:
        results = [function(part, **options) for part in ([points] if vectorized else points)]
        # NumPy would read None as NaN, and the whole budget would go on a missing return.
        if any(result is None for result in results):
            raise ValueError("the function returned None: return a number, or NaN for a failure")
        return results[0] if vectorized else results

    def vector(name: str, value: Any) -> Array | None:
        if value is not None and np.shape(value) not in ((), lower.shape):
            raise StudyError(f"{name} must be one number or {len(lower)}")
        return None if value is None else np.full(len(lower), value, dtype=float)

    f_opt = None if f_opt is None else float(f_opt)
    return Instance(batch, lower, upper, f_opt, None, vector("x0", x0), vector("sigma0", sigma0))


def _box(bounds: Any, dim: int | None) -> tuple[Array, Array]:
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        bounds = bounds[0] if len(bounds) == 1 else bounds
    try:
        pairs = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape == (2,):
        if dim is None:
            raise StudyError("one pair of bounds does not give its size: add --dim")
        pairs = np.tile(pairs, (dim, 1))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise StudyError("bounds must be (low, high), or one such pair for each variable")
    pairs = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)  # None means no bound.
    return pairs[:, 0].copy(), pairs[:, 1].copy()
