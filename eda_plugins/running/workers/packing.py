"""Pickles an objective for another process."""

from __future__ import annotations

import functools
import io
import pickle
import sys
from contextlib import suppress
from operator import attrgetter
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from eda_plugins.running.objective import Objective
from eda_plugins.running.workers import module_state

_CACHED = type(functools.cache(len))


def pack(objective: Objective) -> bytes:
    """Lambdas, and the functions of a script or a notebook, go by value."""
    content = io.BytesIO()
    pickler = _Pickler(content)
    try:
        pickler.dump(objective)
    except Exception as error:
        raise ValueError(
            f"fun, args and constraints must be pickled to reach another process ({error}): open "
            "files and connections inside fun, or give a ThreadPoolExecutor as workers"
        ) from error
    digests = {}
    with suppress(Exception):  # an odd object that defies inspection must not stop the run
        digests = module_state.digests()
    pickle.dump((digests, module_state.names_in(pickler.code)), content)
    return content.getvalue()


def unpack(content: bytes) -> Objective:
    """The objective, with a ``caveat`` if its modules are not here as they were there."""
    stream = io.BytesIO(content)
    objective = pickle.load(stream)
    with suppress(Exception):
        comparison = module_state.Comparison(*pickle.load(stream))
        objective.caveat = lambda: comparison.caveat
    return objective


class _Pickler(cloudpickle.CloudPickler):
    """Also takes ordinary things that cloudpickle refuses. Caches arrive empty.

    Attributes:
        code: That of the functions that it has met.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.code: list[CodeType] = []

    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is FunctionType:
            self.code.append(thing.__code__)
        if kind is _CACHED and not _is_importable(thing):
            settings = thing.cache_parameters()
            return _cached, (thing.__wrapped__, settings["maxsize"], settings["typed"])
        if kind is functools.cached_property:  # which holds a lock before Python 3.12
            return kind, (thing.func,), {"attrname": thing.attrname}
        try:
            return super().reducer_override(thing)
        except NameError:
            if kind is not FunctionType:
                raise
            # From Python 3.14, an annotation may name what is imported only for type checkers.
            return super().reducer_override(_without_annotations(thing))


def _is_importable(function: Any) -> bool:
    try:
        found = attrgetter(function.__qualname__)(sys.modules[function.__module__])
    except (AttributeError, KeyError):
        return False
    return found is function and not module_state.goes_by_value(function.__module__)


def _cached(function: Any, maxsize: int | None, typed: bool) -> Any:
    return functools.lru_cache(maxsize, typed)(function)


def _without_annotations(function: FunctionType) -> FunctionType:
    bare = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    for name in ("name", "qualname", "module", "doc", "defaults", "kwdefaults", "dict"):
        setattr(bare, f"__{name}__", getattr(function, f"__{name}__"))
    return bare
