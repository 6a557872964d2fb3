"""What the tests of logs share."""

import csv
import io
import re
from dataclasses import dataclass

from eda_plugins import Search
from eda_plugins.loop.controls import Controls

BOX = [(-5, 5)] * 2


def bowl(x):
    return ((x - 1) ** 2).sum(axis=-1)


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def read_back(path, bounds, n_objectives=1):
    """The points of a log as the objective takes them, and all its evaluations."""
    controls = Controls(Search("AutoEDA", bounds, n_objectives=n_objectives))
    found = controls.known(path)
    return [controls.parameters.values(x) if controls.parameters else x for x in found.x], found


@dataclass
class Spreadsheet:
    """One of the ways in which a spreadsheet, or its user, saves a table."""

    separator: str = ","
    mark: str = "."
    encoding: str = "utf-8"
    line_end: str = "\r\n"
    quoting: int = csv.QUOTE_MINIMAL
    grouping: bool = False
    title: bool = False
    notes: bool = False
    backwards: bool = False
    last_line_end: bool = True

    def cell(self, cell):
        if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", cell):
            number = float(cell)
            cell = format(int(number) if number.is_integer() else number, "," * self.grouping)
            return cell.upper().translate({46: self.mark, 44: "." if self.mark == "," else ","})
        truths = {".": ("TRUE", "FALSE"), ",": ("WAHR", "FALSCH")}[self.mark]
        return dict(zip(("True", "False"), truths, strict=True)).get(cell, cell)

    def save(self, path):
        """Save a log that is as the library wrote it."""
        header, *body = csv.reader(io.StringIO(path.read_text("utf-8")))
        table = [header, *([self.cell(cell) for cell in row] for row in body)]
        if self.notes:
            notes = ["Notes", 'so-so; "déjà vu",\nagain', *[""] * len(body)]
            table = [[*row, note] for row, note in zip(table, notes, strict=False)]
        if self.backwards:
            table = [row[::-1] for row in [table[0], *table[:0:-1]]]
        if self.title:
            table = [["My runs, 1.5 weeks"], [], *table, [""] * len(header)]
        dialect = {"delimiter": self.separator, "lineterminator": self.line_end}
        csv.writer(text := io.StringIO(), quoting=self.quoting, **dialect).writerows(table)
        content = text.getvalue().removesuffix("" if self.last_line_end else self.line_end)
        try:
            path.write_bytes(content.encode(self.encoding))
        except UnicodeEncodeError:
            path.write_bytes(content.encode("utf-8-sig"))
