"""Made-up studies, and ways to read their reports."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from eda_plugins.study.report import summary_table
from eda_plugins.study.report._analysis import Analysis
from eda_plugins.study.report._tables import records


def study(errors, problem="p", dim=10, budget=1000, **columns):
    """Runs from {contender: final errors}; None is a run that failed."""
    rows = [
        {
            "problem": problem,
            "dim": dim,
            "optimizer": name,
            "run": run,
            "seed": run,
            "budget": budget,
            "status": "failed" if error is None else "ok",
            "message": "RuntimeError: <boom>" if error is None else "",
            "best": np.nan if error is None else error,
            "error": np.nan if error is None else error,
            "evaluations": budget,
            "outside": 0,
            "optimizer_seconds": 0.02,
            "objective_seconds": 0.005,
            "official": False,
            "curve_evals": [] if error is None else [10, budget // 2],
            "curve_error": [] if error is None else [abs(error) + 1e4 + run, error],
            **columns,
        }
        for name, values in errors.items()
        for run, error in enumerate(values, 1)
    ]
    return pd.DataFrame(rows)


def analyse(*studies, target=1e-8, **options):
    return Analysis(pd.concat(studies), published=False, target=target, **options)


def figures(runs, **options):
    return pd.DataFrame(records(analyse(runs, **options))).set_index("optimizer")


def words(runs, **options):
    return " ".join(summary_table(runs, **options).split())


class Page(HTMLParser):
    """A report's tags, its text, its addresses and the text of each figure."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.addresses, self.figures = set(), [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]
        if tag == "img":
            svg = ElementTree.fromstring(base64.b64decode(self.addresses[-1].split(",")[1]))
            self.figures.append([text.strip() for text in svg.itertext()])

    def handle_data(self, data):
        self.text.append(data)
