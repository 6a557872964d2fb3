"""The columns of a problem's log, and its points as cells and back."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.box import Space
from eda_plugins.search.parameters import Entry, Parameters, label
from eda_plugins.storage import text
from eda_plugins.storage.log.spellings import Options, guarded, tidy, unguarded

FORMAT_VERSION = 2
VERSION, NFEV = "format_version", "nfev"
CONSTRAINT = re.compile(r"constraint_(0|[1-9]\d{0,6})")

Cell = str | int | float


class Columns:
    """The names in the header of a problem's log.

    Attributes:
        numeric: Whether each variable's cell is a number, and not an option or an order.
        loss, count, run, error, seconds: The columns that format 2 has added. One that a parameter
            is named after gets an underscore.
    """

    def __init__(self, space: Space, parameters: Parameters | None, n_objectives: int) -> None:
        self.space, self.parameters = space, parameters
        entries = self._entries = [] if parameters is None else parameters.entries
        self.variables = [tidy(e.name) for e in entries] or [f"x{at}" for at in range(space.dim)]
        self.numeric = [e.kind in ("real", "integer") for e in entries] or [True] * space.dim
        several = [f"fun_{at}" for at in range(n_objectives)]
        self.objectives = several if n_objectives > 1 else ["fun"]
        self.first = [VERSION, NFEV, *self.variables, *self.objectives]
        for name, count in Counter(self.first).items():
            if count > 1 or (entries and CONSTRAINT.fullmatch(text.key_name(name))):
                raise ValueError(f"the log has a column {name!r} of its own: rename the parameter")
        taken = {text.key_name(entry.name) for entry in entries}
        self.loss, self.count, self.run, self.error, self.seconds = (
            _unused(name, taken) for name in ("fit_loss", "n_parameters", "run", "error", "seconds")
        )
        self._options = {entry.name: _options(entry) for entry in entries if entry.labels}
        self._whole = set(space.integers.tolist())

    def cells(self, row: Array, version: int) -> list[Cell]:
        """A point's cell for each variable."""
        if self.parameters is None:
            return row.tolist()
        values, cells, at = self.parameters.values(row), list[Cell](), 0
        for entry, numeric in zip(self._entries, self.numeric, strict=True):
            part, at = row[at : at + entry.size], at + entry.size
            if numeric:
                cells.append(values[entry.name])
                continue
            numbers = part.astype(int).tolist()
            # Format 1 holds the numbers of an order's items, whose meaning hangs on their list.
            if entry.labels and (entry.kind == "choice" or version > 1):
                written = self._options[entry.name].written
                cells.append(guarded(" ".join(written[number] for number in numbers)))
            else:
                cells.append(" ".join(map(str, numbers)))
        return cells

    def numbers(self, at: int, cell: str, mark: str, version: float) -> Sequence[float]:
        """What the cell of variable ``at`` stands for. A ValueError goes on from "the cell"."""
        entry = self._entries[at] if self._entries else None
        if not cell:
            # pandas reads None as a missing value.
            has_none = entry and None in (entry.labels or ())
            raise ValueError(
                "is empty: if it is the option None, write that" if has_none else "is empty"
            )
        if entry and entry.kind == "permutation":
            return self._order(entry, unguarded(cell).split(), version)
        if entry and entry.kind == "choice":
            return [self._options[entry.name].find(unguarded(cell))]
        value = text.read_number(cell, mark)
        if not math.isfinite(value):
            raise ValueError("is not a finite number")
        if (entry.kind == "integer" if entry else at in self._whole) and not value.is_integer():
            raise ValueError("is not a whole number")
        return [_logarithm(value) if entry and entry.log else value]

    def plain_numbers(self, cells: Sequence[str]) -> Array | None:
        """A whole point at once, if it needs no names and its cells are as Python writes them."""
        if self.parameters is None:
            with suppress(ValueError):
                x = np.array(cells, dtype=float)
                if np.isfinite(x).all() and not (x[self.space.integers] % 1).any():
                    return x
        return None

    def _order(self, entry: Entry, words: list[str], version: float) -> list[int]:
        everything = list(range(entry.size))
        if version == 1 or not entry.labels:
            with suppress(ValueError):
                if sorted(order := [int(word) for word in words]) == everything:
                    return order
        if not entry.labels:
            raise ValueError(f"is no order of the numbers from 0 to {entry.size - 1}")
        with suppress(ValueError):
            items = self._options[entry.name]
            if sorted(order := [items.find(word) for word in words]) == everything:
                return order
        raise ValueError(f"is no order of the parameter's {entry.size} items")


def constraint(at: int) -> str:
    """The name of a constraint's column."""
    return f"constraint_{at}"


def _unused(name: str, taken: set[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def _options(entry: Entry) -> Options:
    names = [each["name"] if isinstance(each, dict) else label(each) for each in entry.labels or ()]
    # Spaces set the items of an order apart.
    return Options(names, "_" if entry.kind == "permutation" else " ")


def _logarithm(value: float) -> float:
    """If there is one, the logarithm that gives exactly this value back."""
    if value <= 0:  # below any range of a logarithmic parameter
        return -math.inf
    usual = math.log(value)
    near = (usual, math.nextafter(usual, -math.inf), math.nextafter(usual, math.inf))
    return next((each for each in near if math.exp(each) == value), usual)
