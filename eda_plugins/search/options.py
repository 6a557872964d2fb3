"""Options: each is declared once, with its default, its description and its check."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from eda_plugins._types import Array

Check = Callable[[Any], Any]
"""Returns a value as plain data, or raises ValueError with what the value must be."""


@dataclass(frozen=True)
class Option:
    """A keyword of an algorithm. Where the default is None, None is accepted too."""

    name: str
    default: Any
    doc: str
    check: Check

    def accept(self, value: Any) -> Any:
        """Return ``value`` as plain data, or raise ValueError."""
        if value is None and self.default is None:
            return None
        try:
            return self.check(value)
        except ValueError as error:
            raise ValueError(f"{self.name}={_brief(value)}: {error}") from None


def resolve(owner: str, declared: Iterable[Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the options given to ``owner`` and fill in the defaults."""
    if not isinstance(given, Mapping):
        raise ValueError(f"options must be a dict of names and values, not {_brief(given)}")
    known = {option.name: option for option in declared}
    for name in given:
        if name not in known:
            raise ValueError(f"{owner} has no option {name!r}. {suggest(name, known)}")
    return {name: option.accept(given.get(name, option.default)) for name, option in known.items()}


def suggest(name: object, known: Iterable[str]) -> str:
    """Name the nearest of ``known``, if one is near, and list them all."""
    spelling = {candidate.lower(): candidate for candidate in known}
    near = difflib.get_close_matches(str(name).lower(), spelling, n=1, cutoff=0.5)
    hint = f"Did you mean {spelling[near[0]]!r}? " if near else ""
    return f"{hint}Choose from: {', '.join(spelling.values())}."


def whole(least: int) -> Check:
    """A whole number of at least ``least``; 6e5 is one."""

    def check(value: Any) -> int:
        if not _is_number(value) or value != int(value) or value < least:
            raise ValueError(f"must be a whole number of at least {least}")
        return int(value)

    return check


def number(above: float, at_most: float = math.inf) -> Check:
    """A finite number in (``above``, ``at_most``]."""

    def check(value: Any) -> float:
        if not _is_number(value) or not above < value <= at_most:
            limit = f" and at most {at_most:g}" if at_most < math.inf else ""
            raise ValueError(f"must be a number above {above:g}{limit}")
        return float(value)

    return check


def at_least(least: float) -> Check:
    """A number of at least ``least``, which may be infinite."""

    def check(value: Any) -> float:
        if not isinstance(value, Real) or isinstance(value, bool) or not float(value) >= least:
            limit = f" of at least {least:g}" if least > -math.inf else ""
            raise ValueError(f"must be a number{limit}")
        return float(value)

    return check


def one_of(*choices: str | None) -> Check:
    """One of ``choices``."""

    def check(value: Any) -> str | None:
        if not isinstance(value, str | None) or value not in choices:
            raise ValueError(f"unknown choice. {suggest(value, map(str, choices))}")
        return value if value is None else str(value)

    return check


def flag(value: Any) -> bool:
    """True or False."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError("must be True or False")
    return bool(value)


def real(name: str, given: Any) -> Array:
    """``given`` as floats, perhaps not a copy. NumPy would drop an imaginary part."""
    numbers = np.asarray(given)
    if numbers.dtype.kind == "c":
        raise ValueError(f"the {name} are complex: give their real part or their absolute value")
    return numbers.astype(float, copy=False)


def per_variable(value: Any) -> Any:
    """One number for all variables or one for each, where NaN leaves a variable its default."""
    try:
        values = real("values", value).flatten()
    except (TypeError, ValueError):
        raise ValueError("must be a number, or one number for each variable, and real") from None
    if np.isinf(values).any():
        raise ValueError("must be finite")
    return values


def positive_per_variable(value: Any) -> Any:
    """As ``per_variable``, and above zero."""
    values = per_variable(value)
    if (values <= 0).any():
        raise ValueError("must be above zero")
    return values


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."
