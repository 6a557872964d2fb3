"""The local search that suits a block."""

from __future__ import annotations

from eda_plugins.algorithms.auto.moves.base import Move, Setting, Table, look_up
from eda_plugins.algorithms.auto.moves.constrained import ConstrainedDescent
from eda_plugins.algorithms.auto.moves.descent import Descent
from eda_plugins.algorithms.auto.moves.evolution import Evolution
from eda_plugins.algorithms.auto.moves.penalty import PenaltyDescent

LOCAL: Table = {
    "slopeless": (Evolution,),
    "constrained vast": (PenaltyDescent, Evolution),
    "constrained": (ConstrainedDescent, Evolution),
    "": (Descent,),
}


class Local(Move, tag="local"):
    """Stands for the first move in its row of ``LOCAL`` that does not decline."""

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        begun = (move.begin(setting) for move in look_up(LOCAL, setting.words))
        return next(filter(None, begun), None)


class Resume(Move, tag="resume"):
    """Stands for the move that has paused."""

    @classmethod
    def begin(cls, setting: Setting) -> Move | None:
        if setting.paused is not None:
            setting.paused.resume()
        return setting.paused
