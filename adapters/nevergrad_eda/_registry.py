"""Keeps nevergrad's registry in step with the core's table of algorithms."""

from __future__ import annotations

import inspect
import warnings

from nevergrad.optimization.base import registry

from eda_plugins import algorithms
from nevergrad_eda._configured import ParametrizedEDA

OFFERED: dict[str, ParametrizedEDA] = {}
"""Each algorithm with its defaults."""


def offer(name: str) -> None:
    """Put an algorithm in the registry, with its own help text."""
    if name not in OFFERED:
        taken = name in registry
        OFFERED[name] = ParametrizedEDA(name).set_name(name, register=not taken)
        if taken:
            warnings.warn(
                f"nevergrad's registry has a {name!r} of its own, and keeps it: use "
                f"nevergrad_eda.{name}, or give the class another name",
                RuntimeWarning,
                stacklevel=3,
            )
    # An installed one is not imported yet: it may be broken, or be importing this package.
    if algorithms.is_loaded(name):
        core = algorithms.get(name)
        lines = [f"    {option.name}={option.default!r}: {option.doc}" for option in core.OPTIONS]
        heading = f'Options, set with ParametrizedEDA("{name}", ...):'
        OFFERED[name].__doc__ = "\n".join([inspect.getdoc(core) or name, "", heading, *lines])
