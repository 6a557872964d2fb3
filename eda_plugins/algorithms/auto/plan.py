"""Which moves a block makes, and in what order. A move that does not suit it declines."""

from __future__ import annotations

from eda_plugins.algorithms.auto.moves.base import Moves, Table
from eda_plugins.algorithms.auto.moves.compass import Compass
from eda_plugins.algorithms.auto.moves.constrained import Restoration
from eda_plugins.algorithms.auto.moves.descent import TrialDescent
from eda_plugins.algorithms.auto.moves.evolution import Evolution, Restart
from eda_plugins.algorithms.auto.moves.exchange import Exchange
from eda_plugins.algorithms.auto.moves.local import Local, Resume
from eda_plugins.algorithms.auto.moves.smoothing import Smoothing
from eda_plugins.algorithms.auto.moves.starts import Hop, Scatter
from eda_plugins.algorithms.auto.moves.sweep import Sweep, TrialSweep
from eda_plugins.algorithms.auto.moves.views import Embedding, LogLocal, LogRestart, LogScatter

# The first row applies whose words are all among the block's traits.
OPENINGS: Table = {
    "constrained slopeless": (Restoration, Evolution, Restoration),
    "constrained rugged": (Local, Smoothing, Local, Evolution, Local),
    "constrained": (Local,),
    "noisy rugged": (Smoothing, Evolution),
    "noisy": (Evolution,),
    "slopeless rugged": (Smoothing, Evolution, Sweep),
    "slopeless": (Evolution, Sweep),
    "separable rugged hurried": (Smoothing, Local, Sweep, Local, Evolution),
    "separable": (Sweep, Compass, Local, Sweep),
    "group rugged": (Smoothing, Local, Evolution),
    "decades": (LogScatter, LogLocal, Local),
    "small": (TrialSweep, Local),
    "rugged ample": (TrialDescent, Sweep, Local),
    "rugged": (Smoothing, Local, Sweep, Local, Evolution),
    "": (TrialSweep, Local, Evolution),
}
# What comes before the opening.
FIRST: Table = {
    "discrete exact": (Sweep, Exchange),
    "good_start": (Local,),
    "hurried": (Embedding,),
    "": (),
}

# Then restarts compete. Each has the traits it needs, its weight at first, about the evaluations a
# variable that it takes, and its moves.
RESTARTS: dict[str, tuple[str, float, float, Moves]] = {
    "exchange": ("integers exact", 2, 10, (Exchange, Local)),
    "resume": ("paused", 2, 10, (Resume,)),
    "scatter": ("sloped joint", 1, 10, (Scatter, Local)),
    "hop": ("sloped", 1, 10, (Hop, Local)),
    "restart": ("exact joint", 1, 100, (Restart, Local, Restoration)),
    "smoothing": ("", 1, 200, (Smoothing, Local, Restoration)),
    "longer smoothing": ("opened_with_smoothing", 6, 50, (Smoothing, Local, Restoration)),
    "sweep": ("exact compact joint", 0.5, 20, (Sweep, Local)),
    "longer sweep": ("exact separable", 4, 20, (Sweep, Compass)),
    "log scatter": ("sloped decades", 2, 10, (LogScatter, LogLocal)),
    "log restart": ("exact decades joint", 1, 100, (LogRestart, LogLocal, Restoration)),
    "evolution": ("noisy", 3, 100, (Evolution, Restoration)),
    "polish": ("constrained exact", 1, 50, (Evolution, Local, Restoration)),
}


def after(ending: str, agenda: list[str]) -> list[str]:
    """The tags of the moves that remain after one has ended in this way."""
    if ending == "wall":
        return [Local.tag, Restoration.tag]
    if ending == "ripples":
        return [move.tag for move in OPENINGS["rugged"]]
    if ending == "again" and agenda[:1] == [Local.tag]:
        return agenda[1:]  # the best point is polished already
    # Near a smooth minimum there is nothing more to find.
    return [] if ending == "minimum" and agenda == [Evolution.tag] else agenda
