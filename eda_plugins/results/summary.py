"""A run in a few lines of text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from eda_plugins.results.model import Model
from eda_plugins.search.parameters import label

_MOST_SHOWN, _WIDTH = 6, 100


def brief(result: Mapping[str, Any]) -> str:
    """What a result prints as."""
    model = result["model"]
    rows = {"message": result["message"], "success": str(result["success"])} | _answer(model)
    if "cost" in result:
        rows = {"cost" if key == "fun" else key: text for key, text in rows.items()}
        rows["stderr"] = listed(result["stderr"])
    return _table(rows | _findings(model, result["active"]))


def lines(model: Model) -> str:
    """What ``eda-plugins show`` prints."""
    rows = {"method": model._known["method"], "verdict": model.verdict} | _answer(model)
    rows |= _findings(model, active_of(model))
    history, column = model.history, "fun" if model.front is None else "hypervolume"
    if len(history):
        marks = history.nfev.searchsorted(
            np.array([0.01, 0.1, 0.5, 1]) * model._known["nfev"], "right"
        )
        shown = history[np.unique(np.maximum(marks - 1, 0))]
        rows["progress"] = ", ".join(f"{row[column]:.6g} at {row.nfev}" for row in shown)
    if model.groups is not None:
        rows["groups"] = structure(model)
    if spent := spending(model):
        rows["spent"] = _some([f"{name} {count}" for name, count in spent])
    return _table(rows)


def answer_of(model: Model) -> Any:
    """The best point, as the objective takes it."""
    return model._known.get("shown_x", [model._known["x"]])[0]


def active_of(model: Model) -> dict[str, float]:
    prices = [] if model.multipliers is None else model.multipliers.tolist()
    return {f"column {at}": price for at, price in enumerate(prices) if price}


def spending(model: Model) -> list[tuple[str, int]]:
    return sorted(((k, n) for k, n in (model.spent or {}).items() if n), key=lambda item: -item[1])


def structure(model: Model) -> str:
    sizes = [str(len(group)) for group in model.groups or ()]
    parts = [f"{len(sizes)} of sizes {_some(sizes)}" if sizes else "none"]
    for name, variables in (("separable", model.separable), ("idle", model.idle)):
        if variables is not None and len(variables):
            parts.append(f"{len(variables)} {name} variables")
    return "; ".join(parts)


def ranked(model: Model) -> list[tuple[str, float]]:
    """The variables whose importance is known, the greatest first."""
    known = [(name, value) for name, value in leaves(model.importance) if not np.isnan(value)]
    return sorted(known, key=lambda item: -item[1])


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


def shown(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, int):
        return f"{float(value):.6g}"
    if isinstance(value, np.ndarray | list):
        items = value.ravel().tolist() if isinstance(value, np.ndarray) else value
        return f"[{_some([shown(each) for each in items], 2 * _MOST_SHOWN)}]"
    return label(value)


def listed(point: Any) -> str:
    if isinstance(point, np.ndarray):
        return (
            f"[{_some([shown(value) for value in point.ravel()[:_MOST_SHOWN]], count=point.size)}]"
        )
    return _some([f"{name}={shown(value)}" for name, value in leaves(point)])


def _answer(model: Model) -> dict[str, str]:
    facts, rows = model._known, {}
    if model.front is not None:
        ends = zip(
            model.front.min(axis=0, initial=np.inf),
            model.front.max(axis=0, initial=-np.inf),
            strict=True,
        )
        spans = ", ".join(f"{low:.6g} to {high:.6g}" for low, high in ends)
        rows["fun"] = f"a front of {len(model.front)} points: {spans}"
    elif facts["x"] is not None:
        rows |= {"fun": f"{facts['fun']:.10g}", "x": listed(answer_of(model))}
    if facts["violation"] > 0:
        rows["violation"] = f"{facts['violation']:.3g}"
    return rows | {"nfev": str(facts["nfev"])}


def _findings(model: Model, active: Mapping[str, float]) -> dict[str, str]:
    rows = {}
    if len(model.optima) > 1:
        rows["optima"] = _some([f"{value:.6g}" for value in model.optima.fun])
    if matter := ranked(model):
        rows["importance"] = _some([f"{name} {value:.3g}" for name, value in matter])
    if active:
        rows["active"] = _some([f"{name} ({value:.3g})" for name, value in active.items()])
    return rows


def _some(texts: list[str], most: int = _MOST_SHOWN, count: int | None = None) -> str:
    more = (len(texts) if count is None else count) - most
    return ", ".join(texts[:most]) + (f" and {more} more" if more > 0 else "")


def _table(rows: Mapping[str, str]) -> str:
    width = max(map(len, rows)) + 2
    return "\n".join(
        textwrap.fill(
            text, _WIDTH, initial_indent=f"{name}: ".rjust(width), subsequent_indent=" " * width
        )
        for name, text in rows.items()
    )
