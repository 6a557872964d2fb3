"""Notices that a worker's copy of the user's modules holds other data than the caller's.

A worker imports a module afresh, so it misses ``model.CENTRE = 3`` in the script. Copying such data
over would be wrong for what each process must have to itself, such as a scratch folder.
"""

from __future__ import annotations

import dis
import hashlib
import inspect
import pickle
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

Name = tuple[str, str]
"""Of a module, and of a global in it."""

# Of larger data, only so many items are compared.
_MOST_ITEMS = 10_000
_MOST_NAMED = 5
_SCALARS = (bool, int, float, complex, str, bytes)


def read_by(code: list[Any]) -> dict[Name, bytes]:
    """A digest of each global of the user's modules that these functions and classes may read."""
    found: dict[Name, Any] = {}
    assigned: set[str] = set()
    waiting, seen = list(code), {}
    while waiting:
        if id(thing := waiting.pop()) in seen:
            continue
        seen[id(thing)] = thing
        waiting += _parts(thing)
        if type(thing) is FunctionType and _is_users(thing.__globals__.get("__name__")):
            reached = dict(_globals_of(thing, assigned))
            found.update(reached)
            waiting += reached.values()
        elif _is_users_class(thing) and _value((thing.__module__, thing.__name__)) is thing:
            found[thing.__module__, thing.__name__] = thing
    # What the code assigns itself, or what is still empty, is each process's own to fill.
    return {
        name: _digest(value)
        for name, value in found.items()
        if not (goes_by_value(name[0]) or name[1] in assigned or _is_empty(value))
    }


def caveat(digests: dict[Name, bytes]) -> str:
    """A warning that names what is otherwise in this process; empty if all is the same."""
    differing = sorted(
        ".".join(name)
        for name, digest in digests.items()
        if name[0] in sys.modules and _digest(_value(name)) != digest
    )
    if not differing:
        return ""
    return (
        f"a worker has another value of {', '.join(differing[:_MOST_NAMED])} than this process, "
        "as it imports modules for itself. If that changes fun, pass the value in args"
    )


def goes_by_value(module: str) -> bool:
    """Whether cloudpickle sends this module's functions whole, with the globals that they read."""
    whole = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return any(f"{module}.".startswith(f"{each}.") for each in whole)


def _value(name: Name) -> Any:
    return getattr(sys.modules.get(name[0]), "__dict__", {}).get(name[1])


def _globals_of(function: FunctionType, assigned: set[str]) -> Iterator[tuple[Name, Any]]:
    """What its names stand for, in its own module and in those that it names in turn."""
    names: set[str] = set()
    codes = [function.__code__]
    for code in codes:
        names.update(code.co_names)
        assigned.update(
            op.argval for op in dis.get_instructions(code) if op.opname == "STORE_GLOBAL"
        )
        codes += [each for each in code.co_consts if isinstance(each, CodeType)]
    enclosed = [each for each in _enclosed(function) if type(each) is ModuleType]
    spaces = [function.__globals__, *(vars(each) for each in enclosed if _is_users(each.__name__))]
    for space in spaces:
        for name in names & space.keys():
            if type(value := space[name]) is not ModuleType:
                if not name.startswith("__"):
                    yield (space["__name__"], name), value
            elif _is_users(value.__name__) and not any(vars(value) is each for each in spaces):
                spaces.append(vars(value))


def _enclosed(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty one
            yield cell.cell_contents


def _parts(thing: Any) -> list[Any]:
    """The code that runs when ``thing`` is used."""
    if _is_users_class(thing):
        return [*vars(thing).values(), *thing.__bases__]
    if type(thing) is FunctionType:
        return list(_enclosed(thing))
    if type(thing) is property:
        return [thing.fget]
    if type(thing) is partial:
        return [thing.func]
    if type(thing) in (staticmethod, classmethod):
        return [thing.__func__]
    return [type(thing), inspect.getattr_static(thing, "__wrapped__", None)]


def _is_users_class(thing: Any) -> bool:
    return issubclass(type(thing), type) and _is_users(thing.__module__)


def _is_users(module: Any) -> bool:
    if not isinstance(module, str) or module.partition(".")[0] == "eda_plugins":
        return False
    file = _value((module, "__file__"))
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
