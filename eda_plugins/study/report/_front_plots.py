"""The figures of a problem with several objectives. They need `_plots.style`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from . import _plots
from ._analysis import Analysis, Case
from ._statistics import Array
from ._tables import heading

_PER_ROW = 4
_BEHIND = "#c8c8c8"


def indicators(analysis: Analysis, cases: list[Case]) -> bytes:
    """Every run's hypervolume and, if the front is known, its IGD+."""
    height = 1.0 + 0.23 * len(cases[0].entries)
    figure = Figure((_plots.WIDTH, height), layout="constrained")
    panels = figure.subplots(1, len(cases), squeeze=False)[0]
    for axes, case in zip(panels, cases, strict=True):
        axes.set_xlabel(f"Final {case.measure}")
        _plots.distributions(axes, analysis, case)
    panels[0].set_title(_plots.label(heading(cases[0]), 70))
    return _plots.svg(figure)


def fronts(analysis: Analysis, case: Case) -> bytes | None:
    """The front of each contender's median run, over the one that sets the scale."""
    shown = {name: entry for name, entry in case.entries.items() if entry.feasible}
    if not shown or case.front is None:
        return None
    rows, count = math.ceil(len(shown) / _PER_ROW), case.front.shape[1]
    figure = Figure((_plots.WIDTH, 2.4 * rows), layout="constrained")
    for place, (name, entry) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(rows, _PER_ROW, place, projection="3d" if count == 3 else None)
        axes.set_title(_plots.label(name, 24))
        median_run = np.argsort(entry.values)[(entry.feasible - 1) // 2]
        draw = _scatter if count <= 3 else _parallel
        draw(axes, case.front, _BEHIND)
        draw(axes, entry.fronts[median_run], _plots.look(analysis, name)["color"])
    return _plots.svg(figure)


def _scatter(axes: Any, front: Array, colour: str) -> None:
    axes.plot(*front.clip(-_plots.LIMIT, _plots.LIMIT).T, "o", ms=2.6, mew=0, color=colour)
    for number, which in enumerate("xyz"[: front.shape[1]], 1):
        axes.set(**{f"{which}label": f"f{number}"})
    axes.locator_params(nbins=3)
    if front.shape[1] == 3:
        axes.view_init(elev=25, azim=35)
        axes.set_box_aspect(None, zoom=0.85)
        axes.tick_params(pad=0)


def _parallel(axes: Any, front: Array, colour: str) -> None:
    """Parallel coordinates: a line for each point, all drawn as one with gaps."""
    count = front.shape[1]
    values = np.column_stack([front.clip(-_plots.LIMIT, _plots.LIMIT), np.full(len(front), np.nan)])
    axes.plot(np.tile([*range(count), np.nan], len(front)), values.ravel(), lw=0.4, color=colour)
    axes.set_xticks(range(count), [f"f{number + 1}" for number in range(count)])
