"""Algorithms from outside this package: where installed ones are, and what is refused."""

from __future__ import annotations

import inspect
import os
import sys
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from eda_plugins.algorithms.base import Algorithm
from eda_plugins.search.options import Option

GROUP = "eda_plugins.algorithms"
# The adapters offer algorithms beside these classes of their own.
RESERVED_NAMES = ("EDA", "EDAOptimizer", "ParametrizedEDA")
# The adapters and studies take options beside these keywords of their own.
_RESERVED_OPTIONS = ("budget", "keep_feasible", "name", "repair", "sampling", "seed")


@cache
def installed() -> dict[str, list[EntryPoint]]:
    """The entry points of each name. It is an error to use a name that has several."""
    found: dict[str, list[EntryPoint]] = {}
    for point in sorted(entry_points(group=GROUP), key=lambda point: (point.name, point.value)):
        found.setdefault(point.name, []).append(point)
    return found


def load(name: str) -> Any:
    """Import the class that a package has installed under this name."""
    point, *others = installed()[name]
    if others:
        raise ValueError(
            f"the algorithm {name!r} is installed twice, as {point.value} and {others[0].value}: "
            "uninstall one"
        )
    try:
        algorithm = point.load()
    except Exception as error:
        raise ValueError(
            f"the algorithm {name!r} is installed as {point.value}, which cannot be imported "
            f"({type(error).__name__}: {error})"
        ) from error
    if getattr(algorithm, "__name__", None) != name:
        raise ValueError(f"the entry point {name} = {point.value!r} must have its class's name")
    return algorithm


def require_complete(algorithm: Any) -> None:
    """Refuse what could not run as an algorithm."""
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise TypeError(
            f"{algorithm!r} is not an algorithm: give a subclass of SimpleEDA or Algorithm, "
            "from eda_plugins.algorithms.base"
        )
    name = algorithm.__name__
    if inspect.isabstract(algorithm):
        raise TypeError(f"{name} must define {', '.join(sorted(algorithm.__abstractmethods__))}")
    options = algorithm.OPTIONS
    if not isinstance(options, tuple | list) or not all(isinstance(o, Option) for o in options):
        raise TypeError(f"{name}.OPTIONS must be a tuple of Option")
    declared = [option.name for option in options]
    for option in declared:
        if option in _RESERVED_OPTIONS:
            raise ValueError(f"{name} cannot have an option {option!r}: that keyword is taken")
    if missing := [option for option in algorithm.NEEDED_OPTIONS if option not in declared]:
        raise TypeError(
            f"{name}.OPTIONS lacks {', '.join(missing)}: begin it with *SimpleEDA.OPTIONS, or "
            "with *common_options(selection_ratio)"
        )


def require_free(algorithm: type[Algorithm], holder: type[Algorithm] | None) -> None:
    """Refuse a class whose name another has, be that registered (``holder``) or installed."""
    name = algorithm.__name__
    if holder is not None:
        owners = [] if _source(holder) == _source(algorithm) else [holder.__module__]
    else:
        package = algorithm.__module__.partition(".")[0]
        modules = [point.module for point in installed().get(name, ())]
        own = any(module.partition(".")[0] == package for module in modules)
        owners = [] if own or _is_loading(algorithm) else modules
    if owners:
        raise ValueError(f"the name {name!r} is taken by {owners[0]}: give the class another")


def _is_loading(algorithm: type[Algorithm]) -> bool:
    """Whether an entry point leads to this class, which it may take from another package."""
    points = installed().get(algorithm.__name__, ())
    return any(getattr(sys.modules.get(p.module), p.attr, None) is algorithm for p in points)


def _source(algorithm: type[Algorithm]) -> str:
    """Its file, as a script may be imported under a second name; in a notebook, its module."""
    file = getattr(sys.modules.get(algorithm.__module__), "__file__", None)
    return os.path.realpath(file) if file else algorithm.__module__
