"""The results file: ``runs.csv``, one row per finished run (docs/comparing.md has the columns)."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._spec import StudyError
from ._text import decimal_mark, key_name, read_number, read_table, read_text

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["load"]

FORMAT = 1
FILE_NAME = "runs.csv"

# A spreadsheet takes text that starts so for a formula; an apostrophe in front prevents that.
_GUARDED = tuple("=+-@'")
_TRUE = {"true", "1", "yes", "y", "t", "wahr", "vrai", "verdadero", "vero", "waar"}
_FALSE = {"false", "0", "no", "n", "f", "falsch", "faux", "falso", "onwaar"}
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


@dataclass
class Record:
    """What is kept of one run."""

    problem: str
    dim: int
    optimizer: str
    run: int
    seed: int
    budget: int
    status: str = "failed"
    message: str = ""
    best: float = math.nan
    error: float = math.nan
    evaluations: int = 0
    outside: int = 0
    optimizer_seconds: float = math.nan
    objective_seconds: float = math.nan
    wall_seconds: float = math.nan
    official: bool = False
    instance: str = ""
    contender: str = ""
    curve_evals: list[int] = field(default_factory=list)
    curve_error: list[float] = field(default_factory=list)
    # Last, so that a row cut short by a power failure is known by its absence.
    format: int = FORMAT

    @property
    def key(self) -> tuple[str, int, str, int]:
        """Which run this is."""
        return self.problem, self.dim, self.optimizer, self.seed


_KINDS = {each.name: str(each.type) for each in fields(Record)}
HEADER = (",".join(_KINDS) + "\n").encode()


def encode(records: Iterable[Record]) -> bytes:
    """The lines that stand for these runs."""
    text = io.StringIO()
    rows = ([_write_cell(getattr(record, name)) for name in _KINDS] for record in records)
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="backslashreplace")


def _write_cell(value: object) -> str:
    if isinstance(value, list):
        return " ".join(map(repr, value))
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_GUARDED) else value
    return "" if value != value else repr(value)


def _read_cell(cell: str, kind: str, mark: str) -> Any:
    if kind == "str":
        return cell[1:] if cell.startswith("'") and cell[1:].startswith(_GUARDED) else cell
    if kind == "bool":
        if cell.lower() not in _TRUE | _FALSE:
            raise ValueError("is neither True nor False")
        return cell.lower() in _TRUE
    if kind.startswith("list"):
        items = [] if cell.lower() in _MISSING else cell.replace(",", ".").split()
        return [_read_cell(item, kind[5:-1], ".") for item in items]
    if kind == "float":
        return math.nan if cell.lower() in _MISSING else read_number(cell, mark)
    number = read_number(cell, mark)
    if not number.is_integer():
        raise ValueError("is not a whole number")
    return int(number)


def _record(cells: dict[str, str], mark: str) -> Record:
    values = {}
    for name, kind in _KINDS.items():
        try:
            values[name] = _read_cell(cells[name], kind, mark)
        except ValueError as error:
            raise ValueError(f"{name} {cells[name][:40]!r} {error}") from None
    record = Record(**values)
    record.status, record.instance = record.status.lower(), record.instance.lower()
    if record.status not in ("ok", "failed"):
        raise ValueError(f"status {cells['status']!r} is neither ok nor failed")
    if not record.problem or not record.optimizer:
        raise ValueError("problem or optimizer is empty")
    if record.status == "ok" and math.isnan(record.best + record.error):
        raise ValueError("status is ok, but best or error is empty")
    if len(record.curve_evals) != len(record.curve_error):
        raise ValueError("curve_evals and curve_error differ in length")
    return record


def read(path: Path) -> list[Record]:
    """The runs in a results file, also after a spreadsheet has saved it."""
    text = read_text(path)
    if HEADER.decode().startswith(text.strip()):
        return []
    try:
        (_, header), *rows = read_table(text, _KINDS)
    except (csv.Error, ValueError) as error:
        raise StudyError(f"{path} is not a table of results ({error})") from None
    header = [key_name(name) for name in header]
    table = [(line, dict(zip(header, cells, strict=False))) for line, cells in rows]
    for _, cells in table:
        version = cells.get("format", "")
        # A row without a status is no run: a spreadsheet's totals, say.
        if version.isdecimal() and int(version) > FORMAT and cells.get("status") != "":
            raise StudyError(
                f"{path} has format {version}, and this version reads up to {FORMAT}: "
                "upgrade eda-plugins"
            )
    if wrong := [name for name in _KINDS if header.count(name) != 1]:
        raise StudyError(f"{path} is not a results file: it needs one column named {wrong[0]!r}")
    if table and not text.endswith("\n") and not table[-1][1].get("format"):
        del table[-1], rows[-1]
    floats = [name for name, kind in _KINDS.items() if kind == "float"]
    mark = decimal_mark(cells.get(name, "") for _, cells in table for name in floats)
    if text.startswith(HEADER.decode()):
        mark = mark or "."
    records = []
    for (line, cells), (_, row) in zip(table, rows, strict=True):
        try:
            if [key_name(cell) for cell in row] == header:  # Files were joined end to end.
                continue
            if not _KINDS.keys() <= cells.keys() or any(row[len(header) :]):
                raise ValueError(f"{len(row)} cells where the header has {len(header)}")
            records.append(_record(cells, mark))
        except ValueError as error:
            raise StudyError(f"{path}, line {line}: {error}; mend or delete the row") from None
    return merge(records, str(path))


def merge(records: Sequence[Record], where: str) -> list[Record]:
    """Each run once, a success before a failure. Runs that cannot be compared are refused."""
    kept: dict[tuple[str, int, str, int], Record] = {}
    problems: dict[tuple[str, int], Record] = {}
    contenders: dict[str, str] = {}
    for record in records:
        first = problems.setdefault((record.problem, record.dim), record)
        named = f"{where}: {record.problem} at D={record.dim}"
        if first.budget != record.budget:
            raise StudyError(
                f"{named} has budgets {first.budget} and {record.budget}; report them apart"
            )
        if (first.instance, first.official) != (record.instance, record.official):
            raise StudyError(f"{named} has two different instances; report them apart")
        if contenders.setdefault(record.optimizer, record.contender) != record.contender:
            raise StudyError(f"{where}: {record.optimizer!r} labels two contenders; rename one")
        earlier = kept.setdefault(record.key, record)
        if earlier.status != "ok":
            kept[record.key] = record
        # Spreadsheets keep as few as six digits.
        elif record.status == "ok" and not math.isclose(earlier.best, record.best, rel_tol=1e-5):
            raise StudyError(
                f"{named} has two results for {record.optimizer} with seed {record.seed}; "
                "delete or rename one"
            )
    return list(kept.values())


def frame(records: Sequence[Record]) -> pd.DataFrame:
    """The runs as a table, by problem, dimension, contender and seed, names in order of arrival."""
    import pandas as pd

    problems = {name: n for n, name in enumerate(dict.fromkeys(r.problem for r in records))}
    optimizers = {name: n for n, name in enumerate(dict.fromkeys(r.optimizer for r in records))}
    ordered = sorted(
        records, key=lambda r: (problems[r.problem], r.dim, optimizers[r.optimizer], r.seed)
    )
    runs = pd.DataFrame([vars(record) for record in ordered], columns=list(_KINDS))
    cell = ["problem", "dim", "optimizer"]
    if runs.duplicated([*cell, "run"]).any():  # Studies with different first seeds were joined.
        runs["run"] = runs.groupby(cell).cumcount() + 1
    return runs.drop(columns="format")


def load(*folders: str | os.PathLike[str]) -> pd.DataFrame:
    """The runs saved in one or more study folders (or results files), one row each.

    Raises:
        StudyError: If there are no runs, a file is unreadable or of a newer format, or the
            folders hold one problem with different budgets or instances.
    """
    records = []
    for folder in map(Path, folders):
        path = folder / FILE_NAME if folder.is_dir() else folder
        if not path.exists():
            raise StudyError(f"{path} does not exist: name a folder that `compare` wrote")
        records += read(path)
    where = " and ".join(map(str, folders))
    if not records:
        raise StudyError(f"no finished runs in {where}" if folders else "name a folder to load")
    return frame(merge(records, where))
