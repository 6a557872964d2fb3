"""Which moves a block makes, and in what order. A move that does not suit it declines."""

from __future__ import annotations

from eda_plugins.algorithms.auto.moves.base import Move
from eda_plugins.algorithms.auto.moves.descent import Descent
from eda_plugins.algorithms.auto.moves.evolution import Evolution, Restart
from eda_plugins.algorithms.auto.moves.smoothing import Smoothing
from eda_plugins.algorithms.auto.moves.sweep import Sweep, TrialSweep

Table = dict[str, tuple[type[Move], ...]]
"""The first row applies whose words are all among the block's traits."""

OPENINGS: Table = {
    "noisy rugged": (Smoothing, Evolution),
    "noisy": (Evolution,),
    "slopeless rugged": (Smoothing, Evolution, Sweep),
    "slopeless": (Evolution, Sweep),
    "separable rugged hurried": (Smoothing, Descent, Sweep, Descent, Evolution),
    "separable": (Sweep, Descent, Sweep),
    "group rugged": (Smoothing, Descent, Evolution),
    "rugged small": (TrialSweep, Smoothing, Descent, Sweep, Descent, Evolution),
    "rugged": (Smoothing, Descent, Sweep, Descent, Evolution),
    "": (TrialSweep, Descent, Evolution),
}
GOOD_STARTS: Table = {"slopeless": (Evolution,), "": (Descent,)}
RESTARTS: Table = {
    "noisy fourth": (Smoothing, Evolution),
    "noisy": (Evolution,),
    "separable slopeless odd": (Sweep, Evolution),
    "separable slopeless": (Smoothing, Evolution),
    "separable odd": (Sweep, Descent),
    "separable": (Smoothing, Descent),
    "slopeless odd": (Restart, Evolution),
    "slopeless": (Smoothing, Evolution, Sweep, Evolution),
    "odd": (Restart, Descent),
    "": (Smoothing, Descent, Sweep, Descent),
}


def look_up(table: Table, traits: set[str]) -> list[str]:
    """The tags of the moves for a block with these traits."""
    row = next(moves for words, moves in table.items() if traits.issuperset(words.split()))
    return [move.tag for move in row]


def after(ending: str, agenda: list[str]) -> list[str]:
    """What remains to be done after a move has ended in this way."""
    if ending == "wall":
        return [Evolution.tag]
    # Near a smooth minimum there is nothing more to find.
    return [] if ending == "minimum" and agenda == [Evolution.tag] else agenda
