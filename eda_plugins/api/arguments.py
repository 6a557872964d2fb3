"""The arguments of ``minimize``: their types, and how the plainer ones are read."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Array
from eda_plugins.loop.search import Search
from eda_plugins.running.signatures import signature
from eda_plugins.search.box import read_bounds, require_few_enough
from eda_plugins.search.parameters import Parameters

_EVALS_PER_VARIABLE = 1000


class _Executor(Protocol):
    def submit(self, *args: Any, **kwargs: Any) -> Any: ...


class _Pool(Protocol):
    def apply_async(self, *args: Any, **kwargs: Any) -> Any: ...


_Mapper: TypeAlias = Callable[..., Any] | _Executor | _Pool
Workers: TypeAlias = int | _Mapper | tuple[_Mapper, int] | None
OnError: TypeAlias = Literal["raise", "skip"]
FilePath: TypeAlias = str | os.PathLike[str]


class Keywords(TypedDict, total=False):
    """The keywords of ``minimize`` that have no bearing on the type of its result."""

    args: Any
    x0: Any
    max_evals: float | None
    target: float | None
    tol: float | None
    max_seconds: float | None
    seed: int | None
    vectorized: bool
    batch_size: int | None
    jac: Callable[..., Any] | bool | None
    noisy: bool
    common_seeds: bool
    options: Mapping[str, Any] | None
    constraints: Any
    keep_feasible: bool
    equality_tolerance: float
    integrality: ArrayLike | None
    warm_start: Any
    workers: Workers
    eval_timeout: float | None
    on_error: OnError
    callback: Callable[[Search], Any] | None
    progress: bool
    log: FilePath | None
    checkpoint: FilePath | None
    checkpoint_seconds: float | None


def bounds_around(bounds: Any, x0: Any) -> Array:
    """A (low, high) row for each variable. As in SciPy, one pair serves all those of ``x0``."""
    if isinstance(x0, Mapping):
        raise ValueError("x0 is a dict, so bounds must be one too: of Real, Integer and the like")
    if x0 is None:
        return np.column_stack(read_bounds(bounds))
    require_few_enough(size := np.size(x0))
    pairs = np.column_stack(read_bounds([(None, None)] if bounds is None else bounds))
    return np.tile(pairs, (size, 1)) if len(pairs) == 1 else pairs


def budget(max_evals: float | None, bounds: Any) -> float:
    if max_evals is not None:
        return max_evals
    named = isinstance(bounds, Mapping)
    return _EVALS_PER_VARIABLE * len(Parameters.of(bounds).layout().bounds if named else bounds)


def require_seed(fun: Callable[..., Any]) -> None:
    try:
        takes = signature(fun)
    except ValueError:  # a compiled function may not say
        return
    try:
        takes.bind_partial(seed=0)
    except TypeError:
        raise ValueError("with common_seeds, fun must take an argument named seed") from None


def options_with(options: Any, **arguments: Any) -> Any:
    """The options, and those of them that were given as arguments."""
    if not isinstance(options, Mapping | None):
        return options
    given = {name: value for name, value in arguments.items() if value is not None}
    for name in given:
        if options and options.get(name) is not None:
            raise ValueError(f"{name} is given twice: as an argument and in options")
    return {**(options or {}), **given}
