"""Tables, tests and plots of a study's runs (see docs/reports.md).

pandas, SciPy's statistics and matplotlib are loaded only when a report is made.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["summary_table", "write_report"]

_TARGET = 1e-8


def summary_table(runs: DataFrame, *, published: bool = False, target: float = _TARGET) -> str:
    """Errors, tests, ranks, costs and failures as text for a terminal.

    The arguments are those of `write_report`.
    """
    from . import _tables
    from ._analysis import Analysis
    from ._formats import to_text, wrap

    if len(runs) == 0:
        return "There are no runs to report."
    analysis = Analysis(runs, published=published, target=target)
    tables = [
        *(_tables.detail(case, brief=True) for case in analysis.cases),
        *_tables.failures(analysis),
        _tables.costs(analysis),
        *_tables.ranking(analysis),
    ]
    return "\n\n".join([*map(to_text, tables), *map(wrap, _tables.caveats(analysis))])


def write_report(
    runs: DataFrame,
    folder: Path | str,
    *,
    published: bool = False,
    target: float = _TARGET,
    title: str = "Comparison of optimisers",
) -> list[Path]:
    """Write summary.csv, summary.md, summary.tex and report.html, and return their paths.

    Args:
        runs: One row per run. The first contender is the reference of the rank-sum tests.
        folder: Created if need be. Files of an earlier report there are replaced.
        published: Also show published figures, where function, dimension and budget match
            and the instance is the official one.
        target: Errors up to this count as solved, and tie.
        title: The heading of the report.
    """
    from . import _tables
    from ._analysis import Analysis
    from ._formats import to_csv, to_latex, to_markdown
    from ._html import to_html

    analysis = Analysis(runs, published=published, target=target)
    caveats = _tables.caveats(analysis)
    summary = [*_tables.overview(analysis), *_tables.ranking(analysis), _tables.costs(analysis)]
    summary += [*_tables.failures(analysis), *_tables.to_target(analysis)]
    full = [_tables.detail(case) for case in analysis.cases]
    narrow = [_tables.detail(case, brief=True) for case in analysis.cases]
    # All is rendered first, so that an error leaves an earlier report whole.
    texts = {
        "summary.csv": to_csv(_tables.RECORD_COLUMNS, _tables.records(analysis)),
        "summary.md": to_markdown(title, caveats, summary + full),
        "summary.tex": to_latex(title, caveats, summary + narrow),
        "report.html": to_html(title, analysis),
    }
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in texts]
