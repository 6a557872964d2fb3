"""Problems by name."""

from __future__ import annotations

from functools import partial
from typing import Any

from ._cec2010 import cec2010
from ._instances import Folder, whole_number
from ._problem import Problem

_BUILDERS = {f"cec2010:F{n}": partial(cec2010, n) for n in range(1, 21)}


def names() -> list[str]:
    """The names that `get` knows."""
    return list(_BUILDERS)


def get(
    name: str, dim: int | None = None, *, seed: int = 0, data: Folder | None = None, **options: Any
) -> Problem:
    """Build a problem by name."""
    if name not in _BUILDERS:
        raise ValueError(f"unknown problem {name!r}")
    dim = None if dim is None else whole_number("dim", dim, 1)
    return _BUILDERS[name](dim, seed, data, **options)
