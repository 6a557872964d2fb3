"""``explain``: a run as one page."""

from __future__ import annotations

import os
import zipfile
from importlib.resources import files as resources
from pathlib import Path
from typing import Any

from eda_plugins.loop.search import Search
from eda_plugins.results import answer, charts, notes, summary, wording
from eda_plugins.results.model import Model
from eda_plugins.storage import files

# Rows of a table that are shown at once, and that are on the page at all.
_OPEN_ROWS, _MOST_ROWS = 25, 10_000
# The minima that are shown at once, and the variables that each is shown with.
_OPEN_MINIMA, _MOST_COLUMNS = 10, 100


def explain(result: Any, path: str | os.PathLike[str] | None = None) -> str:
    """Say how a run went: its verdict and warnings, its answer, progress, minima and spending.

    Args:
        result: A result of ``minimize``, ``least_squares`` or pymoo; a nevergrad optimiser; a
            ``Search`` or a ``Model``; or the path of a checkpoint, also of a run that is going on.
        path: Where to write it as an HTML page, which needs no other file and no network.

    Returns:
        The same in a few lines of text.
    """
    model = _model_of(result)
    if path is not None:
        if zipfile.is_zipfile(path):
            raise ValueError(f"{path} is a checkpoint or another archive: give the page a new name")
        page = _page(model)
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


def _page(model: Model) -> str:
    import jinja2

    variables, count = answer.variables(model, _MOST_ROWS)
    importance = {} if model._fit else answer.importance(model)
    variables.sort(key=lambda each: -importance.get(each.name, -1))
    notable = answer.notable(model)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["shown"] = wording.shown
    template = (resources(__package__) / "explain.html.jinja").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        model=model,
        facts=model._known,
        fit=model._fit,
        answer=answer,
        charts=charts,
        notes=notes,
        variables=variables,
        count=count,
        importance=importance,
        notable=notable,
        notable_points=[answer.leading(point, _MOST_ROWS) for _, _, point in notable],
        minima=[(each.fun, answer.leading(each.x, _MOST_COLUMNS)) for each in model.optima],
        open_rows=_OPEN_ROWS,
        open_minima=_OPEN_MINIMA,
        most_rows=_MOST_ROWS,
    )
