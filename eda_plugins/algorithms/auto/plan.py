"""Which moves a block makes, and in what order. A move that does not suit it declines."""

from __future__ import annotations

from eda_plugins.algorithms.auto.moves.base import Move
from eda_plugins.algorithms.auto.moves.constrained import ConstrainedDescent, Restoration
from eda_plugins.algorithms.auto.moves.descent import Descent
from eda_plugins.algorithms.auto.moves.evolution import Evolution, Restart
from eda_plugins.algorithms.auto.moves.smoothing import Smoothing
from eda_plugins.algorithms.auto.moves.starts import Hop, Scatter
from eda_plugins.algorithms.auto.moves.sweep import Sweep, TrialSweep

Moves = tuple[type[Move], ...]
Table = dict[str, Moves]
"""The first row applies whose words are all among the block's traits."""

OPENINGS: Table = {
    "constrained noisy": (Restoration, Evolution, Restoration),
    "constrained slopeless": (Restoration, Evolution, Restoration),
    "constrained rugged": (Descent, Smoothing, Descent, Evolution, Descent),
    "constrained": (Descent,),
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
GOOD_STARTS: Table = {"": (Descent,)}

# What takes the place of a descent.
LOCAL: Table = {
    "constrained sloped": (ConstrainedDescent,),
    "constrained": (Evolution, Restoration),
    "slopeless": (Evolution,),
    "": (Descent,),
}

# Every row whose words are among the traits competes.
RESTARTS: dict[str, tuple[str, float, Moves]] = {
    "scatter": ("exact", 1, (Scatter, Descent)),
    "hop": ("exact", 1, (Hop, Descent)),
    "restart": ("exact joint", 1, (Restart, Descent)),
    "smoothing": ("", 1, (Smoothing, Descent)),
    "sweep": ("exact", 0.5, (Sweep, Descent)),
    "evolution": ("noisy", 3, (Evolution, Restoration)),
    "polish": ("constrained exact", 1, (Evolution, Descent)),
}


def look_up(table: Table, traits: set[str]) -> list[str]:
    """The tags of the moves for a block with these traits."""
    row = next(moves for words, moves in table.items() if traits.issuperset(words.split()))
    return [move.tag for move in row]


def after(ending: str, agenda: list[str]) -> list[str]:
    """What remains to be done after a move has ended in this way."""
    if ending == "wall":
        return [Descent.tag]
    # Near a smooth minimum there is nothing more to find.
    return [] if ending == "minimum" and agenda == [Evolution.tag] else agenda
