"""Points and numbers as text."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from eda_plugins.search.parameters import label


def leaves(point: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """The values of a point, each with its name."""
    if isinstance(point, Mapping):
        for key, value in point.items():
            yield from leaves(value, f"{name}.{key}" if name else str(key))
    elif not name and isinstance(point, np.ndarray | tuple | list):
        values = point.ravel().tolist() if isinstance(point, np.ndarray) else point
        for at, value in enumerate(values):
            yield from leaves(value, f"x[{at}]")
    else:
        yield name or "x", point


def shown(value: Any, most: int | None = None) -> str:
    """A value; of an array or a list, the first ``most`` items."""
    if isinstance(value, Real) and not isinstance(value, int):
        return f"{float(value):.6g}"
    if isinstance(value, np.ndarray | list):
        items = value.ravel() if isinstance(value, np.ndarray) else value
        first = items[:most].tolist() if isinstance(items, np.ndarray) else items[:most]
        return f"[{some([shown(each, most) for each in first], len(first), len(items))}]"
    return label(value)


def within(value: Any, error: float) -> str:
    """A value to the place of its error's second digit."""
    if not (isinstance(value, float) and math.isfinite(value) and 0 < error < math.inf):
        return shown(value)
    place = max(_exponent(error) - 1, _exponent(value) - 16 if value else -math.inf)
    rounded = round(value, -int(place)) + 0.0
    if -6 <= place <= 3 or (place < 0 and abs(rounded) >= 1e-3):
        return f"{rounded:.{max(-int(place), 0)}f}"
    return f"{rounded:.{_exponent(rounded) - int(place)}e}" if rounded else "0"


def error_of(error: float) -> str:
    """A standard error, to two digits."""
    return within(error, error) if math.isfinite(error) else "unknown" if error != error else "inf"


def some(texts: Sequence[str], most: int, count: int | None = None) -> str:
    """The first of ``count`` texts, and how many more there are."""
    more = (len(texts) if count is None else count) - most
    return ", ".join(texts[:most]) + (f" and {more} more" if more > 0 else "")


def _exponent(value: float) -> int:
    """That of the value in scientific notation, once it is rounded to two digits."""
    return int(f"{value:.1e}".partition("e")[2])
