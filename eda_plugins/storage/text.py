"""Text as editors and spreadsheets save it: encodings, separators and decimal marks."""

from __future__ import annotations

import codecs
import csv
import io
import re
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import charset_normalizer

# What editors and spreadsheets save, best first. A table of numbers has too few letters for the
# library's own ranking, which takes some UTF-8 for Windows-1252, and some of that for UTF-16.
_ENCODINGS = {
    "utf_32": 0, "utf_16": 0, "utf_8": 0, "cp1252": 1, "latin_1": 2, "utf_16_le": 3, "utf_16_be": 3,
}  # fmt: skip
# Text may look this garbled to the library. UTF-16 that is read byte by byte looks worse.
_MOST_CHAOS = 2.0
# An interrupted write can end inside a character of UTF-8.
_LAST_LETTER = re.compile(rb"(?<=[ -~]{2})[\xc2-\xf4][\x80-\xbf]{0,2}\Z")
# One mark and three digits: a fraction to one reader, thousands to another.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
AMBIGUITY = "has a mark that may be decimal or for thousands; write 1234 or 1.2340"
# A number's last mark is decimal if it occurs once, unless the number is ambiguous.
_SHOWS = {
    mark: re.compile(rf"^(?!{_AMBIGUOUS.pattern}$)[^{mark}\n]*[{mark}]\d+(?:[eE][+-]?\d+)?$", re.M)
    for mark in ".,"
}
_GROUPED = re.compile(
    r"([+-]?\d{1,3}(?P<gap>[.,'\s])\d{3}(?:(?P=gap)\d{3})*)(?!(?P=gap))([.,]\d*)?"
)
# The minus sign of print, and the wide forms of East Asian keyboards.
_PLAIN_SIGNS = {0x2212: "-", **{0xFEE0 + ord(sign): sign for sign in "+-.,0123456789eE"}}
# The header is looked for in so many lines, and is judged by so many of its cells.
_MOST_TITLES, _MOST_NAMES = 100, 200
_LONGEST_CELL = 2**31 - 1
_csv_settings = threading.Lock()


def read_bytes(path: Path, refusal: type[Exception] = ValueError) -> bytes:
    """The content of a file that should be text."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise refusal(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise refusal(f"{path} is a workbook or an archive: save it as plain UTF-8 text")
    return raw


def decode(raw: bytes) -> tuple[str, str]:
    """The text, and its encoding."""
    readings = charset_normalizer.from_bytes(
        _LAST_LETTER.sub(b"", raw), cp_isolation=list(_ENCODINGS), threshold=_MOST_CHAOS
    )
    fitting = [name for reading in readings for name in reading.could_be_from_charset]
    best = min(fitting, key=_ENCODINGS.__getitem__, default="utf_8")
    return codecs.getincrementaldecoder(best)("replace").decode(raw), best


def read_text(path: Path, refusal: type[Exception] = ValueError) -> str:
    """A file's text, with Unix line ends and plain spaces."""
    text = trimmed(decode(read_bytes(path, refusal))[0]).replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def trimmed(text: str) -> str:
    """Without a byte-order mark, and without what old programs put at the end of a file."""
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def key_name(name: str) -> str:
    """A column or setting's name, whatever its letter case and spacing."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


class Row(NamedTuple):
    """Trimmed cells, and the numbers of their first and last line."""

    line: int
    last_line: int
    cells: list[str]


class Table:
    """A table under any titles.

    The header is the line, and the separator the one, that gives most of the ``known`` names.

    Attributes:
        lines: The whole text, with its line ends.
        rows: Those that hold anything, from the header on.
        open_quote: The line of the row in which a quote opens and never closes, if there is one.
    """

    def __init__(self, text: str, known: Iterable[str]) -> None:
        self.lines = lines = io.StringIO(text, newline="").readlines()
        names = set(known)

        def found(choice: tuple[int, str]) -> int:
            cells = lines[choice[0]].split(choice[1], _MOST_NAMES)[:_MOST_NAMES]
            return len(names.intersection(key_name(cell.strip().strip('"')) for cell in cells))

        choices = [(at, each) for at in range(min(_MOST_TITLES, len(lines))) for each in ",;\t|"]
        titles, self.separator = max(choices, key=found, default=(0, ","))
        # Only an open quote can swallow the last, empty line.
        reader = csv.reader([*lines[titles:], ""], delimiter=self.separator, skipinitialspace=True)
        rows, done = [], titles
        with _csv_settings:
            usual = csv.field_size_limit(_LONGEST_CELL)
            try:
                for cells in reader:
                    first, done = done + 1, titles + reader.line_num
                    rows.append(Row(first, min(done, len(lines)), [cell.strip() for cell in cells]))
            finally:
                csv.field_size_limit(usual)
        self.open_quote = rows[-1].line if rows[-1].cells else None
        self.rows = [row for row in rows if any(row.cells)]


def read_table(text: str, known: Iterable[str]) -> list[tuple[int, list[str]]]:
    """The line number and the cells of each row of a ``Table``."""
    return [(row.last_line, row.cells) for row in Table(text, known).rows]


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that these numbers show, or "" if they show none or both."""
    column = "\n".join(cells)
    marks = [mark for mark, shows in _SHOWS.items() if mark in column and shows.search(column)]
    return marks[0] if len(marks) == 1 else ""


def is_ambiguous(cell: str) -> bool:
    """Whether a number's one mark may be decimal or for thousands."""
    return _AMBIGUOUS.fullmatch(cell) is not None


def read_number(cell: str, mark: str) -> float:
    """A number in any locale; ``mark`` settles whether 1,234 is above a thousand."""
    cell = cell.lstrip("'").translate(_PLAIN_SIGNS)
    if _AMBIGUOUS.fullmatch(cell):
        if not mark:
            raise ValueError(AMBIGUITY)
        if mark in cell:
            return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell.removeprefix("-")):
        gap, whole = grouped["gap"], grouped[1]
        if not whole.startswith("0"):
            cell = cell.replace(gap, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise ValueError("is not a number") from None
