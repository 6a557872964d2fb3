"""A log's file as it is now: its dialect, where its columns are, and which rows are whole."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from eda_plugins.storage import text
from eda_plugins.storage.log.columns import CONSTRAINT, FORMAT_VERSION, NFEV, VERSION, Cell, Columns
from eda_plugins.storage.log.spellings import Spellings, guarded, tidy, unguarded
from eda_plugins.storage.text import Row

_NUMBERED = re.compile(r"(x|fun_)\d+")
_NUMBER = re.compile(r"[+-]?[\d.,]+([eE][+-]?\d+)?|-?inf|nan")


@dataclass
class Dialect:
    """How a file's rows are written.

    Attributes:
        places: Where the columns that we know are, among ``width`` in all.
    """

    encoding: str = "utf_8"
    separator: str = ","
    line_end: str = "\n"
    mark: str = "."
    places: dict[str, int] = field(default_factory=dict)
    width: int = 0

    def lines(self, rows: Iterable[Sequence[Cell]]) -> str:
        """The text of these rows."""
        if (self.separator, self.mark) != (",", "."):
            rows = ([self._respelt(cell) for cell in row] for row in rows)
        content = io.StringIO()
        csv.writer(content, delimiter=self.separator, lineterminator=self.line_end).writerows(rows)
        return content.getvalue()

    def _respelt(self, cell: Cell) -> Cell:
        if not isinstance(cell, float):
            return cell
        number = repr(cell).replace(".", self.mark)
        return f"{number}0" if text.is_ambiguous(number) else number


class Sheet:
    """Reads a file, or raises ValueError if it is no log of this problem.

    Attributes:
        rows: The whole rows under the header, each with a cell for every column.
        torn: The line of a last row that may have been cut short, and is left out.
        mark: The decimal mark, or "" if the numbers do not show it.
        constraints: The names of the constraints' columns, in their order.
        can_grow: Whether text can be put after the file's last byte.
    """

    def __init__(self, path: Path, columns: Columns) -> None:
        self.path, self.columns, self.raw = path, columns, text.read_bytes(path)
        content, encoding = text.decode(self.raw)
        content = text.trimmed(content)
        if encoding in ("utf_16", "utf_32"):  # what is appended needs no second byte-order mark
            encoding += "_le" if self.raw[0] == 0xFF else "_be"
        try:
            table = text.Table(content, map(text.key_name, columns.first))
        except csv.Error as error:
            raise ValueError(f"{path} is not a table ({error})") from None
        self._lines, self._header = table.lines, table.rows[0] if table.rows else Row(0, 0, [])
        line_end = re.search(r"\r\n?|\n", content)
        self.dialect = Dialect(encoding, table.separator, line_end[0] if line_end else "\n")
        self.is_ended = not content or content.endswith(("\n", "\r"))
        self.can_grow = self.raw.endswith(content[-4:].encode(encoding, "replace"))
        self.rows, self.constraints, self.mark = list[Row](), list[str](), "."
        self.torn: int | None = None
        ours = self.dialect.lines([[guarded(name) for name in columns.first]]).rstrip()
        if content and content != ours and ours.startswith(content):
            self.torn = 1
        elif table.rows:
            self._find_columns()
            self._find_rows(table)
            self._find_mark()
            for row in self.rows:
                self.version(row)
            self._require_no_further_parameter()

    def cell(self, row: Row, name: str) -> str:
        """A row's cell in one of our columns; empty if the file lacks that."""
        places = self.dialect.places
        return row.cells[places[name]] if name in places else ""

    def version(self, row: Row) -> float:
        """The format in which a row was written."""
        try:
            version = text.read_number(self.cell(row, VERSION) or "1", self.mark or ".")
        except ValueError as error:
            raise self.refusal(row, VERSION, error) from None
        if version > FORMAT_VERSION:
            raise self.refusal(row, VERSION, "is that of a newer release: upgrade eda-plugins")
        return version

    def nfev(self, row: Row) -> int:
        """A row's number in its run, whatever marks its thousands; 0 if it has none."""
        return int("".join(filter(str.isdecimal, self.cell(row, NFEV)))[:18] or 0)

    def refusal(self, row: Row, name: str, cause: object) -> ValueError:
        """An error that names the line, the column and the cell."""
        cell = self.cell(row, name)
        shown = cell if len(cell) <= 40 else f"{cell[:37]}..."
        return ValueError(f"{self.path}, line {row.line}: {name} {shown!r} {cause}")

    def with_columns(self, names: Sequence[str]) -> str:
        """The text without a torn row, and with these further columns right of all others."""
        lines, dialect = self._lines[: self.torn and self.torn - 1], self.dialect
        if names and lines and dialect.places:
            at = self._header.last_line - 1
            gap = dialect.separator * (dialect.width - len(self._header.cells) + 1)
            lines[at] = lines[at].rstrip("\r\n") + gap + dialect.lines([names])
        return "".join(lines)

    def _find_columns(self) -> None:
        columns, places = self.columns, self.dialect.places
        own = [columns.loss, columns.count, columns.run, columns.error, columns.seconds]
        known = Spellings([*columns.first, *own])
        self._names = names = [tidy(unguarded(cell)) for cell in self._header.cells]
        exact = known.exact.keys() & names
        for at, name in enumerate(names):
            if name not in exact:
                like = [known.names[each] for each in known.find(name)]
                if len(like := [each for each in like if each not in exact]) == 1:
                    name = like[0]
                elif not CONSTRAINT.fullmatch(name := text.key_name(name)):
                    continue
            if places.setdefault(name, at) != at and name not in own:
                raise ValueError(f"{self.path} has two columns {name!r}: rename or delete one")
        for name in (*columns.variables, *columns.objectives):
            if name not in places:
                raise self._other_problem(f"it has no column {name!r}")
        for name in self._unknown(0, len(names)):
            if _NUMBERED.fullmatch(text.key_name(name)):
                raise self._other_problem(f"it has a column {name!r}")
        found = filter(CONSTRAINT.fullmatch, places)
        self.constraints = sorted(found, key=lambda name: (len(name), name))

    def _find_rows(self, table: text.Table) -> None:
        header, dialect = self._header.cells, self.dialect
        # Files may have been joined end to end.
        rows = [row for row in table.rows[1:] if not _repeats(row.cells, header)]
        rows = [row for row in rows if not _is_remark(row.cells)]
        values = [dialect.places[n] for n in (*self.columns.variables, *self.columns.objectives)]
        if rows and not self.is_ended and (last := rows[-1]).line == len(self._lines):
            has_values = len(last.cells) > min(values)
            if table.open_quote == last.line or (has_values and self._may_be_cut(last.cells)):
                self.torn = rows.pop().line
        if table.open_quote not in (None, self.torn):
            raise self._open_quote(table.open_quote)
        dialect.width = max(len(row.cells) for row in (self._header, *rows))
        for row in rows:
            if any(map(_NUMBER.fullmatch, row.cells[len(header) :])):
                raise ValueError(
                    f"{self.path}, line {row.line}: the row has more numbers than the header has "
                    "names. Put a decimal comma in quotes, or give the column a name"
                )
            if row.last_line > row.line and self._hides_a_row(row):
                raise self._open_quote(row.line)
            row.cells.extend([""] * (dialect.width - len(row.cells)))
        self.rows = [row for row in rows if any(row.cells[at] for at in values)]

    def _may_be_cut(self, cells: list[str]) -> bool:
        """Whether a last row without a line end may lack some of what gives it its meaning."""
        columns, dialect = self.columns, self.dialect
        asides = (columns.error, columns.seconds)
        last = max(at for name, at in dialect.places.items() if name not in asides)
        # Most spreadsheets would have changed one of these, and an editor would not.
        as_written = (dialect.separator, dialect.line_end) == (",", "\n")
        as_written &= self.raw.startswith(f"{VERSION},{NFEV}".encode())
        return len(cells) <= last + as_written

    def _hides_a_row(self, row: Row) -> bool:
        """Whether a quote that was left open has been closed by one in a later row."""
        at = self.dialect.places[self.columns.objectives[0]]
        hidden = (line for cell in row.cells for line in cell.splitlines()[1:])
        later = (line.split(self.dialect.separator) for line in hidden)
        return any(len(c) > max(at, 1) and _NUMBER.fullmatch(c[at].strip()) for c in later)

    def _find_mark(self) -> None:
        columns, dialect = self.columns, self.dialect
        names = [
            name
            for name, is_number in zip(columns.variables, columns.numeric, strict=True)
            if is_number
        ]
        names += [*columns.objectives, *self.constraints, columns.seconds]
        places = [dialect.places[name] for name in names if name in dialect.places]
        cells = [row.cells[at] for row in self.rows for at in places]
        self.mark = text.decimal_mark(cells)
        if not self.mark and dialect.separator == "," and not any("," in cell for cell in cells):
            self.mark = "."
        dialect.mark = self.mark or ("," if dialect.separator == ";" else ".")
        # Refused even if no value is wanted, as appended numbers would seem to settle the doubt.
        for row in () if self.mark else self.rows:
            for name in names[:-1]:
                if text.is_ambiguous(self.cell(row, name)):
                    raise self.refusal(row, name, text.AMBIGUITY)

    def _require_no_further_parameter(self) -> None:
        """Tell a parameter that this problem lacks from a column of notes."""
        columns, places = self.columns, self.dialect.places
        counts = {self.cell(row, columns.count) for row in self.rows}
        among = self._unknown(places.get(NFEV, -1) + 1, places[columns.objectives[0]])
        if any(count.isdecimal() and int(count) > len(columns.variables) for count in counts):
            for name in among or self._unknown(0, len(self._names)):
                raise self._other_problem(
                    f"it has a further parameter, {name!r}. If that column holds notes, delete the "
                    f"column {columns.count!r}"
                )
        elif columns.parameters and counts == {""}:
            for name in among:
                if all(row.cells[self._names.index(name)] for row in self.rows[:1000]):
                    warnings.warn(
                        f"{self.path} has a column {name!r}, which is taken for notes. If it is a "
                        "parameter, the values are those of another problem; if not, move it to "
                        "the right of them",
                        RuntimeWarning,
                        stacklevel=2,
                    )
                    return

    def _unknown(self, start: int, stop: int) -> list[str]:
        """The names of the columns in this range that are not ours."""
        ours = set(self.dialect.places.values())
        return [self._names[at] for at in range(start, stop) if self._names[at] and at not in ours]

    def _other_problem(self, cause: str) -> ValueError:
        return ValueError(f"{self.path} is not a log of this problem: {cause}")

    def _open_quote(self, line: int | None) -> ValueError:
        return ValueError(
            f"{self.path}, line {line}: a quote is never closed, and hides the rows after it. "
            "Close it or delete it"
        )


def _is_remark(cells: list[str]) -> bool:
    return not any(cells[1:]) and not _NUMBER.fullmatch(cells[0]) and "\n" not in cells[0]


def _repeats(cells: list[str], header: list[str]) -> bool:
    return cells[1:] == header[1:] and cells[0].lstrip("\ufeff") == header[0]
