"""Text as editors and spreadsheets save it: encodings, separators and decimal marks."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"": "utf-8",
}
# One mark and three digits: a fraction to one reader, thousands to another.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"([+-]?\d{1,3}(?P<gap>[.,'\s])\d{3}(?:(?P=gap)\d{3})*)(?!(?P=gap))([.,]\d*)?"
)


def read_text(path: Path, refusal: type[Exception] = ValueError, fallback: str = "") -> str:
    """A file's text, with Unix line ends and plain spaces; in ``fallback`` if it is no Unicode."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise refusal(f"cannot read {path}: {error.strerror}") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise refusal(f"{path} is a workbook or an archive: save it as plain UTF-8 text")
    encoding = next(name for mark, name in _MARKS.items() if raw.startswith(mark))
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        # Incremental, because an interrupted write can end inside a character.
        text = codecs.getincrementaldecoder(encoding)().decode(raw)
    except UnicodeDecodeError as error:
        if not fallback:
            line = raw.count(b"\n", 0, error.start) + 1
            raise refusal(
                f"{path}, line {line}: the text is not {encoding.upper()}; save the file as UTF-8"
            ) from None
        text = raw.decode(fallback, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a").replace("\N{NO-BREAK SPACE}", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def key_name(name: str) -> str:
    """A column or setting's name, whatever its letter case and spacing."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def read_table(text: str, known: Iterable[str]) -> list[tuple[int, list[str]]]:
    """Line numbers and trimmed cells of the rows that hold anything, from the header on.

    The header is the line, and the separator the one, that gives most of the known names.
    """
    lines, names = text.split("\n"), set(known)

    def found(choice: tuple[int, str]) -> int:
        cells = lines[choice[0]].split(choice[1])
        return len(names.intersection(key_name(cell.strip().strip('"')) for cell in cells))

    choices = [(line, separator) for line in range(min(20, len(lines))) for separator in ",;\t|"]
    first, separator = max(choices, key=found)
    source = io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    return [(line, cells) for line, cells in rows if any(cells)]


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that these numbers show, or "" if they show none or both."""
    marks = set()
    for cell in cells:
        match = re.search(r"([.,])\d+(?:[eE][+-]?\d+)?$", cell)
        if match and cell.count(match[1]) == 1 and not _AMBIGUOUS.fullmatch(cell):
            marks.add(match[1])
    return marks.pop() if len(marks) == 1 else ""


def read_number(cell: str, mark: str) -> float:
    """A number in any locale; ``mark`` settles whether 1,234 is above a thousand."""
    cell = cell.lstrip("'").replace("\N{MINUS SIGN}", "-")
    if _AMBIGUOUS.fullmatch(cell):
        if not mark:
            raise ValueError(
                "has a mark that may be decimal or for thousands; write 1234 or 1.2340"
            )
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
