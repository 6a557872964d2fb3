"""The charts of a run's page, each as an image inside a link."""

from __future__ import annotations

import base64
import io
import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.results import answer
from eda_plugins.results.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _ORANGE = "#0072b2", "#d55e00"
# More dots than this are drawn as pixels, which keeps the page small.
_MOST_DOTS = 2000
# An axis cannot span much more.
_LARGEST = 1e150
# With more objectives, each gets an axis of its own in place of a panel for each pair.
_MOST_PAIRED = 3


def progress(model: Model) -> str | None:
    """The best feasible value, the violation until there was one, or a front's hypervolume."""
    history, last = model.history, model._known["nfev"]
    if not len(history):
        return None
    if model.front is not None:
        (axes,) = _panels(1)
        _steps(axes, history.nfev, history.hypervolume, last, "Hypervolume")
        return _image(axes)
    feasible, broken = history[history.violation == 0], history[history.violation > 0]
    falls = len(feasible) > 1 and (feasible.fun > feasible.fun[-1]).any()
    panels = iter(_panels(bool(len(broken)) + bool(len(feasible)) + bool(falls)))
    if len(broken):
        end = feasible.nfev[0] if len(feasible) else last
        _steps(axes := next(panels), broken.nfev, broken.violation, end, "Least violation")
    if len(feasible):
        name = "Best feasible value" if len(broken) else "Best value"
        name = name if model._fit is None else name.replace("value", "cost")
        _steps(axes := next(panels), feasible.nfev, feasible.fun, last, name)
    if falls:
        above = feasible[feasible.fun > feasible.fun[-1]]
        counts, end = np.maximum(above.nfev, 1), feasible.nfev[-1]
        _steps(axes := next(panels), counts, above.fun - feasible.fun[-1], end, "Above the last")
        axes.set_yscale("log")
    return _image(axes)


def residuals(model: Model) -> str | None:
    """A fit's residuals in their order, beside their histogram."""
    if model._fit is None or not len(values := model._fit.residuals):
        return None
    if not (abs(values) < _LARGEST).all():
        return None
    dots, bars = _panels(2, width_ratios=[4, 1], sharey=True)
    dots.axhline(0, color="#999", linewidth=0.8)
    dots.plot(values, ".", color=_BLUE, markersize=4, rasterized=len(values) > _MOST_DOTS)
    dots.set(xlabel="Number of the residual", ylabel="Residual")
    dots.locator_params(axis="x", integer=True, min_n_ticks=1)
    bins = np.linspace(*dots.get_ylim(), min(int(2 * len(values) ** 0.5) + 2, 40))
    bars.hist(values, bins.tolist(), orientation="horizontal", color=_BLUE)
    bars.set(xlabel="Count")
    return _image(dots)


def front(model: Model) -> str | None:
    """Every objective, with the ends and the knee marked."""
    if model.front is None or not (marked := [row for _, row, _ in answer.notable(model)]):
        return None
    f = model.front.clip(-_LARGEST, _LARGEST)
    if f.shape[1] > _MOST_PAIRED:
        return _parallel(f, marked[-1])
    pairs = list(itertools.combinations(range(f.shape[1]), 2))
    for axes, (across, up) in zip(_panels(len(pairs), height=3.4), pairs, strict=True):
        axes.plot(f[:, across], f[:, up], ".", color=_BLUE, rasterized=len(f) > _MOST_DOTS)
        ends, knee = f[marked[:-1]], f[marked[-1]]
        axes.plot(ends[:, across], ends[:, up], "ks", fillstyle="none", label="ends")
        axes.plot(knee[across], knee[up], "o", color=_ORANGE, markersize=8, label="knee")
        axes.set(xlabel=f"f{across + 1}", ylabel=f"f{up + 1}")
    axes.figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    return _image(axes)


def _parallel(f: Array, knee: int) -> str:
    (axes,) = _panels(1, height=3.4)
    extent = np.ptp(f, axis=0)
    scaled, numbers = (
        (f - f.min(axis=0)) / np.where(extent > 0, extent, 1),
        np.arange(f.shape[1]) + 1,
    )
    axes.plot(numbers, scaled.T, color=_BLUE, alpha=0.3, linewidth=0.8)
    axes.plot(numbers, scaled[knee], color=_ORANGE, linewidth=2.5, label="knee")
    axes.set(xlabel="Objective", yticks=[0, 1], yticklabels=["least", "greatest"])
    axes.locator_params(axis="x", integer=True, nbins=20)
    axes.figure.legend(loc="outside upper right", frameon=False)
    return _image(axes)


def _panels(count: int, height: float = 2.8, **settings: Any) -> list[Axes]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, height), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False, **settings)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        # Few and short labels, so that none overlap.
        axes.locator_params(nbins=4 if count > 1 else 8)
        axes.ticklabel_format(scilimits=(-3, 5))
    return panels


def _steps(axes: Axes, counts: Array, values: Array, end: int, name: str) -> None:
    values = np.append(values, values[-1]).clip(-_LARGEST, _LARGEST)
    axes.step(np.append(counts, end), values, where="post", color=_BLUE)
    axes.set(xlabel="Evaluations", ylabel=name)
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    if values.max() > 100 * values.min() > 0:
        axes.set_yscale("log")


def _image(axes: Any) -> str:
    image = io.BytesIO()
    axes.figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
