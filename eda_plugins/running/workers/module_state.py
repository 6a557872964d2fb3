"""Notices that a worker's copy of the user's modules holds other data than the caller's.

A worker imports a module afresh, so it misses ``model.CENTRE = 3`` in the script. Copying such data
over would be wrong for what each process must have to itself, such as a scratch folder.
"""

from __future__ import annotations

import hashlib
import inspect
import pickle
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path, PurePath
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

Name = tuple[str, str]
"""Of a module, and of a global in it."""

# Of larger data, only so many items are compared.
_MOST_ITEMS = 10_000
_MOST_NAMED = 5
_OURS = ("eda_plugins", "pymoo_eda", "nevergrad_eda")
_SCALARS = (bool, int, float, complex, str, bytes)


def digests() -> dict[Name, bytes]:
    """Of each global of the user's modules, unless it is empty and so each process's to fill."""
    return {
        (module, name): _digest(value)
        for module in filter(_is_users, list(sys.modules))
        if not goes_by_value(module)
        for name, value in list(vars(sys.modules[module]).items())
        if not (name.startswith("__") or _is_empty(value))
    }


class Comparison:
    """A worker's globals beside the caller's. Make it once the objective has arrived.

    Args:
        theirs: The caller's ``digests``.
        words: The names that the objective's pickled functions use.
    """

    def __init__(self, theirs: dict[Name, bytes], words: set[str]) -> None:
        here = {name: _digest(_value(name)) for name in theirs if name[0] in sys.modules}
        differing = [name for name in here if here[name] != theirs[name]]
        if differing:
            words = words | names_in(_functions_of({module for module, _ in here}))
        self._suspects = {name: here[name] for name in differing if name[1] in words}

    @cached_property
    def caveat(self) -> str:
        """A warning that names what differs, or nothing. Read it after the first call.

        What that call has changed, such as a counter or a cache, is each process's own.
        """
        names = [name for name, old in self._suspects.items() if _digest(_value(name)) == old]
        if not names:
            return ""
        listed = ", ".join(sorted(map(".".join, names))[:_MOST_NAMED])
        return (
            f"a worker has another value of {listed} than this process, as it imports modules "
            "for itself. If that changes fun, pass the value in args"
        )


def names_in(codes: Iterable[CodeType]) -> set[str]:
    """The globals and attributes that this code names."""
    return {name for code in codes for name in (*code.co_names, *names_in(_nested(code)))}


def goes_by_value(module: str) -> bool:
    """Whether cloudpickle sends this module's functions whole, with the globals that they read."""
    whole = {"__main__", "__mp_main__", *cloudpickle.list_registry_pickle_by_value()}
    return any(f"{module}.".startswith(f"{each}.") for each in whole)


def _functions_of(modules: set[str]) -> Iterator[CodeType]:
    for module in modules:
        if (file := _value((module, "__file__"))).endswith(".py"):
            yield from _nested(compile(Path(file).read_bytes(), file, "exec"))


def _nested(code: CodeType) -> list[CodeType]:
    return [each for each in code.co_consts if isinstance(each, CodeType)]


def _value(name: Name) -> Any:
    return getattr(sys.modules.get(name[0]), "__dict__", {}).get(name[1])


def _is_users_class(thing: Any) -> bool:
    return issubclass(type(thing), type) and _is_users(thing.__module__)


def _is_users(module: Any) -> bool:
    if not isinstance(module, str) or module.partition(".")[0] in _OURS:
        return False
    # Not by getattr, which would load a lazy module.
    file = inspect.getattr_static(sys.modules.get(module), "__file__", None)
    return module == "__main__" or (isinstance(file, str) and not _is_installed(file))


@cache
def _is_installed(file: str) -> bool:
    packaged = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return packaged or Path(file).is_relative_to(sysconfig.get_path("stdlib"))


def _is_empty(value: Any) -> bool:
    return value is None or (issubclass(type(value), list | dict | set) and not len(value))


def _digest(value: Any) -> bytes:
    """Of the plain data in ``value``. Any other object counts only by its type."""
    total, items = hashlib.sha256(), [value]
    for item in items:
        kind, inner = type(item), []
        total.update(kind.__name__.encode())
        if kind in _SCALARS or issubclass(kind, PurePath | np.number):
            total.update(pickle.dumps(str(item) if issubclass(kind, PurePath) else item, 4))
        elif kind is np.ndarray and item.dtype.kind in "biufc":
            total.update(item.flat[:: item.size // _MOST_ITEMS + 1].tobytes())
        elif kind is FunctionType:
            total.update(item.__qualname__.encode())
        elif issubclass(kind, list | tuple):
            inner = item
        elif issubclass(kind, dict):
            inner = list(item.items())
        elif kind in (Namespace, SimpleNamespace) or _is_users_class(kind) or _is_users_class(item):
            attributes = getattr(item, "__dict__", {}).items()
            inner = [pair for pair in attributes if not pair[0].startswith("_")]
        items += inner[: _MOST_ITEMS - len(items)]
    return total.digest()
