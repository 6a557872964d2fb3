"""A picture of what a search has learned."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from eda_plugins._types import Array, Indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure


_BLUE, _ORANGE, _GREY = "#2166ac", "#e08214", "#8c8c8c"

# The most that a panel shows one by one: rows of a matrix, dots, and bars.
_ROWS, _DOTS, _BARS = 40, 2000, 10

# Stretches of variables that stand in for more dots than that.
_BINS = 200

# An axis cannot span much more.
_LARGEST = 1e300


class Learned(Protocol):
    """What is drawn of a ``Model``."""

    mean: Array
    spread: Array
    groups: list[Indices] | None
    separable: Indices | None
    idle: Indices | None
    spent: dict[str, int] | None
    nu: Array | None
    embedding: Array | None
    front: Array | None

    def correlation(self, variables: ArrayLike | None = None) -> Array: ...


def plot_model(model: Learned, variables: ArrayLike | None = None) -> Figure:
    """Draw a panel for each thing that ``model`` knows.

    The figure is not registered with pyplot: keep it with ``figure.savefig("model.png")``.

    Args:
        model: A result's ``model``.
        variables: Whose correlations to show. By default all, or 40 of them, grouped ones first.
    """
    from matplotlib.figure import Figure

    chosen = _telling_variables(model) if variables is None else np.asarray(variables).ravel()
    panels: list[Callable[[Axes], None]] = [partial(_mean, model), partial(_spread, model)]
    if model.front is not None and len(model.front):
        panels.insert(0, partial(_front, model.front))
    if len(chosen) > 1 or (len(chosen) and variables is not None):
        matrix = model.correlation(chosen)
        panels.append(partial(_correlation, matrix, chosen % len(model.mean), len(model.mean)))
    if any(part is not None and len(part) for part in (model.groups, model.separable, model.idle)):
        panels.append(partial(_structure, model))
    if model.spent:
        panels.append(partial(_budget, model.spent))
    if model.nu is not None and len(model.nu):
        panels.append(partial(_nu, model.nu))
    if model.embedding is not None:
        panels.append(partial(_embedding, model.embedding))

    columns = 2 if len(panels) in (2, 4) else 3
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(4.6 * columns, 3.6 * rows), layout="constrained")
    for place, draw in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, place)
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes)
    return figure


def _telling_variables(model: Learned) -> Indices:
    """All variables if they are few; else some of each of the first groups, then the first."""
    first = np.arange(min(len(model.mean), _ROWS))
    if len(model.mean) <= _ROWS:
        return first
    groups = (model.groups or [])[:_ROWS]
    share = _ROWS // min(max(len(groups), 1), 4)
    candidates = np.concatenate([*(group[:share] for group in groups), first])
    return np.array(list(dict.fromkeys(candidates.tolist()))[:_ROWS])


def _front(front: Array, axes: Axes) -> None:
    """Two objectives as dots, a third as their colour, and more as a line for each point."""
    front = np.clip(front[np.isfinite(front).all(axis=1)], -_LARGEST, _LARGEST)
    count = front.shape[1]
    axes.set_title(f"Front ({len(front):,} point{'s' * (len(front) != 1)})")
    if count <= 3:
        dots = axes.scatter(front[:, 0], front[:, 1], s=14, c=front[:, 2] if count == 3 else _BLUE)
        axes.set(xlabel="objective 0", ylabel="objective 1")
        if count == 3:
            axes.figure.colorbar(dots, ax=axes, label="objective 2")
    elif len(front):
        span = np.ptp(front, axis=0)
        shares = (front - front.min(axis=0)) / np.where(span > 0, span, 1)
        axes.plot(shares.T, color=_BLUE, alpha=0.3, linewidth=1)
        axes.set(xticks=range(count), xlabel="objective", ylabel="from least to greatest")


def _mean(model: Learned, axes: Axes) -> None:
    dim = len(model.mean)
    if dim <= _ROWS:
        axes.errorbar(np.arange(dim), model.mean, model.spread, fmt="o", color=_BLUE, capsize=3)
    else:
        _by_variable(axes, np.arange(dim), model.mean)
    axes.set_title("Mean \N{PLUS-MINUS SIGN} spread" if dim <= _ROWS else "Mean")
    _variable_axis(axes, dim)


def _spread(model: Learned, axes: Axes) -> None:
    dim, shown = len(model.mean), np.flatnonzero(model.spread > 0)
    if len(shown):
        spread = model.spread[shown]
        axes.set_yscale("log")
        # At least a decade, so that near-equal spreads look it.
        axes.set_ylim(spread.min() / 3.2, spread.max() * 3.2)
        _by_variable(axes, shown, spread)
    else:
        axes.set_yticks([])
    axes.set_title("Spread" if len(shown) == dim else f"Spread (zero for {dim - len(shown):,})")
    _variable_axis(axes, dim)


def _by_variable(axes: Axes, variables: Indices, values: Array) -> None:
    if len(values) <= _DOTS:
        axes.plot(variables, values, "o", color=_BLUE, markersize=_dot_size(len(values)))
        return
    where = [part.mean() for part in np.array_split(variables, _BINS)]
    levels = [np.percentile(part, [0, 25, 50, 75, 100]) for part in np.array_split(values, _BINS)]
    least, low, median, high, most = np.transpose(levels)
    axes.fill_between(where, least, most, color=_BLUE, alpha=0.15, linewidth=0, label="range")
    axes.fill_between(where, low, high, color=_BLUE, alpha=0.35, linewidth=0, label="middle half")
    axes.plot(where, median, color=_BLUE, linewidth=1, label="median")
    axes.legend(ncols=3, fontsize="small", loc="upper center")


def _correlation(matrix: Array, variables: Indices, dim: int, axes: Axes) -> None:
    _heat_map(axes, matrix, 1.0)
    for axis in (axes.xaxis, axes.yaxis):
        _label_rows(axis, variables)
    if len(matrix) <= 6:
        for (row, column), value in np.ndenumerate(matrix):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour)
    part = "" if len(variables) >= dim else f" ({len(variables):,} of {dim:,} variables)"
    axes.set(title=f"Correlation{part}", xlabel="variable")


def _structure(model: Learned, axes: Axes) -> None:
    dim, groups = len(model.mean), model.groups or []
    loose = {
        name: variables
        for name, variables in (("separable", model.separable), ("idle", model.idle))
        if variables is not None and len(variables)
    }
    colours = {"separable": _ORANGE, "idle": _GREY}
    counts = [_count(len(groups), "group"), *(f"{len(v):,} {name}" for name, v in loose.items())]
    axes.set_title(", ".join(counts))
    if dim > _DOTS or len(groups) > _ROWS:
        sizes = Counter(map(len, groups))
        bars = {f"{_count(n, 'group')} of {size:,}": n * size for size, n in sizes.items()}
        bars = _largest(bars) | {name: len(variables) for name, variables in loose.items()}
        _bars(axes, bars, [colours.get(name, _BLUE) for name in bars], "variables")
        return
    rows = {f"group {number}": group for number, group in enumerate(groups)} | loose
    for row, (name, variables) in enumerate(rows.items()):
        height, colour = np.full(len(variables), row), colours.get(name, _BLUE)
        axes.plot(variables, height, "s", color=colour, markersize=_dot_size(dim))
    # Only the names of groups are thinned out.
    step = math.ceil(len(rows) / 14)
    named = [*range(0, len(groups) - step + 1, step), *range(len(groups), len(rows))]
    axes.set_yticks(named, [list(rows)[row] for row in named], fontsize="small")
    axes.set_ylim(len(rows) - 0.5, -0.5)
    _variable_axis(axes, dim)


def _budget(spent: dict[str, int], axes: Axes) -> None:
    bars = _largest(spent)
    _bars(axes, bars, [_BLUE] * len(bars), "evaluations")
    axes.set_title("Where the budget went")


def _nu(course: Array, axes: Axes) -> None:
    marker = "o" if len(course) <= _ROWS else ""
    axes.step(*np.transpose(course), where="post", color=_BLUE, marker=marker, linewidth=1)
    axes.set(title="Degrees of freedom", xlabel="evaluations", ylabel=r"$\nu$")
    axes.locator_params(axis="x", nbins=4)


def _embedding(embedding: Array, axes: Axes) -> None:
    dim, d = embedding.shape
    rows = np.sort(np.argsort(-np.abs(embedding).sum(axis=1), kind="stable")[:_ROWS])
    _heat_map(axes, embedding[rows], float(np.abs(embedding[rows]).max()) or 1.0)
    _label_rows(axes.xaxis, np.arange(d))
    _label_rows(axes.yaxis, rows)
    ylabel = "variable" if dim <= _ROWS else f"the {_ROWS} variables that move most"
    axes.set(title=f"Embedding, d = {d}", xlabel="direction", ylabel=ylabel)


def _heat_map(axes: Axes, matrix: Array, limit: float) -> None:
    image = axes.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    axes.spines[:].set_visible(True)
    axes.figure.colorbar(image, ax=axes)


def _bars(axes: Axes, bars: dict[str, int], colours: list[str], unit: str) -> None:
    drawn = axes.barh(range(len(bars)), list(bars.values()), color=colours)
    axes.bar_label(drawn, [f"{value:,}" for value in bars.values()], padding=3, fontsize="small")
    axes.set_yticks(range(len(bars)), list(bars), fontsize="small")
    axes.invert_yaxis()
    axes.margins(x=0.22)
    axes.locator_params(axis="x", nbins=3, integer=True)
    axes.set_xlabel(unit)


def _largest(amounts: dict[str, int]) -> dict[str, int]:
    """The largest amounts, and the sum of the others."""
    ranked = Counter(amounts).most_common()
    if len(ranked) <= _BARS:
        return dict(ranked)
    rest = ranked[_BARS - 1 :]
    return dict(ranked[: _BARS - 1]) | {f"{len(rest):,} more": sum(amount for _, amount in rest)}


def _label_rows(axis: Axis, labels: Indices) -> None:
    step = math.ceil(len(labels) / (10 if labels.max() < 1000 else 5))
    axis.set_ticks(range(0, len(labels), step), labels[::step].tolist(), fontsize="small")


def _variable_axis(axes: Axes, dim: int) -> None:
    margin = max(0.5, dim / 50)
    axes.set(xlabel="variable", xlim=(-margin, dim - 1 + margin))
    axes.locator_params(axis="x", nbins=5, integer=True, min_n_ticks=1)


def _dot_size(count: int) -> float:
    return 6 if count <= _ROWS else 3 if count <= 300 else 1.8


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
