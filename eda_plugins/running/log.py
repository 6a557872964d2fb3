"""The log of evaluations: a CSV file that grows as they arrive, and can be a warm start."""

from __future__ import annotations

import csv
import io
import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.loop.search import Search
from eda_plugins.search.parameters import Entry, label
from eda_plugins.storage import files, text

FORMAT_VERSION = 1

_FIRST = ("format_version", "nfev")
_CONSTRAINT = re.compile(r"constraint_\d+")
# A spreadsheet takes a cell that begins so for a formula, and after an apostrophe for text.
_FORMULA = ("=", "+", "-", "@", "'", "\t", "\r")
# A spreadsheet's rounding may carry a value this share of its size over a bound.
_ROUNDING = 1e-5


class Log:
    """Appends a row for each evaluation. Without a path it does nothing.

    Attributes:
        failure: Why the latest rows could not be written, if so. They are tried again.
    """

    def __init__(self, path: str | os.PathLike[str] | None, search: Search) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise ValueError(f"log must be a file's path, not a {type(path).__name__}")
        self.path = None if path is None else Path(os.path.realpath(path))
        self.failure: str | None = None
        self._search, self._width, self._waiting = search, 0, list[list[Any]]()
        if self.path is not None:
            self._header = [*_FIRST, *_variables(search), *_objectives(search)]
            keys = [text.key_name(name) for name in self._header]
            for name, key in zip(self._header, keys, strict=True):
                if self._header.count(name) > 1 or _CONSTRAINT.fullmatch(key):
                    raise ValueError(
                        f"the log has a column {name!r} of its own: rename the parameter"
                    )

    def begin(self) -> None:
        """Raise now if the file cannot be written, or is not a log of this problem."""
        if self.path is not None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._rewrite(self._width)

    def write(self, count: int, x: Array, objectives: Array, columns: Array | None) -> None:
        """Enter the evaluations that follow the first ``count``."""
        if self.path is None:
            return
        parameters, extra = self._search._parameters, x[:, :0] if columns is None else columns
        for row, numbers in enumerate(np.hstack([objectives, extra]).tolist()):
            point = (
                x[row].tolist()
                if parameters is None
                else _cells(parameters.entries, x[row], parameters.values(x[row]))
            )
            self._waiting.append([FORMAT_VERSION, count + row + 1, *point, *numbers])
        try:
            if self.failure or extra.shape[1] > self._width:
                self._rewrite(extra.shape[1])
            else:
                with open(self.path, "ab") as file:
                    file.write(_encoded(self._waiting))
            self._waiting, self.failure = [], None
        except OSError as error:
            known, self.failure = (
                self.failure,
                f"The log {self.path} could not be written ({error}).",
            )
            if not known:
                message = f"{self.failure} The run goes on, and tries again."
                warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _rewrite(self, width: int) -> None:
        """Make the file one that rows can be appended to, with columns for so many constraints."""
        assert self.path is not None
        header, rows, mark = list(self._header), list[list[Any]](), "."
        if self.path.is_file() and self.path.stat().st_size:
            theirs, numbered, mark = _table(self.path, self._header[len(_FIRST) :])
            rows = [[cells.get(name, "") for name in theirs] for _, cells in numbered]
            width = max(width, sum(bool(_CONSTRAINT.fullmatch(name)) for name in theirs))
            header += [f"constraint_{at}" for at in range(width)]
            header += [name for name in theirs if name not in header]  # the user's own notes
            rows = [
                [dict(zip(theirs, row, strict=True)).get(name, "") for name in header]
                for row in rows
            ]
            rows = [[_with_point(cell, mark) for cell in row] for row in rows]
        else:
            header += [f"constraint_{at}" for at in range(width)]
        # A failed write may have left some of the waiting rows.
        written = {tuple(row[: len(self._header)]) for row in rows[-len(self._waiting) :]}
        rows += [r for r in self._waiting if tuple(map(str, r[: len(self._header)])) not in written]
        files.replace_all({self.path: _encoded([[_as_text(name) for name in header], *rows])})
        self._width = width


def read(path: str | os.PathLike[str], search: Search) -> tuple[Array, Array, Array | None]:
    """The points, objectives and constraints of a log, as rows of numbers."""
    path, parameters, space = Path(path), search._parameters, search._space
    variables, objectives = _variables(search), _objectives(search)
    header, rows, mark = _table(path, variables + objectives)
    limits = sorted(filter(_CONSTRAINT.fullmatch, header), key=lambda name: (len(name), name))
    x, numbers = np.empty((len(rows), space.dim)), np.empty((len(rows), len(objectives + limits)))
    for at, (line, cells) in enumerate(rows):
        name = _FIRST[0]
        try:
            if text.read_number(cells.get(name) or "1", mark) > FORMAT_VERSION:
                raise ValueError("is that of a newer release: upgrade eda-plugins")
            point: list[Any] = []
            for index, name in enumerate(variables):
                entry = None if parameters is None else parameters.entries[index]
                point += _numbers(entry, cells.get(name, ""), mark)
            for column, name in enumerate(objectives + limits):
                blank = "0" if name in limits else "nan"
                numbers[at, column] = text.read_number(cells.get(name) or blank, mark)
        except ValueError as error:
            raise ValueError(
                f"{path}, line {line}: {name} {cells.get(name, '')!r} {error}"
            ) from None
        x[at] = point
    inside = np.clip(x, space.lower, space.upper)
    x = np.where(abs(inside - x) <= _ROUNDING * abs(x), inside, x)
    return x, numbers[:, : len(objectives)], numbers[:, len(objectives) :] if limits else None


def _table(
    path: Path, needed: list[str]
) -> tuple[list[str], list[tuple[int, dict[str, str]]], str]:
    """The header, each row's line number and cells, and the decimal mark."""
    content = text.read_text(path, fallback="cp1252")
    table = text.read_table(content, map(text.key_name, [*_FIRST, *needed, *map(_as_text, needed)]))
    spelling = {text.key_name(name): name for name in [*_FIRST, *needed]}
    header = [cell.removeprefix("'") for cell in (table[0][1] if table else [])]
    header = [
        n
        if n in needed
        else spelling.get(key := text.key_name(n), key if _CONSTRAINT.fullmatch(key) else n)
        for n in header
    ]
    extra = [name for name in header if re.fullmatch(r"(x|fun_)\d+", name) and name not in needed]
    if wrong := [name for name in needed if name not in header] or extra:
        fault = f"it has {'a' if wrong is extra else 'no'} column {wrong[0]!r}"
        raise ValueError(f"{path} is not a log of this problem: {fault}")
    rows = table[1:]
    # A killed run may leave half a row. A spreadsheet may leave a whole one without its line end.
    ours = content.startswith(",".join(_FIRST)) and b"\r" not in path.read_bytes()[:4096]
    if rows and not content.endswith("\n") and (ours or len(rows[-1][1]) < len(header)):
        rows.pop()
    mark = text.decimal_mark(cell for _, cells in rows for cell in cells) or ("." if ours else "")
    return header, [(line, dict(zip(header, cells, strict=False))) for line, cells in rows], mark


def _variables(search: Search) -> list[str]:
    if search._parameters is not None:
        return [entry.name for entry in search._parameters.entries]
    return [f"x{at}" for at in range(search._space.dim)]


def _objectives(search: Search) -> list[str]:
    count = search.n_objectives
    return ["fun"] if count == 1 else [f"fun_{at}" for at in range(count)]


def _labels(entry: Entry) -> list[str]:
    """Each option as a cell. If two would look alike, all get their number."""
    names = [v["name"] if isinstance(v, dict) else label(v) for v in entry.labels or ()]
    plain = all(name and name == name.strip() for name in names)
    if plain and len({name.lower() for name in names}) == len(names):
        return names
    return [f"{at}: {name}".strip() for at, name in enumerate(names)]


def _cells(entries: list[Entry], row: Array, values: dict[str, Any]) -> list[Any]:
    cells, at = [], 0
    for entry in entries:
        part, at = row[at : at + entry.size].astype(int), at + entry.size
        if entry.kind == "permutation":
            cells.append(" ".join(map(str, part)))
        else:
            cells.append(_as_text(_labels(entry)[part[0]]) if entry.labels else values[entry.name])
    return cells


def _numbers(entry: Entry | None, cell: str, mark: str) -> list[Any]:
    if entry and entry.kind == "permutation":
        if sorted(cell.split()) != sorted(map(str, range(entry.size))):
            raise ValueError(f"is no order of the numbers from 0 to {entry.size - 1}")
        return list(map(int, cell.split()))
    if entry and entry.labels:
        for at, name in enumerate(_labels(entry)):
            if name.lower() in (cell.lower(), cell.lower().removeprefix("'")):
                return [at]
        for at, name in enumerate(_labels(entry)):
            with suppress(ValueError):  # a spreadsheet spells numbers in its own way
                if float(name) == text.read_number(cell, mark):
                    return [at]
        raise ValueError("is not among its options")
    value = text.read_number(cell, mark)
    if entry and entry.log and not value > 0:
        raise ValueError("must be above 0")
    return [np.log(value) if entry and entry.log else value]


def _with_point(cell: str, mark: str) -> str:
    """A cell that a spreadsheet gave a decimal comma, as the new rows will be."""
    return cell.replace(",", ".") if mark == "," and re.fullmatch(r"[-+\d,eE]+", cell) else cell


def _as_text(name: str) -> str:
    with suppress(ValueError):
        float(name)
        return name
    return f"'{name}" if name.startswith(_FORMULA) else name


def _encoded(rows: list[list[Any]]) -> bytes:
    csv.writer(content := io.StringIO(), lineterminator="\n").writerows(rows)
    return content.getvalue().encode()
