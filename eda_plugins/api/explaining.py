"""``explain``: a run as one page."""

from __future__ import annotations

import base64
import io
import os
from importlib.resources import files as resources
from pathlib import Path
from typing import Any

import numpy as np

from eda_plugins.loop.search import Search
from eda_plugins.results import summary
from eda_plugins.results.model import Model
from eda_plugins.storage import files

# Rows of a table, and values of a minimum.
_MOST_ROWS, _MOST_OPTIMA, _MOST_VALUES = 25, 10, 8


def explain(result: Any, path: str | os.PathLike[str] | None = None) -> str:
    """Say how a run went: its verdict, progress, minima, importance, groups and spending.

    Args:
        result: A result of ``minimize``, ``least_squares`` or pymoo; a nevergrad optimiser; a
            ``Search`` or a ``Model``; or the path of a checkpoint, also of a run that is going on.
        path: Where to write it as an HTML page, which needs no other file and no network.

    Returns:
        The same in a few lines of text.
    """
    model = _model_of(result)
    if path is not None:
        named = getattr(result, "active", None) if isinstance(result, dict) else None
        page = _page(model, dict(named or summary.active_of(model)))
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        files.replace_all({Path(path): page.encode()})
    return summary.lines(model)


def _model_of(result: Any) -> Model:
    if isinstance(result, str | os.PathLike):
        result = Search.load(result)
    for owner in (result, getattr(result, "algorithm", None)):
        if isinstance(model := getattr(owner, "model", owner), Model):
            return model
    raise ValueError(
        "explain takes a result, optimiser or search of eda-plugins, or a checkpoint's path, and "
        f"not a {type(result).__name__}"
    )


def _page(model: Model, active: dict[str, float]) -> str:
    import jinja2

    facts, best = model._known, summary.answer_of(model)
    names = facts["names"] or [f"x[{at}]" for at in range(len(model.mean))]
    values = {} if best is None else dict(summary.leaves(best))
    matter = dict(summary.ranked(model))
    variables = [(name, values.get(name, ""), matter.get(name)) for name in {**matter, **values}]
    leading = [name for name, _, _ in variables if name in values][:_MOST_VALUES]
    optima = [(each.fun, dict(summary.leaves(each.x))) for each in model.optima[:_MOST_OPTIMA]]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["shown"] = summary.shown
    template = (resources(__package__) / "explain.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        model=model,
        facts=facts,
        figure=_progress(model),
        variables=variables,
        largest=max(matter.values(), default=0),
        leading=leading,
        optima=optima,
        structure=summary.structure(model),
        groups=[[names[at] for at in group] for group in model.groups or ()],
        active=list(active.items()),
        spent=summary.spending(model),
        most=_MOST_ROWS,
    )


def _progress(model: Model) -> str | None:
    """The history as an image inside a link."""
    from matplotlib.figure import Figure

    history, front = model.history, model.front
    if not len(history):
        return None
    figure = Figure(figsize=(9, 3), layout="constrained")
    first, second = figure.subplots(1, 2)
    counts = np.append(history.nfev, model._known["nfev"])
    values = history.fun if front is None else history.hypervolume
    values = np.append(values, values[-1])
    first.step(counts, values, where="post")
    first.set(xlabel="Evaluations", ylabel="Best value" if front is None else "Hypervolume")
    if front is None and values.max() > 100 * values.min() > 0:
        first.set_yscale("log")
    if front is not None:
        second.plot(front[:, 0], front[:, 1], ".")
        second.set(xlabel="First objective", ylabel="Second objective")
    elif (above := values > values[-1]).any():
        second.step(
            np.maximum(counts, 1), np.where(above, values - values[-1], np.nan), where="post"
        )
        second.set(xlabel="Evaluations", ylabel="Above the last value", xscale="log", yscale="log")
    else:
        second.set_axis_off()
    for axes in (first, second):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
