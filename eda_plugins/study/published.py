"""Errors that others have published for the official CEC'2010 instances.

A figure that two papers print identically is held once, under the earlier paper; where they
differ, both are held. Figures that look like misprints are left out.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

__all__ = ["Published", "lookup"]


@dataclass(frozen=True)
class Published:
    """The mean and, where given, the standard deviation of an algorithm's final error."""

    algorithm: str
    mean: float
    std: float | None
    source: str


def lookup(problem: str, dim: int, budget: int) -> list[Published]:
    """The figures for exactly this function, dimension and budget, best first.

    Examples:
        >>> lookup("cec2010:F2", 1000, 120_000)[0].mean
        5260.0
    """
    figures = _figures().get((problem.lower(), dim, budget), [])
    return sorted(figures, key=lambda figure: figure.mean)


@cache
def _figures() -> dict[tuple[str, int, int], list[Published]]:
    stored = json.loads((files("eda_plugins") / "study" / "published_cec2010.json").read_bytes())
    figures: dict[tuple[str, int, int], list[Published]] = {}
    for series in stored["series"]:
        for function, (mean, std) in series["mean_and_std"].items():
            key = (f"{stored['suite']}:{function}".lower(), stored["dim"], series["budget"])
            figure = Published(series["algorithm"], float(mean), std, series["source"])
            figures.setdefault(key, []).append(figure)
    return figures
