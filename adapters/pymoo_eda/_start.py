"""Where a run starts: the seed, ``x0``, ``sigma0`` and ``sampling`` in pymoo's forms."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from pymoo.core.individual import Individual

from pymoo_eda import _individuals as individuals
from pymoo_eda._problem import _Problem
from pymoo_eda._variables import Variables

_REGION = ("x0", "sigma0")


def whole_seed(seed: Any) -> Any:
    """pymoo takes whatever seeds a NumPy generator, and the core a whole number."""
    if seed is None or isinstance(seed, Integral):
        return seed
    return int(np.random.default_rng(seed).integers(2**63))


def needs_problem(name: str, value: Any) -> bool:
    """Whether this option can only be read once the problem is known."""
    return name in _REGION and (isinstance(value, Mapping | Individual) or _is_batch(value))


def translate_options(options: dict[str, Any], problem: Any, variables: Variables) -> Any:
    """The options with ``x0`` and ``sigma0`` as the core takes them."""
    options = dict(options)
    x0: Any = options.get("x0")
    if _is_batch(x0):
        options["x0"] = x0[0] if len(x0) == 1 else None
    for name in options.keys() & _REGION:
        value = options[name]
        if value is None and isinstance(problem, _Problem):
            value = getattr(problem.function, name)
        if isinstance(value, Individual):
            value = value.X
        if isinstance(value, Mapping):
            names = variables.names or []
            if unknown := [key for key in value if key not in names]:
                raise ValueError(f"{name} names {unknown[0]!r}, which is not in the problem's vars")
            value = [value.get(key, np.nan) for key in names]
        options[name] = value
    return options


def sampling_of(algorithm: Any) -> Any:
    """The algorithm's ``sampling``. As for pymoo's CMAES, an ``x0`` of several points is one."""
    x0: Any = getattr(algorithm, "x0", None)
    if not _is_batch(x0) or len(x0) == 1:
        return algorithm.sampling
    if algorithm.sampling is not None:
        raise ValueError("x0 holds several points, and so does sampling: give only one of them")
    return x0


def check(algorithm: Any, variables: Variables) -> None:
    """Refuse a ``sampling`` or a ``repair`` that cannot work."""
    if algorithm.repair is not None and not _is_operator(algorithm.repair):
        raise ValueError("repair must be an instance of pymoo's Repair, such as RoundingRepair()")
    sampling = sampling_of(algorithm)
    if sampling is not None and not _is_operator(sampling):
        _read(sampling, variables)


def first_population(algorithm: Any, variables: Variables, limit: int | None) -> list[Individual]:
    """Copies of what ``sampling`` gives, with at most ``limit`` that still need evaluating."""
    given = sampling_of(algorithm)
    if _is_operator(given):
        given = given(
            algorithm.problem,
            algorithm.pop_size,
            random_state=algorithm.random_state,
            algorithm=algorithm,
        )
    members = _read(given, variables)
    unpaid = [row for row, member in enumerate(members) if "F" not in member.evaluated]
    beyond = set() if limit is None else set(unpaid[limit:])
    return [member for row, member in enumerate(members) if row not in beyond]


def _read(given: Any, variables: Variables) -> list[Individual]:
    if isinstance(given, Individual | Mapping):
        given = [given]
    if not isinstance(given, np.ndarray | list | tuple) or not len(given):
        raise ValueError(
            "sampling must be an instance of pymoo's Sampling, such as LHS(), or at least one "
            "point: an array with a row for each, or a Population"
        )
    if np.isscalar(given[0]):
        given = [given]
    members = [
        individuals.untagged_copy(item) if isinstance(item, Individual) else Individual(X=item)
        for item in given
    ]
    try:
        x = variables.to_rows([member.X for member in members])
    except ValueError as error:
        raise ValueError(f"sampling: {error}") from None
    variables.require_inside(x, "a point of sampling")
    for member, point in zip(members, variables.to_pymoo(variables.nearest(x)), strict=True):
        if "F" not in member.evaluated:
            member.X = point
    return members


def _is_operator(value: Any) -> bool:
    return callable(value) and not isinstance(value, type)


def _is_batch(value: Any) -> bool:
    """Whether this is a Population, or an array with a point in each row."""
    if not isinstance(value, np.ndarray) or not value.size:
        return False
    return isinstance(value.flat[0], Individual) or (value.ndim == 2 and value.shape[1] > 1)
