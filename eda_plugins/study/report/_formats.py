"""A table of plain text, and how each output format writes it without giving text a meaning."""

from __future__ import annotations

import csv
import io
import re
import textwrap
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from ._entry import plain

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as arguments of the line break before them.
    **{character: f"{{{character}}}" for character in "[]*"},
}
# A float cannot break across pages.
_ROWS_PER_FLOAT = 36
# Markup, and the punctuation from which GitHub makes links and mathematics.
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&#~$@]|:(?=//)|(?<=www)\.", re.IGNORECASE)


class Best(str):
    """A cell to set in bold."""


class Quoted(str):
    """The first cell of a row that is quoted from a paper."""


@dataclass
class Table:
    """Rows of text. The `left` columns hold words, the others numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left: Sequence[int] = (0,)
    notes: list[str] = field(default_factory=list)

    def cells(self, escape: Callable[[str], str], bold: str = "{}") -> list[list[str]]:
        """The header and the rows, escaped, with the best cells put into the `bold` pattern."""
        return [
            [(bold if isinstance(cell, Best) else "{}").format(escape(cell)) for cell in row]
            for row in [self.header, *self.rows]
        ]


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(unicodedata.combining(character) > 0 for character in text)


def _aligned(cells: list[list[str]], left: Sequence[int]) -> list[list[str]]:
    widths = [max(3, *map(_width, column)) for column in zip(*cells, strict=True)]

    def pad(index: int, cell: str) -> str:
        space = " " * (widths[index] - _width(cell))
        return cell + space if index in left else space + cell

    return [[pad(index, cell) for index, cell in enumerate(row)] for row in cells]


def wrap(note: str) -> str:
    """A paragraph for a terminal."""
    return textwrap.fill(plain(note), 100, break_on_hyphens=False)


def to_text(table: Table) -> str:
    """The table for a terminal."""
    header, *rows = _aligned(table.cells(plain), table.left)
    rule = ["-" * _width(cell) for cell in header]
    lines = [plain(table.title), *("  ".join(row).rstrip() for row in [header, rule, *rows])]
    return "\n".join([*lines, *map(wrap, table.notes)])


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", plain(text))


def to_markdown(title: str, caveats: Iterable[str], tables: Iterable[Table]) -> str:
    """The tables as one GitHub-flavoured Markdown page."""
    parts = [f"# {_markdown(title)}", *map(_markdown, caveats)]
    for table in tables:
        header, *rows = _aligned(table.cells(_markdown, "**{}**"), table.left)
        dashes = ["-" * (_width(cell) - 1) for cell in header]
        rule = [f":{d}" if index in table.left else f"{d}:" for index, d in enumerate(dashes)]
        body = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])
        parts += [f"## {_markdown(table.title)}", body, *map(_markdown, table.notes)]
    return "\n\n".join(parts) + "\n"


def _latex(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in plain(text))
    # A minus sign before a number or as a mark; no dash ligatures in names.
    escaped = re.sub(r"(^|(?<=\de)|(?<= ))-(?=\d| |$)", "$-$", escaped)
    return re.sub(r"-(?=-)", "-{}", escaped)


def to_latex(title: str, caveats: Iterable[str], tables: Iterable[Table]) -> str:
    """The tables as floats to input into a paper."""
    comments = [_latex(title), r"Needs \usepackage{booktabs,graphicx}.", *map(_latex, caveats)]
    parts = ["\n".join(f"% {comment}" for comment in comments)]
    for table in tables:
        header, *rows = (" & ".join(row) + r" \\" for row in table.cells(_latex, r"\textbf{{{}}}"))
        columns = "".join("l" if i in table.left else "r" for i in range(len(table.header)))
        for start in range(0, len(rows), _ROWS_PER_FLOAT):
            caption = [table.title + ".", *(["Continued."] if start else table.notes)]
            lines = [
                r"\begin{table}[htbp]",
                r"\centering\small",
                rf"\caption{{{_latex(' '.join(caption))}}}\smallskip",
                r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
                rf"\begin{{tabular}}{{{columns}}}",
                *[r"\toprule", header, r"\midrule", *rows[start : start + _ROWS_PER_FLOAT]],
                r"\bottomrule",
                r"\end{tabular}}",
                r"\end{table}",
            ]
            parts.append("\n".join(lines))
    return "\n\n".join(parts) + "\n"


def _csv_cell(value: object) -> object:
    if isinstance(value, str):
        text = plain(value)
        # A spreadsheet runs a cell that starts with one of these as a formula. Where the list
        # separator is a semicolon, it also starts a new cell after each semicolon.
        return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", text)
    return "" if value is None or value != value else value


def to_csv(columns: Sequence[str], rows: Iterable[dict[str, object]]) -> str:
    """Records as CSV, with numbers in full and an empty cell for what is missing."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _csv_cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue()
