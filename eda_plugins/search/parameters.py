"""Named parameters: the user's dict of values, and the way to a row of numbers and back."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from eda_plugins._types import Array
from eda_plugins.search.box import Layout, require_few_enough
from eda_plugins.search.options import suggest
from eda_plugins.search.state import Saved


@dataclass(frozen=True)
class Real:
    """A real number from ``low`` to ``high``. With ``log``, each decade gets an equal share."""

    low: float | None
    high: float | None
    log: bool = False


@dataclass(frozen=True)
class Integer:
    """A whole number from ``low`` to ``high``, both included, and with ``log`` as for ``Real``."""

    low: int
    high: int
    log: bool = False


@dataclass(frozen=True)
class Choice:
    """One of ``options``, which may be any objects, and have no order."""

    options: Sequence[Any]


@dataclass(frozen=True)
class Permutation:
    """An order of ``items``, as a list; or of the numbers below ``items``, as an array."""

    items: int | Sequence[Any]


@dataclass
class Entry(Saved, tag="parameter"):
    """One parameter, as plain data.

    Attributes:
        kind: "real", "integer", "choice" or "permutation".
        labels: The options or items; for each that a file cannot hold, a dict with its name.
    """

    name: str
    kind: str
    low: float
    high: float
    log: bool = False
    labels: list[Any] | None = None

    @property
    def size(self) -> int:
        return int(self.high) + 1 if self.kind == "permutation" else 1


class Parameters:
    """The parameters of a problem, in the order of its dict.

    Attributes:
        objects: By name, the options or items themselves.
    """

    def __init__(self, entries: list[Entry], objects: dict[str, list[Any]] | None = None) -> None:
        self.entries = entries
        self.objects = objects or {e.name: e.labels for e in entries if e.labels is not None}

    @classmethod
    def of(cls, space: Mapping[str, Any]) -> Parameters:
        """Check the user's dict."""
        if not space:
            raise ValueError("the dict of parameters is empty")
        entries, objects = [], dict[str, list[Any]]()
        for name, given in space.items():
            if not isinstance(name, str):
                raise ValueError(f"the parameter {name!r} needs a name that is text")
            try:
                entry, values = _read(name, given)
            except ValueError as error:
                raise ValueError(f"the parameter {name!r} {error}") from None
            entries.append(entry)
            objects |= {} if values is None else {name: values}
        return cls(entries, objects)

    @property
    def opaque(self) -> list[str]:
        """The parameters of which a checkpoint holds only the options' names."""
        return [e.name for e in self.entries if any(isinstance(v, dict) for v in e.labels or ())]

    def layout(self) -> Layout:
        require_few_enough(sum(entry.size for entry in self.entries))
        rows, names, orders, at = [], [], [], 0
        for entry in self.entries:
            ends = [entry.low, entry.high]
            if entry.log:
                margin = 0.5 * (entry.kind == "integer" and entry.low < entry.high)
                ends = [math.log(entry.low - margin), math.log(entry.high + margin)]
            kinds = (
                entry.kind != "real" and not entry.log,
                entry.kind == "choice",
                entry.kind == "integer" and entry.log,
            )
            rows += [(*ends, *kinds)] * entry.size
            names += [entry.name] * entry.size
            orders += [np.arange(at, at + entry.size)] * (entry.kind == "permutation")
            at += entry.size
        table = np.array(rows, dtype=float)
        whole, choices, log_integers = table[:, 2:].T > 0
        return Layout(table[:, :2], whole, choices, orders, names, log_integers)

    def values(self, row: Array) -> dict[str, Any]:
        """The dict that a row stands for."""
        found: dict[str, Any] = {}
        for entry, part in self._parts(row):
            options, number = self.objects.get(entry.name), float(part[0])
            if entry.kind == "permutation":
                order = part.astype(int)
                found[entry.name] = order if options is None else [options[at] for at in order]
            elif options is not None:
                found[entry.name] = options[int(number)]
            else:
                number = min(max(math.exp(number), entry.low), entry.high) if entry.log else number
                found[entry.name] = round(number) if entry.kind == "integer" else number
        return found

    def columns(self, x: Array) -> dict[str, Array]:
        """For a batch, an array of each parameter's values."""
        points, found = [self.values(row) for row in x], {}
        for entry in self.entries:
            values = [point[entry.name] for point in points]
            plain = entry.labels is None
            found[entry.name] = np.array(values) if plain else np.fromiter(values, object, len(x))
        return found

    @property
    def logarithmic(self) -> Array:
        """Which numbers of a row are logarithms."""
        return np.repeat([e.log for e in self.entries], [e.size for e in self.entries])

    def stretch(self, row: Array) -> Array:
        """The derivative of each value by its number in the row."""
        return np.exp(np.where(self.logarithmic, row, 0))

    def derivatives(self, given: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        """A dict of derivatives of this shape, along a last axis. What it leaves out is 0."""
        self._require_known(given)
        columns = []
        for entry in self.entries:
            column = given.get(entry.name, 0.0) if entry.size == 1 else 0.0
            if np.ndim(column) and np.shape(column) != shape:
                raise ValueError(
                    f"the derivative for {entry.name!r} has shape {np.shape(column)}, but must "
                    f"have shape {shape}"
                )
            columns += [np.broadcast_to(column, shape)] * entry.size
        return np.stack(columns, axis=-1)

    def row(self, values: Any, partial: bool = False) -> Array:
        """The row of a dict. If it may be ``partial``, what it lacks is NaN."""
        if not isinstance(values, Mapping):
            raise ValueError(f"a point must be a dict of {', '.join(e.name for e in self.entries)}")
        self._require_known(values)
        row = np.full(sum(entry.size for entry in self.entries), np.nan)
        for entry, part in self._parts(row):
            if entry.name in values:
                part[:] = self._numbers(entry, values[entry.name])
            elif not partial:
                raise ValueError(f"a point lacks the parameter {entry.name!r}")
        return row

    def in_numbers(self, options: Any) -> Any:
        """The options, with rows in place of dicts for ``x0`` and ``sigma0``."""
        if not isinstance(options, Mapping):
            return options
        found = dict(options)
        if isinstance(found.get("x0"), Mapping):
            found["x0"] = self.row(found["x0"], partial=True)
        elif found.get("x0") is not None:
            raise ValueError("with named parameters, x0 must be a dict of some or all of them")
        if isinstance(steps := found.get("sigma0"), Mapping):
            self._require_known(steps)
            found["sigma0"] = [steps.get(name, np.nan) for name in self.layout().names or ()]
        return found

    def _require_known(self, values: Mapping[str, Any]) -> None:
        names = [entry.name for entry in self.entries]
        for name in values.keys() - set(names):
            raise ValueError(f"there is no parameter {name!r}. {suggest(name, names)}")

    def _parts(self, row: Array) -> Iterator[tuple[Entry, Array]]:
        at = 0
        for entry in self.entries:
            yield entry, row[at : (at := at + entry.size)]

    def _numbers(self, entry: Entry, value: Any) -> Any:
        options = self.objects.get(entry.name)
        with suppress(TypeError, ValueError):
            if entry.kind == "permutation":
                order = list(value) if options is None else [index(options, v) for v in value]
                if sorted(order) == list(range(entry.size)):
                    return order
            elif options is not None:
                return index(options, value)
            elif entry.low <= value <= entry.high and (entry.kind == "real" or value == int(value)):
                return math.log(value) if entry.log else value
        raise ValueError(f"{value!r} is no value of the parameter {entry.name!r}")


def index(options: Sequence[Any], value: Any) -> int:
    """Where a value is among the options. True is not 1 if both are offered."""
    for same in (operator.is_, lambda a, b: type(a) is type(b) and a == b, np.array_equal):
        for at, option in enumerate(options):
            with suppress(TypeError, ValueError):
                if same(option, value):
                    return at
    raise ValueError(f"{value!r} is not among the options")


def _read(name: str, given: Any) -> tuple[Entry, list[Any] | None]:
    if isinstance(given, tuple) and len(given) == 2:
        given = Real(*given)
    if isinstance(given, Real | Integer):
        return _read_range(name, given), None
    if isinstance(given, Permutation) and isinstance(given.items, numbers.Integral):
        if given.items < 1:
            raise ValueError("needs at least one item")
        require_few_enough(int(given.items))
        return Entry(name, "permutation", 0, int(given.items) - 1), None
    if not isinstance(given, Choice | Permutation):
        raise ValueError(
            f"is a {type(given).__module__}.{type(given).__name__}: use Real, Integer, Choice or "
            "Permutation from eda_plugins"
        )
    kind, values = (
        ("choice", given.options) if isinstance(given, Choice) else ("permutation", given.items)
    )
    if (
        isinstance(values, str | bytes)
        or not isinstance(values, Sequence | np.ndarray)
        or not len(values)
    ):
        raise ValueError("needs a list with at least one entry")
    listed = (
        values.tolist() if isinstance(values, np.ndarray) and values.ndim == 1 else list(values)
    )
    labels = [value if _is_plain(value) else {"name": label(value)} for value in listed]
    return Entry(name, kind, 0, len(listed) - 1, labels=labels), listed


def _read_range(name: str, given: Real | Integer) -> Entry:
    low, high = (
        -math.inf if given.low is None else given.low,
        math.inf if given.high is None else given.high,
    )
    if not all(isinstance(end, numbers.Real) and not math.isnan(end) for end in (low, high)):
        raise ValueError("needs numbers as its bounds")
    if low > high or low == math.inf or high == -math.inf:
        raise ValueError(f"has reversed bounds, {low} and {high}: give low, then high")
    if given.log and not (low > 0 and high < math.inf):
        raise ValueError("has log=True, which needs finite bounds above 0")
    whole = isinstance(given, Integer)
    if whole and any(math.isfinite(end) and end != int(end) for end in (low, high)):
        raise ValueError("is an Integer, and needs whole numbers as its bounds")
    return Entry(name, "integer" if whole else "real", float(low), float(high), bool(given.log))


def _is_plain(value: Any) -> bool:
    if type(value) in (tuple, list):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def label(value: Any) -> str:
    """A value as text that is the same in every process."""
    if hasattr(value, "__qualname__"):
        return str(value.__qualname__)
    return type(value).__name__ if " at 0x" in (text := str(value)) else text
