"""The report as one page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
from importlib.resources import files

import jinja2

from . import _front_plots, _notes, _plots, _suite_plots, _tables
from ._analysis import Analysis
from ._entry import plain
from ._formats import Best, Quoted
from ._headline import headline


def _data_uri(svg: bytes) -> str:
    # As an image, a figure can be saved on its own, and its ids cannot clash with another's.
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def to_html(title: str, analysis: Analysis) -> str:
    """Draw the figures and fill in the page."""
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if hasattr(value, "__html__") else plain(value),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(data_uri=_data_uri, counted=_notes.counted)
    environment.tests["best"] = lambda cell: isinstance(cell, Best)
    environment.tests["quoted"] = lambda cell: isinstance(cell, Quoted)
    template = (files(__package__) / "report.html.jinja").read_text(encoding="utf-8")
    with _plots.style():
        return environment.from_string(template).render(
            title=title,
            headline=headline(analysis),
            analysis=analysis,
            tables=_tables,
            notes=_notes,
            plots=_plots,
            front_plots=_front_plots,
            suite_plots=_suite_plots,
        )
