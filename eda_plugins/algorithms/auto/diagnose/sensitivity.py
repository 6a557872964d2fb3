"""What is measured at the answer, between two trials of the search."""

from __future__ import annotations

from eda_plugins.algorithms.auto.diagnose.confirmation import Confirmation
from eda_plugins.algorithms.auto.diagnose.error_bars import ErrorBars
from eda_plugins.algorithms.auto.diagnose.flat_minima import FlatMinima
from eda_plugins.algorithms.auto.diagnose.importance import Importance
from eda_plugins.algorithms.auto.moves.base import NEAR, Move, Outcome, Setting
from eda_plugins.algorithms.auto.trials import Joint
from eda_plugins.search.run import Run

_Measurement = Confirmation | ErrorBars | FlatMinima | Importance


class Sensitivity(Move, tag="sensitivity"):
    """Runs the first of its measurements that is due. Each begins with ``resume``."""

    def __init__(self, run: Run) -> None:
        super().__init__(run.box, run.box.centre, NEAR)
        # In this order, as each needs what those before it have found.
        kinds = Confirmation, ErrorBars, FlatMinima, Importance
        self.measurements: list[_Measurement] = [kind(run) for kind in kinds]
        self.active: _Measurement | None = None

    def is_due(self) -> bool:
        if self.active is None or self.active.ending:
            self.active = next((each for each in self.measurements if each.is_due()), None)
            if self.active is not None:
                self.active.resume()
        return self.active is not None

    def plan(self, setting: Setting) -> Joint:
        assert self.active is not None
        return self.active.plan(setting)

    def learn(self, joint: Joint, outcome: Outcome) -> None:
        assert self.active is not None
        self.active.learn(joint, outcome)
