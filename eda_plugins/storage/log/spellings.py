"""Names as cells, and the way back after a spreadsheet has respelt them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

from eda_plugins.storage import text

# A spreadsheet takes a cell that begins so for a formula, and after an apostrophe for text.
_FORMULA = ("=", "+", "-", "@", "'")
# It saves truth values in its own language.
_TRUTHS = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), "true"),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar"), "false"),
}


def tidy(name: str) -> str:
    """Printable text on one line, with single spaces."""
    name = " ".join(name.split())
    if name.isprintable():
        return name
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def guarded(cell: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    if not cell.startswith(_FORMULA):
        return cell
    with suppress(ValueError):
        if float(cell) - float(cell) == 0:  # "-inf" is a formula to it
            return cell
    return f"'{cell}"


def unguarded(cell: str) -> str:
    """The inverse of ``guarded``."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


class Spellings:
    """Finds names as they are written, or else whatever their case and their form as numbers."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        counts = Counter(names)
        self.exact = {name: at for at, name in enumerate(names) if counts[name] == 1}

    @cached_property
    def _alike(self) -> dict[str, set[int]]:
        alike = defaultdict(set)
        for at, name in enumerate(self.names):
            for key in _keys(name):
                alike[key].add(at)
        return dict(alike)

    @property
    def are_distinct(self) -> bool:
        """Whether no respelling can turn one name into another."""
        return all(self.names) and all(len(places) == 1 for places in self._alike.values())

    def find(self, name: str) -> set[int]:
        """The places of the names that this may stand for."""
        if name in self.exact:
            return {self.exact[name]}
        return {at for key in _keys(name) for at in self._alike.get(key, ())}


class Options:
    """The options of a ``Choice``, or the items of a ``Permutation``.

    Attributes:
        written: A name for each. If two could be confused, all begin with their number.
    """

    def __init__(self, names: Sequence[str], space: str = " ") -> None:
        self._plain = Spellings([tidy(name).replace(" ", space) for name in names])
        numbered = [tidy(f"{at}: {name}").replace(" ", space) for at, name in enumerate(names)]
        self._numbered = {name: at for at, name in enumerate(numbered)}
        if self._plain.are_distinct and not self._numbered.keys() & self._plain.exact.keys():
            self.written = self._plain.names
        else:
            self.written = numbered

    def find(self, name: str) -> int:
        """The number of the option with this name."""
        name = tidy(name)
        places = {self._numbered[name]} if name in self._numbered else self._plain.find(name)
        if len(places) > 1:
            first, second = (self.written[at] for at in sorted(places)[:2])
            raise ValueError(f"may be the option {first!r} or {second!r}: write one of these")
        if not places:
            raise ValueError("is not among the options: mend or delete the row")
        return places.pop()


def _keys(name: str) -> set[str]:
    """What is left of a name however a spreadsheet saves it."""
    name, keys = name.lstrip("'"), set()
    if name and (name[0].isdigit() or name[0] in "+-.,\N{MINUS SIGN}"):
        for mark in ".,":
            with suppress(ValueError):
                number = text.read_number(name, mark) + 0.0  # no negative zero
                keys.add(repr(number) if number.is_integer() else f"{number:.6g}")
    word = text.key_name(name.casefold())
    return keys or {_TRUTHS.get(word, word)}
