"""The types by which a checker tells points that are arrays from points that are dicts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias

from typing_extensions import TypeVar

from eda_plugins.search.box import Layout


class SciPyBounds(Protocol):
    @property
    def lb(self) -> Any: ...

    @property
    def ub(self) -> Any: ...


Pairs: TypeAlias = Iterable[Iterable[Any]] | SciPyBounds | Layout
"""Bounds whose points are arrays."""
Names: TypeAlias = Mapping[str, Any]
"""Bounds whose points are a ``Point``."""
Point: TypeAlias = dict[str, Any]

# With these defaults, a bare `Search` or `Result` in an annotation stands for any.
X = TypeVar("X", default=Any)
"""The answer: a point, or the points of a front."""
F = TypeVar("F", default=Any)
"""Its value: a number, or the rows of a front."""
Rows = TypeVar("Rows", default=Any)
"""The points of a batch."""
