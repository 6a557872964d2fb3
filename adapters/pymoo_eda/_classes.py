"""A class for a name in the core's table, with the signature and docstring of its options."""

from __future__ import annotations

import copyreg
import inspect
import textwrap
from functools import cache
from inspect import Parameter
from typing import Any

from pymoo.core.algorithm import Algorithm as PymooAlgorithm

from eda_plugins import algorithms
from eda_plugins.algorithms.base import Algorithm
from pymoo_eda._algorithm import EDA

_PYMOO_ARGUMENTS = {
    "sampling": "Where to start: a pymoo Sampling, an array of points, or a Population, whose "
    "evaluated members cost nothing.",
    "repair": "A pymoo Repair for every new point. The model learns from the repaired points.",
    "keep_feasible": "A function of one X, whose numbers are at most 0 where the problem may be "
    "evaluated. No other point is handed out.",
    "**kwargs": "What every pymoo algorithm takes, such as `termination`, `seed` and `callback`.",
}


@cache
def class_for(core: type[Algorithm]) -> type[EDA]:
    """The pymoo algorithm that runs this one of the core's."""
    name = core.__name__
    taken = {*vars(PymooAlgorithm()), *dir(EDA)} - {"pop_size"}
    if clashes := [option.name for option in core.OPTIONS if option.name in taken]:
        raise ValueError(
            f"{name}'s option {clashes[0]!r} would hide an attribute of pymoo's Algorithm: "
            "give it another name"
        )

    def __init__(self: EDA, *args: Any, **kwargs: Any) -> None:
        try:
            given = signature.bind(self, *args, **kwargs).arguments
        except TypeError as error:
            raise TypeError(f"{name}(): {error}; give options by name") from None
        del given["self"]
        others = given.pop("kwargs", {})
        super(made, self).__init__(**given, **others)

    # pop_size may come first without its name, as in pymoo's own algorithms.
    defaults = {option.name: option.default for option in core.OPTIONS}
    first = {"pop_size": defaults.pop("pop_size")} if "pop_size" in defaults else {}
    named = {**defaults, "sampling": None, "repair": None, "keep_feasible": None}
    signature = inspect.Signature(
        [
            Parameter("self", Parameter.POSITIONAL_OR_KEYWORD),
            *(Parameter(k, Parameter.POSITIONAL_OR_KEYWORD, default=v) for k, v in first.items()),
            *(Parameter(k, Parameter.KEYWORD_ONLY, default=v) for k, v in named.items()),
            Parameter("kwargs", Parameter.VAR_KEYWORD),
        ]
    )
    vars(__init__)["__signature__"] = signature
    __init__.__qualname__ = f"{name}.__init__"

    arguments = {**{option.name: option.doc for option in core.OPTIONS}, **_PYMOO_ARGUMENTS}
    lines = [
        textwrap.fill(f"{key}: {doc}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        for key, doc in arguments.items()
    ]
    doc = "\n".join([inspect.getdoc(core) or name, "", "Args:", *lines])
    body = {"__init__": __init__, "__doc__": doc, "__module__": "pymoo_eda", "_method": name}
    made: Any = type(name, (EDA,), body)
    if not algorithms.is_ours(name):
        # pickle would only say that pymoo_eda lacks the class, and not what to do about it.
        copyreg.pickle(made, lambda self: (_blank, (name,), self.__getstate__()))
    return made


def _blank(name: str) -> EDA:
    return object.__new__(class_for(algorithms.get(name)))


_blank.__module__ = "pymoo_eda"
