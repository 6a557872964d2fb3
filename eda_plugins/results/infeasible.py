"""Says which constraints a run could not meet, in the same words for every front end."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

_MOST_NAMED = 5


def violated(names: Iterable[str], values: Iterable[float]) -> dict[str, float]:
    """The constraints above 0 or NaN, by name and worst first. An equality's two share a name."""
    broken = [(n, float(value)) for n, value in zip(names, values, strict=True) if not value <= 0]
    return dict(sorted(broken, key=lambda item: -math.inf if math.isnan(item[1]) else -item[1]))


def describe(broken: Mapping[str, float]) -> str:
    """A message for what ``violated`` returned."""
    parts = [
        f"{name} (NaN)" if math.isnan(value) else f"{name} by {value:.3g}"
        for name, value in list(broken.items())[:_MOST_NAMED]
    ]
    more = f" and {len(broken) - _MOST_NAMED} more" if len(broken) > _MOST_NAMED else ""
    return f"No feasible point was found. The best one violates {', '.join(parts)}{more}."
